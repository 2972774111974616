"""Values on their way between R and Python. ``package/R/python.R`` has the other end."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import pqlwcr


def from_r(value: Any) -> Any:
    """R writes 500 for a whole number, and means it."""
    if isinstance(value, dict):
        return {name: from_r(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(from_r, value))
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return int(value) if is_whole else value


def read_frame(path: str) -> pd.DataFrame:
    """Read the data frame that R has saved, with its rows numbered from 1."""
    frame = pqlwcr.read_table(path, keep_empty_rows=True)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def read_matrix(numbers: bytearray, n_columns: int) -> Any:
    """Read the bytes of R's matrix, which holds one column after another."""
    return np.frombuffer(numbers).reshape((n_columns, -1)).T


def table_parts(frame: pd.DataFrame) -> dict[str, Any]:
    """Return a table of data, so that R can restore its factors, dates and row names."""
    parts = {
        "names": list(frame.columns),
        "columns": {str(j): _column_parts(frame.iloc[:, j]) for j in range(frame.shape[1])},
    }
    return parts if isinstance(frame.index, pd.RangeIndex) else parts | {"rows": list(frame.index)}


def _column_parts(column: pd.Series) -> dict[str, Any]:
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [f"{v:.15g}" if isinstance(v, float) else v for v in column.cat.categories]
        codes = column.cat.codes.astype(int) + 1
        return {"kind": "factor", "values": codes, "levels": levels, "ordered": column.cat.ordered}
    if column.dtype.kind == "M":
        epoch = pd.Timestamp(0, tz=column.dt.tz and "UTC")
        return {"kind": "time", "values": (column - epoch).dt.total_seconds()}
    if column.dtype.kind == "m":
        return {"kind": "duration", "values": column.dt.total_seconds()}
    if column.dtype.kind in "iu":  # R's whole numbers have only 32 bits
        column = column.astype(float)
    return {"kind": "plain", "values": column}


def to_r(value: Any) -> Any:
    """Return a mapping, a table or a list as a dict that says its ``form``. Scalars stay."""
    if isinstance(value, Mapping):
        return {"form": "list", "names": list(value), "items": list(map(to_r, value.values()))}
    if isinstance(value, pd.DataFrame):
        columns = [_vector(column) for _, column in value.items()]
        names = [f"{name:.15g}" if isinstance(name, float) else str(name) for name in value.columns]
        return {"form": "frame", "names": names, "items": columns, "index": _vector(value.index)}
    if isinstance(value, pd.Series):
        return {"form": "series", "values": _vector(value), "index": _vector(value.index)}
    if isinstance(value, list | tuple):
        return _vector(pd.Series(value, dtype=object))
    if isinstance(value, np.generic):
        return value.item()
    return value


def _vector(values: pd.Series | pd.Index) -> dict[str, Any]:
    """Numbers go as their bytes, which is exact and quick."""
    if form := {"f": "double", "i": "integer", "b": "logical"}.get(values.dtype.kind):
        return {"form": form, "bytes": bytearray(values.to_numpy(float, na_value=np.nan).tobytes())}
    return {"form": "character", "texts": [None if pd.isna(text) else str(text) for text in values]}
