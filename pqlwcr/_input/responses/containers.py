"""From whatever holds the responses to a `Matrix` with a row for each of the data's samples."""

import re
from collections.abc import Collection
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import sparse

from ..._common import ArgumentError, DataError
from ..files import Options, read_file
from ..files.annotated import is_annotated, is_h5ad
from ..table.table import Table
from .annotated import layer_of, read_annotated
from .match import Match
from .matching import Pairing, pair, pair_array
from .matrix import Matrix, numbers, numeric_array, without_words
from .names import NO_HEADING, Names
from .ways import Tables


def read_responses(path: str | PathLike[str], options: Options) -> Any:
    return read_annotated(path) if is_h5ad(path) else read_file(path, options)


def own_responses(annotated: Any, layer: str | None) -> Matrix:
    """Return those of an AnnData that is also the data, so that there is nothing to match."""
    values = _by_columns(layer_of(annotated, layer))
    return Matrix(values, pd.Index(annotated.var_names), np.arange(values.shape[0]))


def matched_responses(
    responses: Any, table: Table, sample: str | None, layer: str | None, read: Collection[str]
) -> Matrix:
    """`read` holds the columns that the formula reads."""
    if isinstance(responses, str) and responses in table:
        responses = [responses]
    if isinstance(responses, str | PathLike):
        responses = read_responses(responses, Options())
    if is_annotated(responses):
        rows = responses.obs.set_axis(pd.Index(responses.obs_names))
        pairing = pair(Tables(table, rows, sample, read, is_annotation=True))
        return _paired(layer_of(responses, layer), pd.Index(responses.var_names), pairing)
    if layer is not None:
        raise ArgumentError("layer= chooses among the layers of an AnnData. Leave it out.")
    if _lists_columns(responses):
        columns = {name: table.series(name).reset_index(drop=True) for name in responses}
        return Matrix(numbers(pd.DataFrame(columns)), pd.Index(columns), np.arange(len(table)))
    if isinstance(responses, pd.Series):
        responses = responses.to_frame()
    if isinstance(responses, dict) or hasattr(responses, "columns"):
        frame = _without_blank_columns(Table(responses).frame)
        return _from_frame(frame, pair(Tables(table, frame, sample, read)))
    values = numeric_array(responses)
    pairing = pair_array(values.shape, len(table), sample)
    values = values.T if pairing.match.is_across else values
    return _paired(values, pd.RangeIndex(values.shape[1]), pairing)


def _paired(values: Any, names: pd.Index, pairing: Pairing) -> Matrix:
    match = pairing.match
    return Matrix(_by_columns(values), names, match.places, str(match), pairing.doubt)


def _by_columns(values: Any) -> Any:
    return values.tocsc() if sparse.issparse(values) else values


def _lists_columns(responses: object) -> bool:
    is_list = isinstance(responses, list | tuple | pd.Index | np.ndarray)
    return is_list and all(isinstance(name, str) for name in responses)  # type: ignore[attr-defined]


def _without_blank_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A sheet may have columns with neither a heading nor a value."""
    is_blank = np.array(frame.columns.astype(str).str.fullmatch(NO_HEADING.pattern))
    is_blank[is_blank] = frame.loc[:, is_blank].isna().all()
    frame = frame.loc[:, ~is_blank] if is_blank.any() else frame
    if frame.empty:
        raise DataError("The table of responses is empty. Check the file, or its filter.")
    return frame


def _from_frame(frame: pd.DataFrame, pairing: Pairing) -> Matrix:
    match = pairing.match
    if match.is_across:
        values = numbers(frame.iloc[:, match.places]).T
        names = _names_of_rows(frame, match)
        return Matrix(values, names, np.arange(len(values)), str(match), pairing.doubt)
    headings = frame.columns.astype(str)
    is_name = headings.isin(pairing.columns)
    is_name[0] |= bool(NO_HEADING.fullmatch(headings[0]))  # row names, as pandas reads them
    frame = without_words(frame.loc[:, ~is_name] if is_name.any() else frame)
    return _paired(numbers(frame), frame.columns, pairing)


def _names_of_rows(frame: pd.DataFrame, match: Match) -> pd.Index:
    """Return the names of responses that are rows: the index, or a column that is no sample's.

    That is the first column, unless it is headed like the samples; or else the first of text.
    """
    if not Names.of_index(frame.index).may_be_row_numbers:
        return frame.index
    headings = match.offered.texts
    is_like_sample = _pattern(headings[0]) in map(_pattern, headings[match.places])
    for place in np.setdiff1d(np.arange(frame.shape[1]), match.places).tolist():
        column = frame.iloc[:, place]
        may_name = not is_numeric_dtype(column) or (place == 0 and not is_like_sample)
        if may_name and column.nunique() > column.count() / 2:
            return pd.Index(column)
    return frame.index


def _pattern(heading: str) -> str:
    """S1 and S23 are headed alike."""
    return re.sub(r"\d+", "0", heading)
