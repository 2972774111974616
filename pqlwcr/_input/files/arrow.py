"""What pandas loses when it takes a table from Arrow, Parquet or polars."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow

from ..._common import warn
from ..cells.precision import exceeds_precision, moments
from ..cells.text import alphabetical

_UNCONVERTED = (ValueError, TypeError, OverflowError, LookupError, NotImplementedError)
_LONG = {pyarrow.int64().id: pd.Int64Dtype(), pyarrow.uint64().id: pd.UInt64Dtype()}


def read_parquet(file: Path) -> pd.DataFrame:
    from pyarrow import parquet

    # In the nanoseconds that Arrow takes for them, Spark's far dates would wrap round.
    read = partial(parquet.read_table, file, coerce_int96_timestamp_unit="us")
    try:
        frame = pd.read_parquet(file, coerce_int96_timestamp_unit="us")
    except _UNCONVERTED:
        return from_arrow(read())
    return _restore(frame, parquet.read_schema(file), lambda name: read(columns=[name])[0])


def read_feather(file: Path) -> pd.DataFrame:
    with pyarrow.OSFile(str(file)) as stream:
        return from_arrow(pyarrow.ipc.open_file(stream).read_all())


def from_arrow(table: Any) -> pd.DataFrame:
    try:
        frame = table.to_pandas()
    except _UNCONVERTED:
        columns = list(map(_convertible, table.schema.names, table.columns))
        table = pyarrow.table(columns, table.schema.names)
        frame = table.to_pandas()
    return _restore(frame, table.schema, table.column)


def _convertible(name: str, column: Any) -> Any:
    """Return a column in a form that pandas takes, so that it does not block the others."""
    try:
        column.to_pandas()
    except _UNCONVERTED as error:
        if pyarrow.types.is_date(column.type):
            seconds = column.cast(pyarrow.timestamp("ms")).cast("int64").to_pandas() / 1000
            return pyarrow.array(moments(seconds.to_numpy(), name)).cast("date32")
        if pyarrow.types.is_dictionary(kind := column.type):  # polars' codes have no sign
            return column.cast(pyarrow.dictionary("int32", kind.value_type, kind.ordered))
        if pyarrow.types.is_time(column.type):
            return column.cast("string")
        warn(
            "unreadable_column",
            f"Column {name!r} cannot be read ({error}). All its values are taken as missing.",
            terms=[name],
        )
        return pyarrow.nulls(len(column))
    return column


def from_polars(frame: Any) -> pd.DataFrame:
    kinds = {name: dtype.base_type().__name__ for name, dtype in frame.schema.items()}
    # Arrow has no such integers. As text they are read as numbers, and stay apart as labels.
    if wide := [name for name in kinds if kinds[name].endswith("Int128")]:
        frame = frame.cast(dict.fromkeys(wide, str))
    at_risk = [name for name in kinds if kinds[name] in ("Categorical", "Int64", "UInt64")]
    table = frame.select(at_risk).to_arrow()
    try:
        return _restore(frame.to_pandas(), table.schema, table.column)
    except _UNCONVERTED:
        return from_arrow(frame.to_arrow())


def _restore(frame: pd.DataFrame, schema: Any, column: Callable[[str], Any]) -> pd.DataFrame:
    # pandas and R write a factor's levels in the order that their user chose.
    in_order = {b"pandas", b"r"} & set(schema.metadata or ())
    if not frame.columns.is_unique:
        return frame
    for name, kind in zip(schema.names, schema.types, strict=True):
        if pyarrow.types.is_dictionary(kind) and name in frame and not (in_order or kind.ordered):
            if frame[name].dtype == "category":  # its levels stand as the rows brought them up
                levels = frame[name].cat.categories
                key = alphabetical if pd.api.types.is_string_dtype(levels) else None
                frame[name] = frame[name].cat.reorder_categories(sorted(levels, key=key))
        elif kind.id in _LONG and name in frame and exceeds_precision(frame[name]):
            frame[name] = column(name).to_pandas(types_mapper={kind: _LONG[kind.id]}.get).array
    return frame
