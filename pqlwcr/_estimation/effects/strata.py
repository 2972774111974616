"""The arguments ``at=`` and ``by=``: the values to fix, and the groups of rows to average over."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common.errors import ArgumentError, DataError, listing, suggest
from ..._common.types import Ints
from ..._input import Design
from ..._input.cells.text import label, same_level
from .sources import find_factor, inputs, is_factor, levels_of, not_a_column, source_frame

At: TypeAlias = Mapping[str, Any] | None
By: TypeAlias = str | pd.Series | Sequence[str | pd.Series] | None

MOST_VALUES = 20  # of a number, for each to be taken as a level


class Groups(NamedTuple):
    """Sets of rows, with a label for each of `names`.

    `shares` has a row for each set, which holds weights that add up to 1.
    """

    names: list[str]
    labels: list[tuple[Any, ...]]
    shares: sparse.csr_array


def read_at(design: Design, at: At) -> dict[str, list[Any]]:
    """Return the distinct values that `at` gives each column, as the design holds that column."""
    if not isinstance(at, Mapping | None):
        raise ArgumentError(
            f"at must map columns to values, as in at={{'age': [50, 60]}}, not be {at!r}."
        )
    values = {}
    for name, given in (at or {}).items():
        if find_factor(design.spec, "at", name) is not None:
            raise not_a_column(design.spec, "at", name)
        listed = list(given) if pd.api.types.is_list_like(given) else [given]
        if not listed:
            raise ArgumentError(f"at gives {name!r} no value. Give one, or a list of them.")
        column = source_frame(design, [name])[name]
        values[name] = list(dict.fromkeys(_value(column, value) for value in listed))
    return values


def _value(column: pd.Series, value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value) and column.hasnans:
        return np.nan
    if is_factor(column):
        levels = list(column.cat.remove_unused_categories().cat.categories)
        if (level := same_level(label(value), levels)) in levels:
            return level
        raise ArgumentError(
            f"at gives {column.name!r} the level {value!r}, which no fitted row has."
            f"{suggest(value, levels)} Choose from {listing(levels, 12)}."
        )
    if isinstance(value, Real | np.bool_) and np.isfinite(float(value)):
        return value.item() if isinstance(value, np.generic) else value
    raise ArgumentError(
        f"at gives {column.name!r} the value {value!r}, but it was fitted as numbers. Give a "
        f"finite number, such as {column.dropna().iloc[0]:g}."
    )


def read_by(design: Design, by: By, at: Mapping[str, Any], rows: Ints) -> Groups:
    """Group some of the fitted rows. A column that `at` fixes makes no groups."""
    listed: Any = [] if by is None else by if isinstance(by, list | tuple) else [by]
    keys = {key if isinstance(key, str) else place: key for place, key in enumerate(listed)}
    columns = [_by_column(design, key).iloc[rows] for name, key in keys.items() if name not in at]
    names = ["by" if column.name is None else str(column.name) for column in columns]
    codes = np.zeros(len(rows), int)
    for name, column in zip(names, columns, strict=True):
        own, distinct = pd.factorize(column, sort=True)
        if column.hasnans:
            raise DataError(
                f"by is missing in {column.isna().sum():,} of the fitted rows. Give a Series in "
                "which they have a group, as in by=column.astype('string').fillna('unknown')."
            )
        if column.dtype.kind in "iuf" and len(distinct) > MOST_VALUES:
            raise ArgumentError(
                f"by={name!r} has {len(distinct):,} different numbers. Group them, as in "
                f"by=pandas.qcut(data[{name!r}], 4, duplicates='drop'), or give them as text."
            )
        codes = np.unique(codes * len(distinct) + own, return_inverse=True)[1]
    firsts, weights = np.unique(codes, return_index=True)[1], design.weights[rows]
    shares = weights / np.bincount(codes, weights)[codes]
    return Groups(
        names=names,
        labels=[tuple(column.iloc[first] for column in columns) for first in firsts],
        shares=sparse.csr_array((shares, (codes, np.arange(len(rows))))),
    )


def _by_column(design: Design, by: str | pd.Series) -> pd.Series:
    spec = design.spec
    if isinstance(by, pd.Series):
        return _aligned(design, by)
    if (factor := find_factor(spec, "by", by)) is None:
        return source_frame(design, [by])[by]
    return levels_of(spec, factor, source_frame(design, inputs(spec, [factor])))


def _aligned(design: Design, by: pd.Series) -> pd.Series:
    """Return a Series on the fitted rows. Where labels repeat, the order must be the data's."""
    if len(by) > design.positions.max() and by.index[design.positions].equals(design.index):
        return by.iloc[design.positions]
    if by.index.is_unique and design.index.is_unique and design.index.isin(by.index).all():
        return by.loc[design.index]
    raise ArgumentError("by lacks the data's index. Give a column of the data that was fitted.")
