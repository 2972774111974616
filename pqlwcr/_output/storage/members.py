"""The contents of a saved file: each field of the records is written, read and checked alike.

A record is an object in the JSON header, with an entry for each field. But a field that holds an
array is a member of the zip file, such as ``periods/stop``. The fields of the design, the
candidates and the selection stand at the top.

A file may be damaged or edited, and neither SciPy's sparse arrays nor the kernels check their
bounds. A fault is a `ValueError`, which `archive.read` explains.
"""

import io
import json
import sys
import zipfile
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import cache
from math import prod
from types import UnionType
from typing import Any, ClassVar, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
from pyarrow import parquet

from ..._common import LARGEST
from ..._input import Expression, Variable, parse_expression
from ..._solver.problem import End


class Array(NamedTuple):
    """`shape` names its lengths, and a name means the same length throughout a file.

    Its values lie from `low` to `high`, apart from any `gaps` of NaN. Where `high` names a length,
    they are positions below it.
    """

    kind: type
    shape: str
    low: float = -LARGEST
    high: float | str = LARGEST
    gaps: bool = False


_ANY = (-np.inf, np.inf, True)
_TINY = 1e-300
_HUGE = 1e300

_ARRAYS = {
    "x": Array(float, "distinct_rows columns", gaps=True),
    "column_means": Array(float, "columns"),
    **dict.fromkeys(("y", "offset", "times"), Array(float, "rows")),
    **dict.fromkeys(("x_rows", "clusters", "imputations"), Array(int, "rows", 0, "rows")),
    "positions": Array(int, "rows", 0),
    "weighting/given": Array(float, "rows", 0, _HUGE),
    "weighting/trials": Array(float, "rows", 0),
    "weighting/units": Array(int, "rows inner_levels", 0, "rows"),
    **dict.fromkeys(("periods/start", "periods/stop"), Array(float, "rows", 0)),
    "periods/strata": Array(int, "rows", 0),
    **dict.fromkeys(("imputer/centre", "imputer/low", "imputer/high"), Array(float, "parts")),
    "imputer/scale": Array(float, "parts", _TINY),
    "imputer/constant": Array(bool, "parts"),
    "imputer/neighbours": Array(int, "parts neighbours", -1, "parts"),
    "imputer/means": Array(float, "parts features"),
    "imputer/covariances": Array(float, "parts features features"),
    "correlation/times": Array(float, "times"),
    "correlation/covariances": Array(float, "times times", -_HUGE, _HUGE),
    "correlation/parameters": Array(float, "growth"),
    "factors": Array(float, "candidates", 0, np.inf),
    "shares": Array(float, "candidates", 0, 1),
    "mixing/data": Array(float, "entries", -_HUGE, _HUGE),
    "mixing/indices": Array(int, "entries", 0, "columns"),
    "mixing/indptr": Array(int, "column_ends", 0),
    "columns": Array(int, "fitted", 0, "columns"),
    "chosen": Array(bool, "candidates"),
    "coef": Array(float, "columns", -sys.float_info.max, sys.float_info.max),
    "curve/lam": Array(float, "steps", 0, np.inf),
    "curve/n_terms": Array(int, "steps", 0),
    **dict.fromkeys(("curve/deviance", "curve/std_error"), Array(float, "steps", *_ANY)),
    "resamples": Array(int, "fits clusters", 0, "rows"),
    "thresholds": Array(float, "candidates", *_ANY),
    **dict.fromkeys(("fits/lam", "fits/intercept", "fits/deviance"), Array(float, "fits", *_ANY)),
    "fits/peak": Array(int, "fits", -1),
    "fits/ends": Array(int, "fits", 0, max(End)),
    "fits/sizes": Array(int, "fits", 0),
    "fits/columns": Array(int, "nonzeros", 0, "columns"),
    "fits/values": Array(float, "nonzeros", -_HUGE, _HUGE),
}

_LINKS = ("design", "candidates", "source", "estimates")
_SAVED_APART = (
    "family",
    "correlation",
    "variance",
    "index",
    "sources",
    "mixing",
    "spec/context",
    "spec/imputer",
)
_MOST_COMPRESSION = 1_100  # deflate cannot do more
_DTYPES = {float: ("f4", "f8"), int: ("i4", "i8"), bool: ("b1",)}


@cache
def _field_types(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {name: own for name, own in hints.items() if get_origin(own) is not ClassVar}


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is not as it was saved")


def _is_record(kind: Any) -> bool:
    return is_dataclass(kind) or hasattr(kind, "_fields")


def pack(
    record: Any, arrays: dict[str, Any], folder: str = "", kind: type | None = None
) -> dict[str, Any]:
    """Return a record's entries in the header, and add its arrays to `arrays`.

    If a base class is given as `kind`, only its fields are taken.
    """
    entries = {}
    own: type = kind or type(record)
    for name in _field_types(own):
        path = folder + name
        value = getattr(record, name)
        if path in _ARRAYS and value is not None:
            arrays[path] = value
        elif path not in (*_LINKS, *_SAVED_APART):
            entries[name] = pack(value, arrays, f"{name}/") if _is_record(value) else value
    return entries


def to_json(item: Variable | np.generic) -> Any:
    """Return what `json` cannot write by itself."""
    if isinstance(item, np.generic):
        return item.item()
    return {
        "text": item.expression.text,
        "is_column": item.expression.tree is None,
        "state": _tagged(item.state),
        "levels": item.levels,
        "labels": item.labels,
        "contrasts": _tagged(item.contrasts),
    }


def _tagged(value: Any) -> Any:
    """Keep what JSON would lose: arrays, and keys that are numbers."""
    if isinstance(value, dict):
        return {"items": [[key, _tagged(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    return list(map(_tagged, value)) if isinstance(value, list | tuple) else value


def _untagged(value: Any) -> Any:
    if isinstance(value, dict) and "array" in value:
        return np.array(value["array"], float)
    if isinstance(value, dict):
        return {key: _untagged(item) for key, item in value["items"]}
    return list(map(_untagged, value)) if isinstance(value, list) else value


class Members:
    """The `header` of an open file, and its records, arrays and tables.

    `lengths` holds the lengths that are known, by their names in the shapes. `supplied` holds the
    arrays that an earlier format lacked, or held in another form.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = set(archive.namelist())
        size = archive.start_dir  # all members lie before the zip's directory
        for member in archive.infolist():
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            require(is_usual and member.file_size <= _MOST_COMPRESSION * size, member.filename)
        self.header: dict[str, Any] = json.loads(archive.read("model.json"))
        self.lengths: dict[str, int] = {}
        self.supplied: Mapping[str, Any] = {}

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._names or name in self.supplied

    def record(self, kind: type, entries: dict[str, Any], folder: str = "", **given: Any) -> Any:
        """Undo `pack`. A field that is neither `given` nor in the file has its default."""
        for name, own in _field_types(kind).items():
            if folder + name in _ARRAYS and folder + name in self:
                given[name] = self.array(folder + name)
            elif name in entries and name not in given:
                given[name] = self.typed(own, entries[name], name)
        return kind(**given)

    def typed(self, kind: Any, value: Any, name: str) -> Any:
        """Return a value from JSON as a type. A whole number counts, and is not negative."""
        origin = get_origin(kind) or kind
        inner = get_args(kind)
        if origin in (Union, UnionType):  # with None
            return None if value is None else self.typed(inner[0], value, name)
        if origin in (list, tuple):
            require(isinstance(value, list), name)
            return origin(self.typed(inner[0], item, name) for item in value)
        if origin in (dict, Mapping):
            return {key: self.typed(inner[1], item, name) for key, item in value.items()}
        if kind is Variable:
            expression = (Expression if value["is_column"] else parse_expression)(value["text"])
            learnt = {field: _untagged(value[field]) for field in ("state", "contrasts")}
            return self.record(Variable, value, "", expression=expression, **learnt)
        if _is_record(kind):
            if isinstance(value, list):  # earlier formats list the fields of a record in a record
                value = dict(zip(kind._fields, value, strict=False))
            return self.record(kind, value, f"{name}/")
        require(type(value) is kind or (kind, type(value)) == (float, int), name)
        require(type(value) is not int or 0 <= value < 2**63, name)
        return value

    def array(self, name: str, expected: Array | None = None) -> Any:
        kind, shape, low, high, gaps = expected or _ARRAYS[name]
        array = self.supplied[name] if name in self.supplied else self._read(name)
        require(array.dtype.str[1:] in _DTYPES[kind] and array.ndim == len(shape.split()), name)
        for axis, length in zip(shape.split(), array.shape, strict=True):
            require(self.lengths.setdefault(axis, length) == length, name)
        if array.size:
            ends = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)
            least, most = (float(end.reduce(array, axis=None)) for end in ends)
            high = self.lengths[high] - 1 if isinstance(high, str) else high
            require(low <= least <= most <= high or (gaps and np.isnan(least)), name)
        return np.ascontiguousarray(array, np.int64 if kind is int else kind)

    def frame(self, name: str, n_rows: int) -> pd.DataFrame:
        """Return a table that has the given number of rows, or no column."""
        if f"{name}.parquet" not in self._names:
            return pd.DataFrame()
        file = parquet.ParquetFile(io.BytesIO(self._archive.read(f"{name}.parquet")))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        counts = {file.metadata.num_rows, sum(group.num_rows for group in groups)}
        require(counts == {n_rows} or (counts == {0} and not file.metadata.num_columns), name)
        table = file.read(use_threads=False, use_pandas_metadata=True)
        table.validate(full=True)
        return table.to_pandas(use_threads=False)

    def _read(self, name: str) -> Any:
        """The array's own header is not believed until the member proves to be that long."""
        with self._archive.open(f"{name}.npy") as stream:
            require(np.lib.format.read_magic(stream) == (1, 0), name)
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            length = self._archive.getinfo(f"{name}.npy").file_size - stream.tell()
            require(prod(shape) * dtype.itemsize == length, name)
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)
