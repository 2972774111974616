"""Imputed data sets in a list, which become one stacked table."""

from typing import Any

import numpy as np
import pandas as pd

from ...._common import ArgumentError, DataError, listing
from ...files.labelled import LABELS
from ...table.table import Table, TableLike, is_list_of_tables

_NUMBER = ".imp"


def stacked(data: TableLike, imputations: Any) -> tuple[TableLike, str | None]:
    """Return the arguments `data` and `imputations` as a table and its numbering column.

    Either may be a list of tables. Beside such a list, `data` only shows what was missing.
    """
    original = None
    name = _NUMBER
    if is_list_of_tables(data):
        if not isinstance(imputations, str | None):
            raise ArgumentError("data is a list of imputed tables already. Leave out imputations=.")
        listed = data
        name = imputations or name
    elif is_list_of_tables(imputations):
        listed = imputations
        original = None if data is None else Table(data).frame
    else:
        return data, imputations
    if len(listed) < 2:
        raise DataError(
            "A list of imputed tables needs at least two. Give more, or give that table as the "
            "data, without a list and without imputations=."
        )
    tables = list(map(Table, listed))
    frames = _alike([table.frame for table in tables])
    numbered = [frame.assign(**{name: number}) for number, frame in enumerate(frames, 1)]
    if original is not None and len(original) == len(frames[0]):
        numbered.append(_with_gaps(frames[0], original).assign(**{name: 0}))
    stack = pd.concat(numbered)
    stack.attrs = {LABELS: tables[0].value_labels} if tables[0].value_labels else {}
    return stack, name


def _alike(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Give a categorical the same levels in every table, as pandas would else make text of it."""
    first = frames[0]
    for number, frame in enumerate(frames, 1):
        if odd := list(first.columns.symmetric_difference(frame.columns, sort=False)):
            raise DataError(
                f"Only one of the imputed tables 1 and {number} has {listing(odd)}. Give them all "
                "the same columns."
            )
    dtypes = {}
    for name in first.columns[~first.columns.duplicated(keep=False)]:
        found = (frame[name].dtype for frame in frames)
        own = [dtype for dtype in found if isinstance(dtype, pd.CategoricalDtype)]
        if len(own) == len(frames) and len(set(own)) > 1:
            fullest = max(own, key=lambda dtype: len(dtype.categories))
            levels = fullest.categories.append([dtype.categories for dtype in own]).unique()
            is_ordered = fullest.ordered and len(levels) == len(fullest.categories)
            dtypes[name] = pd.CategoricalDtype(levels, is_ordered)
    return [frame.astype(dtypes) for frame in frames] if dtypes else frames


def _with_gaps(imputed: pd.DataFrame, original: pd.DataFrame) -> pd.DataFrame:
    """Return an imputed table with the original's missing values. Their types may differ."""
    emptied = imputed.copy(deep=False)
    gaps = original.loc[:, ~original.columns.duplicated()].isna()
    for place, name in enumerate(imputed.columns):
        if name in gaps and gaps[name].any():
            emptied.isetitem(place, imputed.iloc[:, place].mask(np.asarray(gaps[name])).array)
    return emptied
