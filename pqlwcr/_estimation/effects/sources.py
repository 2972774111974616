"""The data's columns that a caller names: the variable, ``at=`` to fix, and ``by=`` to group."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import ArgumentError, DataError, Floats, Ints, listing, suggest
from ..._common.language import either, named_values, vector
from ..._input import Design, Spec, Variable, label, same_level
from ..._input.design.times import without_near_ties
from .plan import Plan

At: TypeAlias = Mapping[str, Any] | None
By: TypeAlias = str | pd.Series | Sequence[str | pd.Series] | None

MOST_VALUES = 20  # of a number, for each to be taken as a level


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def evaluate(spec: Spec, variable: Variable, frame: pd.DataFrame) -> Floats:
    """Return a variable as columns: a number, a basis, or an indicator for each level."""
    parts = variable.parts(contrast=False)
    alone = replace(
        spec,
        variables=(variable,),
        columns=tuple(parts.values()),
        products=tuple(((0, part),) for part in parts),
        offsets=(),
    )
    return alone.encode(frame, np.arange(len(parts)))[0]


def levels_of(spec: Spec, factor: Variable, frame: pd.DataFrame) -> pd.Series:
    """Return each row's level. The first category is the baseline."""
    codes = evaluate(spec, factor, frame).argmax(axis=1)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(factor.levels)), name=factor.name)


def find_factor(spec: Spec, argument: str, name: object) -> Variable | None:
    """Return the formula's factor of that name, or None for a column of the data that it reads."""
    if not isinstance(name, str):
        raise ArgumentError(f"{argument} must be a column's name, not a {type(name).__name__}.")
    if name in data_columns(spec):
        return None
    for variable in spec.variables:
        if variable.levels and variable.expression.text == name:
            return variable
    raise not_a_column(spec, argument, name)


def source_frame(design: Design, names: Iterable[str]) -> pd.DataFrame:
    columns = {}
    for name in names:
        column = design.source(name)
        if column is None or column.isna().all():
            raise DataError(
                f"This needs the data's column {name!r}, which the saved model does not hold. "
                "Fit the model again from the data, and use the refit of that result."
            )
        columns[name] = column.array
    return pd.DataFrame(columns)


def data_columns(spec: Spec) -> list[str]:
    """Those that the terms and the offset read, without any that the formula removed."""
    numbers = dict.fromkeys(number for term in spec.terms for number in term.variables)
    return spec.inputs([*(spec.variables[number] for number in numbers), *spec.offsets])


def not_a_column(spec: Spec, argument: str, name: str) -> ArgumentError:
    known = data_columns(spec)
    terms = [term for term in spec.terms if name in (term.name, *spec.names(term.columns))]
    if behind := [spec.variables[number] for term in terms for number in term.variables]:
        advice = f" Name a column that it is made from: {listing(spec.inputs(behind))}."
    elif not known:
        advice = " The model has none. Add it to the formula."
    else:
        advice = suggest(name, known) or f" They are {listing(known, 12)}."
    if argument == "by":
        advice += either(
            " For other groups give a Series under the data's index, as in by=data['site'].",
            " For other groups, add their column to the formula.",
        )
    return ArgumentError(
        f"{argument}={name!r} is not one of the data's columns that the terms read.{advice}"
    )


def not_selected(spec: Spec, name: str) -> ArgumentError:
    readers = {n for n, item in enumerate(spec.variables) if name in spec.inputs([item])}
    term = next(term for term in spec.terms if readers.intersection(term.variables))
    keep = [term.name]
    try:
        spec.locate("unpenalized", keep)
    except ArgumentError:  # an odd name, which would need backticks
        keep = spec.names(term.columns)
    return ArgumentError(
        f"{name!r} was not selected, so the refit has no estimate of its effect, which need not "
        f"be zero. To keep it in the model, fit again with unpenalized={vector(keep)}."
    )


def read_at(design: Design, at: At) -> dict[str, list[Any]]:
    """Return the distinct values that `at` gives each column, as the design holds that column."""
    if not isinstance(at, Mapping | None):
        example = named_values({"age": vector([50, 60])})
        raise ArgumentError(f"at must map columns to values, as in at={example}, not be {at!r}.")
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


def read_by(design: Design, by: By, at: Mapping[str, Any]) -> list[pd.Series]:
    """Return the columns that make groups, on the fitted rows. One that `at` fixes makes none."""
    listed: Any = [] if by is None else by if isinstance(by, list | tuple) else [by]
    keys = {key if isinstance(key, str) else place: key for place, key in enumerate(listed)}
    columns = [_by_column(design, key) for name, key in keys.items() if name not in at]
    return [
        pd.Series(without_near_ties(column.to_numpy()), name=column.name)
        if column.dtype == float
        else column
        for column in columns
    ]


def group_rows(
    by: list[pd.Series], plan: Plan, rows: Ints
) -> tuple[list[str], list[tuple[Any, ...]], sparse.csr_array]:
    """Group some rows of a plan.

    Return the columns' names, and for each group its labels and a row of weights that add up to 1.
    """
    counted = np.flatnonzero(plan.weights[rows] > 0)
    weights = plan.weights[rows[counted]]
    columns = [column.iloc[plan.rows_for(column)[rows[counted]]] for column in by]
    names = ["by" if column.name is None else str(column.name) for column in columns]
    codes = np.zeros(len(weights), int)
    for name, column in zip(names, columns, strict=True):
        own, distinct = pd.factorize(column, sort=True)
        if column.hasnans:
            remedy = either(
                "Give a Series in which they have a group, as in "
                "by=column.astype('string').fillna('unknown')",
                "Give them a level of their own in the data, and fit again",
            )
            raise DataError(
                f"by is missing in {column.isna().sum():,} of the fitted rows. {remedy}."
            )
        if column.dtype.kind in "iuf" and len(distinct) > MOST_VALUES:
            remedy = either(
                f"Group them, as in by=pandas.qcut(data[{name!r}], 4, duplicates='drop'), or give "
                "them as text",
                "Give some of them in at= instead",
            )
            raise ArgumentError(f"by={name!r} has {len(distinct):,} different numbers. {remedy}.")
        codes = np.unique(codes * len(distinct) + own, return_inverse=True)[1]
    firsts = np.unique(codes, return_index=True)[1]
    shares = weights / np.bincount(codes, weights)[codes]
    labels = [tuple(column.iloc[first] for column in columns) for first in firsts]
    return names, labels, sparse.csr_array((shares, (codes, counted)), (len(firsts), len(rows)))


def _by_column(design: Design, by: str | pd.Series) -> pd.Series:
    """Return it on the fitted rows. Where a Series' labels repeat, its order must be the data's."""
    spec = design.spec
    if not isinstance(by, pd.Series):
        if (factor := find_factor(spec, "by", by)) is None:
            return source_frame(design, [by])[by]
        return levels_of(spec, factor, source_frame(design, spec.inputs([factor])))
    if len(by) > design.positions.max() and by.index[design.positions].equals(design.index):
        return by.iloc[design.positions]
    if by.index.is_unique and design.index.is_unique and design.index.isin(by.index).all():
        return by.loc[design.index]
    raise ArgumentError("by lacks the data's index. Give a column of the data that was fitted.")
