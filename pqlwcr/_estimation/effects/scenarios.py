"""A model's rows as they would be with other values in some columns of the data."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._common import DataError, Floats, Ints, PqlwcrError, blocks, first_rows
from ..._common.language import either, named_values, setting
from ..._input import CLUSTER, Spec, Variable, reads_clusters
from ..._input.design.columns.spec import AVERAGED
from .estimable import Span
from .plan import Plan
from .sources import data_columns, evaluate, find_factor, not_a_column, not_selected, source_frame

CHANGES = ("within", "between")
"""A column that a cluster's mean is taken of can change in two ways: in one row while the means
stay as they are, or in all of a cluster's rows together."""

_CHANGE_OF = re.compile(r"(within|between)\(`?(.+?)`?\)")
_BLOCK_CELLS = 1_000_000


class TwoChanges(DataError):
    """The variable is one that can change in both ways, and neither was named."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """What moves with the data's column `name`, and with the others that may be `fixed`.

    Rows are numbered as in the `plan`, in which the fitted rows come first.
    """

    span: Span
    plan: Plan
    name: str
    readers: list[Variable]  # those of the span's columns and of the offset that read `name`
    places: Ints  # where the columns that move are in a row of the span
    spec: Spec  # the design's, with only those offsets that move
    frame: pd.DataFrame  # the columns of the data that all these need, on the fitted rows
    fixed: Mapping[str, Any]  # the values that other columns, or `name` itself, have in every row
    change: str | None = None  # of `CHANGES`, if a cluster's mean of `name` is read

    @property
    def observed(self) -> pd.Series:
        """The column's values in the fitted rows that have one, under those rows' numbers."""
        return self.frame[self.name].dropna()

    def column(self, name: str, rows: Ints) -> Any:
        """Return a column of `frame` in some rows, before any change."""
        return self.frame[name].array[self.plan.donors.get(name, self.plan.origins)[rows]]

    def changed(self, values: Any, rows: Ints) -> pd.DataFrame:
        """Return some rows of `frame`, with the fixed values, and with `values` in the column."""
        frame = pd.DataFrame({name: self.column(name, rows) for name in self.frame.columns})
        for name, new in {**self.fixed, self.name: values}.items():
            if name in frame:
                frame[name] = pd.Series(new, frame.index, frame[name].dtype)
        return frame

    def moving(self, values: Any, rows: Ints) -> Floats:
        """Return the columns that move and then the offset, on the changed rows."""
        columns = self.span.columns[self.places - 1]
        frame = self._among_others(values, rows)
        try:
            x, offset, _ = self.spec.encode(frame, columns)
            if np.isnan(offset[: len(rows)]).any():
                raise DataError("a value that it then needs is missing")
        except PqlwcrError as error:
            fixed = named_values({name: repr(value) for name, value in self.fixed.items()})
            change = f"at={fixed}" if self.fixed else f"{self.name!r} alone is changed"
            cause = str(error).partition(" in row")[0].partition(". Correct")[0].rstrip(".")
            raise DataError(
                f"The model is not defined for every row when {change}: {cause}. Give at= values "
                f"that suit every row, or use predict({either('new', 'fit, new')}, "
                f"{setting('interval', True)}) on rows that make sense."
            ) from None
        return np.c_[x, offset][: len(rows)]

    def reading(self, reader: Variable, values: Any, rows: Ints) -> Floats:
        """Return one of the `readers` on the changed rows, each as if it alone were changed."""
        if self.change != "between":
            return evaluate(self.spec, reader, self._among_others(values, rows))[: len(rows)]
        alone = self.changed(values, rows).assign(**{CLUSTER: np.arange(len(rows))})
        return evaluate(self.spec, reader, alone)

    def _among_others(self, values: Any, rows: Ints) -> pd.DataFrame:
        """Return the changed rows, and after them any that their clusters' means need."""
        frame = self.changed(values, rows)
        if CLUSTER not in frame:
            return frame
        is_averaged = np.zeros(len(rows), bool)
        others = self.frame
        if self.change == "between":
            is_averaged = rows < len(self.frame)
            others = self.frame.drop(rows[is_averaged])
        both = pd.concat([frame, others], ignore_index=True)
        return both.assign(**{AVERAGED: np.r_[is_averaged, np.ones(len(others), bool)]})

    def at(self, values: Any, rows: Ints) -> tuple[Floats, Floats]:
        """Return the changed rows as rows of the span, and their η."""
        return self._completed(self.moving(values, rows), rows)

    def at_each(self, values: Sequence[Any], rows: Ints) -> Iterator[tuple[Floats, Floats]]:
        """Yield the same with each of some values in all the rows.

        Rows that then agree in the columns of `frame` are encoded once, for many values at a time.
        """
        if CLUSTER in self.frame or self.spec.imputer:  # a row's columns depend on other rows
            yield from (self.at(value, rows) for value in values)
            return
        free = self.frame.columns.difference([self.name, *self.fixed])
        kinds = np.zeros(len(rows), int)
        for name in free:
            codes = pd.factorize(self.column(name, rows), use_na_sentinel=False)[0]
            kinds = pd.factorize(kinds * (codes.max() + 1) + codes)[0]
        distinct = rows[first_rows(kinds)]
        for some in blocks(len(values), _BLOCK_CELLS // (len(distinct) * len(self.coefficients))):
            repeated = [value for value in values[some] for _ in distinct]
            moving = self.moving(repeated, np.tile(distinct, len(values[some])))
            for own in np.split(moving, len(values[some])):
                yield self._completed(own[kinds], rows)

    def _completed(self, moving: Floats, rows: Ints) -> tuple[Floats, Floats]:
        origins = self.plan.origins[rows]
        x = self.x.take(origins, axis=0)
        x[:, self.places] = moving[:, :-1]
        return x, self._resting_eta[origins] + moving @ self.coefficients

    @cached_property
    def x(self) -> Floats:
        """The rows of the span, as they were fitted."""
        return np.c_[np.ones(len(self.frame)), self.span.model.design.take(self.span.columns)]

    @cached_property
    def coefficients(self) -> Floats:
        """Those of `moving`."""
        return np.r_[self.span.model.coef[self.span.columns[self.places - 1]], 1]

    @cached_property
    def fitted(self) -> Floats:
        """What `moving` was in the fit."""
        rows = np.arange(len(self.frame))
        return replace(self, fixed={}).moving(self.frame[self.name].array, rows)

    @cached_property
    def _resting_eta(self) -> Floats:
        return self.span.model.eta - self.fitted @ self.coefficients


def vary(
    span: Span, plan: Plan, variable: str, others: Iterable[str], change: str | None = None
) -> Scenario:
    """Find what depends on a column of the data, on `others`, or on one that the plan moves.

    ``factor(k)`` may stand for k. ``within(x)`` and ``between(x)`` stand for x with that
    `change`.
    """
    design = span.model.design
    spec = span.model.design.spec
    if (call := _CHANGE_OF.fullmatch(str(variable))) and call[2] in data_columns(spec):
        change, variable = call.groups()
    factor = find_factor(spec, "variable", variable)
    name, *more = [variable] if factor is None else spec.inputs([factor])
    if more:
        raise not_a_column(spec, "variable", variable)
    changing = {name, *others, *plan.donors}

    def moves(item: Variable) -> bool:
        return not changing.isdisjoint(spec.inputs([item]))

    factors = [[spec.variables[number] for number, _ in spec.products[c]] for c in span.columns]
    moved = np.flatnonzero([any(map(moves, own)) for own in factors])
    offsets = tuple(filter(moves, spec.offsets))
    needed = list(dict.fromkeys([*(item for place in moved for item in factors[place]), *offsets]))
    if not (readers := [item for item in needed if name in spec.inputs([item])]):
        raise not_selected(spec, name)
    averaged = [item for item in needed if reads_clusters(item.expression, spec.context)]
    in_means = spec.inputs(averaged)
    if unclear := [other for other in others if other in in_means and other != name]:
        raise DataError(
            f"at= cannot fix {unclear[0]!r}, whose clusters' means are in the model: a change has "
            "another effect as it is made in one row or in its whole cluster. Leave it out."
        )
    if name in in_means and change is None:
        raise TwoChanges(
            f"A change of {name!r} has another effect as it is made in one row or in its whole "
            f"cluster. Ask for 'within({name})' or 'between({name})'."
        )
    scenario = Scenario(
        span=span,
        plan=plan,
        name=name,
        readers=readers,
        places=moved + 1,
        spec=replace(spec, offsets=offsets),
        frame=source_frame(design, spec.inputs(needed) + ([CLUSTER] if averaged else [])),
        fixed={},
        change=change if name in in_means else None,
    )
    if name not in others and scenario.observed.nunique() < 2:
        raise DataError(
            f"{name!r} has one value in all the rows that have it. Name a column that varies."
        )
    if spec.context:
        for column in changing.intersection(scenario.frame):
            _check_row_by_row(replace(scenario, name=column, change=None))
    return scenario


def _check_row_by_row(scenario: Scenario) -> None:
    """Refuse a function of the caller's, such as ``x - x.mean()``, that looks at other rows."""
    first = scenario.observed.iloc[0]
    among_all = scenario.fitted
    some = np.flatnonzero(scenario.frame[scenario.name] == first)
    rows = np.arange(len(among_all)) if CLUSTER in scenario.frame else some
    among_alike = scenario.moving(first, rows)[np.isin(rows, some)]
    if (abs(among_alike - among_all[some]) > 1e-8 * abs(among_all).max(0)).any():
        raise DataError(
            f"A function from `context` gives a row another value among other rows, so the effect "
            f"of {scenario.name!r} is not defined. Make it work row by row, or use a listed "
            "function such as scale or center."
        )
