"""A model's rows as they would be with other values in one column of the data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import ArgumentError, DataError, PqlwcrError, listing, suggest
from ..._common.types import Floats, Ints
from ..._input import Design, Spec
from ..._input.design.columns.variables import Variable
from ..models.records import Model
from ..testing.wald import with_intercept


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """What moves with the data's column `name`.

    Attributes
    ----------
    readers : list
        The variables of the selected columns and of the offset that read it.
    columns : ndarray
        The selected columns that they enter.
    spec : Spec
        The design's, with only those offsets that read it.
    frame : DataFrame
        The columns of the data that all these need, on the fitted rows.
    """

    model: Model
    name: str
    readers: list[Variable]
    columns: Ints
    spec: Spec
    frame: pd.DataFrame

    @property
    def observed(self) -> pd.Series:
        return self.frame[self.name]

    def changed(self, values: Any, rows: Ints) -> pd.DataFrame:
        """Return some rows of `frame`, with other values in the column."""
        frame = self.frame.iloc[rows].reset_index(drop=True)
        frame[self.name] = pd.Series(values, frame.index, self.observed.dtype)
        return frame

    def moving(self, values: Any, rows: Ints) -> Floats:
        """Return `columns` and then the offset, on the changed rows."""
        try:
            x, offset, _ = self.spec.encode(self.changed(values, rows), self.columns)
        except PqlwcrError as error:
            raise DataError(
                f"The model is not defined for every row when {self.name!r} alone is changed: "
                f"{str(error).partition(' in row')[0].rstrip('.')}. Use predict(new, "
                "interval=True) on rows that make sense."
            ) from None
        return np.c_[x, offset]

    def at(self, value: Any) -> tuple[Floats, Floats]:
        """Return the columns of `model.names`, and η, with one value in every row."""
        moving = self.moving(value, np.arange(len(self.frame)))
        x = self.x.copy()
        x[:, self.places] = moving[:, :-1]
        return x, self._resting_eta + moving @ self.coefficients

    @cached_property
    def x(self) -> Floats:
        """The columns of `model.names`, as they were fitted."""
        return with_intercept(self.model, self.model.design.take(self.model.support))

    @cached_property
    def places(self) -> Ints:
        """Where `columns` are in `x`."""
        return np.flatnonzero(np.isin(self.model.support, self.columns)) + self.spec.intercept

    @cached_property
    def coefficients(self) -> Floats:
        """Those of `moving`."""
        return np.r_[self.model.coef[self.columns], 1]

    @cached_property
    def _resting_eta(self) -> Floats:
        moving = self.moving(self.observed.array, np.arange(len(self.frame)))
        return self.model.eta - moving @ self.coefficients


def vary(model: Model, variable: str) -> Scenario:
    """Find what depends on a column of the data. ``factor(k)`` may stand for k."""
    spec = model.design.spec
    factor = find_factor(spec, "variable", variable)
    name = variable if factor is None else inputs(spec, [factor])[0]
    if factor is not None and len(inputs(spec, [factor])) > 1:
        raise _not_a_column(spec, "variable", variable)

    def reads(item: Variable) -> bool:
        return name in inputs(spec, [item])

    factors = {c: [spec.variables[number] for number, _ in spec.products[c]] for c in model.support}
    columns = np.array([c for c in model.support if any(map(reads, factors[c]))], int)
    offsets = tuple(filter(reads, spec.offsets))
    needed = list(dict.fromkeys([*(item for c in columns for item in factors[c]), *offsets]))
    if not needed:
        raise _not_selected(spec, name)
    scenario = Scenario(
        model=model,
        name=name,
        readers=list(filter(reads, needed)),
        columns=columns,
        spec=replace(spec, offsets=offsets),
        frame=source_frame(model.design, inputs(spec, needed)),
    )
    if scenario.observed.nunique() < 2:
        raise DataError(f"{name!r} has one value in all the rows used. Name a column that varies.")
    if spec.context:
        _check_row_by_row(scenario)
    return scenario


def inputs(spec: Spec, variables: Iterable[Variable]) -> list[str]:
    """Return the columns of the data that some variables read."""
    names = (
        name
        for variable in variables
        for name in variable.expression.names()
        if variable.expression.tree is None or name in spec.sources
    )
    return list(dict.fromkeys(names))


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
    if name in inputs(spec, _variables(spec)):
        return None
    for variable in spec.variables:
        if variable.levels and variable.expression.text == name:
            return variable
    raise _not_a_column(spec, argument, name)


def source_frame(design: Design, names: Iterable[str]) -> pd.DataFrame:
    columns = {}
    for name in names:
        column = design.source(name)
        if column is None or column.isna().any():
            raise DataError(
                f"This needs the data's column {name!r}, which the saved model does not hold. "
                "Fit the model again from the data, and use the refit of that result."
            )
        columns[name] = column.array
    return pd.DataFrame(columns)


def _variables(spec: Spec) -> list[Variable]:
    """Those of the terms and the offset, without any that the formula removed."""
    numbers = dict.fromkeys(number for term in spec.terms for number in term.variables)
    return [*(spec.variables[number] for number in numbers), *spec.offsets]


def _not_a_column(spec: Spec, argument: str, name: str) -> ArgumentError:
    known = inputs(spec, _variables(spec))
    behind = [
        spec.variables[number]
        for term in spec.terms
        if name in (term.name, *spec.names(term.columns))
        for number in term.variables
    ]
    if behind:
        advice = f" Name a column that it is made from: {listing(inputs(spec, behind))}."
    else:
        advice = suggest(name, known) or f" They are {listing(known, 12)}."
    if argument == "by":
        advice += " For other groups give a Series under the data's index, as in by=data['site']."
    return ArgumentError(
        f"{argument}={name!r} is not one of the data's columns that the terms read.{advice}"
    )


def _not_selected(spec: Spec, name: str) -> ArgumentError:
    term = next(
        term
        for term in spec.terms
        if name in inputs(spec, (spec.variables[number] for number in term.variables))
    )
    keep = [term.name]
    try:
        spec.locate("unpenalized", keep)
    except ArgumentError:  # an odd name, which would need backticks
        keep = spec.names(term.columns)
    return ArgumentError(
        f"{name!r} was not selected, so the refit has no estimate of its effect, which need not "
        f"be zero. To keep it in the model, fit again with unpenalized={keep!r}."
    )


def _check_row_by_row(scenario: Scenario) -> None:
    """Refuse a function of the caller's, such as ``x - x.mean()``, that looks at other rows."""
    values, rows = scenario.observed.array, np.arange(len(scenario.frame))
    some = np.flatnonzero(values == values[0])
    among_all, by_themselves = scenario.moving(values, rows), scenario.moving(values[0], some)
    if (abs(by_themselves - among_all[some]) > 1e-8 * abs(among_all).max(axis=0)).any():
        raise DataError(
            f"A function from `context` gives a row another value among other rows, so the effect "
            f"of {scenario.name!r} is not defined. Make it work row by row, or use a listed "
            "function such as scale or center."
        )
