"""Variables with gaps, as the columns that an imputer fills.

What is filled is each variable as the model uses it: log(x) and not x, each column of a spline, and
an indicator for each level. So every column gets its own predicted mean. Products, contrasts,
``within`` and ``between`` are linear in those, and are formed afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._common.errors import PqlwcrError
from ...._common.magnitudes import LARGEST
from ...._common.types import Bools, Floats, Ints
from ...formula.calls.clusterwise import CLUSTERWISE, by_cluster
from ...formula.evaluate import Scope, reads_clusters
from ...formula.expression import Expression, called
from ...table.values import Factor, Value, row_array, take_rows
from ..imputation.filling import Imputer
from .new_rows import NewRows, evaluate_known
from .products import Pair, Product, multiply, read_parts
from .variables import Rows, Variable


class Layout:
    """The variables of some products side by side, as (variable, part) `pairs`."""

    def __init__(self, products: Sequence[Product], variables: Sequence[Variable]) -> None:
        self.products, self.variables = products, variables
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

    def multiply(self, parts: Floats, clusters: Ints, context: Mapping[str, Any]) -> Floats:
        """Return the products from the filled `parts`, which this uses up."""
        pairs, contrasts = list(self.pairs), []
        for item, number in self.numbers.items():
            own = parts[:, self.spans[number]]
            if _is_deferred(item.expression, context):
                for column in own.T:
                    column[:] = by_cluster(called(item.expression.tree), column, clusters)
            if item.contrasts is not None:
                contrasts.append(own @ item.contrasts)
                pairs += [(number, item.width + part) for part in range(len(item.labels))]
        parts = np.hstack([parts, *contrasts]) if contrasts else parts
        return multiply(self.products, pairs, parts)


class Filler(NamedTuple):
    """An imputer, and where the model's variables lie among its columns."""

    layout: Layout
    imputer: Imputer

    def encode(
        self, new: NewRows, products: Sequence[Product], variables: Sequence[Variable]
    ) -> tuple[Floats, Bools]:
        """Return some columns for new rows, and mark the rows that need a cluster and have none."""
        fitted, rows = self.layout, Rows(new.table, np.arange(len(new.table)))
        renumbered = [tuple((fitted.numbers[variables[n]], k) for n, k in own) for own in products]
        layout, labels = Layout(renumbered, fitted.variables), new.clusters()
        labels = np.full(len(new.table), -1) if labels is None else labels
        clusters = np.where(labels < 0, labels.max() + 1 + rows.positions, labels)
        scope = replace(new.scope(list(layout.numbers)), clusters=clusters)
        values = {item: with_gaps(scope, item, rows) for item in layout.numbers}
        parts = read_parts(layout.pairs, layout.variables, values, rows)

        if (has_gaps := np.isnan(parts).any(axis=0)).any():
            columns = np.flatnonzero(np.isin(fitted.owners, layout.owners))
            neighbours = self.imputer.neighbours[columns[has_gaps]]
            others = np.setdiff1d(fitted.owners[neighbours[neighbours >= 0]], layout.owners)
            helpers = (_if_there(new, fitted.variables[number], clusters) for number in others)
            both = np.hstack([parts, *helpers])
            held = np.r_[columns, np.flatnonzero(np.isin(fitted.owners, others))]
            self.imputer.fill(both, held, clusters)
            parts = both[:, : len(columns)].copy()
            layout.normalize(parts)
        is_averaged = any(reads_clusters(item.expression, new.context) for item in values)
        return layout.multiply(parts, clusters, new.context), (labels < 0) & is_averaged


def _is_deferred(expression: Expression, context: Mapping[str, Any]) -> bool:
    """Whether it is ``within(x)`` or ``between(x)``, whose means wait until x is filled."""
    outer, *inner = expression.functions() or [""]
    is_outermost = outer in CLUSTERWISE and called(expression.tree) == outer
    return is_outermost and outer not in context and not set(inner) & set(CLUSTERWISE)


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


def _if_there(new: NewRows, item: Variable, clusters: Ints) -> Floats:
    """Return a variable that only helps to fill others, with NaN wherever it cannot be had."""
    try:
        value = with_gaps(replace(new.scope([item]), clusters=clusters), item)
        if isinstance(value, Factor) and value.origin == "words":
            value.codes[~np.isin(value.levels, item.levels)[value.codes]] = -1
        parts = item.encode(value, np.arange(item.width))
    except PqlwcrError:
        return np.full((len(clusters), item.width), np.nan)
    return np.where(abs(parts) <= LARGEST, parts, np.nan)
