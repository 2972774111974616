"""What a formula means on a table: its terms, and the rows that they leave without a value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._common.errors import FormulaError
from ..._common.types import Bools
from ..formula.calls.functions import CONSTANTS
from ..formula.evaluate import Scope
from ..formula.expression import Expression, called
from ..formula.limits import stated_width
from ..formula.missing import lacking, needed_names
from ..formula.parse import Formula
from ..formula.terms import Terms, expand_terms
from ..table.memory import check_size
from ..table.table import Table
from ..table.values import is_missing, take_rows
from .columns.term_columns import check_columns
from .response import counted_outcomes


def resolve_terms(
    formula: Formula, table: Table, context: Mapping[str, Any], weights: str | None
) -> Terms:
    """Check the formula's names against the table, and expand its terms."""
    for expression in (
        formula.response,
        *formula.variables.values(),
        *map(Expression, formula.cluster),
    ):
        for name in expression.names():
            if expression.tree is None or not (name in context or name in CONSTANTS):
                table.require(name)
    response = [name for name in formula.response.names() if name in table]
    if response and response[0] in formula.cluster:
        raise FormulaError(f"{formula.response.text!r} is both response and cluster. Name another.")
    offsets = [item for item in formula.variables.values() if called(item.tree) == "offset"]
    reserved = {*response, weights}.union(formula.cluster, *(offset.names() for offset in offsets))
    dot = [name for name in table.dot_names if name not in reserved]
    terms = expand_terms(formula, dot, lambda n_terms: check_size(len(table), n_terms))
    if not terms.terms:
        raise FormulaError("The formula leaves no terms to select from. Add covariates after '~'.")
    if any(stated_width(item) > 1 for item in formula.variables.values()):
        check_columns(terms.terms, list(map(stated_width, terms.variables)), len(table))
    # In I(y - base) and cbind(s, n - s), base and n may be terms.
    outcomes = {*response[:1], *(part.text for part in counted_outcomes(formula.response))}
    for item in formula.variables.values():
        if outcomes.intersection(item.names()):
            number = next(n for n, other in enumerate(terms.variables) if other.key == item.key)
            if item in terms.offsets or any(number in term for term in terms.terms):
                raise FormulaError(f"The term {item.text!r} holds the response. Leave it out.")
    return terms


def find_gaps(
    expressions: Sequence[Expression],
    plain: Sequence[str],
    table: Table,
    context: Mapping[str, Any],
    wanted: Bools,
) -> tuple[list[str], dict[str, Bools]]:
    """Return the columns that every row needs, and where else each expression is missing.

    ``is.na(x)`` needs no x, and ``ifelse(z > 0, x, 0)`` needs it only in some rows. Such an
    expression is tried on those of the `wanted` rows that have all the needed and `plain` columns.
    """
    needed = dict.fromkeys(name for e in expressions for name in needed_names(e) if name in table)
    optional = {name for e in expressions for name in e.names()} - needed.keys()
    columns = {name: table.column(name) for name in optional if name in table}
    doubtful = [e for e in expressions if optional and lacking(e, columns, len(table)).any()]
    if not doubtful:
        return list(needed), {}

    columns |= {name: table.column(name) for name in needed}
    kept = wanted & ~np.any([is_missing(columns[name]) for name in needed], axis=0)
    for _, block in table.blocks(plain):
        kept &= ~np.isnan(block).any(axis=1)
    gaps = {expression.text: np.zeros(len(table), bool) for expression in doubtful}
    while len(rows := np.flatnonzero(kept)):  # fewer rows can move a median, and so cost more
        some = {name: take_rows(column, rows) for name, column in columns.items()}
        scope = Scope(some, context, len(rows), learning=True)
        for expression in doubtful:
            lost = rows[scope.missing(expression, scope.evaluate(expression, {}))]
            gaps[expression.text][lost], kept[lost] = True, False
        if kept[rows].all():
            break
    return list(needed), gaps
