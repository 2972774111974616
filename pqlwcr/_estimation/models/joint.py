"""Fitting given columns: their coefficients, the working correlation and θ, each in turn."""

from dataclasses import replace

import numpy as np

from ..._common import DataError, Floats, Ints
from ..._input import Design
from ..._model import Family, with_theta
from ..correlations import INDEPENDENCE, Correlation, Independence
from ..correlations.likelihood import ByLikelihood
from .correlated import Correlated, estimate_correlation, residuals
from .dispersion import with_best_theta
from .fitting import fit_columns
from .interface import Equations, Estimate
from .newton import NoSolution, Separation, solve
from .pooling import apart
from .records import Unpenalized

_MOST_ROUNDS = 200
_THETA_ROUNDS = 25
_STILL = 1e-7
"""A fit has converged once no η moves by more: under the identity link, in units of y's spread."""


def fit_model(
    design: Design, family: Family, structure: type[Correlation], columns: Ints
) -> Unpenalized:
    """Estimate the coefficients together with the correlation, and with any θ that is not given."""
    estimates_theta = family.theta == np.inf
    family = with_theta(family, 1.0) if estimates_theta else family
    if structure is Independence:
        return fit_given(design, family, INDEPENDENCE, columns, estimates_theta)
    start = fit_columns(apart(design), family, INDEPENDENCE, columns)
    root = _alternate(structure, design, start, columns, estimates_theta)
    near = root if design.imputations is None else None
    return fit_given(
        design, root.equations.family, root.equations.correlation, columns, estimates_theta, near
    )


def _alternate(
    structure: type[Correlation],
    design: Design,
    estimate: Estimate,
    columns: Ints,
    estimates_theta: bool,
) -> Estimate:
    unit = design.y.std() if estimate.equations.family.link.name == "identity" else 1
    for _ in range(_MOST_ROUNDS):
        if estimates_theta:
            estimate = _with_theta(estimate, columns)
        rows = estimate.equations.design
        before = estimate.equations
        correlation = with_correlation(structure, design, estimate)[0]
        estimate = fit_columns(rows, before.family, correlation, columns, estimate)
        if abs(estimate.equations.eta - before.eta).max() <= _STILL * unit:
            return estimate
    raise DataError(
        f"The {structure.structure} correlation and the coefficients do not converge together. "
        "Leave out corstr: the standard errors allow for any correlation."
    )


def fit_given(
    design: Design,
    family: Family,
    correlation: Correlation,
    columns: Ints,
    estimates_theta: bool,
    near: Estimate | None = None,
) -> Unpenalized:
    """Estimate the coefficients under a given correlation.

    With imputed data sets, they and θ are the means of those of each.
    """
    fits = [fit_columns(copy, family, correlation, columns, near) for copy in design.copies()]
    if estimates_theta:
        fits = [_with_theta(fit, columns) for fit in fits]
        family = with_theta(
            family, float(np.mean([fit.equations.family.theta or 0 for fit in fits]))
        )
    return Unpenalized.of(
        design,
        columns,
        np.mean([fit.params for fit in fits], axis=0),
        family=family,
        correlation=correlation,
        estimates_theta=estimates_theta,
        estimates=tuple(fits),
    )


def _with_theta(estimate: Estimate, columns: Ints) -> Estimate:
    for _ in range(_THETA_ROUNDS):
        before = estimate.equations
        family = with_best_theta(before.design, before.family, before.eta)
        estimate = fit_columns(before.design, family, before.correlation, columns, estimate)
        if np.isclose(family.theta or 0, before.family.theta or 0, rtol=1e-8):
            break
    return estimate


def with_correlation(
    structure: type[Correlation], design: Design, estimate: Estimate
) -> tuple[Correlation, Floats]:
    """Return the correlation that suits a model's columns, and the η of each row of `design`.

    One that is fitted by moments takes the residuals as they are. For the likelihood, the
    coefficients and the covariance move together.
    """
    before = estimate.equations
    eta = estimate.eta_by_row(design)
    if not issubclass(structure, ByLikelihood):
        return estimate_correlation(structure, design, before.family, eta), eta
    x = estimate.x
    rows = before.design
    if len(before.eta) < len(design.y):  # the estimate had one row for each cluster
        x = x[design.clusters]
        rows = design
    correlation = before.correlation
    if not isinstance(correlation, structure):
        correlation = estimate_correlation(structure, rows, before.family, eta)
    now: Equations = Correlated(rows, before.family, eta, correlation)
    for _ in range(_MOST_ROUNDS):
        try:
            now = _fitted(now, x)
        except Separation:
            raise
        except (np.linalg.LinAlgError, NoSolution):
            break
        better = now.correlation.improved(rows, residuals(rows, now.family, now.eta))
        if better is None:
            return now.correlation, now.eta
        now = replace(now, correlation=better)
    raise structure.failure()


def _fitted(now: Equations, x: Floats) -> Equations:
    if not now.is_linear:
        return solve(now, x)[0]
    return now.at(now.eta + x @ np.linalg.solve(x.T @ now.information(x), now.scores @ x))
