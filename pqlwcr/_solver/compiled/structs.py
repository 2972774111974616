"""Records as C structs of numbers and pointers, which is how the kernels see them.

With Numba's own arrays a record is hundreds of machine words at every call, and the solver takes
much longer to compile. A pointer has no length, so the records hold the lengths.
"""

import ctypes
import struct
from functools import cache
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numba import types
from numba.extending import models, register_model


class _Array(NamedTuple):
    dtype: str
    ndim: int


Vector = Annotated[Any, _Array("float64", 1)]
Singles = Annotated[Any, _Array("float32", 1)]
Indices = Annotated[Any, _Array("int64", 1)]
Matrix = Annotated[Any, _Array("float64", 2)]
ShortMatrix = Annotated[Any, _Array("int16", 2)]
IndexMatrix = Annotated[Any, _Array("int64", 2)]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_WORD = 8


class _StructType(types.Record):
    """Numba's record, but with fields that NumPy has no dtype for."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_StructType)(models.RecordModel)


@cache
def _kinds(record: type) -> dict[str, Any]:
    hints = get_type_hints(record, include_extras=True)
    return {name: _NUMBERS.get(hint) or hint.__metadata__[0] for name, hint in hints.items()}


@cache
def struct_type(record: type) -> Any:
    """Return Numba's type for a dataclass whose fields are numbers or have the types above."""
    fields: Any = []
    for name, kind in _kinds(record).items():
        if isinstance(kind, _Array):
            vector = types.CPointer(getattr(types, kind.dtype))
            kind = vector if kind.ndim == 1 else types.CPointer(vector)
        fields.append((name, {"type": kind, "offset": _WORD * len(fields)}))
    return _StructType(fields, _WORD * len(fields), aligned=True)


class Struct:
    """A record's bytes, for ctypes to pass by their address. It keeps alive what they point to."""

    def __init__(self, record: Any) -> None:
        self.record, self.tables = record, list[Any]()
        words = []
        for name, kind in _kinds(record.__class__).items():
            value = getattr(record, name)
            if isinstance(kind, _Array):
                value = self._address(value, *kind)
            words.append(struct.pack("d" if kind is types.float64 else "q", value))
        self._as_parameter_ = ctypes.create_string_buffer(b"".join(words))

    def _address(self, array: Any, dtype: str, ndim: int) -> int:
        """A matrix, or a list of vectors, becomes a table of its rows' addresses."""
        if isinstance(array, list):
            self.tables.append(np.array([self._address(row, dtype, 1) for row in array], np.intp))
            return self.tables[-1].ctypes.data
        strided = array.size and array.shape[-1] > 1 and array.strides[-1] != array.itemsize
        if strided or array.ndim != ndim or array.dtype != dtype:
            raise TypeError(f"A kernel needs {ndim} axes of contiguous {dtype}, not {array!r}.")
        if ndim == 2:
            array = array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.intp)
            self.tables.append(array)
        return array.ctypes.data
