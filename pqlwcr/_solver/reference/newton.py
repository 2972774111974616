"""The paper's penalized quasi-likelihood for one resample, along a falling grid of λ.

It minimizes ``deviance / 2n + Σ p_λ(|β_d|)``. Each step replaces the deviance by its quadratic
approximation, and descends on that over the columns that have entered so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..._common.types import Floats, Ints
from ..._model.families import is_least_squares, score_and_weight, total_deviance
from ..._model.penalties import Penalty
from .. import problem as limits
from ..problem import End, Problem
from .descent import descend


class PathEnded(Exception):
    def __init__(self, reason: End) -> None:
        self.reason = reason


@dataclass
class Resample:
    """One resample's centred and scaled columns, after a column for the intercept, and its β."""

    problem: Problem
    rows: Ints
    working: list[int] = field(init=False)

    def __post_init__(self) -> None:
        problem = self.problem
        x = problem.x[problem.x_rows[self.rows]]
        self.centre = x.mean(axis=0) * problem.intercept
        spread = _rms(x - self.centre)
        varies = spread > limits.ROUNDING * abs(self.centre)
        self.scale = np.where(varies & problem.standardize, spread, 1)
        self.x = np.c_[np.ones(len(x)), (x - self.centre) / self.scale * varies]
        self.spread = np.r_[1, np.where(varies, spread / self.scale, np.inf)]
        self.penalized = np.r_[False, ~problem.unpenalized]
        self.working = list(np.flatnonzero(np.r_[problem.intercept, problem.unpenalized & varies]))
        self.beta = np.zeros(self.x.shape[1])

        self.y, self.offset, self.shift = problem.y[self.rows], problem.offset[self.rows], 0.0
        if is_least_squares(problem.family):  # a response far from zero would lose digits
            self.shift = (self.y - self.offset)[0] * problem.intercept
            self.y, self.offset = self.y - self.offset - self.shift, np.zeros(len(x))

    def eta(self, beta: Floats) -> Floats:
        return self.x @ beta + self.offset

    def deviance(self, beta: Floats) -> float:
        family = self.problem.family
        return total_deviance(family, self.y, family.link.inverse(self.eta(beta)))

    def row_scores(self, eta: Floats) -> Floats:
        return score_and_weight(self.problem.family, self.y, eta)[0]

    def information(self, columns: Ints) -> Floats:
        """Return the curvature of deviance / 2n in the given columns."""
        eta = self.eta(self.beta)
        scores, weights = score_and_weight(self.problem.family, self.y, eta)
        if not is_least_squares(self.problem.family):
            nudge = 1e-6 * max(abs(eta).max(), 1e-3)
            observed = (scores - self.row_scores(eta + nudge)) / nudge
            weights = np.fmax(observed, limits.LEAST_CURVATURE * weights)
        x = self.x[:, columns]
        return x.T * weights @ x / len(x)

    def score(self) -> Floats:
        """Return ∂Q̃/∂β."""
        return self.x.T @ self.row_scores(self.eta(self.beta)) / len(self.x)

    @property
    def n_terms(self) -> int:
        return int(np.count_nonzero(self.beta[self.penalized]))


def solutions(sample: Resample) -> Iterator[float]:
    """Move `sample.beta` down the path, and yield each λ of the grid when it is solved."""
    problem, family = sample.problem, sample.problem.family
    if not family.bounds[0] < sample.y.mean() < family.bounds[1]:
        raise PathEnded(End.ONE_OUTCOME)
    if problem.intercept:
        sample.beta[0] = (
            family.link.function(sample.y.mean(keepdims=True))[0] - sample.offset.mean()
        )
    if not np.isfinite(sample.deviance(sample.beta)):
        raise PathEnded(End.NO_CONVERGENCE)
    eta = sample.eta(sample.beta)
    response_part = sample.row_scores(eta) - score_and_weight(family, 0 * eta, eta)[0]
    floor = limits.ROUNDING * float(_rms(response_part))  # a score cannot be known more exactly

    solve(sample, None, floor)
    default = abs(sample.score()[sample.penalized]).max(initial=0) * limits.GRID
    grid = default if problem.lam is None else problem.lam
    for lam in default[default > grid[0]]:  # a given grid is approached from above as well
        solve(sample, lam, floor)
    for step, lam in enumerate(grid):
        solve(sample, lam, floor)
        if step and sample.n_terms > problem.max_terms:
            raise PathEnded(End.CAP)
        yield lam


def solve(sample: Resample, lam: float | None, floor: float) -> None:
    """Take Newton steps until β is stationary. With `lam` None, no penalized column may enter."""
    penalty, lams = sample.problem.penalty, (lam or 0.0) * sample.penalized

    def objective(beta: Floats) -> float:
        return sample.deviance(beta) / (2 * len(sample.y)) + penalty.value(abs(beta), lams).sum()

    steps, moved, last_error = 0, 0.0, np.inf
    while steps < limits.MAX_STEPS:
        score, beta = sample.score(), sample.beta
        tolerance = limits.TOLERANCE * _rms(sample.row_scores(sample.eta(beta))) + floor
        errors = stationarity_errors(score, beta, penalty, lams) / sample.spread
        entering = (errors > tolerance) & sample.penalized & (lam is not None)
        entering[sample.working] = False
        strongest = sorted(
            np.flatnonzero(entering).tolist(), key=lambda d: -np.float32(abs(score[d]))
        )
        sample.working += strongest[: max(limits.ENTRANTS, len(sample.working))]
        working = np.array(sample.working, dtype=int)

        error = errors[working].max(initial=0)
        if error <= tolerance:
            if moved > limits.DIVERGING_STEP and error > limits.DIVERGING_RATE * last_error:
                raise PathEnded(End.SEPARATION)
            return

        information, before, trial = sample.information(working), objective(beta), beta.copy()
        for damping in 4.0 ** np.arange(limits.MAX_DAMPINGS):
            trial[working] = descend(
                damping * information,
                score[working],
                beta[working],
                penalty,
                lams[working],
                tolerance / 10 * sample.spread[working],
            )
            if is_least_squares(sample.problem.family):  # the approximation is exact
                break
            if objective(trial) <= before + limits.ROUNDING * before + floor:
                moved = abs(sample.x @ (trial - beta)).max()
                break
        else:
            break
        sample.beta, last_error = trial, error
        steps += not strongest
    raise PathEnded(End.NO_CONVERGENCE)


def stationarity_errors(score: Floats, beta: Floats, penalty: Penalty, lam: Floats) -> Floats:
    """Return by how much each coefficient misses its stationarity condition."""
    slope = penalty.slope(abs(beta), lam)
    return np.where(beta == 0, np.maximum(abs(score) - lam, 0), abs(score - slope * np.sign(beta)))


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
