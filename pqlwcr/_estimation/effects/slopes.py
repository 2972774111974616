"""How a model moves with a column of the data: by slopes where they exist, and else by steps.

A formula may call any function, so both the derivatives and their existence are found by trial.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common import DataError, Floats, Ints, PqlwcrError
from ..._input import Variable, label, reads_clusters
from .scenarios import CHANGES, Scenario
from .sources import MOST_VALUES, evaluate, is_factor, levels_of

_FIRST_STEP = 1e-5  # of the standard deviation
_MOST_STEPS = 40
_AGREEMENT = 1e-5
_ROUNDING = 1e-15
_SMALLEST_JUMP = 1e-6  # of the variable's range
_MOST_HALVINGS = 150
_CURVE_POINTS = 100


class NoSlope(Exception):
    """In some row the derivative is infinite, or undefined."""


def column_slopes(scenario: Scenario, values: Floats, rows: Ints) -> Floats:
    """Return the derivative of `scenario.moving` in the given rows, which have these `values`.

    A transform may be undefined outside the observed range, so a step leaves that only for a fixed
    value, and only if it can.
    """
    observed = scenario.observed.to_numpy(float)
    if scenario.change == "between":
        return _shifted(scenario, values, rows)
    if scenario.name in scenario.fixed:
        with suppress(DataError):
            return _differences(scenario, values, rows, -np.inf, np.inf)
    reach = np.r_[observed, values]
    return _differences(scenario, values, rows, reach.min(), reach.max())


def _differences(
    scenario: Scenario, values: Floats, rows: Ints, least: float, most: float
) -> Floats:
    """Each row's step shrinks until two differences agree."""
    observed = scenario.observed.to_numpy(float)
    own = scenario.moving(values, rows)
    typical = np.ptp(scenario.fitted, axis=0) / (np.ptp(observed) or 1)
    slopes = np.full(own.shape, np.nan)
    left = np.arange(len(rows))
    for step in _FIRST_STEP * (observed.std() or 1) * 0.1 ** np.arange(_MOST_STEPS):
        low, high = np.maximum(values[left] - step, least), np.minimum(values[left] + step, most)
        if not (low < high).all():
            break
        width = (high - low)[:, None]
        finer = (scenario.moving(high, rows[left]) - scenario.moving(low, rows[left])) / width
        tolerance = _AGREEMENT * (abs(finer) + typical) + _ROUNDING * abs(own[left]) / width
        settled = (abs(finer - slopes[left]) <= tolerance).all(axis=1)
        slopes[left] = finer
        left = left[~settled]
        if not len(left):
            return slopes
    raise NoSlope


def _shifted(scenario: Scenario, values: Floats, rows: Ints) -> Floats:
    """Move all rows by one step, as a cluster's mean needs. It shrinks until two differences agree.

    A shift leaves ``within(x)`` as it is, so what is only rounding becomes 0.
    """
    observed = scenario.observed.to_numpy(float)
    typical = np.ptp(scenario.fitted, axis=0) / (np.ptp(observed) or 1)
    slopes = np.full((len(rows), len(typical)), np.nan)
    step = 10 * _FIRST_STEP * (observed.std() or 1)
    while (values - step < values + step).all() and step > _ROUNDING * np.ptp(observed):
        low = values - step
        high = values + step
        with suppress(DataError):  # a transform is undefined that far out
            change = scenario.moving(high, rows) - scenario.moving(low, rows)
            finer = change / (high - low)[:, None]
            if (abs(finer - slopes) <= _AGREEMENT * (abs(finer) + typical)).all():
                return np.where(abs(finer).max(axis=0) > _AGREEMENT * typical, finer, 0)
            slopes = finer
        step /= 10
    raise NoSlope


def _jumps(scenario: Scenario, reader: Variable) -> bool:
    """Find where a variable jumps, and then whether a whole column does: x:I(x > 0) does not."""
    values = scenario.observed.to_numpy(float)
    known = scenario.observed.index.to_numpy()
    is_alone = len(scenario.spec.inputs([reader])) == 1
    if is_alone:  # from each value to the next
        distinct, firsts = np.unique(values, return_index=True)
        order = firsts[:-1]
        ends = distinct[1:]
    else:  # as in I(x > z), each row may jump somewhere else
        order = np.argsort(values)
        ends = values[order[::-1]]

    def differs(rows: Ints, start: Floats, end: Floats) -> bool:
        change = abs(scenario.moving(start, rows) - scenario.moving(end, rows))
        return bool((change > _SMALLEST_JUMP * np.ptp(scenario.fitted, axis=0)).any())

    try:
        rows, starts, ends = _narrowed(scenario, reader, known[order], values[order], ends)
        if not is_alone:
            return len(rows) > 0 and differs(rows, starts, ends)
        # Every row meets such a jump, each with its own values in the column's other factors.
        return any(differs(known, *sides) for sides in zip(starts, ends, strict=True))
    except PqlwcrError:  # undefined on the way
        return is_alone or bool(reader.levels)


def _narrowed(
    scenario: Scenario, reader: Variable, rows: Ints, starts: Floats, ends: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return the rows in which the variable jumps, and the two sides of each jump.

    Keep the half of each interval that changes more. Only a jump's change does not vanish.
    """

    def at(points: Floats) -> Floats:
        return scenario.reading(reader, points, rows)

    at_starts = at(starts)
    at_ends = at(ends)
    ranges = np.ptp(np.r_[at_starts, at_ends], axis=0)
    ranges[ranges == 0] = 1

    def change(first: Floats, second: Floats) -> Floats:
        return (abs(first - second) / ranges).max(axis=1)

    for _ in range(_MOST_HALVINGS):
        middles = (starts + ends) / 2
        at_middles = at(middles)
        first_half = change(at_starts, at_middles) > change(at_middles, at_ends)
        ends = np.where(first_half, middles, ends)
        starts = np.where(first_half, starts, middles)
        at_ends[first_half] = at_middles[first_half]
        at_starts[~first_half] = at_middles[~first_half]
        left = change(at_starts, at_ends) > _SMALLEST_JUMP
        rows = rows[left]
        starts = starts[left]
        ends = ends[left]
        at_starts = at_starts[left]
        at_ends = at_ends[left]
        if (np.nextafter(starts, ends) == ends).all():
            break
    return rows, starts, ends


class Levels(NamedTuple):
    """The levels of `name`, the baseline first, and for each a value of the data that gives it."""

    name: str
    labels: list[Any]
    values: list[Any]


def _has_levels(column: pd.Series) -> bool:
    return is_factor(column) or bool(column.isin([0, 1]).all())


def has_slope(scenario: Scenario) -> bool:
    """Not if it has levels, or a column or the offset jumps within the observed range."""
    if _has_levels(scenario.observed):
        return False
    computed = [reader for reader in scenario.readers if reader.expression.tree]
    ways = (
        [replace(scenario, change=change) for change in CHANGES] if scenario.change else [scenario]
    )
    return scenario.observed.nunique() < 2 or not any(
        _jumps(way, reader) for way in ways for reader in computed
    )


def curve_grid(scenario: Scenario, is_smooth: bool) -> list[float]:
    """Observed values follow a skewed column, and are safe where others may be undefined."""
    values = scenario.observed.to_numpy(float)
    shares = np.linspace(0, 1, _CURVE_POINTS)
    even = np.linspace(values.min(), values.max(), _CURVE_POINTS * is_smooth)
    return np.union1d(np.quantile(values, shares, method="nearest"), even).tolist()


def find_steps(scenario: Scenario) -> Levels | None:
    """Return the sets of values that the formula tells apart, unless they are too many."""
    frame = scenario.frame.loc[scenario.observed.index].reset_index(drop=True)
    spec = scenario.spec
    observed = frame[scenario.name]
    factors = []
    numbers = []
    needs_each_value = _has_levels(observed)
    for reader in scenario.readers:
        is_basis = reader.labels and not reader.levels
        if (
            len(spec.inputs([reader])) > 1
            or is_basis
            or reads_clusters(reader.expression, spec.context)
        ):
            needs_each_value = True
        elif reader.levels:
            factors.append(levels_of(spec, reader, frame).rename(scenario.name))
        else:
            numbers.append(pd.Series(evaluate(spec, reader, frame)[:, 0], name=reader.name))
    keys = [*factors, *[observed] * needs_each_value, *numbers]
    firsts = np.flatnonzero(~pd.concat(keys, axis=1, ignore_index=True).duplicated())

    # One key names the steps if it tells them all apart. Otherwise all do so together.
    enough = [key for key in (*factors, observed, *numbers) if key.nunique() == len(firsts)]
    keys = enough[:1] or keys
    if len(firsts) > MOST_VALUES and not all(map(is_factor, keys)):
        return None
    table = pd.concat(keys, axis=1, ignore_index=True).iloc[firsts]
    table = table.sort_values(list(table.columns))
    labels = [", ".join(map(label, row)) for row in table.itertuples(index=False)]
    values = observed.iloc[table.index].tolist()
    name = ", ".join(str(key.name) for key in keys)
    return Levels(name, values if labels == list(map(label, values)) else labels, values)
