"""Finding the data's samples in the table of responses: by their names, wherever there are any."""

import re
from collections.abc import Iterator
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype
from scipy import sparse

from ..._common import DataError, Ints, listing
from ..._common.language import either
from ..cells.text import label, plain_form
from ..table.table import Table
from .matrix import (
    Matrix,
    from_columns,
    is_annotated,
    lists_columns,
    numbers,
    numeric_array,
    without_words,
)

_NO_HEADING = r"|Unnamed: \d+"


class Match(NamedTuple):
    """The `places` of the data's samples among some `offered` names: -1 where one is absent."""

    wanted: pd.Index
    offered: pd.Index
    places: Ints

    @property
    def n_found(self) -> int:
        return int(np.sum(self.places >= 0))


def match_responses(responses: Any, table: Table) -> Matrix:
    """Return the responses, with a row for each row of the data."""
    if isinstance(responses, str) and responses in table:
        responses = [responses]
    if lists_columns(responses):
        return from_columns(table, list(responses))
    if is_annotated(responses):
        responses = responses.to_memory() if getattr(responses, "isbacked", False) else responses
        rows = _checked(_best(table, pd.Index(responses.obs_names)))
        return Matrix(_by_columns(numeric_array(responses.X)), pd.Index(responses.var_names), rows)
    if isinstance(responses, pd.Series):
        responses = responses.to_frame()
    if isinstance(responses, str | PathLike | dict) or hasattr(responses, "columns"):
        return _from_frame(Table(responses).frame, table)
    values = numeric_array(responses)
    values = values.T if _lies_across(values.shape, len(table)) else values
    names = pd.RangeIndex(values.shape[1])
    return Matrix(_by_columns(values), names, np.arange(len(table)), is_by_position=True)


def _by_columns(values: Any) -> Any:
    return values.tocsc() if sparse.issparse(values) else values


def _lies_across(shape: tuple[int, ...], n_samples: int) -> bool:
    """Whether the samples of a table without their names are its columns."""
    if n_samples not in shape:
        raise DataError(
            f"The data has {n_samples:,} rows, but the responses have {shape[0]:,} rows and "
            f"{shape[1]:,} columns, with no names that match the data's. Give both tables the same "
            "samples in the same order, or give the samples the same names in both."
        )
    return shape[0] != n_samples


def _from_frame(frame: pd.DataFrame, table: Table) -> Matrix:
    frame = _with_row_names(_without_blank_columns(frame), table)
    down = _best(table, frame.index)
    across = _best(table, frame.columns)
    in_order = np.arange(len(table))
    if across.n_found > down.n_found and not _counts_rows(frame.columns):
        places = _checked(across)  # any other column may describe the responses
        is_named = 0 not in places and _counts_rows(frame.index) and _can_name(frame.iloc[:, 0])
        names = pd.Index(frame.iloc[:, 0]) if is_named else frame.index
        return Matrix(numbers(frame.iloc[:, places]).T, names, in_order)
    if _counts_rows(frame.columns) and len(frame) != len(table) == frame.shape[1]:
        return Matrix(numbers(frame).T, frame.index, in_order, is_by_position=True)
    is_unnamed = _counts_rows(frame.index) and not _keeps_row_numbers(table)
    if is_unnamed and _lies_across(frame.shape, len(table)):
        raise _mismatch(across)
    has_same_index = frame.index.identical(table.frame.index)  # even with repeated labels
    rows = in_order if is_unnamed or has_same_index else _checked(down)
    frame = without_words(frame)
    return Matrix(numbers(frame), frame.columns, rows, is_by_position=is_unnamed)


def _without_blank_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A sheet may have columns with neither a heading nor a value."""
    is_blank = np.array(frame.columns.astype(str).str.fullmatch(_NO_HEADING))
    is_blank[is_blank] = frame.loc[:, is_blank].isna().all()
    frame = frame.loc[:, ~is_blank] if is_blank.any() else frame
    if frame.empty:
        raise DataError("The table of responses is empty. Check the file, or its filter.")
    return frame


def _keeps_row_numbers(table: Table) -> bool:
    """Whether the data was sorted or filtered, and its index still tells where each row was."""
    index = table.frame.index
    return index.dtype.kind in "iu" and index.name is None and not _counts_rows(index)


def _counts_rows(index: pd.Index) -> bool:
    """Whether it is what pandas gives to a table without names."""
    return index.name is None and index.equals(pd.RangeIndex(len(index)))


def _with_row_names(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Take as the index a column of the data that tells its rows apart, or else a first column of
    names. A first column of numbers is one if the data has most of them in such a column."""
    shared = [place for place, name in enumerate(frame.columns) if str(name) in table]
    is_part_of_data = len(shared) == frame.shape[1]  # then its numbers are all responses
    for place in shared:
        column = table.series(str(frame.columns[place]))
        if _can_name(column) and not (is_part_of_data and is_numeric_dtype(column)):
            return _indexed(frame, place)
    if not (frame.index.dtype.kind in "iu" or frame.index.astype(str).str.isdigit().all()):
        return frame
    first = frame.iloc[:, 0]
    if not is_numeric_dtype(first) or re.fullmatch(_NO_HEADING, str(first.name)):
        return _indexed(frame, 0)
    if _can_name(first) and not is_part_of_data:
        offered = _spelt(pd.Index(first))
        if any(np.mean(_spelt(names).isin(offered)) > 0.5 for names in _naming_columns(table)):
            return _indexed(frame, 0)
    return frame


def _indexed(frame: pd.DataFrame, place: int) -> pd.DataFrame:
    others = frame.iloc[:, np.delete(np.arange(frame.shape[1]), place)]
    return others.set_axis(pd.Index(frame.iloc[:, place]))


def _can_name(column: pd.Series) -> bool:
    """Whether a column could hold the samples' names: text or whole numbers, all different."""
    if column.dtype.kind == "f":
        return column.is_unique and bool((column % 1 == 0).all())
    return infer_dtype(column) in ("string", "integer", "categorical") and column.is_unique


def _sample_names(table: Table, offered: pd.Index) -> Iterator[pd.Index]:
    """Yield what may name the data's rows. A column of the `offered` name settles it."""
    if isinstance(offered.name, str) and offered.name in table:
        yield pd.Index(table.series(offered.name))
        return
    yield table.frame.index
    if not _counts_rows(offered):
        yield from _naming_columns(table)


def _naming_columns(table: Table) -> Iterator[pd.Index]:
    return (pd.Index(column) for _, column in table.frame.items() if _can_name(column))


def _best(table: Table, offered: pd.Index) -> Match:
    """Match the names that the two have most of in common. With none, prefer words to numbers."""
    labels = _spelt(offered)
    firsts = np.flatnonzero(~labels.duplicated())
    matches = []
    for names in _sample_names(table, offered):
        wanted = _spelt(names)
        places = np.r_[firsts, -1][labels[firsts].get_indexer(wanted)]
        matches.append((Match(wanted, labels, places), names.dtype.kind == "O"))
    return max(matches, key=lambda pair: (pair[0].n_found, pair[1]))[0]


def _spelt(names: pd.Index) -> pd.Index:
    """The number 7 names the same sample as the heading "7"."""
    return pd.Index([plain_form(label(name)) for name in names], dtype=object)


def _checked(match: Match) -> Ints:
    if match.n_found < len(match.wanted):
        raise _mismatch(match)
    used = match.offered[match.offered.isin(match.wanted)]
    for names, owner in ((match.wanted, "data has"), (used, "responses have")):
        if len(twice := names[names.duplicated()].unique()):
            raise DataError(
                f"The {owner} more than one sample called {listing(list(twice))}. Give each "
                "sample its own name."
            )
    return match.places


def _mismatch(match: Match) -> DataError:
    absent = list(match.wanted[match.places < 0])
    others = list(match.offered[~match.offered.isin(match.wanted)])
    instead = f" They have {listing(others, 4)}, which the data lacks." if others else ""
    remedy = "Spell the names alike, or leave those rows out of the data."
    if not match.n_found:
        remedy = (
            "Give the data the same names, as its row names or in a column. If both tables are in "
            "the same order, give the responses without the samples' names, as in "
            f"{either('table.reset_index(drop=True)', 'rownames(table) <- NULL')}."
        )
    return DataError(
        f"The responses lack {len(absent):,} of the data's {len(match.wanted):,} samples: "
        f"{listing(absent, 4)}.{instead} {remedy}"
    )
