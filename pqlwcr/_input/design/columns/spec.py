"""The recipe for a design's columns, which serves both the fit and its predictions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._common.errors import ArgumentError, DataError, FormulaError, listing, suggest
from ...._common.types import Bools, Floats, Ints
from ...formula.parse import split_product
from ...table.table import DIALECT, Table, TableLike
from ...table.values import row_array
from .gaps import Filler
from .new_rows import NewRows
from .products import Product, multiply_out
from .variables import Variable, cross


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

        A row that lacks a needed value, which no `imputer` fills, has NaN for its offset.
        """
        new, products = self.read(data), [self.products[column] for column in columns]
        needed = list(dict.fromkeys(self.variables[n] for pairs in products for n, _ in pairs))
        filler = self.imputer
        if filler and not all(item in filler.layout.numbers for item in needed):
            filler = None  # as for an offset, which is never filled
        rows, made = new.evaluate([*(() if filler else needed), *self.offsets])
        x, offset = np.zeros((len(new.table), len(columns))), np.full(len(new.table), np.nan)
        if len(known := rows.positions):
            offset[known] = sum(row_array(made[variable]) for variable in self.offsets)
        if len(known) and needed and filler:
            filled, unplaced = filler.encode(new, products, self.variables)
            x[known], offset[unplaced] = filled[known], np.nan
        elif len(known) and needed:
            x[known] = multiply_out(products, self.variables, made, rows)
        return x, offset, new.table.frame.index

    def strata_of(self, data: TableLike) -> Ints:
        """Return each new row's place in `strata`: 0 if there are none, -1 if it lacks a value."""
        new = self.read(data)
        rows, made = new.evaluate(self.stratifiers)
        numbers = np.full(len(new.table), -1 if self.strata else 0)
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

    def read(self, data: TableLike) -> NewRows:
        table = Table(data, keep_empty_rows=True, dialect=self.dialect)
        return NewRows(table, self.sources, self.context, self.cluster)
