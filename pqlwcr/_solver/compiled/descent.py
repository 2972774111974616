"""Descent on the penalized quadratic over the working set: `reference.descent`, compiled."""

import math

from ..problem import MAX_SWEEPS
from .jit import inlined, kernel
from .linear import solve_if_convex, subtract_multiple
from .records import Model, System, Working


@kernel
def penalty_end(model: Model, lam: float) -> float:
    return (model.knee + 1 / model.fall) * lam if model.fall > 0 else math.inf


@kernel
def penalty_slope(model: Model, size: float, lam: float) -> float:
    return max(lam - model.fall * max(size - model.knee * lam, 0.0), 0.0)


@kernel
def penalty_total(model: Model, working: Working, n_free: int, size: int, lam: float) -> float:
    total, end = 0.0, penalty_end(model, lam)
    for slot in range(n_free, size):
        part = min(abs(working.beta[slot]), end)
        total += lam * part - model.fall / 2 * max(part - model.knee * lam, 0.0) ** 2
    return total


@kernel
def stationarity_error(model: Model, working: Working, n_free: int, size: int, lam: float) -> float:
    """Return the most by which a coefficient of the working set misses its condition."""
    worst = 0.0
    for slot in range(size):
        beta, score = working.beta[slot], working.score[slot]
        slope = penalty_slope(model, abs(beta), lam) if slot >= n_free else 0.0
        error = abs(score) - slope if beta == 0 else abs(score - math.copysign(slope, beta))
        if not error <= worst * working.spread[slot]:
            worst = error / working.spread[slot]
    return worst


@kernel
def _piece(beta: float, knee: float, end: float) -> int:
    piece = (abs(beta) > 0) + (abs(beta) > knee) + (abs(beta) > end)
    return piece if beta > 0 else -piece


@kernel
def descend(
    model: Model,
    working: Working,
    system: System,
    n_free: int,
    size: int,
    lam: float,
    tolerance: float,
) -> None:
    """Move `working.beta` downhill, and keep `working.score` in step with it."""
    beta, score, curvature = working.beta, working.score, working.curvature
    knee, end = model.knee * lam, penalty_end(model, lam)
    convex = True
    for _ in range(MAX_SWEEPS):
        settled = same_pieces = True
        for slot in range(size):
            old, own, least = beta[slot], curvature[slot, slot], tolerance * working.spread[slot]
            penalized = slot >= n_free and lam > 0
            pull = score[slot] + own * old
            excess = abs(pull) - (penalty_slope(model, abs(old), lam) if penalized else 0.0)
            new = math.copysign(excess, pull) / own if excess > least else 0.0
            if new != old:
                settled &= own * abs(new - old) <= least
                same_pieces &= not penalized or _piece(new, knee, end) == _piece(old, knee, end)
                subtract_multiple(curvature[slot], new - old, score, size)
                beta[slot] = new
        if settled:
            return
        if not same_pieces:
            convex = True
        elif convex:
            convex = _finish_pieces(model, working, system, n_free if lam > 0 else size, size, lam)


@kernel
def load_system(working: Working, system: System, size: int) -> int:
    """Copy the curvature and score of the nonzero coefficients, and return their number."""
    count = 0
    for slot in range(size):
        if working.beta[slot] != 0:
            system.slots[count] = slot
            system.vector[count] = working.score[slot]
            for other in range(count + 1):
                system.matrix[count, other] = working.curvature[slot, system.slots[other]]
            count += 1
    return count


@inlined
def _finish_pieces(
    model: Model, working: Working, system: System, n_free: int, size: int, lam: float
) -> bool:
    """Step towards the minimum on the present pieces of the penalty, as far as they reach."""
    knee, end = model.knee * lam, penalty_end(model, lam)
    count = load_system(working, system, size)
    for row in range(count):
        beta = working.beta[system.slots[row]]
        if system.slots[row] >= n_free:
            system.vector[row] -= math.copysign(penalty_slope(model, abs(beta), lam), beta)
            if knee < abs(beta) <= end:
                system.matrix[row, row] -= model.fall
    if not solve_if_convex(system.matrix, system.vector, count):
        return False

    share = 1.0
    for row in range(count):
        beta, step = working.beta[system.slots[row]], system.vector[row]
        if system.slots[row] >= n_free:
            if step * beta > 0:
                edge = knee if abs(beta) <= knee else end if abs(beta) <= end else math.inf
            else:
                edge = end if abs(beta) > end else knee if abs(beta) > knee else 0.0
            if abs(edge - abs(beta)) < share * abs(step):
                share = abs(edge - abs(beta)) / abs(step)
    for row in range(count):
        slot, step = system.slots[row], share * system.vector[row]
        working.beta[slot] += step
        subtract_multiple(working.curvature[slot], step, working.score, size)
    return True
