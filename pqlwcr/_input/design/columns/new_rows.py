"""New data, read as a model read the data that it was fitted to."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._common.errors import DataError, listing, suggest
from ...._common.types import Ints
from ...formula.evaluate import Scope, reads_clusters
from ...formula.missing import needed_names
from ...table.table import Table
from ...table.values import is_missing, take_rows
from .variables import Rows, Values, Variable, combinations

CLUSTER = "(cluster)"
"""A column of this name, as a design's `sources` have, stands for those of the cluster."""


def inputs(variables: Iterable[Variable], sources: Container[str]) -> list[str]:
    """Return the columns of the data that some variables read."""
    names = (
        name
        for variable in variables
        for name in variable.expression.names()
        if variable.expression.tree is None or name in sources
    )
    return list(dict.fromkeys(names))


@dataclass(frozen=True, eq=False)
class NewRows:
    """A table, with the fields of `Spec` that say how to read it."""

    table: Table
    sources: Mapping[str, bool]
    context: Mapping[str, Any]
    cluster: tuple[str, ...]

    def scope(self, variables: Sequence[Variable]) -> Scope:
        """Read from new data what the variables need."""
        table, names = self.table, inputs(variables, self.sources)
        if absent := [name for name in names if name not in table]:
            raise DataError(
                f"The new data lacks {listing(absent)}, which the model needs."
                f"{suggest(absent[0], table.names) or ' Add what is missing.'}"
            )
        found = {
            name: table.column(name, self.sources[name])
            if name in self.sources
            else table.numbers(name)
            for name in names
        }
        scope = Scope(found, self.context, len(table), learning=False, dialect=table.dialect)
        if averaged := [v.name for v in variables if reads_clusters(v.expression, self.context)]:
            scope.clusters = self.clusters()
            if scope.clusters is None:
                raise DataError(
                    f"{averaged[0]} uses the mean of each row's cluster, so the new data needs "
                    f"{listing(self.cluster)}. Add that, with all the rows of each cluster."
                )
        return scope

    def clusters(self) -> Ints | None:
        """Number the clusters of new rows, if they have any. A missing one is -1."""
        table, names = self.table, (CLUSTER,) if CLUSTER in self.table else self.cluster
        if not (names and all(name in table for name in names)):
            return None
        return combinations([table.labels(name)[0] for name in names])

    def evaluate(self, used: Sequence[Variable]) -> tuple[Rows, Values]:
        """Return the rows in which all the variables have a value, and those values."""
        known, made = evaluate_known(self.scope(used), used)
        rows = Rows(self.table, known)
        for item, value in made.items():
            rows.check_finite(item.expression.text, value)
        return rows, made


def evaluate_known(scope: Scope, used: Sequence[Variable]) -> tuple[Ints, Values]:
    """Return the rows of a scope in which all the variables have a value, and those values."""
    required = set(scope.columns)
    if scope.dialect > 1:
        required &= {name for variable in used for name in needed_names(variable.expression)}
    gaps = [np.zeros(scope.n_rows, bool), *(is_missing(scope.columns[name]) for name in required)]
    gaps += [] if scope.clusters is None else [scope.clusters < 0]
    rows = np.flatnonzero(~np.any(gaps, axis=0))
    if not (len(rows) and used):
        return rows, {}
    scope = scope.take(rows)
    made = {item: scope.evaluate(item.expression, item.state) for item in used}
    known = np.flatnonzero(~np.any([scope.missing(v.expression, made[v]) for v in used], axis=0))
    return rows[known], {item: take_rows(made[item], known) for item in used}
