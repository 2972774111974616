"""The contents of a saved file, each checked before it is used.

A file may be damaged or edited, and neither SciPy's sparse arrays nor the kernels check their
bounds. A fault is a `ValueError`, which `archive.read` explains.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from math import prod
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
from pyarrow import parquet

from ..._common.magnitudes import LARGEST

Shape = tuple[int | None, ...]
"""None stands for any length."""

_MOST_COMPRESSION = 1_100  # deflate cannot do more
_DTYPES = {float: ("f4", "f8"), int: ("i4", "i8"), bool: ("b1",)}


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} is not as it was saved")


def typed(kind: Any, value: Any, what: str) -> Any:
    """Return a value from JSON as the given type. A whole number counts, and is not negative."""
    origin, inner = get_origin(kind) or kind, get_args(kind)
    if origin is UnionType:  # with None
        return None if value is None else typed(inner[0], value, what)
    if hasattr(kind, "_fields"):
        fields = value if isinstance(value, dict) else dict(zip(kind._fields, value, strict=False))
        hints = get_type_hints(kind)
        return kind(**{name: typed(hints[name], item, name) for name, item in fields.items()})
    if origin in (list, tuple):
        require(isinstance(value, list), what)
        return origin(typed(inner[0], item, what) for item in value)
    if origin is dict:
        return {key: typed(inner[1], item, what) for key, item in value.items()}
    require(type(value) is kind or (kind, type(value)) == (float, int), what)
    require(type(value) is not int or 0 <= value < 2**63, what)
    return value


class Members:
    """The `header` of an open file, and its arrays and tables by name.

    `supplied` holds the arrays that an earlier format lacked, or held in another form.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._names = archive, set(archive.namelist())
        size = archive.start_dir  # all members lie before the zip's directory
        for member in archive.infolist():
            is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            require(is_usual and member.file_size <= _MOST_COMPRESSION * size, member.filename)
        self.header: dict[str, Any] = json.loads(archive.read("model.json"))
        self.supplied: Mapping[str, Any] = {}

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._names

    def value(self, name: str, kind: Any) -> Any:
        return typed(kind, self.header[name], name)

    def array(
        self,
        name: str,
        kind: type,
        shape: Shape,
        low: float = -LARGEST,
        high: float = LARGEST,
        gaps: bool = False,
    ) -> Any:
        """Return an array whose values lie from `low` to `high`, apart from any `gaps` of NaN."""
        array = self.supplied[name] if name in self.supplied else self._read(name)
        require(array.dtype.str[1:] in _DTYPES[kind] and array.ndim == len(shape), name)
        require(all(n in (None, own) for n, own in zip(shape, array.shape, strict=True)), name)
        if array.size:
            ends = (np.fmin, np.fmax) if gaps else (np.minimum, np.maximum)
            least, most = (float(end.reduce(array, axis=None)) for end in ends)
            require(low <= least <= most <= high or (gaps and np.isnan(least)), name)
        return np.ascontiguousarray(array, np.int64 if kind is int else kind)

    def optional(self, name: str, kind: type, shape: Shape, *ends: Any) -> Any:
        return self.array(name, kind, shape, *ends) if name in self else None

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
