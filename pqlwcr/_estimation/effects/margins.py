"""The mean response against one column of the data, averaged over the rows with their weights."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common.errors import ArgumentError, DataError, listing
from ..._common.types import Floats
from ..._input import Design
from ..._input.table.values import label
from ..._model.families import Link
from ..models.records import Model
from .scenarios import Scenario, evaluate, find_factor, inputs, levels_of, source_frame, vary
from .slopes import column_slopes, has_jumps

SLOPE = "slope"
_MOST_VALUES = 20  # of a number, for each to be taken as a level
_CURVE_POINTS = 100


class Groups(NamedTuple):
    """Sets of rows. `shares` has a row for each, which holds weights that add up to 1."""

    name: str | None
    labels: list[Any]
    shares: sparse.csr_array


class Steps(NamedTuple):
    """The levels of `name`, the baseline first, and for each a value of the data that gives it."""

    name: str
    labels: list[str]
    values: list[Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Averages:
    """`estimates` has a row for each label and a column for each group. `gradients` holds their
    derivatives by the coefficients, along one more axis."""

    name: str
    labels: list[Any]
    groups: Groups
    estimates: Floats
    gradients: Floats


def margins(model: Model, variable: str, by: str | pd.Series | None) -> Averages:
    """Return the average slope, or where there is none, each level's difference from the first."""
    scenario, groups = vary(model, variable), _groups(model.design, by)
    is_smooth = not (_is_indicator(scenario.observed) or has_jumps(scenario))
    slopes = column_slopes(scenario) if is_smooth else None
    if slopes is not None:
        return _average_slope(scenario, slopes, groups)
    steps = _steps(scenario)
    if steps is None:
        through = [reader.name for reader in scenario.readers]
        raise DataError(
            f"{scenario.name!r} has no average slope: through {listing(through)} the mean jumps, "
            "or is infinitely steep, and there are too many values to compare one by one. "
            f"plot_effect({scenario.name!r}) draws it, and contrast() tests the coefficients."
        )
    means = _means(scenario, steps, groups)
    baseline, *others = map(_bracketed, steps.labels)
    return Averages(
        name=steps.name,
        labels=[f"{level} - {baseline}" for level in others],
        groups=groups,
        estimates=means.estimates[1:] - means.estimates[0],
        gradients=means.gradients[1:] - means.gradients[0],
    )


def effect(model: Model, variable: str, by: str | pd.Series | None) -> Averages:
    """Return the mean at each level, labelled by text, or along a grid, labelled by numbers."""
    scenario, groups = vary(model, variable), _groups(model.design, by)
    is_stepped = _is_indicator(scenario.observed) or has_jumps(scenario)
    steps = _steps(scenario) if is_stepped else None
    if steps is None:
        values, shares = scenario.observed.to_numpy(float), np.linspace(0, 1, _CURVE_POINTS)
        # Observed values follow a skewed column, and are safe where others may be undefined.
        grid = np.unique(np.quantile(values, shares, method="nearest"))
        if not is_stepped:
            grid = np.union1d(grid, np.linspace(values.min(), values.max(), _CURVE_POINTS))
        steps = Steps(scenario.name, grid.tolist(), grid.tolist())
    return _means(scenario, steps, groups)


def _bracketed(level: str) -> str:
    """Keep a level's own signs apart from the minus between two levels."""
    is_unclear = level.startswith("-") or " - " in level or ", " in level
    return f"({level})" if is_unclear else level


def _means(scenario: Scenario, steps: Steps, groups: Groups) -> Averages:
    link, estimates, gradients = scenario.model.family.link, [], []
    for value in steps.values:
        x, eta = scenario.at(value)
        estimates.append(groups.shares @ link.inverse(eta))
        gradients.append(groups.shares @ (x * link.derivative(eta)[:, None]))
    return Averages(
        name=steps.name,
        labels=steps.labels,
        groups=groups,
        estimates=np.array(estimates),
        gradients=np.array(gradients),
    )


def _average_slope(scenario: Scenario, slopes: Floats, groups: Groups) -> Averages:
    """A row's slope is μ′(η) η′, whose gradient is μ″(η) η′ x + μ′(η) x′."""
    link, eta = scenario.model.family.link, scenario.model.eta
    eta_slope, mean_slope = slopes @ scenario.coefficients, link.derivative(eta)
    gradients = scenario.x * (_curvature(link, eta) * eta_slope)[:, None]
    gradients[:, scenario.places] += slopes[:, :-1] * mean_slope[:, None]
    return Averages(
        name=scenario.name,
        labels=[SLOPE],
        groups=groups,
        estimates=np.array([groups.shares @ (mean_slope * eta_slope)]),
        gradients=np.array([groups.shares @ gradients]),
    )


def _curvature(link: Link, eta: Floats) -> Floats:
    step = 1e-5 * (abs(eta).mean() or 1)
    return (link.derivative(eta + step) - link.derivative(eta - step)) / (2 * step)


def _is_indicator(column: pd.Series) -> bool:
    return not _is_factor(column) and bool(column.isin([0, 1]).all())


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _steps(scenario: Scenario) -> Steps | None:
    """Return the sets of values that the formula tells apart, unless they are too many."""
    spec, frame, observed = scenario.spec, scenario.frame, scenario.observed
    factors, numbers = [], []
    needs_each_value = _is_factor(observed) or _is_indicator(observed)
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
    if len(firsts) > _MOST_VALUES and not all(map(_is_factor, keys)):
        return None
    table = pd.concat(keys, axis=1, ignore_index=True).iloc[firsts]
    table = table.sort_values(list(table.columns))
    return Steps(
        name=", ".join(str(key.name) for key in keys),
        labels=[", ".join(map(label, row)) for row in table.itertuples(index=False)],
        values=observed.iloc[table.index].tolist(),
    )


def _groups(design: Design, by: str | pd.Series | None) -> Groups:
    if by is None:
        name, codes, labels = None, np.zeros(len(design.y), int), [None]
    else:
        column = _aligned(design, by) if isinstance(by, pd.Series) else _column(design, by)
        name = "by" if column.name is None else str(column.name)
        codes, distinct = pd.factorize(column, sort=True)
        labels = list(distinct)
        if column.dtype.kind in "iuf" and len(labels) > _MOST_VALUES:
            raise ArgumentError(
                f"by={name!r} has {len(labels):,} different numbers. Group them, as in "
                f"by=pandas.qcut(data[{name!r}], 4, duplicates='drop'), or give them as text."
            )
    shares = design.weights / np.bincount(codes, design.weights)[codes]
    return Groups(name, labels, sparse.csr_array((shares, (codes, np.arange(len(codes))))))


def _column(design: Design, name: str) -> pd.Series:
    spec = design.spec
    if (factor := find_factor(spec, "by", name)) is None:
        return source_frame(design, [name])[name]
    return levels_of(spec, factor, source_frame(design, inputs(spec, [factor])))


def _aligned(design: Design, by: pd.Series) -> pd.Series:
    """Return a Series on the fitted rows. Where labels repeat, the order must be the data's."""
    if len(by) > design.positions.max() and by.index[design.positions].equals(design.index):
        by = by.iloc[design.positions]
    elif by.index.is_unique and design.index.is_unique and design.index.isin(by.index).all():
        by = by.loc[design.index]
    else:
        raise ArgumentError("by lacks the data's index. Give a column of the data that was fitted.")
    if by.isna().any():
        raise DataError(
            f"by is missing in {by.isna().sum():,} of the fitted rows. Give them a group of their "
            "own, as in by.astype('string').fillna('unknown')."
        )
    return by
