"""Every way in which the data's samples could match those of the responses.

A default index is no name. Row numbers and position count only where names leave room for them.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..table.table import Table
from .match import Match
from .names import Names, can_name, is_heading_of_names, levels_of, names_in_data

_MOST_SHARED = 20  # of the columns that both tables have, these many are compared
_LEADING = 3  # numbers may be names in these first columns, and in the last


@dataclass(frozen=True, eq=False)
class Tables:
    """The `data`, and the responses' `frame`.

    `sample` is the column that the caller says names the data's samples, and `read` holds those
    that the formula reads. A frame that `is_annotation`, as an AnnData's ``obs``, describes the
    samples and holds no response.
    """

    data: Table
    frame: pd.DataFrame
    sample: str | None = None
    read: Collection[str] = ()
    is_annotation: bool = False

    @cached_property
    def own(self) -> list[Names]:
        """What may name the data's samples. Without `sample`, the index comes first."""
        if self.sample is not None:
            return [Names(pd.Index(self.data.series(self.sample)), (self.sample,))]
        return list(names_in_data(self.data))

    @cached_property
    def offered(self) -> list[Names]:
        """What may name the responses' samples: the index, some columns, and the headings.

        Among thousands of responses, some would hold the numbers 1 to n by chance. So a column of
        numbers counts only for its heading, or for its place.
        """
        frame = self.frame
        headings = [str(name) for name in frame.columns.tolist()]
        is_part_of_data = not self.is_annotation and all(name in self.data for name in headings)
        is_number = {kind: is_numeric_dtype(kind) for kind in set(frame.dtypes)}
        columns = levels_of(frame.index) if frame.index.nlevels > 1 else []
        for place, (name, kind) in enumerate(zip(headings, frame.dtypes, strict=True)):
            has_place = place < _LEADING or place == len(headings) - 1 or self.is_annotation
            stands_out = has_place or name in self.data or is_heading_of_names(name)
            if not is_number[kind] or (stands_out and not is_part_of_data):
                columns.append(frame.iloc[:, place])
        offered = [Names.of_index(frame.index), *map(Names.of_column, filter(can_name, columns))]
        return offered if self.is_annotation else [*offered, Names(frame.columns, (), True)]

    @cached_property
    def named(self) -> list[Names]:
        return [names for names in self.offered if not names.are_default]

    @cached_property
    def shared(self) -> list[tuple[Names, Names]]:
        """The columns with the same heading and values in both tables, the formula's first."""
        levels = {level.name: level for level in levels_of(self.frame.index)}
        headings: list[Any] = [*levels, *self.frame.columns.tolist()]
        names = [name for name in headings if name in self.data]
        names.sort(key=lambda name: name not in self.read)
        shared = []
        for name in names[:_MOST_SHARED]:
            column = levels[name] if name in levels else self.frame[name]
            if column.ndim == 1 and self.data.names.count(name) < 2:
                own, offered = Names.of_column(self.data.series(name)), Names.of_column(column)
                if own.columns and own.texts.isin(offered.texts).all():
                    shared.append((own, offered))
        return shared

    def leads(self, names: Names) -> bool:
        """Whether they are the first column of the responses' table, where names belong."""
        if self.is_annotation or names.are_headings or names is self.offered[0]:
            return False
        return names.columns in ((), (str(self.frame.columns[0]),))


def all_ways(tables: Tables) -> list[Match]:
    """Return those that find most of the samples, the likeliest first."""
    ways = [*_by_names(tables), *_by_several_columns(tables)]
    ways = sorted((way for way in ways if way.share_found > 0.5), key=_preference, reverse=True)
    if (ways and tables.sample) or any(_leaves_no_room(way, tables) for way in ways):
        return ways
    return [*ways, *_without_names(tables)]


def _preference(way: Match) -> tuple[float, ...]:
    """Words come first, then columns with one heading, and last whatever numbers the rows."""
    own, offered = way.own, way.offered
    return (
        own.are_words,
        way.is_complete,
        not (own.counts_from(0, 1) or own.may_be_row_numbers),
        bool(own.columns) and own.columns == offered.columns,
        len(own) / len(offered),
        not offered.may_be_row_numbers,
    )


def _by_names(tables: Tables) -> Iterator[Match]:
    """A column that both tables have is compared with its namesake alone."""
    candidates = [names for names in tables.own if not names.number_the_rows]
    namesakes = {names.columns: names for names in candidates if names.columns}
    named = tables.named
    if tables.sample is not None:
        named = [names for names in named if names.columns in namesakes] or named
    for names in named:
        if names.columns in namesakes and not _is_same_index(tables, names):
            yield Match.of(namesakes[names.columns], names)
        elif not _is_same_index(tables, names):
            yield from (Match.of(own, names) for own in candidates if _are_comparable(own, names))
        elif names.labels.is_unique:
            yield Match.of(tables.own[0], names)
        else:
            yield Match.by_position(len(names))


def _is_same_index(tables: Tables, names: Names) -> bool:
    """Whether both tables have one index, as after being sorted together. Its labels may recur."""
    if tables.sample is not None or names is not tables.offered[0] or names.number_the_rows:
        return False
    return names.labels.identical(tables.own[0].labels)


def _are_comparable(own: Names, offered: Names) -> bool:
    """Numbers are not looked for among words, unless those are headings, which may be mixed."""
    return own.are_words or not offered.are_words or offered.are_headings


def _by_several_columns(tables: Tables) -> Iterator[Match]:
    """Take as few shared columns as tell the samples apart, where none does that alone."""
    parts = [(own, offered) for own, offered in tables.shared if not own.texts.is_unique]
    for count in range(2, len(parts) + 1) if tables.sample is None else ():
        own, offered = (Names.joined(list(side)) for side in zip(*parts[:count], strict=True))
        if own.texts.is_unique and offered.texts.is_unique:
            yield Match.of(own, offered)
            return


def _leaves_no_room(way: Match, tables: Tables) -> bool:
    """Whether the responses plainly have names. Numbers in a later column may match by chance."""
    columns = way.offered.columns
    if tables.leads(way.offered):
        return True
    return way.is_complete and (way.own.are_words or columns in ((), way.own.columns))


def _without_names(tables: Tables) -> Iterator[Match]:
    """Yield what row numbers and position say, unless the responses have other names."""
    n_samples, (n_rows, n_columns) = len(tables.data), tables.frame.shape
    index, last = tables.offered[0], tables.offered[-1]
    if last.are_headings and last.are_default and n_rows != n_samples == n_columns:
        if tables.sample is None:
            yield Match.by_position(n_samples, is_across=True)
        yield from _by_counting(tables, n_columns, is_across=True)
        return
    has_names = any(names.are_words and tables.leads(names) for names in tables.offered)
    if has_names or not index.may_be_row_numbers:
        return
    if tables.sample is None:
        by_rows = list(_by_row_numbers(tables.own[0], index))
        yield from by_rows
        if n_rows == n_samples and (index.are_default or by_rows):
            yield Match.by_position(n_samples)
    if index.are_default:
        yield from _by_counting(tables, n_rows, is_across=False)
    if tables.own[0].number_the_rows:
        yield from _by_counted_column(tables)


def _by_row_numbers(own: Names, index: Names) -> Iterator[Match]:
    """A sorted or filtered table keeps its old row numbers.

    A default index may stand for the numbers 1 to n, which a file of R's has. R's own row numbers
    come as text, and R pairs by position.
    """
    candidates = [index]
    if index.are_default:
        is_from_r = not is_numeric_dtype(own.labels) and "0" not in own.texts
        if own.number_the_rows or is_from_r:
            return
        candidates.append(Names(pd.RangeIndex(1, len(index) + 1)))
    ways = (Match.of(own, names) for names in candidates)
    yield from (way for way in ways if way.is_complete)


def _by_counting(tables: Tables, count: int, is_across: bool) -> Iterator[Match]:
    """Samples called 1 to n, in that order, cannot be told from those of a table without names.

    A column of the data may hold such numbers if it has the first or the last of them. Unless the
    caller has named it, it must have them all.
    """
    for own in tables.own:
        if not own.columns or own.numbers is None or (tables.sample is None and len(own) < count):
            continue
        for first, telling in ((0, 0), (1, count)):
            way = Match.of(own, Names(pd.RangeIndex(first, first + count), (), is_across))
            if way.is_complete and np.isin(telling, own.numbers):
                yield way


def _by_counted_column(tables: Tables) -> Iterator[Match]:
    """The same may hold of the data, if a column of the responses has the numbers 1 to n."""
    n_samples = len(tables.data)
    for names in tables.offered[1:]:
        if names.numbers is not None and not names.are_headings and len(names) == n_samples:
            ways = (Match.of(Names(pd.RangeIndex(k, k + n_samples)), names) for k in (0, 1))
            yield from (way for way in ways if way.is_complete)
