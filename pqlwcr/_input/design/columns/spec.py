"""The recipe for a design's columns, which serves both the fit and its predictions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._common.errors import ArgumentError, DataError, FormulaError, listing, suggest
from ...._common.magnitudes import LARGEST
from ...._common.types import Bools, Floats, Ints
from ...formula.evaluate import Scope, reads_clusters
from ...formula.missing import needed_names
from ...formula.parse import split_product
from ...table.table import DIALECT, Table, TableLike
from ...table.values import Value, is_missing, row_array, take_rows
from .variables import Variable, check_finite, combinations, cross

Product = tuple[tuple[int, int], ...]
"""A column of the design: the (variable, part) pairs that it multiplies."""

CLUSTER = "(cluster)"
"""A column of this name, as a design's `sources` have, stands for those of the cluster."""

_BLOCK_CELLS = 100_000


class Term(NamedTuple):
    """A term of the formula: the numbers of the variables that it multiplies, and its columns."""

    name: str
    variables: tuple[int, ...]
    columns: range


@dataclass(frozen=True, eq=False)
class Spec:
    """What a formula came to mean on the fitted data.

    Attributes
    ----------
    event : str or None
        The response's value that counts as 1, where it was binary.
    columns, products : tuple
        Each column's name, and what it multiplies.
    sources : mapping
        For each data column that a transform or a factor reads, whether it held text.
    context : mapping
        Those of the caller's own functions and constants that the formula uses.
    grades : tuple
        The labels of an ordinal response, from the lowest. The design's `y` counts them from 0.
    absorbs_level : bool
        Whether a baseline hazard or cut-points stand in for the intercept, which is then absent.
    cluster : tuple
        The columns that make the outermost clusters.
    strata, stratifiers : tuple
        The label of each stratum of a Cox model, and the factors that are crossed to make them.
    """

    formula: str
    response: str
    event: str | None
    intercept: bool
    columns: tuple[str, ...]
    products: tuple[Product, ...]
    variables: tuple[Variable, ...]
    offsets: tuple[Variable, ...]
    sources: Mapping[str, bool]
    context: Mapping[str, Any]
    dialect: int = DIALECT
    grades: tuple[str, ...] = ()
    absorbs_level: bool = False
    cluster: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    stratifiers: tuple[Variable, ...] = ()

    @property
    def is_centred(self) -> bool:
        """Whether adding a constant to a column changes no slope."""
        return self.intercept or self.absorbs_level

    def names(self, columns: Iterable[int]) -> list[str]:
        return [self.columns[column] for column in columns]

    @cached_property
    def terms(self) -> list[Term]:
        """The terms in the order of the columns. A factor or a basis is one term."""
        terms, first = [], 0
        for numbers, same in groupby(tuple(n for n, _ in pairs) for pairs in self.products):
            columns = range(first, first := first + len(list(same)))
            name = ":".join(self.variables[number].name for number in numbers)
            terms.append(Term(name, numbers, columns))
        return terms

    def factors_of(self, column: int) -> list[str]:
        """Return the variables that a column multiplies."""
        return [self.variables[number].expression.text for number, _ in self.products[column]]

    def locate(self, argument: str, names: str | Iterable[str] | None) -> Bools:
        """Mark the columns that `names` stand for. A name is a column's, or a whole term's."""
        marked = np.zeros(len(self.columns), bool)
        if names is not None and not isinstance(names, Iterable):
            raise ArgumentError(f"{argument} must list names of terms, not {names!r}.")
        for name in [names] if isinstance(names, str) else () if names is None else names:
            if name in self.columns:
                marked[self.columns.index(name)] = True
            elif name not in ("Intercept", "(Intercept)"):
                marked[self._term_columns(argument, name)] = True
        return marked

    def _term_columns(self, argument: str, name: str) -> list[int]:
        found = [term for term in self.terms if term.name == name]
        if not found:  # it may be spelt or ordered in another way
            try:
                wanted = {part.key for part in split_product(str(name))}
            except FormulaError:
                wanted = set()
            keys = [variable.expression.key for variable in self.variables]
            found = [term for term in self.terms if {keys[n] for n in term.variables} == wanted]
        if not found:
            terms = [term.name for term in self.terms]
            advice = suggest(name, [*self.columns, *terms]) or f" Its terms are {listing(terms)}."
            raise ArgumentError(f"{argument} names {name!r}, which is not in the model.{advice}")
        return [column for term in found for column in term.columns]

    def encode(self, data: TableLike, columns: Ints) -> tuple[Floats, Floats, pd.Index]:
        """Return the given columns for new data, the offset and the index.

        A row that lacks a needed value has NaN for its offset.
        """
        table = Table(data, keep_empty_rows=True, dialect=self.dialect)
        products = [self.products[column] for column in columns]
        needed = {number: self.variables[number] for pairs in products for number, _ in pairs}
        rows, made = self._evaluate(table, [*needed.values(), *self.offsets])
        x, offset = np.zeros((len(table), len(columns))), np.full(len(table), np.nan)
        if len(rows):
            values = {number: made[variable] for number, variable in needed.items()}
            x[rows] = multiply_out(products, self.variables, values, table, rows)
            offset[rows] = sum(row_array(made[variable]) for variable in self.offsets)
        return x, offset, table.frame.index

    def strata_of(self, data: TableLike) -> Ints:
        """Return each new row's place in `strata`: 0 if there are none, -1 if it lacks a value."""
        table = Table(data, keep_empty_rows=True, dialect=self.dialect)
        rows, made = self._evaluate(table, self.stratifiers)
        numbers = np.full(len(table), -1 if self.strata else 0)
        if self.strata and len(rows):
            codes, labels = cross(made)
            places = pd.Index(self.strata).get_indexer(pd.Index(labels))
            if (places < 0).any():
                raise DataError(
                    f"The fit had no stratum {labels[places.argmin()]!r}, so it has no baseline "
                    f"hazard for it. Leave those rows out: its strata are {listing(self.strata)}."
                )
            numbers[rows] = places[codes]
        return numbers

    def inputs(self, variables: Iterable[Variable]) -> list[str]:
        """Return the columns of the data that some variables read."""
        names = (
            name
            for variable in variables
            for name in variable.expression.names()
            if variable.expression.tree is None or name in self.sources
        )
        return list(dict.fromkeys(names))

    def scope(self, table: Table, variables: Sequence[Variable]) -> Scope:
        """Read from new data what the variables need."""
        names = self.inputs(variables)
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
        scope = Scope(found, self.context, len(table), learning=False, dialect=self.dialect)
        if averaged := [v.name for v in variables if reads_clusters(v.expression, self.context)]:
            scope.clusters = self._clusters(table)
            if scope.clusters is None:
                raise DataError(
                    f"{averaged[0]} uses the mean of each row's cluster, so the new data needs "
                    f"{listing(self.cluster)}. Add that, with all the rows of each cluster."
                )
        return scope

    def _clusters(self, table: Table) -> Ints | None:
        """Number the clusters of new rows, if they have any. A missing one is -1."""
        names = (CLUSTER,) if CLUSTER in table else self.cluster
        if not all(name in table for name in names):
            return None
        return combinations([table.labels(name)[0] for name in names])

    def _evaluate(
        self, table: Table, used: Sequence[Variable]
    ) -> tuple[Ints, dict[Variable, Value]]:
        """Return the rows in which all the variables have a value, and those values."""
        scope = self.scope(table, used)
        required = set(scope.columns)
        if self.dialect > 1:
            required &= {name for variable in used for name in needed_names(variable.expression)}
        gaps = [np.zeros(len(table), bool), *(is_missing(scope.columns[name]) for name in required)]
        gaps += [] if scope.clusters is None else [scope.clusters < 0]
        rows = np.flatnonzero(~np.any(gaps, axis=0))
        if not len(rows):
            return rows, {}
        scope = scope.take(rows)
        made = {item: scope.evaluate(item.expression, item.state) for item in used}
        gaps = [scope.missing(item.expression, made[item]) for item in used]
        known = np.flatnonzero(~np.any([np.zeros(len(rows), bool), *gaps], axis=0))
        rows, made = rows[known], {item: take_rows(made[item], known) for item in used}
        for item in used:
            check_finite(item.expression.text, made[item], table.frame.index, rows)
        return rows, made


def multiply_out(
    products: Sequence[Product],
    variables: Sequence[Variable],
    values: Mapping[int, Value],
    table: Table,
    rows: Ints,
) -> Floats:
    """Return the columns of `products` on the given rows of the table.

    `values` holds variables on those rows. Any other is a plain column, read from the table.
    """
    places = {
        pair: place for place, pair in enumerate(dict.fromkeys(p for ps in products for p in ps))
    }
    parts = np.empty((len(rows), len(places)))
    by_variable = defaultdict(list)
    for number, part in places:
        by_variable[number].append(part)
    for number in by_variable.keys() & values.keys():
        own = by_variable[number]
        encoded = variables[number].encode(values[number], np.array(own))
        parts[:, [places[number, part] for part in own]] = encoded
    plain = sorted(by_variable.keys() - values.keys())
    for span, block in table.blocks([variables[number].expression.text for number in plain]):
        targets = [places[number, 0] for number in plain[span]]
        in_a_row = targets == list(range(targets[0], targets[0] + len(targets)))
        chosen = block if np.array_equal(rows, np.arange(len(block))) else block[rows]
        parts[:, slice(targets[0], targets[-1] + 1) if in_a_row else targets] = chosen
    if len(places) == len(products) and all(len(pairs) == 1 for pairs in products):
        return parts

    order = max(map(len, products))
    ones = [len(places)] * order  # lower orders are filled up with a column of ones
    picks = np.array([([places[pair] for pair in pairs] + ones)[:order] for pairs in products]).T
    x = np.empty((len(rows), len(products)))
    step = max(1, _BLOCK_CELLS // len(products))
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(rows), step):
            some = np.pad(parts[start : start + step], ((0, 0), (0, 1)), constant_values=1)
            block = np.take(some, picks[0], axis=1, out=x[start : start + step], mode="clip")
            for pick in picks[1:]:
                block *= some.take(pick, axis=1)
    if not max(x.max(), -x.min()) <= LARGEST:
        raise DataError("An interaction is too large to compute with. Rescale its columns.")
    return x
