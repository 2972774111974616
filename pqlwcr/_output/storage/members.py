"""The contents of a saved file, each checked against the layout before it is used.

A file may be damaged or edited, and neither SciPy's sparse arrays nor the kernels check their
bounds. A fault is a `ValueError`, which `archive.read` explains.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from functools import cache
from math import prod
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
from pyarrow import parquet

from ..._input.design.columns.variables import Variable
from .layout import ARRAYS, Array, is_record, variable_fields

_MOST_COMPRESSION = 1_100  # deflate cannot do more
_DTYPES = {float: ("f4", "f8"), int: ("i4", "i8"), bool: ("b1",)}
_field_types = cache(get_type_hints)


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is not as it was saved")


class Members:
    """The `header` of an open file, and its records, arrays and tables.

    `lengths` holds the lengths that are known, by their names in the layout. `supplied` holds the
    arrays that an earlier format lacked, or held in another form.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._names = archive, set(archive.namelist())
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
            if folder + name in ARRAYS and folder + name in self:
                given[name] = self.array(folder + name)
            elif name in entries and name not in given:
                given[name] = self.typed(own, entries[name], name)
        return kind(**given)

    def typed(self, kind: Any, value: Any, name: str) -> Any:
        """Return a value from JSON as a type. A whole number counts, and is not negative."""
        origin, inner = get_origin(kind) or kind, get_args(kind)
        if origin in (Union, UnionType):  # with None
            return None if value is None else self.typed(inner[0], value, name)
        if origin in (list, tuple):
            require(isinstance(value, list), name)
            return origin(self.typed(inner[0], item, name) for item in value)
        if origin in (dict, Mapping):
            return {key: self.typed(inner[1], item, name) for key, item in value.items()}
        if is_record(kind):
            if isinstance(value, list):  # earlier formats list the fields of a record in a record
                value = dict(zip(kind._fields, value, strict=False))
            given = variable_fields(value) if kind is Variable else {}
            return self.record(kind, value, f"{name}/", **given)
        require(type(value) is kind or (kind, type(value)) == (float, int), name)
        require(type(value) is not int or 0 <= value < 2**63, name)
        return value

    def array(self, name: str, expected: Array | None = None) -> Any:
        kind, shape, low, high, gaps = expected or ARRAYS[name]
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
