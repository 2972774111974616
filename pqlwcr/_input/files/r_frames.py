"""The data frames among R's objects, with what their classes and attributes say."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .labelled import remember_labels
from .r_objects import INTEGER, LIST, LOGICAL, NA_INTEGER, REAL, STRINGS, Vector

_CLOCK_FIELDS = {"year": 1900, "mon": 1, "mday": 0, "hour": 0, "min": 0, "sec": 0}
_CLOCK_NAMES = ["year", "month", "day", "hour", "minute", "second"]


def find_frames(content: Any, name: str) -> dict[str, Vector]:
    """Return the data frames by name: the object itself, or those in a workspace or a list."""
    if _is_frame(content):
        return {name: content}
    if isinstance(content, Vector) and content.kind == LIST:
        content = dict(zip(_names(content), content.values, strict=True))
    objects = content if isinstance(content, dict) else {}
    return {str(key): item for key, item in objects.items() if _is_frame(item)}


def to_frame(table: Vector, declared_missing: bool) -> pd.DataFrame:
    row_names = table.attribute("row.names")
    numbered = row_names[:1] == [NA_INTEGER]
    n_rows = abs(row_names[1]) if numbered else len(row_names)
    columns = [
        column
        for name, vector in zip(_names(table), table.values, strict=True)
        for column in _flatten(name, vector, n_rows)
    ]
    frame = pd.DataFrame(
        {place: _values(vector, declared_missing) for place, (_, vector) in enumerate(columns)}
    )
    frame.columns = pd.Index([name for name, _ in columns])
    if not numbered and row_names != list(range(1, n_rows + 1)):
        frame.index = pd.Index(row_names)
    remember_labels(frame, {name: _value_labels(vector) for name, vector in columns})
    return frame


def _is_frame(item: Any) -> bool:
    return isinstance(item, Vector) and "data.frame" in item.attribute("class")


def _names(vector: Vector) -> list[str]:
    names = vector.attribute("names") or range(1, len(vector.values) + 1)
    return ["NA" if name is None else str(name) for name in names]


def _flatten(name: str, vector: Any, n_rows: int) -> Iterator[tuple[str, Vector]]:
    """Split a matrix or an inner data frame into columns, named as ``write.csv`` names them."""
    if _is_frame(vector):
        for part, inner in zip(_names(vector), vector.values, strict=True):
            yield from _flatten(f"{name}.{part}", inner, n_rows)
    elif not isinstance(vector, Vector):
        yield name, Vector(LIST, [None] * n_rows)
    elif len(vector.values) == n_rows or "POSIXlt" in vector.attribute("class"):
        yield name, vector
    elif "dim" not in vector.attributes or not n_rows:  # a record, which holds a list of fields
        yield name, Vector(LIST, [None] * n_rows)
    else:
        headings = vector.attribute("dimnames")
        named = len(headings) == 2 and headings[1] is not None
        for place in range(len(vector.values) // n_rows):
            values = vector.values[place * n_rows : (place + 1) * n_rows]
            heading = headings[1].values[place] if named else None
            yield f"{name}.{heading or place + 1}", Vector(vector.kind, values, vector.attributes)


def _values(vector: Vector, declared_missing: bool) -> Any:
    classes, values = vector.attribute("class"), vector.values
    if "POSIXlt" in classes:
        return _clock_times(vector)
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
    if "Date" in classes or "POSIXct" in classes:  # as numbers, they would pass for covariates
        seconds = column.astype(float) * (86_400 if "Date" in classes else 1)
        return pd.to_datetime(seconds.where(abs(seconds) < 9e9), unit="s")
    if declared_missing and (codes := vector.attribute("na_values")):
        column = column.mask(column.isin(codes))
    if declared_missing and (limits := vector.attribute("na_range")):
        column = column.mask(column.between(*limits).fillna(False))
    return column


def _clock_times(vector: Vector) -> pd.Series:
    fields = dict(zip(_names(vector), vector.values, strict=True))
    parts = [_values(fields[key], False).astype(float) + n for key, n in _CLOCK_FIELDS.items()]
    clock = pd.DataFrame(dict(zip(_CLOCK_NAMES, parts, strict=True)))
    return pd.to_datetime(clock.dropna(), errors="coerce").reindex(clock.index)


def _value_labels(vector: Vector) -> dict[Any, str]:
    """Return the labels that haven keeps beside a column of numbers."""
    labels = vector.attributes.get("labels")
    if not isinstance(labels, Vector) or not isinstance(labels.values, np.ndarray):
        return {}
    return dict(zip(labels.values.tolist(), _names(labels), strict=True))
