"""Records as C structs of numbers and pointers, which is how the kernels see them.

With Numba's own arrays a record is hundreds of machine words at every call, and the solver takes
much longer to compile. A pointer has no length, so the records hold the lengths.
"""

import ctypes
import struct
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from numba import types
from numba.extending import models, register_model

Vector = Annotated[Any, types.CPointer(types.float64)]
Singles = Annotated[Any, types.CPointer(types.float32)]
Indices = Annotated[Any, types.CPointer(types.int64)]
Matrix = Annotated[Any, types.CPointer(types.CPointer(types.float64))]
ShortMatrix = Annotated[Any, types.CPointer(types.CPointer(types.int16))]
IndexMatrix = Annotated[Any, types.CPointer(types.CPointer(types.int64))]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_WORD = 8


class _StructType(types.Record):
    """Numba's record, but with fields that NumPy has no dtype for."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_StructType)(models.RecordModel)


@cache
def struct_type(record: type) -> Any:
    """Return Numba's type for a dataclass whose fields are numbers or have the types above."""
    hints = get_type_hints(record, include_extras=True)
    fields: Any = [
        (name, {"type": _NUMBERS.get(hint) or hint.__metadata__[0], "offset": _WORD * place})
        for place, (name, hint) in enumerate(hints.items())
    ]
    return _StructType(fields, _WORD * len(fields), aligned=True)


class Struct:
    """A record's bytes, for ctypes to pass by their address. It keeps alive what they point to."""

    def __init__(self, record: Any) -> None:
        self.record, self.tables = record, list[Any]()
        words = []
        for name, kind in struct_type(record.__class__).members:
            value = getattr(record, name)
            if isinstance(kind, types.CPointer):
                value = self._address(value, kind)
            words.append(struct.pack("d" if kind is types.float64 else "q", value))
        self._as_parameter_ = ctypes.create_string_buffer(b"".join(words))

    def _address(self, array: Any, kind: Any) -> int:
        """A matrix, or a list of vectors, becomes a table of its rows' addresses."""
        if isinstance(array, list):
            self.tables.append(np.array([self._address(row, kind.dtype) for row in array], np.intp))
            return self.tables[-1].ctypes.data
        is_matrix = isinstance(kind.dtype, types.CPointer)
        element = kind.dtype.dtype if is_matrix else kind.dtype
        strided = array.size and array.shape[-1] > 1 and array.strides[-1] != array.itemsize
        if strided or array.ndim != 1 + is_matrix or array.dtype != _dtype(element.name):
            raise TypeError(f"A kernel cannot take an array of {array.dtype} as {kind}.")
        if is_matrix:
            array = array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.intp)
            self.tables.append(array)
        return array.ctypes.data


_dtype = cache(np.dtype)
