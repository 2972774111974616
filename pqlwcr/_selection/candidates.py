"""What a method chooses among: single columns or whole terms, each with its penalty factor."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._common import ArgumentError, Bools, Floats, Ints, is_number
from .._common.language import either
from .._input import Design, Term
from .._solver.problem import Groups
from .mixing import mixed_columns, mixing_matrix

FAMILIES = ("main effect", "interaction", "unpenalized")
"""The families of hypotheses. Each keeps the false discovery rate by itself."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """The candidates of a design, in the order of its columns.

    `mixing` takes the new coordinates to coefficients, or is None if they are the same. A redundant
    column has no entry in it. A part has one for each product that brings it, even if that is zero.
    """

    source: Design
    select: str = "columns"
    hierarchy: bool = False
    factors: Floats  # the penalty factors; those that are positive and finite have a mean of 1
    mixing: sparse.csc_array | None = None
    shares: Floats | None = None  # of its family's false discovery rate, if they are not equal

    @cached_property
    def groups(self) -> Groups:
        spec = self.source.spec
        if self.select == "terms":
            return Groups.of(np.array([len(term.columns) for term in spec.terms], np.int64))
        return Groups.of(np.ones(len(spec.columns), np.int64))

    @cached_property
    def owners(self) -> Ints:
        """The candidate of each column."""
        return self.groups.owners

    @cached_property
    def names(self) -> list[str]:
        spec = self.source.spec
        return [term.name for term in spec.terms] if self.select == "terms" else list(spec.columns)

    def named(self, which: Iterable[int]) -> list[str]:
        return [self.names[candidate] for candidate in which]

    def labels(self, which: Ints) -> list[str]:
        """Name candidates beside their estimates: a term of one column by that, with its level."""
        names = self.source.spec.columns
        ranks = self.ranks
        return [names[self.columns([k])[0]] if ranks[k] == 1 else self.names[k] for k in which]

    @cached_property
    def term_numbers(self) -> Ints:
        """The place of each candidate's term among the design's."""
        starts = [term.columns.start for term in self.source.spec.terms]
        return np.searchsorted(starts, self.groups.firsts, side="right") - 1

    def term_of(self, candidate: int) -> Term:
        return self.source.spec.terms[self.term_numbers[candidate]]

    def in_one_term(self, candidate: int, others: Ints) -> Bools:
        """Mark those of `others` that belong to a candidate's term, as a factor's levels do."""
        return self.term_numbers[others] == self.term_numbers[candidate]

    @cached_property
    def is_interaction(self) -> Bools:
        orders = np.array([len(term.variables) for term in self.source.spec.terms], int)
        return orders[self.term_numbers] > 1

    @cached_property
    def families(self) -> Ints:
        """Each candidate's place in `FAMILIES`."""
        return np.where(self.free, 2, self.is_interaction)

    @property
    def noun(self) -> str:
        return self.select.removesuffix("s")

    @property
    def free(self) -> Bools:
        """The unpenalized candidates."""
        return self.factors == 0

    @property
    def open(self) -> Bools:
        """Those that a method may choose or not: penalized, not left out, and not redundant."""
        return (self.factors > 0) & (self.factors < np.inf) & (self.ranks > 0)

    @cached_property
    def parts(self) -> sparse.csr_array:
        """A row for each candidate, which is positive for itself and for what it brings."""
        if self.mixing is None:
            return sparse.eye_array(len(self.factors), format="csr")
        owners = self.groups.owners
        entries = self.mixing.tocoo()
        links = np.ones(entries.nnz), (owners[entries.col], owners[entries.row])
        return sparse.csr_array(links, (len(self.factors),) * 2)

    @property
    def has_parts(self) -> bool:
        """Whether some product brings its parts."""
        return bool(sparse.tril(self.parts, -1).nnz)

    @cached_property
    def needed(self) -> Bools:
        """The columns that are not redundant within their term."""
        if self.mixing is None:
            return np.ones(self.source.x.shape[1], bool)
        return np.diff(self.mixing.indptr) > 0

    @cached_property
    def ranks(self) -> Ints:
        """The number of each candidate's needed columns."""
        return self.groups.sums(1 * self.needed)

    @cached_property
    def design(self) -> Design:
        """The design in the new coordinates."""
        if self.mixing is None:
            return self.source
        mixed = mixed_columns(self.source, self.mixing, self.groups, self.select, self.hierarchy)
        return replace(self.source, x=mixed)

    def columns(self, which: Ints | list[int]) -> Ints:
        """Return the needed columns of the given candidates."""
        columns = self.groups.columns(np.asarray(which, np.int64))
        return columns[self.needed[columns]]

    def coefficients(self, coordinates: Floats) -> Floats:
        """Map the new coordinates, along the last axis, to those of the data's columns."""
        return coordinates if self.mixing is None else coordinates @ self.mixing.T

    def sizes(self, coordinates: Floats) -> Floats:
        """Return the standard deviation of each candidate's part in η, under the weights."""
        design = self.design
        support = np.flatnonzero(coordinates)
        effects = coordinates.copy()
        deviations = design.take(support) - design.column_means[support]
        effects[support] *= np.sqrt(design.weights @ deviations**2 / len(design.cluster_sizes))
        return self.groups.norms(effects)

    def with_parts(self, chosen: Any) -> Any:
        """Add what the chosen candidates bring, along the last axis of a dense or sparse mask."""
        return chosen if self.mixing is None else chosen @ self.parts > 0

    def support(self, chosen: Bools) -> Ints:
        """Return the needed columns of the chosen candidates, and of what they bring."""
        return self.columns(np.flatnonzero(self.with_parts(chosen)))

    def leaving_out(self, which: Bools) -> "Candidates":
        """Return the same candidates, of which the marked ones cannot be chosen."""
        return replace(self, factors=np.where(which, np.inf, self.factors)) if which.any() else self

    def locate(self, argument: str, names: str | Iterable[str]) -> Bools:
        """Mark the candidates that `names` stand for."""
        spec = self.source.spec
        groups = self.groups
        counts = groups.sums(1 * spec.locate(argument, names))
        if len(split := np.flatnonzero((counts > 0) & (counts < groups.widths))):
            name = spec.terms[split[0]].name
            raise ArgumentError(
                f"{argument} names a column of {name!r}, but select='terms' keeps a term's columns "
                f"together. Name {name!r}."
            )
        return counts > 0


def make_candidates(
    design: Design,
    n_rows: int,
    unpenalized: str | Iterable[str] = (),
    penalty_factor: Mapping[str, float] | None = None,
    select: str = "columns",
    hierarchy: bool = False,
) -> Candidates:
    """Check the arguments of `fit` that say what is selected, and how hard it is penalized.

    A fit to `n_rows` independent rows can carry only so many unpenalized columns.
    """
    plain = Candidates(source=design, select=select, hierarchy=hierarchy, factors=np.empty(0))
    spec = design.spec
    groups = plain.groups
    free = plain.locate("unpenalized", unpenalized)
    factors = 1.0 * ~free
    if not isinstance(penalty_factor, Mapping | pd.Series | None):
        example = either(
            f"{{'age': 0.5}}, not be a {type(penalty_factor).__name__}", "c(age = 0.5)"
        )
        raise ArgumentError(
            f"penalty_factor must map terms to numbers, as in penalty_factor={example}."
        )
    for name, factor in () if penalty_factor is None else penalty_factor.items():
        named = plain.locate("penalty_factor", str(name))
        if not (is_number(factor) or factor == math.inf) or factor < 0:
            raise ArgumentError(
                f"The penalty factor of {name!r} is {factor!r}. Give a number that is not "
                "negative: 0 keeps a term, 1 is the usual, and infinity leaves it out."
            )
        if factor and (free[named].any() or not named.any()):
            raise ArgumentError(
                f"{name!r} is unpenalized, but has the penalty factor {factor:g}. Leave it out of "
                "penalty_factor, or out of unpenalized."
            )
        factors[named] = factor
    if (n_free := groups.widths[factors == 0].sum()) + spec.intercept >= n_rows:
        raise ArgumentError(
            f"unpenalized names {n_free:,} columns, too many for a fit to {n_rows:,} "
            "independent rows. Name fewer, or fit a model that was fixed in advance with gee()."
        )
    return with_factors(plain, factors)


def with_factors(plain: Candidates, factors: Floats) -> Candidates:
    """Complete the candidates, given their design, what they are, and their penalty factors."""
    mixing = mixing_matrix(plain.source, plain.groups, plain.select, plain.hierarchy)
    candidates = replace(plain, factors=factors, mixing=mixing)
    barred = candidates.parts @ (1.0 * np.isinf(factors)) > 0
    if len(kept := np.flatnonzero(barred & candidates.free)):
        raise ArgumentError(
            f"{candidates.names[kept[0]]!r} is unpenalized, but brings a main effect whose "
            "penalty factor "
            "is infinite. Make that factor finite."
        )
    factors[barred] = np.inf  # a part that is left out takes its products with it
    if (usual := (factors > 0) & (factors < np.inf)).any():
        factors /= factors[usual].mean()
    return candidates
