"""One resample at one λ: `reference.newton`, compiled."""

import math
from typing import Any

from ..._common.types import Ints
from ..problem import (
    DIVERGING_RATE,
    DIVERGING_STEP,
    MAX_DAMPINGS,
    MAX_STEPS,
    ROUNDING,
    TOLERANCE,
    End,
)
from . import families, linear
from .descent import descend, penalty_total, stationarity_error
from .jit import inlined, kernel
from .records import Data, Model, Rows, Screen, System, Working
from .screening import admit, gather, load_columns

SOLVED, SEPARATION = int(End.COMPLETE), int(End.SEPARATION)
NO_CONVERGENCE, ONE_OUTCOME = int(End.NO_CONVERGENCE), int(End.ONE_OUTCOME)
OUT_OF_ROOM, STOPPED = -1, -2


@inlined
def start(
    data: Data, model: Model, drawn: Ints, rows: Rows, screen: Screen, working: Working, state: Any
) -> int:
    """Load a resample, and set β to the intercept that fits its mean."""
    n, least_squares = len(drawn), families.is_least_squares(model)
    state.shift = (data.y[drawn[0]] - data.offset[drawn[0]]) * (least_squares and model.intercept)
    same_x, total, total_offset = True, 0.0, 0.0
    for i in range(n):
        row = drawn[i]
        same_x &= rows.source[i] == data.x_rows[row]
        rows.source[i], rows.y[i], rows.offset[i] = data.x_rows[row], data.y[row], data.offset[row]
        if least_squares:
            rows.y[i], rows.offset[i] = rows.y[i] - rows.offset[i] - state.shift, 0.0
        total += rows.y[i]
        total_offset += rows.offset[i]
    if not same_x:
        load_columns(data, model, rows, screen)
    if not families.in_range(model.variance, total / n):
        return ONE_OUTCOME

    state.size = state.n_curved = 0
    if model.intercept:
        for i in range(n):
            working.x[0, i] = 1.0
        working.column[0], working.spread[0] = -1, 1.0
        working.beta[0] = families.link_function(model.link, total / n) - total_offset / n
        state.size = 1
    for j in range(len(data.unpenalized)):
        screen.outside[j] = screen.spread[j] > 0 and not data.unpenalized[j]
        if data.unpenalized[j] and screen.spread[j] > 0:
            gather(data, rows, screen, working, state.size, j)
            state.size += 1
    state.n_free = state.size

    evaluate(model, rows, working, state)
    if not math.isfinite(state.deviance):
        return NO_CONVERGENCE
    linear.mean_products(working.x, state.size, rows.score, working.score)
    for i in range(n):
        mean, slope, _ = families.inverse_link(model.link, rows.eta[i])
        rows.scratch[i] = rows.y[i] * slope / families.variance_function(model.variance, mean)[0]
    state.floor = ROUNDING * math.sqrt(linear.dot(rows.scratch, rows.scratch) / n)
    return SOLVED


@kernel
def evaluate(model: Model, rows: Rows, working: Working, state: Any) -> None:
    """Bring the rows and the deviance up to date with β."""
    n = len(rows.y)
    linear.copy(rows.offset, rows.eta, n)
    linear.add_combination(working.x, state.size, working.beta, rows.eta)
    state.deviance = families.evaluate_rows(model, rows)
    squares = drift = 0.0
    for i in range(n):
        squares += rows.score[i] * rows.score[i]
        drift += (rows.score[i] - rows.screened[i]) * (rows.score[i] - rows.screened[i])
    state.score_size, state.drift = math.sqrt(squares / n), math.sqrt(drift / n)


@kernel
def update_curvature(model: Model, rows: Rows, working: Working, state: Any) -> None:
    """Compute the missing rows of the curvature: for least squares, only the entrants'."""
    for slot in range(state.n_curved, state.size):
        column, plain = working.x[slot], families.is_least_squares(model)
        for i in range(len(rows.scratch)):
            rows.scratch[i] = column[i] if plain else column[i] * rows.weight[i]
        linear.mean_products(working.x, slot + 1, rows.scratch, working.curvature[slot])
        for other in range(slot):
            working.curvature[other, slot] = working.curvature[slot, other]
    state.n_curved = state.size


@inlined
def _damped_step(
    model: Model,
    rows: Rows,
    working: Working,
    system: System,
    state: Any,
    lam: float,
    tolerance: float,
) -> tuple[bool, bool]:
    """Take a step that lowers the objective. Return whether one does, and if it moved η far."""
    n, n_free, size = len(rows.y), state.n_free, state.size
    before = state.deviance / (2 * n) + penalty_total(model, working, n_free, size, lam)
    linear.copy(working.beta, working.last_beta, size)
    linear.copy(working.score, working.last_score, size)
    linear.copy(rows.eta, rows.last_eta, n)
    state.n_curved = 0
    for _ in range(MAX_DAMPINGS):
        descend(model, working, system, n_free, size, lam, tolerance)
        evaluate(model, rows, working, state)
        after = state.deviance / (2 * n) + penalty_total(model, working, n_free, size, lam)
        if after <= before + ROUNDING * before + state.floor:
            linear.mean_products(working.x, size, rows.score, working.score)
            far = False
            for i in range(n):
                far |= abs(rows.eta[i] - rows.last_eta[i]) > DIVERGING_STEP
            return True, far
        linear.copy(working.last_beta, working.beta, size)
        linear.copy(working.last_score, working.score, size)
        for slot in range(size):
            for other in range(size):
                working.curvature[slot, other] *= 4
    return False, False


@inlined
def solve(
    data: Data,
    model: Model,
    rows: Rows,
    screen: Screen,
    working: Working,
    system: System,
    state: Any,
    lam: float,
    stop: Ints,
) -> int:
    """Take Newton steps until β is stationary. With λ infinite, no penalized column may enter."""
    steps, far, last_error = 0, False, math.inf
    may_enter, lam = lam < math.inf, lam if lam < math.inf else 0.0
    while steps < MAX_STEPS:
        tolerance = TOLERANCE * state.score_size + state.floor
        entered = admit(data, rows, screen, working, state, lam, tolerance) if may_enter else 0
        if entered < 0 or stop[0]:
            return OUT_OF_ROOM if entered < 0 else STOPPED

        error = stationarity_error(model, working, state.n_free, state.size, lam)
        if error <= tolerance:
            return SEPARATION if far and error > DIVERGING_RATE * last_error else SOLVED

        update_curvature(model, rows, working, state)
        if families.is_least_squares(model):
            descend(model, working, system, state.n_free, state.size, lam, tolerance / 10)
            evaluate(model, rows, working, state)
        else:
            lowered, far = _damped_step(model, rows, working, system, state, lam, tolerance / 10)
            if not lowered:
                break
        last_error = error
        steps += entered == 0
    return NO_CONVERGENCE
