"""Variables with missing values: the rows that have a value, and the columns that are imputed.

Each variable is imputed as the model uses it: log(x) and not x, each column of a spline, and an
indicator for each level. So every column gets its own predicted mean. Interactions, contrasts,
``within`` and ``between`` are linear in those, and are formed afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._common import Bools, Floats, Ints
from ...formula.calls.clusterwise import CLUSTERWISE, by_cluster
from ...formula.evaluate import Scope
from ...formula.expression import Expression, called
from ...table.values import Factor, Value, is_missing, row_array, take_rows
from ..imputation.filling import Imputer
from .products import multiply
from .variables import Pair, Product, Rows, Values, Variable


class Layout:
    """The variables of some design columns side by side, as (variable, part) `pairs`."""

    def __init__(self, products: Sequence[Product], variables: Sequence[Variable]) -> None:
        self.products = products
        self.variables = variables
        self.pairs: list[Pair] = []
        self.spans: dict[int, slice] = {}
        for number in sorted({number for pairs in products for number, _ in pairs}):
            first = len(self.pairs)
            self.pairs += [(number, part) for part in range(variables[number].width)]
            self.spans[number] = slice(first, len(self.pairs))
        self.numbers = {variables[number]: number for number in self.spans}
        self.owners = np.array([number for number, _ in self.pairs])

    def normalize(self, parts: Floats) -> None:
        """Make the probabilities of each factor's levels add up to 1."""
        for own in (parts[:, span] for n, span in self.spans.items() if self.variables[n].levels):
            own[own.sum(axis=1) == 0] = 1
            own /= own.sum(axis=1, keepdims=True)

    def multiply(
        self,
        parts: Floats,
        clusters: Ints,
        context: Mapping[str, Any],
        averaged: Bools | None = None,
    ) -> Floats:
        """Return the design's columns from the imputed `parts`, which this uses up."""
        pairs = list(self.pairs)
        contrasts = []
        for item, number in self.numbers.items():
            own = parts[:, self.spans[number]]
            if _is_deferred(item.expression, context):
                for column in own.T:
                    column[:] = by_cluster(called(item.expression.tree), column, clusters, averaged)
            if item.contrasts is not None:
                contrasts.append(own @ item.contrasts)
                pairs += [(number, item.width + part) for part in range(len(item.labels))]
        parts = np.hstack([parts, *contrasts]) if contrasts else parts
        return multiply(self.products, pairs, parts)


class Filler(NamedTuple):
    """An imputer, and where the model's variables lie among its columns."""

    layout: Layout
    imputer: Imputer


def _is_deferred(expression: Expression, context: Mapping[str, Any]) -> bool:
    """Whether it is ``within(x)`` or ``between(x)``, whose means wait until x is imputed."""
    outer, *inner = expression.functions() or [""]
    is_outermost = outer in CLUSTERWISE and called(expression.tree) == outer
    return is_outermost and outer not in context and not set(inner) & set(CLUSTERWISE)


def evaluate_known(scope: Scope, used: Sequence[Variable]) -> tuple[Ints, Values]:
    """Return the rows of a scope in which all the variables have a value, and those values."""
    required = scope.needed(variable.expression for variable in used)
    gaps = [np.zeros(scope.n_rows, bool), *(is_missing(scope.columns[name]) for name in required)]
    gaps += [] if scope.clusters is None else [scope.clusters < 0]
    rows = np.flatnonzero(~np.any(gaps, axis=0))
    if not (len(rows) and used):
        return rows, {}
    scope = scope.take(rows)
    made = {item: scope.evaluate(item.expression, item.state) for item in used}
    known = np.flatnonzero(~np.any([scope.missing(v.expression, made[v]) for v in used], axis=0))
    return rows[known], {item: take_rows(made[item], known) for item in used}


def with_gaps(scope: Scope, item: Variable, rows: Rows | None = None) -> Value:
    """Return a variable on all rows of the scope, missing in those where it has no value.

    Where it is given which `rows` of a table those are, a value that is not finite is refused.
    """
    columns = {n: scope.columns[n] for n in item.expression.names() if n in scope.columns}
    clusters = None if _is_deferred(item.expression, scope.context) else scope.clusters
    known, made = evaluate_known(replace(scope, columns=columns, clusters=clusters), [item])
    if not len(known):
        return np.full(scope.n_rows, np.nan)
    if rows is not None:
        rows.take(known).check_finite(repr(item.expression.text), made[item])
    places = np.full(scope.n_rows, -1)
    places[known] = np.arange(len(known))
    value = take_rows(made[item], places)
    row_array(value)[places < 0] = -1 if isinstance(value, Factor) else np.nan
    return value
