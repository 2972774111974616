"""The recipe for a design's columns, which serves both the fit and its predictions."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._common import LARGEST, Bools, Floats, Ints
from ...._common.errors import ArgumentError, DataError, FormulaError, PqlwcrError, listing, suggest
from ...._common.language import named_values
from ...files.dialects import DIALECT
from ...formula.evaluate import Scope, reads_clusters
from ...formula.legacy import scope_of
from ...formula.parse import split_product
from ...formula.terms import within_and_between
from ...table.table import Table, TableLike
from ...table.values import Factor, row_array
from .missing_values import Filler, Layout, evaluate_known, with_gaps
from .products import multiply_out, read_parts
from .variables import Product, Rows, Values, Variable, combinations, cross

CLUSTER = "(cluster)"
"""A column of this name, as a design's `sources` have, stands for those of the cluster."""

AVERAGED = "(averaged)"
"""A column of this name marks the rows of new data that count in their clusters' means."""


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
    imputer : Filler or None
        What ``missing="impute"`` learnt.
    crossed : tuple
        The variables whose pairs are all terms of the formula, though only some have columns.
    """

    formula: str
    response: str
    event: str | None
    intercept: bool
    columns: tuple[str, ...]
    products: tuple[Product, ...]
    variables: tuple[Variable, ...]
    sources: Mapping[str, bool]
    context: Mapping[str, Any]
    offsets: tuple[Variable, ...] = ()
    dialect: int = DIALECT
    grades: tuple[str, ...] = ()
    absorbs_level: bool = False
    cluster: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    stratifiers: tuple[Variable, ...] = ()
    imputer: Filler | None = None
    crossed: tuple[int, ...] = ()

    @property
    def is_centred(self) -> bool:
        """Whether adding a constant to a column changes no slope."""
        return self.intercept or self.absorbs_level

    def names(self, columns: Iterable[int]) -> list[str]:
        return [self.columns[column] for column in columns]

    @cached_property
    def terms(self) -> list[Term]:
        """The terms in the order of the columns. A factor or a basis is one term."""
        terms = []
        first = 0
        for numbers, same in itertools.groupby(
            tuple(n for n, _ in pairs) for pairs in self.products
        ):
            columns = range(first, first := first + len(list(same)))
            name = ":".join(self.variables[number].name for number in numbers)
            terms.append(Term(name, numbers, columns))
        return terms

    @cached_property
    def term_columns(self) -> dict[tuple[int, ...], range]:
        """The columns of each term, by its variables.

        Where within(x) + between(x) stand for the main effect of x, it has the columns of both.
        """
        columns = {term.variables: term.columns for term in self.terms}
        numbers = {variable.expression.key: n for n, variable in enumerate(self.variables)}
        interacting = {n for term in self.terms if len(term.variables) > 1 for n in term.variables}
        for number in interacting:
            if (number,) not in columns:
                halves = within_and_between(self.variables[number].expression)
                first, second = (columns.get((numbers.get(own.key, -1),)) for own in halves)
                if first and second and first.stop == second.start:
                    columns[number,] = range(first.start, second.stop)
        return columns

    def lower_columns(self, variables: tuple[int, ...]) -> list[int]:
        """Return the columns of an interaction's main effects, and of any other term inside it."""
        orders = range(1, len(variables))
        inside = (own for order in orders for own in itertools.combinations(variables, order))
        return [column for own in inside for column in self.term_columns.get(own, ())]

    @cached_property
    def n_unformed(self) -> int:
        """The number of pairs of the `crossed` variables that have no columns."""
        crossed = set(self.crossed)
        formed = sum(len(own) == 2 and crossed.issuperset(own) for own in self.term_columns)
        return comb(len(crossed), 2) - formed

    def factors_of(self, column: int) -> list[str]:
        """Return the variables that a column multiplies."""
        return [self.variables[number].expression.text for number, _ in self.products[column]]

    def inputs(self, variables: Iterable[Variable]) -> list[str]:
        """Return the columns of the data that some variables read."""
        expressions = (variable.expression for variable in variables)
        names = (n for e in expressions for n in e.names() if e.tree is None or n in self.sources)
        return list(dict.fromkeys(names))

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
            if not found and len(wanted) == 2 and wanted <= {keys[n] for n in self.crossed}:
                raise ArgumentError(
                    f"{argument} names {name!r}, which was scanned but was too weak to get a "
                    "column. To give it one, fit again with "
                    f"penalty_factor={named_values({name: '1'})}."
                )
        if not found:
            terms = [term.name for term in self.terms]
            advice = suggest(name, [*self.columns, *terms]) or f" Its terms are {listing(terms)}."
            raise ArgumentError(f"{argument} names {name!r}, which is not in the model.{advice}")
        return [column for term in found for column in term.columns]

    def encode(self, data: TableLike, columns: Ints) -> tuple[Floats, Floats, pd.Index]:
        """Return the given columns for new data, the offset and the index.

        A row that lacks a needed value, which no `imputer` fills, has NaN for its offset.
        """
        table = Table(data, keep_empty_rows=True, dialect=self.dialect)
        products = [self.products[column] for column in columns]
        needed = list(dict.fromkeys(self.variables[n] for pairs in products for n, _ in pairs))
        filler = self.imputer
        if filler and not all(item in filler.layout.numbers for item in needed):
            filler = None  # as for an offset, which is never filled
        rows, made = self._evaluate(table, [*(() if filler else needed), *self.offsets])
        x = np.zeros((len(table), len(columns)))
        offset = np.full(len(table), np.nan)
        if len(known := rows.positions):
            offset[known] = sum(row_array(made[variable]) for variable in self.offsets)
        if len(known) and needed and filler:
            filled, unplaced = self._filled(table, products, filler)
            x[known] = filled[known]
            offset[unplaced] = np.nan
        elif len(known) and needed:
            x[known] = multiply_out(products, self.variables, made, rows)
        return x, offset, table.frame.index

    def strata_of(self, data: TableLike) -> Ints:
        """Return each new row's place in `strata`: 0 if there are none, -1 if it lacks a value."""
        table = Table(data, keep_empty_rows=True, dialect=self.dialect)
        rows, made = self._evaluate(table, self.stratifiers)
        numbers = np.full(len(table), -1 if self.strata else 0)
        if self.strata and len(rows.positions):
            codes, labels = cross(made)
            places = pd.Index(self.strata).get_indexer(pd.Index(labels))
            if (places < 0).any():
                raise DataError(
                    f"The fit had no stratum {labels[places.argmin()]!r}, so it has no baseline "
                    f"hazard for it. Leave those rows out: its strata are {listing(self.strata)}."
                )
            numbers[rows.positions] = places[codes]
        return numbers

    def scope(self, table: Table, variables: Sequence[Variable]) -> Scope:
        """Read from new data what the variables need, as the fit read its own."""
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
        scope = scope_of(self.dialect)(found, self.context, len(table), learning=False)
        if averaged := [v.name for v in variables if reads_clusters(v.expression, self.context)]:
            scope.clusters = self._clusters(table)
            scope.averaged = _averaged(table)
            if scope.clusters is None:
                raise DataError(
                    f"{averaged[0]} uses the mean of each row's cluster, so the new data needs "
                    f"{listing(self.cluster)}. Add that, with all the rows of each cluster."
                )
        return scope

    def _clusters(self, table: Table) -> Ints | None:
        """Number the clusters of new rows, if they have any. A missing one is -1."""
        names = (CLUSTER,) if CLUSTER in table else self.cluster
        if not (names and all(name in table for name in names)):
            return None
        return combinations([table.labels(name)[0] for name in names])

    def _evaluate(self, table: Table, used: Sequence[Variable]) -> tuple[Rows, Values]:
        known, made = evaluate_known(self.scope(table, used), used)
        rows = Rows(table, known)
        for item, value in made.items():
            rows.check_finite(item.expression.text, value)
        return rows, made

    def _filled(self, table: Table, products: list[Product], by: Filler) -> tuple[Floats, Bools]:
        """Return some columns for new rows, and mark the rows that need a cluster and have none."""
        fitted, imputer = by
        rows = Rows(table, np.arange(len(table)))
        products = [tuple((fitted.numbers[self.variables[n]], k) for n, k in p) for p in products]
        layout = Layout(products, fitted.variables)
        labels = self._clusters(table)
        labels = np.full(len(table), -1) if labels is None else labels
        clusters = np.where(labels < 0, labels.max() + 1 + rows.positions, labels)
        scope = replace(self.scope(table, list(layout.numbers)), clusters=clusters)
        values = {item: with_gaps(scope, item, rows) for item in layout.numbers}
        parts = read_parts(layout.pairs, layout.variables, values, rows)

        if (has_gaps := np.isnan(parts).any(axis=0)).any():
            columns = np.flatnonzero(np.isin(fitted.owners, layout.owners))
            neighbours = imputer.neighbours[columns[has_gaps]]
            others = np.setdiff1d(fitted.owners[neighbours[neighbours >= 0]], layout.owners)
            helpers = (self._if_there(table, fitted.variables[n], clusters) for n in others)
            both = np.hstack([parts, *helpers])
            held = np.r_[columns, np.flatnonzero(np.isin(fitted.owners, others))]
            imputer.fill(both, held, clusters)
            parts = both[:, : len(columns)].copy()
            layout.normalize(parts)
        is_averaged = any(reads_clusters(item.expression, self.context) for item in values)
        return layout.multiply(parts, clusters, self.context, _averaged(table)), (
            labels < 0
        ) & is_averaged

    def _if_there(self, table: Table, item: Variable, clusters: Ints) -> Floats:
        """Return a variable that only helps to fill others, with NaN wherever it cannot be had."""
        try:
            value = with_gaps(replace(self.scope(table, [item]), clusters=clusters), item)
            if isinstance(value, Factor) and value.origin == "words":
                value.codes[~np.isin(value.levels, item.levels)[value.codes]] = -1
            parts = item.encode(value, np.arange(item.width))
        except PqlwcrError:
            return np.full((len(table), item.width), np.nan)
        return np.where(abs(parts) <= LARGEST, parts, np.nan)


def _averaged(table: Table) -> Bools | None:
    return table.series(AVERAGED).to_numpy(bool) if AVERAGED in table else None
