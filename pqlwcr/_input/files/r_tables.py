"""The data frames and matrices among R's objects, with what their classes and attributes say."""

from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..._common import warn
from ..cells.precision import DAY, durations, moments
from .labelled import remember_labels
from .options import Options
from .r_objects import INTEGER, LIST, LOGICAL, NA_INTEGER, REAL, STRINGS, Vector, read_objects

Reader = Callable[[Vector, str], Any]
"""Turns a vector, which has the given name, into a column."""

# The seconds in each slot of lubridate's periods.
_PERIOD = {"year": 365.25 * DAY, "month": 365.25 * DAY / 12, "day": DAY, "hour": 3600, "minute": 60}


def read_r(file: Path, options: Options, reader: Reader | None = None) -> pd.DataFrame:
    """Read the table that is named, or the only data frame outside of lists, or the only table."""
    reader = reader or read_column
    content = read_objects(file, options.encoding)
    objects = {file.stem: content} if _is_table(content) else _members(content)
    frames = list(filter(_is_frame, objects.values()))
    if options.sheet is None and len(frames) == 1:
        return _to_frame(frames[0], reader)
    remedy = "Save a data frame or a matrix, such as as.data.frame() or as.matrix() gives."
    return _to_frame(options.choose(dict(_tables(objects)), remedy), reader)


def _members(holder: Any) -> dict[str, Any]:
    """Return a workspace's or a list's objects. One without a name of its own has its position."""
    if isinstance(holder, dict):
        return {str(key): item for key, item in holder.items()}
    members: dict[str, Any] = {}
    if isinstance(holder, Vector) and holder.kind == LIST:
        for place, (name, item) in enumerate(zip(_names(holder), holder.values, strict=True), 1):
            members[name if name and name not in members else str(place)] = item
    return members


def _tables(objects: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Vector]]:
    """Yield the data frames and matrices, by names such as ``study$visits``."""
    for name, item in objects.items():
        if _is_table(item):
            yield prefix + name, item
        else:
            yield from _tables(_members(item), f"{prefix}{name}$")


def _is_frame(item: Any) -> bool:
    return isinstance(item, Vector) and "data.frame" in item.classes


def _is_table(item: Any) -> bool:
    is_matrix = isinstance(item, Vector) and item.kind != LIST and len(item.attribute("dim")) == 2
    return is_matrix or _is_frame(item)


def _names(vector: Vector) -> list[str]:
    names = vector.attribute("names") or range(1, len(vector.values) + 1)
    return ["NA" if name is None else str(name) for name in names]


def _to_frame(table: Vector, reader: Reader) -> pd.DataFrame:
    if _is_frame(table):
        row_names = table.attribute("row.names")
        numbered = row_names[:1] == [NA_INTEGER]
        n_rows = abs(int(row_names[1])) if numbered else len(row_names)
        frame = _from_columns(list(_flatten("", table, n_rows)), n_rows, reader)
        row_names = [] if numbered else row_names
    else:
        row_names = _margin(table, 0)
        frame = _from_matrix(table, reader)
    if row_names and row_names != list(range(1, len(frame) + 1)):
        frame.index = pd.Index(row_names)
    return frame


def _from_matrix(matrix: Vector, reader: Reader) -> pd.DataFrame:
    """Columns without names get those of ``as.data.frame``. Numbers are not copied."""
    n_rows, n_columns = map(int, matrix.attribute("dim"))
    if n_rows < 1 or n_rows * n_columns != len(matrix.values):
        raise ValueError(f"a matrix of {n_rows:,} rows has {len(matrix.values):,} values")
    given = _margin(matrix, 1) or [None] * n_columns
    names = [name or f"V{place}" for place, name in enumerate(given, 1)]
    if matrix.kind not in (INTEGER, REAL) or {"factor", "integer64"} & matrix.classes:
        columns = list(zip(names, _split(matrix, n_rows), strict=True))
        return _from_columns(columns, n_rows, reader)
    block = matrix.values.reshape(n_columns, n_rows)
    if matrix.kind == REAL:
        block[np.isnan(block)] = np.nan  # R's NA is a signalling NaN
    elif block.min(initial=0) == NA_INTEGER:
        block = np.where(block == NA_INTEGER, np.nan, block)
    return pd.DataFrame(block.T, columns=names, copy=False)


def _margin(matrix: Vector, axis: int) -> list[Any]:
    """Return the names of a matrix's rows or columns."""
    margins = matrix.attribute("dimnames")
    return list(margins[axis].values) if len(margins) == 2 and margins[axis] is not None else []


def _split(matrix: Vector, n_rows: int) -> Iterator[Vector]:
    for start in range(0, len(matrix.values), n_rows):
        yield Vector(matrix.kind, matrix.values[start : start + n_rows], matrix.attributes)


def _flatten(prefix: str, frame: Vector, n_rows: int) -> Iterator[tuple[str, Vector | None]]:
    """Split matrices and inner data frames into columns, named as ``write.csv`` names them.

    None stands for a column that is no vector, such as a record of several fields.
    """
    for own, vector in zip(_names(frame), frame.values, strict=True):
        name = prefix + own
        if _is_frame(vector):
            yield from _flatten(f"{name}.", vector, n_rows)
        elif not isinstance(vector, Vector):
            yield name, None
        elif len(vector.values) == n_rows or "POSIXlt" in vector.classes:
            yield name, vector
        elif n_rows and vector.attribute("dim")[:1] == [n_rows]:
            headings = _margin(vector, 1)
            for place, column in enumerate(_split(vector, n_rows)):
                yield f"{name}.{(headings and headings[place]) or place + 1}", column
        elif vector.kind == LIST:
            yield name, None
        else:
            raise ValueError(f"{name!r} has {len(vector.values):,} values for {n_rows:,} rows")


def _from_columns(columns: list[tuple[str, Any]], n_rows: int, reader: Reader) -> pd.DataFrame:
    read = [vector and reader(vector, name) for name, vector in columns]
    if {len(column) for column in read if column is not None} != {n_rows}:
        raise ValueError(f"its table has no columns of {n_rows:,} rows")
    read = [pd.Series([[None]] * n_rows) if column is None else column for column in read]
    frame = pd.DataFrame(dict(enumerate(read))).set_axis([name for name, _ in columns], axis=1)
    remember_labels(frame, {name: _value_labels(vector) for name, vector in columns if vector})
    return frame


def _value_labels(vector: Vector) -> dict[Any, str]:
    """Return the labels that haven keeps beside a column of numbers."""
    labels = vector.attributes.get("labels")
    if not isinstance(labels, Vector) or not isinstance(labels.values, np.ndarray):
        return {}
    return dict(zip(labels.values.tolist(), _names(labels), strict=True))


def read_column(vector: Vector, name: str) -> Any:
    classes = vector.classes
    values = vector.values
    if "POSIXlt" in classes:
        return _clock_times(vector, name)
    if vector.kind == LIST:
        return pd.Series([[getattr(item, "values", None)] for item in values], dtype=object)
    if "factor" in classes:
        # addNA() makes a level of the missing values.
        levels = vector.attribute("levels")
        absent = "<NA>" if "NA" in levels else "NA"
        merged, names = pd.factorize(pd.Index([absent if s is None else s for s in levels]))
        codes = np.r_[-1, merged][np.maximum(values, 0)]
        return pd.Categorical.from_codes(codes, names, "ordered" in classes)
    if "integer64" in classes:
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if vector.kind == LOGICAL:
        return pd.arrays.BooleanArray(values != 0, values == NA_INTEGER)
    if vector.kind == INTEGER:
        values = pd.arrays.IntegerArray(values, values == NA_INTEGER)
    elif vector.kind == REAL:
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
    column = pd.Series(values, dtype="string" if vector.kind == STRINGS else None)
    if classes & {"Date", "POSIXct"}:  # as numbers, they would pass for covariates
        seconds = column.astype(float) * (DAY if "Date" in classes else 1)
        instants = moments(seconds.to_numpy(), name)
        return instants if "Date" in classes else _in_zone(instants, vector, name)
    if "Period" in classes:
        slots = sum(unit * np.array(vector.attribute(slot)) for slot, unit in _PERIOD.items())
        return durations(column.to_numpy(float, na_value=np.nan) + slots, name)
    if codes := vector.attribute("na_values"):  # what haven declares missing
        column = column.mask(column.isin(codes))
    if limits := vector.attribute("na_range"):
        column = column.mask(column.between(*limits).fillna(False))
    return column


def _in_zone(instants: Any, vector: Vector, name: str) -> Any:
    """Return the times that R prints: those of the column's zone, or else of this computer's."""
    zone = "".join(vector.attribute("tzone")[:1])
    if zone in ("UTC", "GMT"):
        return instants
    try:
        if zone:
            times = pd.Series(instants).dt.tz_localize(UTC).dt.tz_convert(ZoneInfo(zone))
            str(times.agg(["min", "max"]))  # the local time may lie beyond the year 9999
            return times
        local = [t and t.replace(tzinfo=UTC).astimezone() for t in instants.tolist()]
        return np.array([t and t.replace(tzinfo=None) for t in local], instants.dtype)
    except (LookupError, ValueError, OverflowError, OSError, NotImplementedError):
        warn(
            "time_zone",
            f"The times in column {name!r} cannot be had in its zone {zone!r}. They are in UTC.",
            terms=[name],
        )
        return instants


def _clock_times(vector: Vector, name: str) -> Any:
    fields = dict(zip(vector.attribute("names"), vector.values, strict=True))
    year, month, day, hour, minute, second = (
        read_column(fields[key], name).to_numpy(float, na_value=np.nan)
        for key in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64)  # R counts from 1900
    days = months.astype("M8[M]").astype("M8[D]").astype(float) + day - 1
    return moments(days * DAY + hour * 3600 + minute * 60 + second, name)
