"""Descent on the penalized quadratic over the working set: `reference.descent`, compiled."""

import math
from typing import Any

import numpy as np

from ..problem import MANY_COLUMNS, MAX_DAMPINGS, MAX_SWEEPS, RIDGE, ROUNDING, SWEEPS_PER_COLUMN
from .jit import kernel
from .linear import in_fours, norm, solve_if_convex, subtract_multiple
from .records import Matrix, Task, Working


@kernel
def _end(task: Task, lam: float) -> float:
    return (task.knee + 1 / task.fall) * lam if task.fall > 0 else math.inf


@kernel
def _slope(task: Task, size: float, lam: float) -> float:
    return max(lam - task.fall * max(size - task.knee * lam, 0.0), 0.0)


@kernel
def _piece(task: Task, size: float, lam: float) -> int:
    return (size > 0) + (size > task.knee * lam) + (size > _end(task, lam))


@kernel
def penalty_total(task: Task, working: Working, lam: float) -> float:
    total = 0.0
    for term in range(working.n_terms):
        own = lam * working.factor[term]
        size = norm(working.beta, working.first[term], working.first[term + 1])
        size = min(size, _end(task, own))
        beyond = max(size - task.knee * own, 0.0)
        total += own * size - task.fall / 2 * beyond * beyond
    return total


@kernel
def stationarity_error(task: Task, working: Working, lam: float) -> float:
    """Return the most by which a term of the working set misses its condition."""
    worst = 0.0
    beta = working.beta
    score = working.score
    gap = working.vector
    for term in range(working.n_terms):
        first, end = working.first[term], working.first[term + 1]
        size = norm(beta, first, end)
        slope = _slope(task, size, lam * working.factor[term])
        if size == 0:
            error = norm(score, first, end) - slope
        else:
            for slot in range(first, end):
                gap[slot] = score[slot] - slope * (beta[slot] / size)
            error = norm(gap, first, end)
        if not error <= worst * working.spread[term]:
            worst = error / working.spread[term]
    return worst


@kernel
def _steepest(curvature: Matrix, first: int, end: int) -> float:
    """Bound the eigenvalues of a term's block, by their mean and their distance from it."""
    trace = squares = 0.0
    for slot in range(first, end):
        size = norm(curvature[slot], first, end)
        trace += curvature[slot][slot]
        squares += size * size
    mean = trace / (end - first)
    return mean + math.sqrt(max(squares - mean * trace, 0.0))


@kernel
def descend(task: Task, working: Working, lam: float, tolerance: float) -> None:
    """Move `working.beta` downhill, and keep `working.score` in step with it."""
    beta = working.beta
    score = working.score
    curvature = working.curvature
    pull = working.vector
    convex = True
    stable = 0
    padded = in_fours(working.size)
    patience = working.size * SWEEPS_PER_COLUMN if working.size > MANY_COLUMNS else 0.0
    for _ in range(MAX_SWEEPS):
        settled = same_pieces = True
        for term in range(working.n_terms):
            first, end = working.first[term], working.first[term + 1]
            own = lam * working.factor[term]
            least = tolerance * working.spread[term]
            old = norm(beta, first, end)
            if old == 0 and norm(score, first, end) - own <= least:
                continue
            if end == first + 1:  # the same as below, without its loops
                steepest = curvature[first][first]
                last = beta[first]
                size = score[first] + steepest * last
                excess = abs(size) - _slope(task, old, own)
                new = excess * (1 / steepest) if excess > least else 0.0
                beta[first] = math.copysign(new, size)
                subtract_multiple(curvature[first], beta[first] - last, score, padded)
                stays = _piece(task, new, own) == _piece(task, old, own)
                same_pieces &= (own == 0) | (stays & (beta[first] * last >= 0))
                settled &= steepest * abs(beta[first] - last) <= least
                continue
            steepest = _steepest(curvature, first, end)
            for slot in range(first, end):
                pull[slot] = score[slot] + steepest * beta[slot]
            size = norm(pull, first, end)
            excess = size - _slope(task, old, own)
            new = excess / steepest if excess > least else 0.0
            same_pieces &= own == 0 or _piece(task, new, own) == _piece(task, old, own)
            for slot in range(first, end):
                target = pull[slot] / size * new if new > 0 else 0.0
                pull[slot] = target - beta[slot]
                beta[slot] = target
                subtract_multiple(curvature[slot], pull[slot], score, working.size)
            settled &= steepest * norm(pull, first, end) <= least
        if settled:
            return
        stable = stable + 1 if same_pieces else 0
        if not same_pieces:
            convex = True
        elif convex and stable > patience:
            convex = _finish_pieces(task, working, lam)


@kernel
def solve_nonzero(task: Task, working: Working, lam: float) -> int:
    """Put Newton's step for the nonzero terms into `working.vector`, and their slots into
    `working.slots`. Return how many there are, or -1 if the objective is not convex in them."""
    count: Any = np.int64(0)  # for a literal 0, the solve would be compiled a second time
    beta = working.beta
    for term in range(working.n_terms):
        first, end = working.first[term], working.first[term + 1]
        size = norm(beta, first, end)
        own = lam * working.factor[term]
        if size == 0:
            continue
        slope = _slope(task, size, own)
        grouped = end > first + 1
        along = -task.fall if own > 0 and _piece(task, size, own) == 2 else 0.0
        across = slope / size if grouped else 0.0
        for slot in range(first, end):
            row = working.matrix[count]
            source = working.curvature[slot]
            outward = beta[slot] / size
            working.slots[count] = slot
            working.vector[count] = working.score[slot] - slope * outward
            for other in range(count + 1):
                row[other] = source[working.slots[other]]
            if grouped:
                row[count] += across + RIDGE * row[count]
            for back in range(slot - first + 1):
                row[count - back] += (along - across) * outward * (beta[slot - back] / size)
            count += 1
    return count if solve_if_convex(working.matrix, working.vector, count) else -1


@kernel
def _finish_pieces(task: Task, working: Working, lam: float) -> bool:
    """Step towards the minimum on the present pieces of the penalty, as far as they reach."""
    count = solve_nonzero(task, working, lam)
    if count < 0:
        return False
    share = 1.0
    row = 0
    padded = in_fours(working.size)
    for term in range(working.n_terms):
        size = norm(working.beta, working.first[term], working.first[term + 1])
        if size == 0:
            continue
        own = lam * working.factor[term]
        growth = 0.0
        for slot in range(working.first[term], working.first[term + 1]):
            growth += working.vector[row] * (working.beta[slot] / size)
            row += 1
        knee = task.knee * own
        end = _end(task, own)
        if growth > 0:
            edge = knee if size <= knee else end if size <= end else math.inf
        else:
            edge = end if size > end else knee if size > knee else 0.0
        if own > 0 and abs(edge - size) < share * abs(growth):
            share = abs(edge - size) / abs(growth)

    grouped = working.size > working.n_terms
    gain = 0.0
    move = share
    before = penalty_total(task, working, lam) * (1 + ROUNDING) if grouped else 0.0
    for _ in range(MAX_DAMPINGS + 1):
        for row in range(count):
            slot = working.slots[row]
            step = move * working.vector[row]
            gain += step * (working.score[slot] - working.curvature[slot][slot] * step / 2)
            working.beta[slot] += step
            subtract_multiple(working.curvature[slot], step, working.score, padded)
        if not grouped or penalty_total(task, working, lam) - gain <= before:
            break
        share /= 2
        move = -share  # take half of it back
    return True
