"""One resample at one λ: `reference.newton`, compiled."""

import math

from .. import problem as limits
from ..problem import End
from . import linear
from .descent import descend, penalty_total, stationarity_error
from .jit import kernel
from .records import LANES, Rows, Screen, Task, Vector, Working
from .screening import admit, enter, gather, load_columns

SOLVED = int(End.COMPLETE)
SEPARATION = int(End.SEPARATION)
NO_CONVERGENCE = int(End.NO_CONVERGENCE)
ONE_OUTCOME = int(End.ONE_OUTCOME)
OUT_OF_ROOM = -1
STOPPED = -2


@kernel
def _load_rows(task: Task, k: int, rows: Rows) -> bool:
    """Load resample k. Return whether its covariates and weights are those of the last one."""
    drawn = task.resamples[k]
    n = 0
    total = 0.0
    while n < task.n_drawn and drawn[n] >= 0:
        total += task.weights[drawn[n]]
        n += 1
    same = n == rows.n
    rows.resample = k
    rows.n = n
    rows.padded = n + -n % LANES
    rows.shift = task.shift[k]
    rows.floor = task.floor[k]
    for i in range(n):
        row = drawn[i]
        source = task.x_rows[row]
        weight = task.weights[row] * (n / total)
        same &= rows.source[i] == source and rows.weight[i] == weight
        rows.source[i] = source
        rows.x[i] = task.x[source]
        rows.y[i] = task.y[row]
        rows.offset[i] = task.offset[row]
        rows.weight[i] = weight
        rows.inverse_weight[i] = 1 / weight
        rows.information[i] = weight
        if task.least_squares:
            rows.y[i] = rows.y[i] - rows.offset[i] - rows.shift
            rows.offset[i] = 0.0
    for i in range(n, n + LANES):  # what a longer resample left counts for nothing
        rows.weight[i] = rows.inverse_weight[i] = rows.information[i] = rows.score[i] = 0.0
    return same


@kernel
def start(task: Task, k: int, rows: Rows, screen: Screen, working: Working) -> int:
    """Load resample k, and set β to the intercept that fits its mean."""
    if not _load_rows(task, k, rows):
        load_columns(task, rows, screen)
    if not task.has_outcomes[k]:
        return ONE_OUTCOME

    n = rows.n
    working.size = working.n_terms = working.n_curved = 0
    if task.intercept:
        for i in range(n):
            working.x[0][i] = 1.0
        working.column[0] = -1
        working.beta[0] = task.level[k]
        enter(working, task.intercept, 0.0, 1.0)  # for a literal 1, it would be compiled twice
    for j in range(task.n_columns):
        present = task.width[j] > 0 and screen.spread[j] > 0
        factor = task.factor[j]
        screen.outside[j] = 1 / factor if present and factor > 0 else 0.0
        if present and factor == 0:
            gather(task, rows, screen, working, j)
            enter(working, task.width[j], 0.0, screen.spread[j])

    evaluate(task, rows, working)
    linear.products(working.x, working.size, rows.score, rows.padded, 1 / n, working.score)
    return SOLVED if rows.deviance < math.inf else NO_CONVERGENCE


@kernel
def _residuals(y: Vector, eta: Vector, weight: Vector, score: Vector, count: int) -> float:
    deviance = 0.0
    for i in range(count):
        score[i] = weight[i] * (y[i] - eta[i])
        deviance += score[i] * (y[i] - eta[i])
    return deviance


@kernel
def evaluate(task: Task, rows: Rows, working: Working) -> None:
    """Bring the rows and the deviance up to date with β."""
    linear.copy(rows.offset, rows.eta, rows.padded)
    linear.add_combination(working.x, working.size, working.beta, rows.eta, rows.padded)
    if task.least_squares:
        rows.deviance = _residuals(rows.y, rows.eta, rows.weight, rows.score, rows.padded)
    else:
        rows.deviance = task.evaluate_rows(rows, task.variance, task.link, task.theta)
    score = rows.score
    screened = rows.screened
    inverse = rows.inverse_weight
    squares = drift = 0.0
    for i in range(rows.padded):
        squares += score[i] * score[i] * inverse[i]
        drift += (score[i] - screened[i]) * (score[i] - screened[i]) * inverse[i]
    rows.score_size = math.sqrt(squares / rows.n)
    rows.drift = math.sqrt(drift / rows.n)


@kernel
def update_curvature(task: Task, rows: Rows, working: Working) -> None:
    """Compute the missing rows of the curvature: for least squares, only the entrants'."""
    done = working.n_curved
    size = working.size
    curvature = working.curvature
    if done == 0:
        linear.copy(rows.information, rows.curved, rows.padded)
    for slot in range(done, size):
        for other in range(slot + 1):
            curvature[slot][other] = 0.0
    linear.add_gram(working.x, done, size, rows.curved, rows.n + -rows.n % 16, curvature)
    if task.profiled:
        task.profile(rows, working)
    for slot in range(done, size):
        for other in range(slot + 1):
            curvature[other][slot] = curvature[slot][other] = curvature[slot][other] * (1 / rows.n)
    working.n_curved = size


@kernel
def _damped_step(task: Task, rows: Rows, working: Working, lam: float, tolerance: float) -> float:
    """Take a step that lowers the objective. Return how far it moved η, or -1 if there is none."""
    n = rows.n
    size = working.size
    eta = rows.eta
    last_eta = rows.last_eta
    before = rows.deviance / (2 * n) + penalty_total(task, working, lam)
    linear.copy(working.beta, working.last_beta, size)
    linear.copy(working.score, working.last_score, size)
    linear.copy(eta, last_eta, rows.padded)
    for trial in range(limits.MAX_DAMPINGS):
        descend(task, working, lam, tolerance)
        evaluate(task, rows, working)
        after = rows.deviance / (2 * n) + penalty_total(task, working, lam)
        rows.overflows += (trial == 0) & (after == math.inf) & task.profiled
        if after <= before + limits.ROUNDING * before + rows.floor:
            linear.products(working.x, size, rows.score, rows.padded, 1 / n, working.score)
            far = False
            for i in range(n):
                far |= abs(eta[i] - last_eta[i]) > limits.DIVERGING_STEP
            return 1.0 * far
        linear.copy(working.last_beta, working.beta, size)
        linear.copy(working.last_score, working.score, size)
        working.n_curved = 0
        for slot in range(size):
            for other in range(size):
                working.curvature[slot][other] *= 4
    return -1.0


@kernel
def solve(task: Task, rows: Rows, screen: Screen, working: Working, lam: float) -> int:
    """Take Newton steps until β is stationary. With λ infinite, no penalized term may enter."""
    steps = 0
    rows.overflows = 0
    far = 0.0
    last_error = math.inf
    may_enter = lam < math.inf
    lam = lam if lam < math.inf else 0.0
    while steps < limits.MAX_STEPS:
        size = rows.score_size
        tolerance = limits.TOLERANCE * size + rows.floor
        entered = admit(task, rows, screen, working, lam, tolerance) if may_enter else 0
        if entered < 0 or task.stop[0]:
            return OUT_OF_ROOM if entered < 0 else STOPPED

        error = stationarity_error(task, working, lam)
        if error <= tolerance:
            return SEPARATION if far and error > limits.DIVERGING_RATE * last_error else SOLVED

        if error > limits.SLOW_RATE * last_error and entered == 0 and not task.least_squares:
            working.n_curved = 0
        update_curvature(task, rows, working)
        if task.least_squares:
            descend(task, working, lam, tolerance / 10)
            evaluate(task, rows, working)
        else:
            far = _damped_step(task, rows, working, lam, tolerance / 10)
            if far < 0:
                break
            if rows.overflows > limits.MAX_OVERFLOWS:
                return SEPARATION
            if rows.n <= limits.MANY_ROWS and (far or error > limits.NEARLY_SOLVED * size):
                working.n_curved = 0
        last_error = error
        steps += entered == 0
    return NO_CONVERGENCE
