"""The paper's penalized quasi-likelihood for one set of rows, along a falling grid of λ.

It minimizes ``deviance / 2n + Σ p_λ(|β_d|)``, where the rows' weights add up to n and |β_d| is the
norm of a term's coefficients. Each step replaces the deviance by its quadratic approximation, and
descends on that over the terms that have entered so far.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._common import Bools, Floats, Ints
from ..._model.families import is_least_squares, score_and_weight, total_deviance
from ..._model.likelihood import Point
from .. import problem as limits
from ..problem import End, Groups, Problem
from .descent import Quadratic


class PathEnded(Exception):
    def __init__(self, reason: End) -> None:
        self.reason = reason


class Sample:
    """The rows' centred and scaled columns, after a column for the intercept, and their β."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.problem = problem
        groups = problem.groups
        x = problem.x[problem.x_rows[rows]]
        self.weights = problem.weights[rows] / problem.weights[rows].mean()
        self.centre = self.mean(x) if problem.is_centred else np.zeros(x.shape[1])
        spread = self.rms(x - self.centre)
        varies = spread > limits.ROUNDING * abs(self.centre)
        scaled = varies & groups.expand(groups.widths == 1) & problem.standardize
        self.scale = np.where(scaled, spread, 1)
        self.x = np.c_[np.ones(len(x)), np.where(varies, (x - self.centre) / self.scale, 0)]
        self.beta = np.zeros(self.x.shape[1])

        self.groups = Groups.of(np.r_[1, groups.widths])
        self.factors = np.r_[0, problem.factors]
        self.spread = np.r_[1, groups.norms(np.where(varies, spread / self.scale, 0))]
        present = np.r_[problem.intercept, self.spread[1:] > 0]
        self.working = np.flatnonzero(present & (self.factors == 0)).tolist()  # the entered terms
        self.penalized = present & (self.factors > 0) & (self.factors < np.inf)
        self.curved: Any = None  # what the curvature was last computed from

        self.start = problem.starts(rows[None])
        self.y = problem.y[rows]
        self.offset = problem.offset[rows]
        self.shift = float(self.start.shift[0])
        if is_least_squares(problem.family):
            self.y = self.y - self.offset - self.shift
            self.offset = np.zeros(len(x))

    def mean(self, values: Floats) -> Floats:
        return self.weights @ values / len(values)

    def rms(self, values: Floats) -> Floats:
        return np.sqrt(self.mean(values**2))

    def eta(self, beta: Floats) -> Floats:
        return self.x @ beta + self.offset

    def deviance(self, beta: Floats) -> float:
        family = self.problem.family
        return total_deviance(family, self.y, family.link.inverse(self.eta(beta)), self.weights)

    def row_scores(self, eta: Floats) -> Floats:
        return score_and_weight(self.problem.family, self.y, eta)[0]

    def information(self, columns: Ints) -> Floats:
        """Return the curvature of deviance / 2n in the given columns, as it was last renewed."""
        if self.curved is None:
            eta = self.eta(self.beta)
            scores, weights = score_and_weight(self.problem.family, self.y, eta)
            if not is_least_squares(self.problem.family):
                nudge = 1e-6 * max(abs(eta).max(), 1e-3)
                observed = (scores - self.row_scores(eta + nudge)) / nudge
                weights = np.fmax(observed, limits.LEAST_CURVATURE * weights)
            self.curved = self.weights * weights
        x = self.x[:, columns]
        return x.T * self.curved @ x / len(x)

    def score(self) -> Floats:
        """Return ∂Q̃/∂β."""
        return self.x.T @ (self.weights * self.row_scores(self.eta(self.beta))) / len(self.x)

    @property
    def chosen(self) -> Bools:
        """The penalized terms that are not zero."""
        return self.penalized & (self.groups.norms(self.beta) > 0)


class ProfiledSample(Sample):
    """Survival times or grades. Their nuisance parameters are profiled out at each η."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        super().__init__(problem, rows)
        self.likelihood = problem.likelihood(rows)
        self.last = self.offset, self.likelihood.at(self.offset)

    def at(self, eta: Floats) -> Point:
        if not np.array_equal(eta, self.last[0]):
            self.last = eta, self.likelihood.at(eta)
        return self.last[1]

    def deviance(self, beta: Floats) -> float:
        return self.at(self.eta(beta)).deviance

    def row_scores(self, eta: Floats) -> Floats:
        return self.at(eta).scores / self.weights

    def information(self, columns: Ints) -> Floats:
        """A ridge outweighs the rounding that is left of a column which the strata explain."""
        self.curved = self.curved or self.at(self.eta(self.beta))
        x = self.x[:, columns]
        ridge = np.diag(limits.PROFILE_RIDGE * self.curved.diagonal @ x**2)
        return (x.T @ self.curved.information(x) + ridge) / len(x)


def solutions(sample: Sample) -> Iterator[float]:
    """Move `sample.beta` down the path, and yield each λ of the grid when it is solved."""
    problem = sample.problem
    floor = float(sample.start.floor[0])
    if not sample.start.has_outcomes[0]:
        raise PathEnded(End.ONE_OUTCOME)
    if problem.intercept:
        sample.beta[0] = sample.start.level[0]
    if not np.isfinite(sample.deviance(sample.beta)):
        raise PathEnded(End.NO_CONVERGENCE)

    solve(sample, None, floor)
    strengths = sample.groups.norms(sample.score()) / sample.factors
    default = strengths[sample.penalized].max(initial=0) * limits.GRID
    grid = default if problem.lam is None else problem.lam
    for lam in default[default > grid[0]]:  # a given grid is approached from above as well
        solve(sample, lam, floor)
    for step, lam in enumerate(grid):
        solve(sample, lam, floor)
        widths = sample.groups.widths[sample.chosen]
        is_over = step and (len(widths) > problem.max_terms or widths.sum() > problem.max_columns)
        if not (is_over and problem.tuning):
            yield lam
        if is_over:
            raise PathEnded(End.CAP)


def solve(sample: Sample, lam: float | None, floor: float) -> None:
    """Take Newton steps until β is stationary. With `lam` None, no penalized term may enter."""
    penalty = sample.problem.penalty
    groups = sample.groups
    lams = (lam or 0.0) * np.where(sample.penalized, sample.factors, 0)

    def objective(beta: Floats) -> float:
        penalties = penalty.value(groups.norms(beta), lams)
        return sample.deviance(beta) / (2 * len(sample.y)) + penalties.sum()

    steps = 0
    overflows = 0
    moved = 0.0
    last_error = np.inf
    while steps < limits.MAX_STEPS:
        score = sample.score()
        beta = sample.beta
        size = float(sample.rms(sample.row_scores(sample.eta(beta))))
        tolerance = limits.TOLERANCE * size + floor
        errors = _stationarity_errors(sample, score, lams) / sample.spread
        entering = (errors > tolerance) & sample.penalized & (lam is not None)
        entering[sample.working] = False
        strengths = (groups.norms(score) / sample.factors).astype(np.float32)
        strongest = sorted(np.flatnonzero(entering).tolist(), key=lambda d: -strengths[d])
        sample.working += strongest[: max(limits.ENTRANTS, len(sample.working))]
        working = np.array(sample.working, dtype=int)

        error = errors[working].max(initial=0)
        if error <= tolerance:
            if moved > limits.DIVERGING_STEP and error > limits.DIVERGING_RATE * last_error:
                raise PathEnded(End.SEPARATION)
            return

        if error > limits.SLOW_RATE * last_error and not strongest:
            sample.curved = None
        columns = groups.columns(working)
        before = objective(beta)
        trial = beta.copy()
        information = sample.information(columns)
        terms = Groups.of(groups.widths[working])
        for damping in 4.0 ** np.arange(limits.MAX_DAMPINGS):
            quadratic = Quadratic(
                damping * information, score[columns], beta[columns], terms, penalty, lams[working]
            )
            trial[columns] = quadratic.descend(tolerance / 10 * sample.spread[working])
            if is_least_squares(sample.problem.family):  # the approximation is exact
                break
            after = objective(trial)
            overflows += damping == 1 and after == np.inf and isinstance(sample, ProfiledSample)
            if after <= before + limits.ROUNDING * before + floor:
                moved = abs(sample.x @ (trial - beta)).max()
                break
        else:
            break
        if overflows > limits.MAX_OVERFLOWS:
            raise PathEnded(End.SEPARATION)
        is_long = moved > limits.DIVERGING_STEP or error > limits.NEARLY_SOLVED * size
        if damping > 1 or (is_long and len(sample.y) <= limits.MANY_ROWS):
            sample.curved = None
        sample.beta = trial
        last_error = error
        steps += not strongest
    raise PathEnded(End.NO_CONVERGENCE)


def _stationarity_errors(sample: Sample, score: Floats, lam: Floats) -> Floats:
    """Return by how much each term misses its stationarity condition."""
    groups = sample.groups
    size = sample.groups.norms(sample.beta)
    slope = sample.problem.penalty.slope(size, lam)
    push = groups.expand(slope) * sample.beta / groups.expand(size)
    at_zero = np.maximum(groups.norms(score) - lam, 0)
    return np.where(size == 0, at_zero, groups.norms(score - push))
