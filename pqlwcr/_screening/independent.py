"""Fitting the same columns to many responses at once, with the rows taken as independent."""

from typing import NamedTuple

import numpy as np

from .._common import Bools, Floats, Ints
from .._model.families import is_least_squares
from .record import Plan

_MOST_STEPS = 40
_SETTLED = 1e-4  # after a step this small in η, the error is about its square


class Pilot(NamedTuple):
    """The `coefficients` (B, k) of B responses. Each has the variance g(μ) + αμ², where α is the
    negative binomial's 1 / θ, and otherwise 0."""

    coefficients: Floats
    alpha: Floats
    converged: Bools

    def take(self, responses: Ints | Bools) -> "Pilot":
        return Pilot(self.coefficients[responses], self.alpha[responses], self.converged[responses])

    def eta(self, plan: Plan) -> Floats:
        return plan.x @ self.coefficients.T + plan.design.offset[:, None]

    def pearson(self, plan: Plan, y: Floats) -> tuple[Floats, Floats]:
        """Return the Pearson residuals r and D = μ′ / √variance, which least squares has once."""
        eta = self.eta(plan)
        if is_least_squares(plan.family):
            return y - eta, np.ones((len(y), 1))
        mean = plan.family.link.inverse(eta)
        slope = plan.family.variance(mean)  # that is μ′, under these links
        spread = np.sqrt(slope + self.alpha * mean**2)
        return (y - mean) / spread, slope / spread


def fit_all(plan: Plan, y: Floats) -> Pilot:
    """Fit all the columns. α comes from the moments of the Poisson fit's residuals."""
    weights = plan.design.weights
    alpha = np.zeros(y.shape[1])
    if is_least_squares(plan.family):
        weighted = plan.x.T * weights
        loadings = np.linalg.solve(weighted @ plan.x, weighted)
        coefficients = y.T @ loadings.T - loadings @ plan.design.offset
        return Pilot(coefficients, alpha, np.ones(len(alpha), bool))
    pilot = _newton(plan, y, alpha)
    if plan.family.theta is None:
        return pilot
    mean = plan.family.link.inverse(pilot.eta(plan))
    excess = weights @ ((y - mean) ** 2 - mean) / (weights @ mean**2)
    return _newton(plan, y, np.maximum(excess, 0))


def fit_without(plan: Plan, y: Floats, alpha: Floats, columns: Ints) -> Pilot:
    """Fit with the coefficients of some columns held at 0."""
    others = np.delete(np.arange(plan.x.shape[1]), columns)
    pilot = _newton(plan._replace(x=plan.x[:, others]), y, alpha)
    coefficients = np.zeros((len(alpha), plan.x.shape[1]))
    coefficients[:, others] = pilot.coefficients
    return pilot._replace(coefficients=coefficients)


def _newton(plan: Plan, y: Floats, alpha: Floats) -> Pilot:
    """Newton's method, for each response until it has settled.

    A step that would move some η by m is cut to log(1 + m). That always raises the likelihood,
    because in these families its third derivative in η is at most its second.
    """
    design = plan.design
    family = plan.family
    x = plan.x
    k = x.shape[1]
    weighted = x * design.weights[:, None]
    products = (weighted[:, :, None] * x[:, None, :]).reshape(len(x), k * k)
    coefficients = np.zeros((len(alpha), k))
    if design.spec.intercept:
        coefficients[:, 0] = family.link.function(y.mean(axis=0)) - design.offset.mean()
    pilot = Pilot(coefficients, alpha, np.zeros(len(alpha), bool))
    active = np.arange(len(alpha))
    for _ in range(_MOST_STEPS):
        mean = family.link.inverse(pilot.take(active).eta(plan))
        scores = y - mean
        curvature = family.variance(mean)
        if family.theta is not None:
            shrink = 1 / (1 + alpha[active] * mean)
            scores *= shrink
            curvature *= shrink**2 * (1 + alpha[active] * y)
        information = (curvature.T @ products).reshape(len(active), k, k)
        information *= 1 + 1e-14 * np.eye(k)  # that of a diverging fit becomes singular
        step = np.linalg.solve(information, (scores.T @ weighted)[..., None])[..., 0]
        move = abs(x @ step.T).max(axis=0) + 1e-300
        coefficients[active] += step * (np.log1p(move) / move)[:, None]
        pilot.converged[active] = move < _SETTLED
        if (has_settled := move < _SETTLED).any():
            active = active[~has_settled]
            y = y[:, ~has_settled]
        if not len(active):
            break
    return pilot
