"""The derivatives of a model's columns by a column of the data, where they exist.

A formula may call any function, so both the derivatives and their existence are found by trial.
"""

import numpy as np

from ..._common.errors import PqlwcrError
from ..._common.types import Floats, Ints
from ..._input.design.columns.variables import Variable
from .scenarios import Scenario, evaluate, inputs

_FIRST_STEP = 1e-5  # of the standard deviation
_MOST_STEPS = 40
_AGREEMENT = 1e-5
_ROUNDING = 1e-15
_SMALLEST_JUMP = 1e-6  # of the variable's range
_MOST_HALVINGS = 150


def has_jumps(scenario: Scenario) -> bool:
    """Whether the mean is a factor's, or jumps somewhere within the observed range."""
    if any(reader.levels for reader in scenario.readers):
        return True
    if not np.issubdtype(np.asarray(scenario.observed).dtype, np.number):
        return True
    return any(_jumps(scenario, reader) for reader in scenario.readers if reader.expression.tree)


def column_slopes(scenario: Scenario) -> Floats | None:
    """Return the derivative of `scenario.moving` in each row, or None if one is infinite.

    Each row's step shrinks until two differences agree. No step leaves the observed range, outside
    of which a transform may be undefined.
    """
    values = scenario.observed.to_numpy(float)
    rows = np.arange(len(values))
    own = scenario.moving(values, rows)
    typical = np.ptp(own, axis=0) / np.ptp(values)
    slopes = np.full(own.shape, np.nan)
    for step in _FIRST_STEP * values.std() * 0.1 ** np.arange(_MOST_STEPS):
        low = np.maximum(values[rows] - step, values.min())
        high = np.minimum(values[rows] + step, values.max())
        if (low == high).any():
            return None
        width = (high - low)[:, None]
        finer = (scenario.moving(high, rows) - scenario.moving(low, rows)) / width
        tolerance = _AGREEMENT * (abs(finer) + typical) + _ROUNDING * abs(own[rows]) / width
        settled = (abs(finer - slopes[rows]) <= tolerance).all(axis=1)
        slopes[rows] = finer
        rows = rows[~settled]
        if not len(rows):
            return slopes
    return None


def _jumps(scenario: Scenario, reader: Variable) -> bool:
    values = scenario.observed.to_numpy(float)
    is_alone = len(inputs(scenario.spec, [reader])) == 1
    if is_alone:  # from each value to the next
        distinct, firsts = np.unique(values, return_index=True)
        rows, ends = firsts[:-1], distinct[1:]
    else:  # as in I(x > z), each row may jump somewhere else
        rows = np.argsort(values)
        ends = values[rows[::-1]]
    try:
        return _survives_halving(scenario, reader, rows, values[rows], ends)
    except PqlwcrError:  # undefined on the way
        return is_alone


def _survives_halving(
    scenario: Scenario, reader: Variable, rows: Ints, starts: Floats, ends: Floats
) -> bool:
    """Keep the half of each interval that changes more. Only a jump's change does not vanish."""

    def at(points: Floats) -> Floats:
        return evaluate(scenario.spec, reader, scenario.changed(points, rows))

    at_starts, at_ends = at(starts), at(ends)
    ranges = np.ptp(np.r_[at_starts, at_ends], axis=0)
    ranges[ranges == 0] = 1

    def change(first: Floats, second: Floats) -> Floats:
        return (abs(first - second) / ranges).max(axis=1)

    for _ in range(_MOST_HALVINGS):
        middles = (starts + ends) / 2
        at_middles = at(middles)
        first_half = change(at_starts, at_middles) > change(at_middles, at_ends)
        ends, starts = np.where(first_half, middles, ends), np.where(first_half, starts, middles)
        at_ends[first_half], at_starts[~first_half] = (
            at_middles[first_half],
            at_middles[~first_half],
        )
        left = change(at_starts, at_ends) > _SMALLEST_JUMP
        rows, starts, ends = rows[left], starts[left], ends[left]
        at_starts, at_ends = at_starts[left], at_ends[left]
        if not len(rows) or (np.nextafter(starts, ends) == ends).any():
            break
    return len(rows) > 0
