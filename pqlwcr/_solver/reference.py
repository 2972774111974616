"""The NumPy engine: the paper's equation (7) for one resample, along a falling grid of λ.

It minimizes ``deviance / 2n + Σ p_λ(|β_d|)``. Each step replaces the deviance by its quadratic
approximation, and descends on that over the columns that have entered so far.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._families import is_least_squares, score_and_weight, total_deviance
from .._penalties import Penalty
from .._typing import Floats, Ints
from . import problem as limits
from .problem import End, Fits, Problem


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
        sample.beta[0] = family.link.function(sample.y.mean(keepdims=True))[0] - sample.offset.mean()
    if not np.isfinite(sample.deviance(sample.beta)):
        raise PathEnded(End.NO_CONVERGENCE)
    floor = limits.ROUNDING * _rms(
        sample.row_scores(eta := sample.eta(sample.beta)) - score_and_weight(family, 0 * eta, eta)[0]
    )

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
        strongest = sorted(np.flatnonzero(entering), key=lambda d: -np.float32(abs(score[d])))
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
            if objective(trial) <= before + limits.ROUNDING * (1 + before):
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


def descend(
    curvature: Floats, score: Floats, beta: Floats, penalty: Penalty, lam: Floats, tolerance: Floats
) -> Floats:
    """Go downhill from `beta` on the penalized quadratic with the given score and curvature.

    Each coordinate is soft-thresholded at the penalty's present slope, which is a descent also
    where the coordinate's problem is not convex. Once a sweep leaves every coefficient on its
    piece of the penalty, the objective is an exact quadratic, and a linear solve finishes it.
    """
    score, beta = score.copy(), beta.copy()
    knee, end = penalty.knee * lam, penalty.end(lam) + 0 * lam

    def pieces() -> Floats:
        return np.where(lam > 0, np.sign(beta) * (1 + (abs(beta) > knee) + (abs(beta) > end)), 0)

    convex = True
    for _ in range(limits.MAX_SWEEPS):
        before, settled = pieces(), True
        for d, slope in enumerate(penalty.slope(abs(beta), lam)):
            pull = score[d] + curvature[d, d] * beta[d]
            excess = abs(pull) - slope
            new = np.sign(pull) * excess / curvature[d, d] if excess > tolerance[d] else 0.0
            settled &= curvature[d, d] * abs(new - beta[d]) <= tolerance[d]
            score -= curvature[d] * (new - beta[d])
            beta[d] = new
        if settled:
            break
        if (pieces() != before).any():
            convex = True
        elif convex:
            on, sign, piece = beta != 0, np.sign(beta), abs(before).astype(int)
            bent = curvature - np.diag(penalty.fall * (piece == 2))
            step, pull = np.zeros_like(beta), score - sign * penalty.slope(abs(beta), lam)
            solved = solve_if_convex(bent[on][:, on], pull[on])
            if convex := solved is not None:
                step[on] = solved
                low = np.choose(piece, [-np.inf, 0, knee, end])
                high = np.choose(piece, [np.inf, knee, end, np.inf])
                room = np.where(step * sign > 0, high - abs(beta), abs(beta) - low)
                step *= min(1, (room[step != 0] / abs(step[step != 0])).min(initial=1))
                beta += step
                score -= curvature @ step
    return beta


def solve_if_convex(curvature: Floats, pull: Floats) -> Floats | None:
    try:
        pivots = np.diag(np.linalg.cholesky(curvature[::-1, ::-1]))[::-1] ** 2
    except np.linalg.LinAlgError:
        return None
    if (pivots <= limits.ROUNDING * np.diag(curvature)).any():
        return None
    return np.linalg.solve(curvature, pull)


def fit_one(problem: Problem, rows: Ints) -> Fits:
    """Return the path on the given rows, or with `problem.tuning` its best solution."""
    sample, tuning = Resample(problem, rows), problem.tuning
    kept: list[Fits] = []
    best, best_terms, kept_last, end, least = np.inf, 0, False, End.COMPLETE, None

    def criterion(deviance: float) -> float:
        assert tuning is not None
        known, n = problem.family.dispersion, len(rows)
        fit = deviance / known if known else n * np.log(max(deviance, least or 1e-300) / n)
        return fit + tuning.price[sample.n_terms]

    try:
        for lam in solutions(sample):
            deviance = sample.deviance(sample.beta)
            least = least or limits.ROUNDING**1.25 * deviance
            if tuning is None:
                kept, kept_last = [*kept, _on_data_scale(sample, lam, deviance)], True
            elif kept_last := criterion(deviance) < best - limits.TIE:
                kept = [_on_data_scale(sample, lam, deviance)]
                best, best_terms = criterion(deviance), sample.n_terms
            elif tuning.end_early and sample.n_terms >= best_terms + limits.PATIENCE:
                if criterion(deviance - _cost_of_shrinkage(sample)) > best:
                    break
    except PathEnded as ended:
        end = ended.reason
    if not kept:
        sample.beta[:] = 0
        kept, kept_last = [_on_data_scale(sample, np.nan, np.nan)], True
        kept[0].intercept[:] = np.nan
    kept[-1].ends[:] = end if kept_last else End.COMPLETE
    return Fits.join(kept)


def fit_many(problem: Problem, resamples: Ints) -> Fits:
    with np.errstate(all="ignore"):  # a trial step may leave the family's range
        return Fits.join([fit_one(problem, rows) for rows in resamples])


def _cost_of_shrinkage(sample: Resample) -> float:
    """Return the deviance that the present terms would save if they were not penalized."""
    on = np.array([d for d in sample.working if sample.beta[d]])
    step = solve_if_convex(sample.information(on), score := sample.score()[on])
    return 0.0 if step is None else len(sample.y) * float(score @ step)


def _on_data_scale(sample: Resample, lam: float, deviance: float) -> Fits:
    coef = sample.beta[1:] / sample.scale
    intercept = sample.shift + sample.beta[0] - sample.centre @ coef
    columns = np.flatnonzero(coef)
    heads = [np.array([value]) for value in (lam, intercept, deviance, 0, len(columns))]
    return Fits._make([*heads, columns, coef[columns]])


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
