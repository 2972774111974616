"""Fitting the coefficients and the working correlation in turn, until both stand still."""

from dataclasses import replace

import numpy as np

from ..._common import Floats
from ..._input import Design
from ..correlations import Correlation
from ..correlations.likelihood import ByLikelihood
from .correlated import Correlated, estimate_correlation, residuals
from .interface import Equations, Estimate
from .newton import solve

_MOST_ROUNDS = 200


def with_correlation(
    structure: type[Correlation], design: Design, estimate: Estimate
) -> tuple[Correlation, Floats]:
    """Return the correlation that suits a model's columns, and the η of each row of `design`.

    One that is fitted by moments takes the residuals as they are. For the likelihood, the
    coefficients and the covariance move together.
    """
    before = estimate.equations
    if not issubclass(structure, ByLikelihood):
        eta = before.eta if len(before.eta) == len(design.y) else before.eta[design.clusters]
        return estimate_correlation(structure, design, before.family, eta), eta
    x = estimate.x
    eta = before.eta
    rows = before.design
    if len(eta) < len(design.y):  # the estimate had one row for each cluster
        x = x[design.clusters]
        eta = eta[design.clusters]
        rows = design
    correlation = before.correlation
    if not isinstance(correlation, structure):
        correlation = estimate_correlation(structure, rows, before.family, eta)
    now: Equations = Correlated(rows, before.family, eta, correlation)
    for _ in range(_MOST_ROUNDS):
        try:
            now = _fitted(now, x)
        except np.linalg.LinAlgError:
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
