"""What pandas loses when it takes a table from Arrow, Parquet or polars."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow

from ..cells.precision import exceeds_precision
from ..cells.text import alphabetical

_LONG = {pyarrow.int64().id: pd.Int64Dtype(), pyarrow.uint64().id: pd.UInt64Dtype()}


def read_parquet(file: Path) -> pd.DataFrame:
    from pyarrow import parquet

    def column(name: str) -> Any:
        return parquet.read_table(file, columns=[name])[0]

    return _restore(pd.read_parquet(file), parquet.read_schema(file), column)


def from_arrow(table: Any) -> pd.DataFrame:
    return _restore(table.to_pandas(), table.schema, table.column)


def from_polars(frame: Any) -> pd.DataFrame:
    kinds = {name: dtype.base_type().__name__ for name, dtype in frame.schema.items()}
    # Arrow has no such integers. As text they are read as numbers, and stay apart as labels.
    if wide := [name for name in kinds if kinds[name].endswith("Int128")]:
        frame = frame.cast(dict.fromkeys(wide, str))
    at_risk = [name for name in kinds if kinds[name] in ("Categorical", "Int64", "UInt64")]
    table = frame.select(at_risk).to_arrow()
    return _restore(frame.to_pandas(), table.schema, table.column)


def sort_levels(column: pd.Series) -> pd.Series:
    """Sort the levels of an unordered dictionary, which lists them as the rows brought them up."""
    if column.cat.ordered:
        return column
    levels = column.cat.categories
    key = alphabetical if pd.api.types.is_string_dtype(levels) else None
    return column.cat.reorder_categories(sorted(levels, key=key))


def _restore(frame: pd.DataFrame, schema: Any, column: Callable[[str], Any]) -> pd.DataFrame:
    # pandas and R write a factor's levels in the order that their user chose.
    in_order = {b"pandas", b"r"} & set(schema.metadata or ())
    if not frame.columns.is_unique:
        return frame
    for name, kind in zip(schema.names, schema.types, strict=True):
        if pyarrow.types.is_dictionary(kind):
            if not in_order and name in frame and frame[name].dtype == "category":
                frame[name] = sort_levels(frame[name])
        elif kind.id in _LONG and name in frame and exceeds_precision(frame[name]):
            frame[name] = column(name).to_pandas(types_mapper={kind: _LONG[kind.id]}.get).array
    return frame
