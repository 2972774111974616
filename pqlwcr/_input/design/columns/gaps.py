"""Variables with gaps, as the columns that an imputer fills.

What is filled is each variable as the model uses it: log(x) and not x, each column of a spline, and
an indicator for each level. So every column gets its own predicted mean. Products, contrasts,
``within`` and ``between`` are linear in those, and are formed afterwards.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._common.errors import PqlwcrError
from ...._common.magnitudes import LARGEST
from ...._common.types import Bools, Floats, Ints
from ...formula.calls.clusterwise import CLUSTERWISE, by_cluster
from ...formula.evaluate import Scope, reads_clusters
from ...formula.expression import Expression, State, called
from ...formula.missing import needed_names
from ...table.values import Factor, Value, is_missing, take_rows
from ..imputer.filling import Imputer
from .new_rows import NewRows
from .products import Product, multiply
from .variables import Variable, check_finite


class Layout:
    """Variables side by side, by their numbers. Each has a `span` of columns."""

    def __init__(self, variables: Mapping[int, Variable]) -> None:
        self.variables = variables
        widths = [len(item.levels or item.labels) or 1 for item in variables.values()]
        ends = np.cumsum(widths).tolist()
        self.spans = {
            n: slice(end - width, end)
            for n, width, end in zip(variables, widths, ends, strict=True)
        }
        self.numbers = {item: number for number, item in variables.items()}
        self.owners = np.repeat(list(variables), widths)

    @classmethod
    def of(cls, products: Sequence[Product], variables: Sequence[Variable]) -> "Layout":
        numbers = sorted({number for pairs in products for number, _ in pairs})
        return cls({number: variables[number] for number in numbers})

    def put(self, parts: Floats, number: int, rows: Ints, value: Value) -> None:
        """Write a variable's value on some rows into `parts`, with NaN in the others."""
        span = self.spans[number]
        parts[:, span] = np.nan
        if len(rows):
            parts[rows, span] = self.variables[number].encode(
                value, np.arange(span.stop - span.start)
            )

    def normalize(self, parts: Floats) -> None:
        """Make the probabilities of each factor's levels add up to 1."""
        for number, variable in self.variables.items():
            if variable.levels:
                own = parts[:, self.spans[number]]
                own[own.sum(axis=1) == 0] = 1
                own /= own.sum(axis=1, keepdims=True)

    def multiply(
        self, products: Sequence[Product], parts: Floats, clusters: Ints, context: Mapping[str, Any]
    ) -> Floats:
        """Return the design's columns from the filled `parts`, which this uses up."""
        pairs = [
            (n, part) for n, span in self.spans.items() for part in range(span.stop - span.start)
        ]
        contrasts = []
        for number, variable in self.variables.items():
            own = parts[:, self.spans[number]]
            if _is_deferred(variable.expression, context):
                for column in own.T:
                    column[:] = by_cluster(called(variable.expression.tree), column, clusters)
            if variable.contrasts is not None:
                contrasts.append(own @ variable.contrasts)
                pairs += [(number, own.shape[1] + part) for part in range(len(variable.labels))]
        parts = np.hstack([parts, *contrasts]) if contrasts else parts
        return multiply(products, parts, {pair: place for place, pair in enumerate(pairs)})


class Filler(NamedTuple):
    """An imputer, and where the model's variables lie among its columns."""

    layout: Layout
    imputer: Imputer


def _is_deferred(expression: Expression, context: Mapping[str, Any]) -> bool:
    """Whether it is ``within(x)`` or ``between(x)``, whose means wait until x is filled."""
    outer, *inner = expression.functions() or [""]
    is_outermost = outer in CLUSTERWISE and called(expression.tree) == outer
    return is_outermost and outer not in context and not set(inner) & set(CLUSTERWISE)


def evaluate_known(
    scope: Scope, expression: Expression, state: dict[str, State]
) -> tuple[Ints, Value]:
    """Return the rows in which an expression has a value, and that value."""
    columns = {name: scope.columns[name] for name in expression.names() if name in scope.columns}
    gaps = [is_missing(columns[name]) for name in needed_names(expression) if name in columns]
    rows = np.flatnonzero(~np.any([np.zeros(scope.n_rows, bool), *gaps], axis=0))
    if not len(rows):
        return rows, np.empty(0)
    clusters = None if _is_deferred(expression, scope.context) else scope.clusters
    scope = replace(scope, columns=columns, clusters=clusters).take(rows)
    value = scope.evaluate(expression, state)
    known = np.flatnonzero(~scope.missing(expression, value))
    return rows[known], take_rows(value, known)


def filled_columns(
    new: NewRows, products: Sequence[Product], variables: Sequence[Variable], filler: Filler
) -> tuple[Floats, Bools]:
    """Return some columns for new rows, and mark the rows that need a cluster and have none."""
    fitted, imputer = filler
    products = [tuple((fitted.numbers[variables[n]], part) for n, part in ps) for ps in products]
    n_rows, numbers = len(new.table), sorted({n for pairs in products for n, _ in pairs})
    layout = Layout({number: fitted.variables[number] for number in numbers})
    scope, labels = new.scope(list(layout.variables.values())), new.clusters()
    labels = np.full(n_rows, -1) if labels is None else labels
    clusters = np.where(labels < 0, labels.max() + 1 + np.arange(n_rows), labels)
    scope.clusters = clusters
    parts = np.empty((n_rows, len(layout.owners)))
    for number, item in layout.variables.items():
        rows, value = evaluate_known(scope, item.expression, item.state)
        check_finite(item.expression.text, value, new.table.frame.index, rows)
        layout.put(parts, number, rows, value)

    if (has_gaps := np.isnan(parts).any(axis=0)).any():
        columns = np.flatnonzero(np.isin(fitted.owners, numbers))
        neighbours = imputer.neighbours[columns[has_gaps]]
        others = np.setdiff1d(fitted.owners[neighbours[neighbours >= 0]], numbers).tolist()
        both = np.hstack([parts, *(_if_there(new, fitted.variables[n], clusters) for n in others)])
        held = np.r_[columns, np.flatnonzero(np.isin(fitted.owners, others))]
        imputer.fill(both, held, clusters)
        parts = both[:, : len(columns)].copy()
        layout.normalize(parts)
    is_averaged = any(reads_clusters(v.expression, new.context) for v in layout.variables.values())
    return layout.multiply(products, parts, clusters, new.context), (labels < 0) & is_averaged


def _if_there(new: NewRows, item: Variable, clusters: Ints) -> Floats:
    """Return a variable that only helps to fill others, with NaN wherever it cannot be had."""
    layout = Layout({0: item})
    parts = np.full((len(clusters), len(layout.owners)), np.nan)
    with suppress(PqlwcrError):
        scope = replace(new.scope([item]), clusters=clusters)
        rows, value = evaluate_known(scope, item.expression, item.state)
        if isinstance(value, Factor) and value.origin == "words":
            seen = np.flatnonzero(np.isin(value.levels, item.levels)[value.codes])
            rows, value = rows[seen], take_rows(value, seen)
        layout.put(parts, 0, rows, value)
    return np.where(abs(parts) <= LARGEST, parts, np.nan)
