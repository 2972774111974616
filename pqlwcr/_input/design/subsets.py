"""Fitting a formula to some of a design's rows, which may lack some of its levels."""

from dataclasses import replace

import pandas as pd

from ..._common import Bools
from ..._common.errors import FormulaError
from ..table.table import Table
from ..table.values import Factor, as_array
from .columns.spec import Spec
from .record import Design


def rows_used(table: Table, design: Design) -> pd.DataFrame:
    """Return the design's rows, in which a factor stays one whichever of its levels are left."""
    rows = table.frame.iloc[design.positions].copy(deep=False)
    for place, name in enumerate(table.names):
        if design.spec.sources.get(name) and isinstance(column := table.column(name), Factor):
            rows.isetitem(place, as_array(column)[design.positions])
    return rows


def computable_on(spec: Spec, rows: pd.DataFrame, subset: Bools) -> tuple[str, pd.DataFrame]:
    """Return a formula and rows such that every factor can be made on the `subset`.

    A call such as ``factor(k, labels = ...)`` needs all its levels. Where the subset lacks one,
    the factor is made on all rows, as a level of the index, which ``.`` leaves out.
    """
    formula = spec.formula
    table = Table(rows)
    for variable in spec.variables:
        expression = variable.expression
        if not (variable.levels and expression.tree):
            continue
        scope = replace(spec.scope(table, [variable]), learning=True)
        try:
            scope.take(subset.nonzero()[0]).evaluate(expression, {})
        except FormulaError:
            made = scope.evaluate(expression, {})
            if isinstance(made, Factor) and "`" not in expression.text:
                level = pd.Index(as_array(made), name=expression.text)
                rows = rows.set_index(level, append=True)
                formula = formula.replace(expression.text, f"`{expression.text}`")
    return formula, rows
