"""Fitting the same columns to many responses at once, with the rows taken as independent."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from .._common import Bools, Floats, Ints
from .._estimation.models.freedom import power
from .._model.families import is_least_squares
from .presence import Presence
from .record import Plan

_MOST_STEPS = 40
_SETTLED = 1e-4  # after a step this small in η, the error is about its square
_CERTAIN = 1e-8  # a row whose variance and residual are below this is predicted perfectly
_RIDGE = 1e-13  # of the information's trace, for the directions that no row determines


class Observed(NamedTuple):
    """The values `y` (N, B) of some responses, with 0 in the rows that they lack."""

    y: Floats
    presence: Presence

    def take(self, responses: Ints) -> "Observed":
        if len(responses) == self.y.shape[1]:
            return self
        return Observed(self.y.take(responses, axis=1), self.presence.take(responses))


class Pilot(NamedTuple):
    """The `coefficients` (B, k) of B responses. Each has the variance g(μ) + αμ², where α is the
    negative binomial's 1 / θ, and otherwise 0.

    A response `is_separated` if some rows are predicted perfectly, as when a group has only zeros.
    Its fit has then converged if that of the other rows has.
    """

    coefficients: Floats
    alpha: Floats
    converged: Bools
    is_separated: Bools

    @classmethod
    def at(cls, coefficients: Floats, alpha: Floats, converged: bool) -> "Pilot":
        return cls(coefficients, alpha, np.full(len(alpha), converged), np.zeros(len(alpha), bool))

    def take(self, responses: Ints | Bools) -> "Pilot":
        return Pilot(*(field[responses] for field in self._asdict().values()))

    def eta(self, plan: Plan) -> Floats:
        return plan.x @ self.coefficients.T + plan.offset[:, None]

    def pearson(self, plan: Plan, observed: Observed) -> tuple[Floats, Floats]:
        """Return the Pearson residuals r and D = μ′ / √variance, which is 1 in least squares.

        Both are 0 in the rows that are missing, or predicted perfectly.
        """
        y, has = observed.y, observed.presence.has
        eta = self.eta(plan)
        if is_least_squares(plan.family):
            return (y - eta) * has, has.astype(float)
        mean = plan.family.link.inverse(eta * has)
        slope = plan.family.variance(mean)  # that is μ′, under these links
        scale = (has & ~_is_certain(y - mean, slope)) / np.sqrt(slope + self.alpha * mean**2)
        return (y - mean) * scale, slope * scale


def fit_all(plan: Plan, observed: Observed) -> Pilot:
    """Fit all the columns. α comes from the moments of the Poisson fit's residuals."""
    y, weights = observed.y, observed.presence.weights
    alpha = np.zeros(y.shape[1])
    if is_least_squares(plan.family):
        scores = (weights * (y - plan.offset[:, None])).T @ plan.x
        inverse = power(_information(plan.x, weights), -1)
        return Pilot.at((inverse @ scores[..., None])[..., 0], alpha, converged=True)
    pilot = _newton(plan, observed, alpha)
    if plan.family.theta is None:
        return pilot
    mean = plan.family.link.inverse(pilot.eta(plan) * observed.presence.has)
    excess = np.sum(weights * ((y - mean) ** 2 - mean), 0) / np.sum(weights * mean**2, 0)
    return _newton(plan, observed, np.maximum(excess, 0))


def fit_without(plan: Plan, observed: Observed, alpha: Floats, contrasts: Floats) -> Pilot:
    """Fit under the constraint that some linear combinations of the coefficients are 0."""
    free = null_space(contrasts)
    pilot = _newton(plan._replace(x=plan.x @ free), observed, alpha)
    return pilot._replace(coefficients=pilot.coefficients @ free.T)


def _information(x: Floats, weights: Floats) -> Floats:
    """Return X′ diag(w) X for each column w of the weights."""
    return (weights.T[:, None, :] * x.T) @ x


def _is_certain(residuals: Floats, variances: Floats) -> Bools:
    return np.maximum(abs(residuals), variances) < _CERTAIN


def _newton(plan: Plan, observed: Observed, alpha: Floats) -> Pilot:
    """Newton's method, for each response until it has settled.

    A step that would move some η by m is cut to log(1 + m). That always raises the likelihood,
    because in these families its third derivative in η is at most its second.
    """
    family, x = plan.family, plan.x
    k = x.shape[1]
    y = observed.y
    has, weights = np.broadcast_arrays(observed.presence.has, observed.presence.weights, y)[:2]
    level = family.link.function(y.sum(axis=0) / has.sum(axis=0)) - plan.offset.mean()
    constant = np.linalg.lstsq(x, np.ones(len(x)))[0]
    pilot = Pilot.at(np.outer(level, constant), alpha, converged=False)
    active = np.arange(len(alpha))
    for _ in range(_MOST_STEPS):
        mean = family.link.inverse(pilot.take(active).eta(plan) * has)
        scores = y - mean
        curvature = family.variance(mean)
        is_certain = _is_certain(scores, curvature) & has
        if family.theta is not None:
            shrink = 1 / (1 + alpha[active] * mean)
            scores *= shrink
            curvature *= shrink**2 * (1 + alpha[active] * y)
        information = _information(x, weights * curvature)
        information += _RIDGE * np.einsum("bjj->b", information)[:, None, None] * np.eye(k)
        step = np.linalg.solve(information, ((weights * scores).T @ x)[..., None])[..., 0]
        moves = abs(x @ step.T) * has
        move = moves.max(axis=0) + 1e-300
        pilot.coefficients[active] += step * (np.log1p(move) / move)[:, None]
        has_settled = np.all((moves < _SETTLED) | is_certain, axis=0)
        pilot.converged[active] = has_settled
        pilot.is_separated[active] = move >= _SETTLED
        if has_settled.all():
            break
        if has_settled.any():
            active = active[~has_settled]
            y, has, weights = (values[:, ~has_settled] for values in (y, has, weights))
    return pilot
