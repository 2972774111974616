"""Fitting some of a design's columns."""

from dataclasses import replace

import numpy as np

from ..._common import DataError, Floats, Ints, cached, listing
from ..._input import Design
from ..._input.design.weights import Weighting
from ..._model import COX, Family, has_mean
from ..correlations import INDEPENDENCE, Correlation, Independence
from .correlated import Correlated
from .glm import Independent
from .interface import Equations, Estimate
from .newton import (
    NoSolution,
    solve,
)
from .profiled import Profiled

_COLLINEAR = 1e-11
_LAST_BITS = 1e-15


class Collinear(DataError):
    """The `involved` columns span each other, or too nearly so to compute with."""

    involved: list[str]
    last: int  # the one of them that comes last in the design


def fewest_rows(design: Design, correlation: Correlation) -> Design:
    """Return the design with one row for each cluster, where that changes no fit."""
    return design.pooled if isinstance(correlation, Independence) else design


def equations_at(
    design: Design, family: Family, correlation: Correlation, eta: Floats
) -> Equations:
    """Return the equations of the kind of model that the design and the family call for."""
    if not isinstance(correlation, Independence):
        return Correlated(design, family, eta, correlation)
    return (Independent if has_mean(family) else Profiled)(design, family, eta)


def null_level(design: Design, family: Family) -> float:
    """Return the intercept that about fits the mean response, or 0 if there is no intercept."""
    if not design.spec.intercept:
        return 0.0
    with np.errstate(all="ignore"):
        return float(family.link.function(design.y.mean(keepdims=True))[0] - design.offset.mean())


def fit_level(design: Design, family: Family, offset: Floats, otherwise: float) -> float:
    """Return the intercept that solves its equation beside a known part of η, if any does."""
    level = null_level(design, family)
    now = equations_at(design, family, INDEPENDENCE, level + offset)
    try:
        return level + float(solve(now, np.ones((len(offset), 1)))[1][0])
    except NoSolution:
        return otherwise


def fit_columns(
    design: Design,
    family: Family,
    correlation: Correlation,
    columns: Ints,
    near: Estimate | None = None,
) -> Estimate:
    """Solve the equations for the intercept, if there is one, and the given columns.

    An estimate with other columns that is `near` saves steps.
    """
    x, to_data_scale, centre = standardized(design, columns)
    beta: Floats = np.zeros(x.shape[1])
    beta[: design.spec.intercept] = null_level(design, family)
    start = equations_at(design, family, correlation, x @ beta + design.offset)
    if near is not None and not start.is_linear:
        weighted = near.equations.information(x)
        guess = np.linalg.lstsq(weighted.T @ x, (near.equations.eta - design.offset) @ weighted)[0]
        with np.errstate(all="ignore"):
            if (closer := start.at(x @ guess + design.offset)).deviance < start.deviance:
                start = closer
                beta = guess
    try:
        solved, change = solve(start, x)
    except NoSolution:
        if start.has_loss:
            raise
        # Without a loss to guide it, the search needs a start near the root.
        plain, first = solve(Independent(design, family, start.eta), x)
        solved, change = solve(start.at(plain.eta), x)
        change += first
    return Estimate(solved, x, beta + change, to_data_scale, centre)


def require_room(design: Design, n_columns: int, by_clusters: bool = True) -> None:
    """Refuse as many parameters as there are clusters, or else rows."""
    n = len(design.cluster_sizes)
    if n_columns + design.spec.intercept >= (n if by_clusters else len(design.y)):
        raise DataError(
            f"{n_columns:,} columns cannot be refitted on {n:,} clusters. "
            "Select fewer, as with max_terms, the default aggregate or criterion='fdr'."
        )


def unaliased(design: Design) -> Ints:
    """Return the columns that the earlier ones do not span, in every imputed data set."""
    columns = np.arange(design.x.shape[1])
    for copy in design.copies():
        while True:
            try:
                standardized(copy, columns)
                break
            except Collinear as error:
                columns = columns[columns != error.last]
    return columns


def standardized(design: Design, columns: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the fields `x`, `to_data_scale` and `centre` of an `Estimate`."""
    intercept = design.spec.intercept
    require_room(design, len(columns), by_clusters=False)
    centre = design.centre[columns]
    x = design.take(columns) - centre
    scale = np.sqrt(np.mean(x**2, axis=0))
    x /= np.where(scale > 1e-12 * abs(centre), scale, np.inf)
    rounding = (_LAST_BITS * centre / np.where(scale > 0, scale, np.inf)) ** 2
    values, vectors = np.linalg.eigh(_covariance(design, x) - np.diag(rounding))
    if len(values) and values[0] < _COLLINEAR:
        places = columns[abs(vectors[:, 0]) > 1e-4]
        involved = design.spec.names(places)
        where = " among the rows that are at risk together" if design.periods else ""
        error = Collinear(
            f"The selected columns {listing(involved)} are collinear or constant{where}, so they "
            "cannot be refitted. Leave one of them out of the formula, or write powers as "
            "poly(x, 3)."
        )
        error.involved = involved
        error.last = places.max()
        raise error
    if not intercept:
        return x, np.diag(1 / scale), centre / scale
    to_data_scale = np.diag(np.r_[1, 1 / scale])
    to_data_scale[0, 1:] = -centre / scale
    return np.c_[np.ones(len(x)), x], to_data_scale, np.r_[0, centre / scale]


def _covariance(design: Design, x: Floats) -> Floats:
    """Return that of centred columns. A Cox model sees only how they vary within risk sets."""
    if not design.periods:
        return x.T @ x / len(x)
    plain = _without_weights(design)
    return x.T @ plain.information(x) / plain.level_information.sum()


@cached
def _without_weights(design: Design) -> Equations:
    alike = replace(design, weighting=Weighting(estimand="row"))
    return Profiled(alike, COX, np.zeros(len(design.y)))
