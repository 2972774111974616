"""The columns of the data behind a model's variables, and the errors for a wrong name."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._common.errors import ArgumentError, DataError, listing, suggest
from ..._common.types import Floats
from ..._input import Design, Spec
from ..._input.design.columns.variables import Variable


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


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
    return inputs(spec, [*(spec.variables[number] for number in numbers), *spec.offsets])


def not_a_column(spec: Spec, argument: str, name: str) -> ArgumentError:
    known = data_columns(spec)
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


def not_selected(spec: Spec, name: str) -> ArgumentError:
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
