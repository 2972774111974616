"""The data frames and matrices among R's objects."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..labels import remember_labels
from .objects import INTEGER, LIST, NA_INTEGER, REAL, Vector

ColumnReader = Callable[[Vector, str], Any]


def find_tables(content: Any, name: str) -> tuple[dict[str, Vector], list[str]]:
    """Return the data frames and matrices, by names such as ``study$visits``.

    Also return the names of the data frames that no list holds but the file's own.
    """
    if _is_table(content):
        return {name: content}, [name]
    objects = _members(content)
    tables = {path: table for key, item in objects.items() for path, table in _within(key, item)}
    return tables, [key for key, item in objects.items() if _is_frame(item)]


def _members(holder: Any) -> dict[str, Any]:
    """Return a workspace's or a list's objects. One without a name of its own has its position."""
    if isinstance(holder, dict):
        return {str(key): item for key, item in holder.items()}
    members: dict[str, Any] = {}
    if isinstance(holder, Vector) and holder.kind == LIST:
        for place, (name, item) in enumerate(zip(_names(holder), holder.values, strict=True), 1):
            members[name if name and name not in members else str(place)] = item
    return members


def _within(path: str, item: Any) -> Iterator[tuple[str, Vector]]:
    if _is_table(item):
        yield path, item
    else:
        for name, member in _members(item).items():
            yield from _within(f"{path}${name}", member)


def _is_frame(item: Any) -> bool:
    return isinstance(item, Vector) and "data.frame" in item.classes


def _is_table(item: Any) -> bool:
    is_matrix = isinstance(item, Vector) and item.kind != LIST and len(item.attribute("dim")) == 2
    return is_matrix or _is_frame(item)


def _names(vector: Vector) -> list[str]:
    names = vector.attribute("names") or range(1, len(vector.values) + 1)
    return ["NA" if name is None else str(name) for name in names]


def to_frame(table: Vector, read_column: ColumnReader) -> pd.DataFrame:
    if _is_frame(table):
        row_names = table.attribute("row.names")
        numbered = row_names[:1] == [NA_INTEGER]
        n_rows = abs(int(row_names[1])) if numbered else len(row_names)
        frame = _from_columns(list(_flatten("", table, n_rows)), n_rows, read_column)
        row_names = [] if numbered else row_names
    else:
        row_names, frame = _margin(table, 0), _from_matrix(table, read_column)
    if row_names and row_names != list(range(1, len(frame) + 1)):
        frame.index = pd.Index(row_names)
    return frame


def _from_matrix(matrix: Vector, read_column: ColumnReader) -> pd.DataFrame:
    """Columns without names get those of ``as.data.frame``. Numbers are not copied."""
    n_rows, n_columns = map(int, matrix.attribute("dim"))
    if n_rows < 1 or n_rows * n_columns != len(matrix.values):
        raise ValueError(f"a matrix of {n_rows:,} rows has {len(matrix.values):,} values")
    given = _margin(matrix, 1) or [None] * n_columns
    names = [name or f"V{place}" for place, name in enumerate(given, 1)]
    if matrix.kind not in (INTEGER, REAL) or {"factor", "integer64"} & matrix.classes:
        columns = list(zip(names, _split(matrix, n_rows), strict=True))
        return _from_columns(columns, n_rows, read_column)
    block = matrix.values.reshape(n_columns, n_rows)
    if matrix.kind == REAL:
        for column in block:
            column[np.isnan(column)] = np.nan  # R's NA is a signalling NaN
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


def _from_columns(
    columns: list[tuple[str, Any]], n_rows: int, read_column: ColumnReader
) -> pd.DataFrame:
    vectors = {place: pair for place, pair in enumerate(columns) if pair[1] is not None}
    read = {place: read_column(vector, name) for place, (name, vector) in vectors.items()}
    if {len(column) for column in read.values()} != {n_rows}:
        raise ValueError(f"its table has no columns of {n_rows:,} rows")
    nested = pd.Series([[None]] * n_rows) if len(read) < len(columns) else None
    frame = pd.DataFrame({place: read.get(place, nested) for place in range(len(columns))})
    frame.columns = pd.Index([name for name, _ in columns])
    remember_labels(frame, {name: _value_labels(vector) for name, vector in vectors.values()})
    return frame


def _value_labels(vector: Vector) -> dict[Any, str]:
    """Return the labels that haven keeps beside a column of numbers."""
    labels = vector.attributes.get("labels")
    if not isinstance(labels, Vector) or not isinstance(labels.values, np.ndarray):
        return {}
    return dict(zip(labels.values.tolist(), _names(labels), strict=True))
