"""One response against one term: its data, and its fitted means."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._common import ArgumentError, Floats
from .._input import Covariates, Term, Variable, label, reads_clusters
from .._input.table.table import Table
from .._input.table.values import Basis, as_array
from .record import Screened, Test

_STRETCHES = 30


class PartialEffect(NamedTuple):
    """`rows` has the ``x`` that is called `along`, the ``group`` that is called `by`, ``cluster``,
    ``y`` and ``fitted``. The fitted means are to be averaged over each ``stretch`` of x."""

    along: str
    by: str
    rows: pd.DataFrame


def partial_effect_of(record: Screened, test: Test, place: int, most_groups: int) -> PartialEffect:
    """The term's variable that has most values goes along the axis, and its others make groups.

    The other terms and the offset are held at their means.
    """
    design = record.design
    spec = design.spec
    variables = [spec.variables[number] for number in _widest(spec.terms, test).variables]
    values = sorted((_values(design, item) for item in variables), key=_fineness, reverse=True)
    x, *others = values
    groups = _groups(others, len(x), most_groups)

    link = record.responses.family.link
    y = record.responses.block(slice(place, place + 1))[1][:, 0]
    if link.name != "logit":  # an event stays one, whatever its offset
        with np.errstate(divide="ignore"):
            y = link.inverse(link.function(y) - design.offset + design.offset.mean())
    is_few = _fineness(x)[0] == 0 or x.nunique() <= _STRETCHES
    rows = {
        "x": x,
        "group": groups,
        "cluster": design.clusters,
        "y": y,
        "fitted": link.inverse(_partial_eta(record, variables, place)),
        "stretch": x if is_few else pd.cut(x, _STRETCHES, labels=False),
    }
    by = ", ".join(str(column.name) for column in others)
    return PartialEffect(str(x.name), by, pd.DataFrame(rows).dropna(subset="y"))


def _widest(terms: list[Term], test: Test) -> Term:
    """A part of a product is shown with the product, as it means little by itself."""
    own = next(term for term in terms if test.columns[0] in term.columns)
    return next((term for term in terms if {*own.variables} < {*term.variables}), own)


def _values(design: Covariates, item: Variable) -> pd.Series:
    """Return a variable's values. For a basis, return the column that it is made from."""
    spec = design.spec
    columns = {name: design.source(name) for name in spec.inputs([item])}
    scope = spec.scope(Table(design.sources.assign(**columns)), [item])
    value = scope.evaluate(item.expression, item.state)
    if isinstance(value, Basis):
        name, column = next(iter(columns.items()))
        return pd.Series(column, name=name)
    return pd.Series(as_array(value), name=item.name)


def _fineness(values: pd.Series) -> tuple[bool, int]:
    return not isinstance(values.dtype, pd.CategoricalDtype), values.nunique()


def _groups(columns: list[pd.Series], n_rows: int, most: int) -> Any:
    """Cross the columns. One with many values is divided at its median."""
    if not columns:
        return pd.Categorical([""] * n_rows)
    factors = []
    for column in columns:
        if _fineness(column) > (True, most):
            middle = column.median()
            names = [f"up to {middle:.3g}", f"over {middle:.3g}"]
            column = pd.Series(pd.Categorical.from_codes(1 * (column > middle), pd.Index(names)))
        factors.append(column)
    table = pd.concat(factors, axis=1, ignore_index=True)
    grouped = table.groupby(list(table), observed=True)
    crossed = [", ".join(map(label, key)) for key, _ in grouped]
    if len(crossed) > most:
        raise ArgumentError(
            f"That term makes {len(crossed):,} groups, and a plot can tell {most} apart. Merge "
            "some levels."
        )
    return pd.Categorical.from_codes(grouped.ngroup(), pd.Index(crossed))


def _partial_eta(record: Screened, variables: list[Variable], place: int) -> Floats:
    """Only the terms that are functions of the shown variables vary, as I(t^2) is one of t."""
    design = record.design
    spec = design.spec
    rowwise = [item for item in variables if not reads_clusters(item.expression, spec.context)]
    inputs = {*spec.inputs(rowwise)}

    def is_shown(item: Variable) -> bool:
        follows = {*spec.inputs([item])} <= inputs
        return item in variables or (follows and not reads_clusters(item.expression, spec.context))

    x = design.take(np.arange(len(spec.columns)))
    for term in spec.terms:
        if not all(is_shown(spec.variables[number]) for number in term.variables):
            x[:, term.columns] = design.column_means[term.columns]
    level, slopes = np.split(record.coefficients[place], [int(spec.intercept)])
    return level.sum() + x @ slopes + design.offset.mean()
