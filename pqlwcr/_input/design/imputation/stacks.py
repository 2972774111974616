"""Imputed data sets, stacked in one table as mice, Stata, SAS and SPSS write them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...._common import Bools, DataError, Floats, Ints, warn
from ...table.table import Table
from ...table.values import Factor, is_missing, row_array

_NUMBERS = (".imp", "_mi_m", "_imputation_", "imputation_")
_ROW_IDS = (".id", "_mi_id")
BOOKKEEPING = (*_ROW_IDS, "_mi_miss")


def warn_if_stacked(table: Table) -> None:
    for name in table.names:
        if name.lower() in _NUMBERS and table.labels(name)[0].max() > 0:
            warn(
                "stacked_imputations",
                f"The column {name!r} numbers imputed data sets, so each row is counted several "
                f"times, as if nothing had been missing.",
                f"Give imputations={name!r}. If the column means something else, rename it.",
                terms=[name],
            )


def match_rows(table: Table, name: str, clusters: Ints, columns: Iterable[str]) -> Ints:
    """Return the positions of the rows, with a line for each data set and a column for each row.

    Rows correspond by their ``.id`` or ``_mi_id``. Without one, they do by their cluster, by their
    values in those `columns` that were not imputed, and last by their order.
    """
    sets, labels = _data_sets(table, name)
    counts = np.bincount(sets + 1)
    if len(odd := np.flatnonzero(counts[1:] != counts[1])):
        raise _mismatch(
            f"{name} = {labels[0]} has {counts[1]:,} rows, but {name} = {labels[odd[0]]} has "
            f"{counts[odd[0] + 1]:,}"
        )
    if counts[0] > counts[1]:
        raise DataError(
            f"The incomplete data ({name} = 0) has {counts[0]:,} rows, but each imputed set has "
            f"only {counts[1]:,}. Give whole data sets, as Stata's 'mi convert flong' does. If "
            f"fewer rows are meant, leave out those with {name} = 0."
        )
    rows = np.argsort(sets, kind="stable")[counts[0] :].reshape(len(labels), -1)
    ids = next((table.labels(name)[0] for name in _ROW_IDS if name in table), None)
    if ids is None or len(np.unique(ids[rows])) == rows.size:  # ids that never recur say nothing
        keys = _fingerprints(table, columns, rows, clusters)
        exact = [clusters]
    else:
        keys = ids[rows]
        exact = [clusters, ids]
    rows = np.take_along_axis(rows, np.lexsort((keys, clusters[rows])), axis=1)
    for numbers in exact:
        if len(odd := np.flatnonzero((numbers[rows] != numbers[rows[0]]).any(axis=1))):
            what = "clusters, or clusters of other sizes" if numbers is clusters else "row ids"
            raise _mismatch(
                f"beside {name} = {labels[0]}, {name} = {labels[odd[0]]} has other {what}"
            )
    return rows[:, np.argsort(rows[0])]


def original_rows(table: Table, stack: Ints, clusters: Ints, kept: Bools) -> Ints:
    """Return the rows of the incomplete data that belong to the `kept` columns of `stack`.

    They correspond by their ids, or else by their order within a cluster. If neither can be told,
    there are none.
    """
    originals = np.setdiff1d(np.arange(len(table)), stack)
    first = stack[0]
    for keys in (*(table.labels(name)[0] for name in _ROW_IDS if name in table), clusters):
        ours = np.argsort(keys[first], kind="stable")
        theirs = originals[np.argsort(keys[originals], kind="stable")]
        if np.array_equal(keys[first][ours], keys[theirs]):
            return theirs[kept[ours]]
    return originals[:0]


def count_filled(table: Table, name: str, rows: Ints, originals: Ints) -> int:
    """Count a column's missing values in the `originals`, or the rows in which the data sets differ
    if those are more. They may be fewer, since all data sets can impute a value alike."""
    values = _values(table, name, rows)
    is_same = (values == values[0]) | (np.isnan(values) & np.isnan(values[0]))
    gaps = is_missing(table.numbers(name))
    filled = gaps[originals].sum() - gaps[rows[0]].sum()
    return int(max((~is_same.all(axis=0)).sum(), filled))


def _data_sets(table: Table, name: str) -> tuple[Ints, list[str]]:
    """Count the data sets from 0, with -1 for the incomplete data. Also return their labels."""
    column = table.column(name)
    if isinstance(column, Factor):  # SPSS labels its number 0 "Original data"
        values = np.array([*column.levels, None], object)[column.codes]
        is_original = pd.Series(values).str.match(r"(?i)0$|original", na=False).to_numpy(bool)
    else:
        values = column
        is_original = column == 0
    if (absent := pd.isna(values)).any():
        raise DataError(
            f"{name!r} is missing in row {absent.argmax() + 1}, which so belongs to no data set. "
            "Give it its number, or leave it out."
        )
    sets, labels = pd.factorize(np.where(is_original, np.nan, values), sort=True)
    if len(labels) < 2:
        raise DataError(
            f"imputations={name!r} needs at least two imputed data sets, and there are "
            f"{len(labels)}. Stack more, or leave out the argument and any rows with {name} = 0."
        )
    return sets, [label if isinstance(label, str) else f"{label:g}" for label in labels]


def _fingerprints(table: Table, columns: Iterable[str], rows: Ints, clusters: Ints) -> Ints:
    """Hash each row's values in the columns that hold the same in each cluster of all data sets."""
    prints = np.zeros(rows.shape, np.uint64)
    salt = pd.util.hash_array(clusters)[rows]
    for name in columns:
        values = _values(table, name, rows).ravel()
        own = pd.util.hash_array(pd.util.hash_array(values) ^ salt.ravel()).reshape(rows.shape)
        if len(set(own.sum(axis=1))) == 1:
            prints = prints * np.uint64(1_000_003) + own
    return prints


def _values(table: Table, name: str, rows: Ints) -> Floats:
    return np.asarray(row_array(table.numbers(name)), float)[rows]


def _mismatch(fault: str) -> DataError:
    return DataError(
        f"The imputed data sets do not match: {fault}. Each must hold the same rows, so choose "
        "rows by columns that were not imputed."
    )
