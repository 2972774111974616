"""A table of responses, whatever holds it: numbers, with any names of their rows and columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import sparse

from ..._common import ArgumentError, DataError, Diagnostic, Floats, Ints, listing, warn
from ..table.values import Factor, interpret


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values` has a column for each of the `names`, and `rows` holds each sample's row in it.

    It may be sparse, and of any numeric type. Only a block at a time is made into floats.
    `matched` says how the samples of two tables were paired, and `doubt` why that may be wrong.
    """

    values: Any
    names: pd.Index
    rows: Ints
    matched: str | None = None
    doubt: Diagnostic | None = None

    def block(self, responses: slice) -> Floats:
        block = self.values[:, responses]
        block = block.toarray() if sparse.issparse(block) else block
        return np.ascontiguousarray(block[self.rows], float)


def numeric_array(values: Any) -> Any:
    """Return an array or a sparse matrix of two dimensions."""
    if not sparse.issparse(values):
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        try:
            values = np.asarray(values)
            values = values.astype(float) if values.dtype == object else values
        except (TypeError, ValueError):
            values = np.empty(0, object)
    if values.dtype.kind not in "biuf" or values.ndim != 2:
        raise ArgumentError(
            "responses must be a table of numbers with two dimensions: a data frame, a file, an "
            "array, a sparse matrix or an AnnData. Or give a list of the data's columns."
        )
    return values


def numbers(frame: pd.DataFrame) -> Floats:
    """Return a frame's numbers, without a copy where they lie in one array."""
    if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in set(frame.dtypes)):
        return frame.to_numpy()
    values = np.empty(frame.shape, order="F")
    for place, (name, series) in enumerate(frame.items()):
        column = interpret(series, str(name))
        if isinstance(column, Factor):
            why = column.doubt or f"holds text, such as {column.levels[0]!r}"
            raise DataError(
                f"Among the responses, column {name!r} {why}. Responses must be numbers."
            )
        values[:, place] = column
    return values


def without_words(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns that hold no number at all, such as one of remarks."""
    has_words = np.array([not is_numeric_dtype(kind) for kind in frame.dtypes])
    for place in map(int, np.flatnonzero(has_words)):
        column = frame.iloc[:, place].astype(object)
        has_words[place] = column.notna().any() and pd.to_numeric(column, "coerce").isna().all()
    if has_words.all() or not has_words.any():
        return frame
    warn(
        "text_responses",
        f"The responses' columns {listing(list(frame.columns[has_words]))} hold text, and are left "
        "out.",
        "Drop them from the table to end this warning.",
    )
    return frame.loc[:, ~has_words]
