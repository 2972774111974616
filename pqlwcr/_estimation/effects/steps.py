"""The values of a column at which to take the mean: its levels, its steps, or a grid."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._input.table.values import label
from .scenarios import Scenario
from .slopes import has_jumps
from .sources import evaluate, inputs, is_factor, levels_of
from .strata import MOST_VALUES

_CURVE_POINTS = 100


class Steps(NamedTuple):
    """The levels of `name`, the baseline first, and for each a value of the data that gives it."""

    name: str
    labels: list[Any]
    values: list[Any]


def _has_levels(column: pd.Series) -> bool:
    return is_factor(column) or bool(column.isin([0, 1]).all())


def has_slope(scenario: Scenario) -> bool:
    return not (_has_levels(scenario.observed) or has_jumps(scenario))


def curve_grid(scenario: Scenario, is_smooth: bool) -> list[float]:
    """Observed values follow a skewed column, and are safe where others may be undefined."""
    values, shares = scenario.observed.to_numpy(float), np.linspace(0, 1, _CURVE_POINTS)
    even = np.linspace(values.min(), values.max(), _CURVE_POINTS * is_smooth)
    return np.union1d(np.quantile(values, shares, method="nearest"), even).tolist()


def find_steps(scenario: Scenario) -> Steps | None:
    """Return the sets of values that the formula tells apart, unless they are too many."""
    frame = scenario.frame.loc[scenario.observed.index].reset_index(drop=True)
    spec, observed = scenario.spec, frame[scenario.name]
    factors, numbers = [], []
    needs_each_value = _has_levels(observed)
    for reader in scenario.readers:
        if len(inputs(spec, [reader])) > 1 or (reader.labels and not reader.levels):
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
    return Steps(name, values if labels == list(map(label, values)) else labels, values)
