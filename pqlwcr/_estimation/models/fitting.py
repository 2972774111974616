"""Fitting some of a design's columns by Newton's method, and the causes that leave it no root."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common import Bools, DataError, Floats, Ints, listing
from ..._input import Design, Spec, Term
from ..._model import COX, ORDINAL, Family, has_mean, is_least_squares
from .correlated import Correlated
from .glm import Independent
from .interface import Equations, Estimate
from .profiled import Profiled

_MAX_STEPS, _MAX_HALVINGS, _PATIENT_STEPS = 200, 60, 20
_QUICK = 0.1
"""The curvature is kept while each step is below this share of the last one, and of 1."""

_RUNS_ON, _NO_GAIN = 0.1, 1e-12
"""Separation: steps keep moving η by more than the first, for less than the second share of the
deviance. On the way to a finite root, they gain far more or they shrink."""
_COLLINEAR = 1e-11


class NoSolution(DataError):
    """No root was found. `cause` says what a column does to the fit, and subclasses know more."""

    cause = "keeps the fit from converging"
    remedy = "Check for an extreme offset or outlier, or use the family's usual link"

    def __str__(self) -> str:
        usual = f"The refit has no solution: a selected column {self.cause}. {self.remedy}."
        return super().__str__() or usual


class Separation(NoSolution):
    cause = "separates the outcomes"
    remedy = "Merge rare levels, or leave that column out"


class AtEdge(NoSolution):
    cause = "takes a mean to the edge of its range"
    remedy = "Use the family's usual link"


def solve(now: Equations, x: Floats, max_steps: int = _MAX_STEPS) -> tuple[Equations, Floats]:
    """Move η along the columns of x until their scores are 0.

    Return the equations there, and the change in the columns' coefficients. Each step is halved
    until it improves the fit.
    """
    design, in_units_of_y = now.design, now.family.link.name == "identity"
    negligible = 1e-9 * design.y.std() + 1e-13 * abs(design.y).max() if in_units_of_y else 1e-9
    mass = min(float(design.weights @ abs(design.y)), len(design.cluster_sizes))
    beta, met_edge, size, is_quick = np.zeros(x.shape[1]), False, np.inf, False
    inverse: Any = None
    with np.errstate(all="ignore"):
        for n_steps in range(max_steps if np.isfinite(now.deviance) else 0):
            if not is_quick and (inverse := _inverse_curvature(now, x)) is None:
                break
            change = x @ (step := inverse @ (now.scores @ x))
            last, size, gain = size, abs(change).max(initial=0), abs(now.scores @ change)
            is_quick = size < _QUICK * min(last, 1) or is_least_squares(now.family)
            # After many steps, what is left is rounding.
            if size <= negligible * (1 if n_steps < _PATIENT_STEPS else 1e3):
                margins = (now.at(now.eta + side * 1e3 * negligible) for side in (-1, 1))
                if in_units_of_y or met_edge:
                    met_edge = not np.isfinite([margin.deviance for margin in margins]).all()
                if met_edge:
                    break
                return now.at(now.eta + change), beta + step
            runs_on = not in_units_of_y and size > max(0.7 * last, _RUNS_ON)
            if runs_on and gain < _NO_GAIN * (now.deviance + mass):
                is_bounded = np.isin(design.y, now.family.bounds).any()
                raise Separation if is_bounded or not has_mean(now.family) else AtEdge
            # Where η runs on by steps of one size, every other one may be four times as long.
            hurries = runs_on and n_steps > 2 and n_steps % 2
            for share in np.r_[[4.0] * bool(hurries), 0.5 ** np.arange(_MAX_HALVINGS)]:
                after = now.at(now.eta + share * change)
                met_edge |= has_mean(now.family) and np.isinf(after.deviance)
                if after.improves_on(now, x):
                    beta, now = beta + share * step, after
                    break
            else:
                break
    raise AtEdge if met_edge else NoSolution


def _inverse_curvature(now: Equations, x: Floats) -> Floats | None:
    """Where the fit is not convex, take the information instead, as Fisher's scoring does."""
    for product in (now.curvature, now.information):
        matrix = x.T @ product(x)
        try:
            np.linalg.cholesky(matrix + matrix.T)
            return np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            continue
    return None


def separates(x: Floats, y: Floats, family: Family) -> Bools:
    """Mark the columns of `x` on one side of which every response is at the same bound."""
    if family in (COX, ORDINAL):  # a rare column's rows all lack an event, or are at an extreme
        family = replace(family, bounds=(0, np.inf if family == COX else y.max()))
    may_rise, may_fall = y < family.bounds[1], y > family.bounds[0]
    if may_rise.all() and may_fall.all():
        return np.zeros(x.shape[1], bool)

    low, other_low = (x.min(0, where=r[:, None], initial=np.inf) for r in (may_rise, may_fall))
    high, other_high = (x.max(0, where=r[:, None], initial=-np.inf) for r in (may_rise, may_fall))
    varies = np.minimum(low, other_low) < np.maximum(high, other_high)
    return varies & ((high <= other_low) | (other_high <= low))


def separating_names(design: Design, family: Family, columns: Ints, rows: Ints) -> list[str]:
    """Name those of the columns that separate the given rows, and factors' baselines that do."""
    spec, y = design.spec, design.y[rows]
    names = spec.names(columns[separates(design.take(columns)[rows], y, family)])
    for term in spec.terms:
        if (baseline := baseline_name(spec, term)) and np.isin(term.columns, columns).all():
            others = design.take(np.array(term.columns))[rows].sum(axis=1, keepdims=True)
            names += [baseline] * int(separates(others, y, family)[0])
    return names


def baseline_name(spec: Spec, term: Term) -> str | None:
    """Name the level without a column, if the term is a factor whose others each have one."""
    variable = spec.variables[term.variables[0]]
    has_baseline = len(term.variables) == 1 and 1 < len(term.columns) < len(variable.levels)
    if not has_baseline or variable.contrasts is not None:
        return None
    return f"{term.name}[{variable.levels[0]}]"


class Collinear(DataError):
    """The `involved` columns span each other, or too nearly so to compute with."""

    involved: list[str]


def equations_at(design: Design, family: Family, eta: Floats) -> Equations:
    """Return the equations of the kind of model that the design and the family call for."""
    if design.correlation.structure != "independence":
        return Correlated(design, family, eta)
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
    now = equations_at(design, family, level + offset)
    try:
        return level + float(solve(now, np.ones((len(offset), 1)))[1][0])
    except NoSolution:
        return otherwise


def fit_columns(
    design: Design, family: Family, columns: Ints, near: Estimate | None = None
) -> Estimate:
    """Solve the equations for the intercept, if there is one, and the given columns.

    An estimate with other columns that is `near` saves steps.
    """
    x, to_data_scale, centre = _standardized(design, columns)
    beta: Floats = np.zeros(x.shape[1])
    beta[: design.spec.intercept] = null_level(design, family)
    start = equations_at(design, family, x @ beta + design.offset)
    if near is not None and not is_least_squares(family):
        weighted = near.equations.information(x)
        guess = np.linalg.lstsq(weighted.T @ x, (near.equations.eta - design.offset) @ weighted)[0]
        with np.errstate(all="ignore"):
            if (closer := start.at(x @ guess + design.offset)).deviance < start.deviance:
                start, beta = closer, guess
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


def _standardized(design: Design, columns: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the fields `x`, `to_data_scale` and `centre` of an `Estimate`."""
    intercept, n = design.spec.intercept, len(design.cluster_sizes)
    if len(columns) + intercept >= n:
        raise DataError(
            f"{len(columns):,} columns cannot be refitted on {n:,} clusters. "
            "Select fewer, as with max_terms, the default aggregate or criterion='fdr'."
        )
    centre = design.column_means[columns] * design.spec.is_centred
    x = design.take(columns) - centre
    scale = np.sqrt(np.mean(x**2, axis=0))
    x /= np.where(scale > 1e-12 * abs(centre), scale, np.inf)
    varying = x
    if design.periods and design.periods.strata.any():  # a stratum's level says nothing
        varying = x - pd.DataFrame(x).groupby(design.periods.strata).transform("mean").to_numpy()
    values, vectors = np.linalg.eigh(varying.T @ varying / len(x))
    if len(values) and values[0] < _COLLINEAR:
        involved = design.spec.names(columns[abs(vectors[:, 0]) > 1e-4])
        error = Collinear(
            f"The selected columns {listing(involved)} are collinear or constant, so they cannot "
            "be refitted. Leave one of them out of the formula, or write powers as poly(x, 3)."
        )
        error.involved = involved
        raise error
    if not intercept:
        return x, np.diag(1 / scale), centre / scale
    to_data_scale = np.diag(np.r_[1, 1 / scale])
    to_data_scale[0, 1:] = -centre / scale
    return np.c_[np.ones(len(x)), x], to_data_scale, np.r_[0, centre / scale]
