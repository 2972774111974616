"""Finding the columns that must enter, without computing every score exactly at every step.

A pass over a single-precision copy of the resample bounds all the scores. By the Cauchy-Schwarz
inequality no score has since moved further than the rows' scores have. Only the columns whose
bound passes λ are computed in double precision, so screening never changes a solution.
"""

import math
from typing import Any

import numpy as np

from ..problem import ENTRANTS, ROUNDING
from .jit import inlined, kernel
from .linear import add_combination, dot
from .records import Data, Model, Rows, Screen, Working

SINGLE_ROUNDING = 2.0**-24
PASS_COST = 1 / 64
"""A pass over all columns costs about as much as computing this share of them exactly."""


@kernel
def load_columns(data: Data, model: Model, rows: Rows, screen: Screen) -> None:
    """Read the resample once: copy it, and find each column's centre and scale."""
    n, p, units = len(rows.source), len(data.units), data.units
    origin, total, squares = screen.centre, screen.copy_mean, screen.copy_spread
    for j in range(p):  # measured from the first row, a constant column is exactly zero
        origin[j] = data.x[rows.source[0], j] if model.intercept else 0.0
        total[j] = squares[j] = 0.0
    for i in range(0, n, 2):  # two rows at a time; an odd last row is its own pair, counted once
        other, paired = min(i + 1, n - 1), 1.0 if i + 1 < n else 0.0
        first, second = data.x[rows.source[i]], data.x[rows.source[other]]
        first_copy, second_copy = screen.copy[i], screen.copy[other]
        for j in range(p):
            a, b = (first[j] - origin[j]) * units[j], (second[j] - origin[j]) * units[j]
            first_copy[j], second_copy[j] = a, b
            total[j] += a + paired * b
            squares[j] += a * a + paired * b * b

    for j in range(p):
        mean = total[j] / n if model.intercept else 0.0
        spread = math.sqrt(max(squares[j] / n - mean * mean, 0.0)) / units[j]
        centre = origin[j] + mean / units[j]
        varies = spread > ROUNDING * abs(centre)
        scale = spread if varies and model.standardize else 1.0
        factor = 1 / (units[j] * scale) if varies else 0.0
        screen.slack[j] = (n / 4 + 8) * SINGLE_ROUNDING * math.sqrt(squares[j] / n) * factor
        screen.copy_mean[j], screen.centre[j], screen.factor[j] = mean, centre, factor
        screen.scale[j], screen.spread[j] = scale, spread / scale if varies else 0.0


@kernel
def bound_scores(rows: Rows, screen: Screen, state: Any) -> None:
    """Bound the score of every column, by one pass over the copy."""
    n, sums = len(rows.score), screen.sums
    unit, total = 1 / state.score_size if state.score_size > 0 else 0.0, 0.0
    for i in range(n):
        rows.screened[i], screen.scores[i] = rows.score[i], rows.score[i] * unit
        total += rows.score[i] * unit
    for j in range(len(sums)):
        sums[j] = 0
    add_combination(screen.copy, n, screen.scores, sums)
    size = state.score_size
    for j in range(len(screen.bound)):
        estimate = abs(sums[j] - screen.copy_mean[j] * total) * screen.factor[j] * (1 / n)
        screen.bound[j] = (estimate + screen.slack[j]) * size
    state.drift = 0.0


@kernel
def _count_candidates(screen: Screen, drift: float, lam: float) -> int:
    count = 0
    for j in range(len(screen.bound)):
        count += (screen.bound[j] + screen.spread[j] * drift) * screen.outside[j] > lam
    return count


@kernel
def gather(data: Data, rows: Rows, screen: Screen, working: Working, slot: int, j: int) -> float:
    """Put column j, centred and scaled, into a slot of the working set, and return its score."""
    n, target = len(rows.source), working.x[slot]
    centre, inverse = screen.centre[j], 1 / screen.scale[j]
    for i in range(n):
        target[i] = data.x[np.uint64(rows.source[i]), np.uint64(j)]
    for i in range(n):
        target[i] = (target[i] - centre) * inverse
    working.column[slot], working.spread[slot], working.beta[slot] = j, screen.spread[j], 0.0
    working.score[slot] = dot(rows.score, target) / n
    return working.score[slot]


@inlined
def largest_score(data: Data, rows: Rows, screen: Screen, working: Working, state: Any) -> float:
    """Return the smallest λ at which no column enters."""
    bound_scores(rows, screen, state)
    at_least = largest = 0.0
    for j in range(len(screen.bound)):
        least = screen.bound[j] - 2 * screen.slack[j] * state.score_size
        at_least = max(at_least, least * screen.outside[j])
    for j in range(len(screen.bound)):
        if screen.bound[j] * screen.outside[j] > at_least:
            largest = max(largest, abs(gather(data, rows, screen, working, state.size, j)))
    return largest


@kernel
def admit(
    data: Data,
    rows: Rows,
    screen: Screen,
    working: Working,
    state: Any,
    lam: float,
    tolerance: float,
) -> int:
    """Add the strongest columns whose score passes λ. Return their number, or -1 if out of room."""
    p = len(screen.bound)
    count = _count_candidates(screen, state.drift, lam)
    if count > 1 + PASS_COST * p and state.drift > 0:
        bound_scores(rows, screen, state)
        count = _count_candidates(screen, state.drift, lam)
    if count == 0:
        return 0

    found, drift = 0, state.drift
    for j in range(p):
        if (screen.bound[j] + screen.spread[j] * drift) * screen.outside[j] > lam:
            score = abs(gather(data, rows, screen, working, state.size, j))
            if score - lam > tolerance * screen.spread[j]:
                # In single precision rounding cannot break a tie: the earlier column wins.
                screen.candidates[found], screen.strength[found] = j, score
                found += 1

    entering = min(found, max(ENTRANTS, state.size))
    if state.size + entering >= len(working.column):
        return -1
    for _ in range(entering):
        best = 0
        for other in range(found):
            if screen.strength[other] > screen.strength[best]:
                best = other
        j, screen.strength[best] = screen.candidates[best], -1
        if working.column[state.size] != j:
            gather(data, rows, screen, working, state.size, j)
        screen.outside[j] = 0
        state.size += 1
        working.column[state.size] = -1
    return entering
