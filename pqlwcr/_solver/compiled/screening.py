"""Finding the terms that must enter, without computing every score exactly at every step.

A pass over the resample, in 16 bits where it is small enough to copy, bounds all the
scores. By the Cauchy-Schwarz inequality no score has since moved further than the rows' scores
have. Only the terms whose bound passes λ are computed exactly, so screening changes no solution.
"""

import math
from typing import Any

import numpy as np

from ..problem import ENTRANTS, ROUNDING
from .jit import kernel
from .linear import add_combination, dot, norm, subtract_multiple
from .records import LANES, Rows, Screen, Singles, Task, Vector, WordMatrix, Working

SINGLE_ROUNDING = 2.0**-24
DOUBLE_ROUNDING = 2.0**-53
HALF_WORD = 2.0**16
"""The copy holds rows a and b, rounded to 16 bits, in one word: HALF_WORD × a + b. A shift gives b,
and the word itself stands for a, which it misses by at most 1. So reading it takes few steps."""

PASS_COST = 1 / 64
"""A pass over all columns costs about as much as computing this share of them exactly."""


@kernel
def _read_rows(
    rows: Rows,
    i: int,
    origin: Vector,
    units: Vector,
    p: int,
    copy_ab: Any,
    copy_cd: Any,
    total: Vector,
    squares: Vector,
) -> None:
    """Read four rows from row i. The last row stands in for the padding, which has no weight.

    Arguments are known not to overlap, which lets this loop use vector instructions.
    """
    x = rows.x
    w = rows.weight
    last = rows.n - 1
    x_a, x_b, x_c, x_d = x[i], x[min(i + 1, last)], x[min(i + 2, last)], x[min(i + 3, last)]
    w_a, w_b, w_c, w_d = w[i], w[i + 1], w[i + 2], w[i + 3]
    for j in range(p):
        a, b = (x_a[j] - origin[j]) * units[j], (x_b[j] - origin[j]) * units[j]
        c, d = (x_c[j] - origin[j]) * units[j], (x_d[j] - origin[j]) * units[j]
        copy_ab[j] = np.int32(np.rint(np.rint(a) * HALF_WORD + b))
        copy_cd[j] = np.int32(np.rint(np.rint(c) * HALF_WORD + d))
        total[j] += w_a * a + w_b * b + w_c * c + w_d * d
        squares[j] += w_a * a * a + w_b * b * b + w_c * c * c + w_d * d * d


@kernel
def load_columns(task: Task, rows: Rows, screen: Screen) -> None:
    """Read the resample once: copy it, and find each column's centre and scale."""
    n = rows.n
    p = task.n_columns
    units = task.units
    origin = screen.centre
    total = screen.pass_mean
    squares = screen.sums
    for j in range(p):  # measured from the first row, a constant column is exactly zero
        origin[j] = rows.x[0][j] if task.centred else 0.0
        total[j] = squares[j] = 0.0
    for i in range(0, n, 4):
        k = i // 2 if screen.copied else 0
        _read_rows(rows, i, origin, units, p, screen.copy[k], screen.copy[k + 1], total, squares)

    rounding = (n / 4 + 8) * (SINGLE_ROUNDING if screen.copied else DOUBLE_ROUNDING)
    copy_error = 1.0 + rounding if screen.copied else 0.0
    for j in range(p):
        mean = total[j] / n if task.centred else 0.0
        square = squares[j] / n
        spread = math.sqrt(max(square - mean * mean, 0.0)) / units[j]
        centre = origin[j] + mean / units[j]
        varies = spread > ROUNDING * abs(centre)
        scale = spread if task.standardize and task.width[j] == 1 else 1.0
        inverse = 1 / scale if varies else 0.0
        pass_scale = inverse / units[j] if screen.copied else inverse
        size = math.sqrt(square) if screen.copied else abs(centre) + spread
        screen.pass_mean[j] = mean if screen.copied else centre
        screen.pass_scale[j] = pass_scale
        screen.centre[j] = centre
        screen.inverse_scale[j] = inverse
        screen.spread[j] = spread * inverse
        screen.slack[j] = (rounding * size + copy_error) * pass_scale
    if task.widest > 1:
        _pool(task, screen.spread)
        _pool(task, screen.slack)


@kernel
def _pool(task: Task, values: Vector) -> None:
    """Put each term's norm at its first column."""
    for j in range(task.n_columns):
        if task.width[j] > 1:
            values[j] = norm(values, j, j + task.width[j])


@kernel
def _pair(word: Any, first: Any, second: Any) -> Any:
    """Return HALF_WORD times the combination of a word's two rows."""
    return first * np.float32(word) + second * np.float32(np.int32(word << 16))


@kernel
def _add_copied(copy: WordMatrix, n: int, weights: Singles, out: Singles, length: int) -> None:
    """Add HALF_WORD times a combination of the copy's n rows to `out`, eight rows at a time."""
    for i in range(0, n, 8):
        k = i // 2
        ab, cd, ef, gh = copy[k], copy[k + 1], copy[k + 2], copy[k + 3]
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        e, f, g, h = weights[i + 4], weights[i + 5], weights[i + 6], weights[i + 7]
        for j in range(length):
            first_four = _pair(ab[j], a, b) + _pair(cd[j], c, d)
            out[j] += first_four + _pair(ef[j], e, f) + _pair(gh[j], g, h)


@kernel
def bound_scores(task: Task, rows: Rows, screen: Screen) -> None:
    """Bound the score of every term, by one pass."""
    n = rows.n
    p = task.n_columns
    size = rows.score_size
    sums = screen.sums
    bound = screen.bound
    score = rows.score
    screened = rows.screened
    singles = screen.single_scores
    single_sums = screen.single_sums
    unit = 1 / size if size > 0 else 0.0
    total = 0.0
    for i in range(rows.padded):
        screened[i] = score[i]
        singles[i] = score[i] * (unit / HALF_WORD)
        total += score[i]
    for j in range(screen.padded):
        sums[j] = single_sums[j] = 0.0
    if screen.copied:
        _add_copied(screen.copy, n, singles, single_sums, screen.padded)
    else:
        add_combination(rows.x, n, score, sums, p)
    mean = screen.pass_mean
    scale = screen.pass_scale
    slack = screen.slack
    for j in range(screen.padded):
        bound[j] = abs(sums[j] + single_sums[j] * size - mean[j] * total) * scale[j] * (1 / n)
    if task.widest > 1:
        _pool(task, bound)
    subtract_multiple(slack, -size, bound, screen.padded)
    rows.drift = 0.0


@kernel
def _count_candidates(screen: Screen, drift: float, lam: float) -> int:
    """Count the terms whose bound passes λ, in all and in each block of columns."""
    total = 0
    bound = screen.bound
    spread = screen.spread
    outside = screen.outside
    for block in range(screen.padded // LANES):
        count = 0
        for j in range(block * LANES, (block + 1) * LANES):
            count += (bound[j] + spread[j] * drift) * outside[j] > lam
        screen.in_block[block] = count
        total += count
    return total


@kernel
def gather(task: Task, rows: Rows, screen: Screen, working: Working, term: int) -> float:
    """Put a term's columns, centred and scaled, into the first free slots. Return its score."""
    first = working.size
    x = rows.x
    for j in range(term, term + task.width[term]):
        slot = first + j - term
        centre = screen.centre[j]
        inverse = screen.inverse_scale[j]
        target = working.x[slot]
        for i in range(rows.n):
            target[i] = (x[i][j] - centre) * inverse
        working.column[slot] = j
        working.beta[slot] = 0.0
        working.score[slot] = dot(rows.score, target, rows.padded) / rows.n
    return norm(working.score, first, first + task.width[term])


@kernel
def enter(working: Working, width: int, factor: float, spread: float) -> None:
    """Make the first free slots a term of the working set."""
    term = working.n_terms
    working.factor[term] = factor
    working.spread[term] = spread
    working.size += width
    working.n_terms = term + 1
    working.first[term + 1] = working.size
    working.column[working.size] = -1


@kernel
def largest_score(task: Task, rows: Rows, screen: Screen, working: Working) -> float:
    """Return the smallest λ at which no term enters, just after `bound_scores`."""
    at_least = largest = 0.0
    for j in range(task.n_columns):
        least = screen.bound[j] - 2 * screen.slack[j] * rows.score_size
        at_least = max(at_least, least * screen.outside[j])
    for j in range(task.n_columns):
        if screen.bound[j] * screen.outside[j] > at_least:
            largest = max(largest, gather(task, rows, screen, working, j) / task.factor[j])
    return largest


@kernel
def admit(
    task: Task, rows: Rows, screen: Screen, working: Working, lam: float, tolerance: float
) -> int:
    """Add the strongest terms whose score passes λ. Return their number, or -1 if out of room."""
    count = _count_candidates(screen, rows.drift, lam)
    if count * task.widest > 1 + PASS_COST * task.n_columns and rows.drift > 0:
        bound_scores(task, rows, screen)
        count = _count_candidates(screen, rows.drift, lam)
    if count == 0:
        return 0

    found = 0
    drift = rows.drift
    bound = screen.bound
    spread = screen.spread
    outside = screen.outside
    for block in range(screen.padded // LANES):
        if screen.in_block[block] == 0:
            continue
        for j in range(block * LANES, (block + 1) * LANES):
            if (bound[j] + spread[j] * drift) * outside[j] > lam:
                score = gather(task, rows, screen, working, j)
                if score - lam * task.factor[j] > tolerance * spread[j]:
                    # In single precision rounding cannot break a tie: the earlier column wins.
                    screen.candidates[found] = j
                    screen.strength[found] = score / task.factor[j]
                    found += 1

    entering = min(found, max(ENTRANTS, working.n_terms))
    for _ in range(entering):
        best = 0
        for other in range(found):
            if screen.strength[other] > screen.strength[best]:
                best = other
        j = screen.candidates[best]
        screen.strength[best] = -1
        if working.size + task.width[j] + task.widest >= working.capacity:
            return -1
        if working.column[working.size] != j:
            gather(task, rows, screen, working, j)
        enter(working, task.width[j], task.factor[j], spread[j])
        outside[j] = 0
    return entering
