"""One way to pair the data's samples with those of the responses, and what can be wrong with it."""

import difflib
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._common import DataError, Ints, listing
from ..._common.language import either
from .names import Names

_COMPARED = 200  # names of each table, in the search for those that look alike


@dataclass(frozen=True, eq=False)
class Match:
    """The `places` of the data's samples among those of the responses: -1 where one is absent.

    They come from the data's `own` names and the `offered` ones.
    """

    own: Names
    offered: Names
    places: Ints
    is_by_position: bool = False

    @classmethod
    def of(cls, own: Names, offered: Names) -> "Match":
        """Where either table stores its names as numbers, it has lost the zeros of 007 and 1.10."""
        wanted, labels = own.texts, offered.texts
        is_mixed = is_numeric_dtype(own.labels) != is_numeric_dtype(offered.labels)
        if is_mixed and not wanted.isin(labels).all():
            as_numbers = [_as_numbers(texts) for texts in (wanted, labels)]
            if all(numbers.dropna().is_unique for numbers in as_numbers):
                wanted, labels = as_numbers
        firsts = np.flatnonzero(~labels.duplicated() & labels.notna())
        return cls(own, offered, np.r_[firsts, -1][labels[firsts].get_indexer(wanted)])

    @classmethod
    def by_position(cls, n_samples: int, is_across: bool = False) -> "Match":
        rows = pd.RangeIndex(n_samples)
        return cls(Names(rows), Names(rows, (), is_across), np.arange(n_samples), True)

    def __str__(self) -> str:
        if self.is_by_position:
            return "by position, in their order"
        return f"by the data's {self.own} and the responses' {self.offered}"

    @property
    def is_across(self) -> bool:
        """Whether the samples are the columns of the responses' table."""
        return self.offered.are_headings

    @property
    def share_found(self) -> float:
        return float(np.mean(self.places >= 0))

    @cached_property
    def is_complete(self) -> bool:
        """Whether each of the data's samples has one partner, and has it alone."""
        return self.share_found == 1 and not any(map(len, self._repeated))

    @cached_property
    def _repeated(self) -> tuple[pd.Index, pd.Index]:
        is_found = self.places >= 0
        shared = self.own.texts[is_found][pd.Index(self.places[is_found]).duplicated()]
        labels = self.offered.texts
        used = labels[labels.isin(labels[self.places[is_found]])]
        return shared.unique(), used[used.duplicated()].unique()

    def differs_from(self, other: "Match") -> bool:
        """Whether they give some sample two different partners."""
        in_both = (self.places >= 0) & (other.places >= 0)
        is_apart = np.any(self.places[in_both] != other.places[in_both])
        return self.is_across != other.is_across or bool(is_apart)

    def failure(self) -> DataError:
        """Say why the match is not complete."""
        for names, owner in zip(self._repeated, ("data has", "responses have"), strict=True):
            if len(names):
                return DataError(
                    f"The {owner} more than one sample called {listing(list(names))}. Give each "
                    "sample its own name."
                )
        if n_blank := np.count_nonzero(self.own.labels.to_flat_index().isna()):
            return DataError(
                f"{n_blank:,} of the data's {len(self.own):,} samples lack a name in its "
                f"{self.own}. Fill those in, or leave their rows out of the data."
            )
        absent = list(self.own.texts[self.places < 0])
        unused = self.offered.texts.delete(self.places[self.places >= 0])
        others = _nearest_first(absent[:4], list(unused[:_COMPARED])) + list(unused[_COMPARED:])
        instead = f" They have {listing(others, 4)}, which the data lacks." if others else ""
        return DataError(
            f"The responses lack {len(absent):,} of the data's {len(self.own):,} samples: "
            f"{listing(absent, 4)}.{instead} These names are the data's {self.own} and the "
            f"responses' {self.offered}. {self._remedy()}"
        )

    def _remedy(self) -> str:
        if self.share_found:
            return "Spell the names alike, or leave those rows out of the data."
        remedy = "Give the data the same names, as its row names or in a column."
        if self.is_across or self.offered.columns:
            return remedy
        example = either(
            "table.reset_index(drop=True)",
            "rownames(table) <- NULL, or colnames(x) <- NULL for a DGEList or SummarizedExperiment",
        )
        return (
            f"{remedy} If both tables are in the same order, give the responses without the "
            f"samples' names, as in {example}."
        )


def _as_numbers(texts: pd.Index) -> pd.Index:
    return pd.Index(pd.to_numeric(texts.to_series(), errors="coerce"))


def most_alike(own: list[Names], offered: list[Names]) -> Match:
    """Return the pair that looks most like the same names, spelt in two ways."""

    def likeness(pair: tuple[Names, Names]) -> float:
        wanted, labels = (names.texts[:_COMPARED] for names in pair)
        best = [max(_likeness(name, other) for other in labels) for name in wanted[:3]]
        return float(np.mean(best)) - pair[0].may_be_row_numbers / 2

    return Match.of(*max(product(own, offered), key=likeness))


def _nearest_first(wanted: list[str], others: list[str]) -> list[str]:
    """Put first the other name that is nearest to each wanted one, in their order."""
    nearest = []
    for name in wanted[: len(others)]:
        likenesses = [_likeness(name, other) for other in others]
        nearest.append(others.pop(int(np.argmax(likenesses))))
    return nearest + others


def _likeness(first: str, second: str) -> float:
    """Return a number from 0 to 1. Case and punctuation do not count, and a prefix or an ending,
    such as R's X or .bam, counts little."""
    first, second = (re.sub(r"[\W_]", "", name.casefold()) for name in (first, second))
    ratio = difflib.SequenceMatcher(None, first, second).ratio()
    return (1 + ratio) / 2 if first and first in second else ratio
