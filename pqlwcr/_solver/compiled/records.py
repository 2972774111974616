"""The records that the kernels work on, as C structs of numbers and pointers.

Python allocates them, once for a batch of resamples. With Numba's own arrays a record is hundreds
of machine words at every call, and the solver takes much longer to compile. A pointer has no
length, so the records hold the lengths.
"""

import ctypes
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np
from numba import types
from numba.extending import models, register_model
from numpy.typing import DTypeLike, NDArray

from ..._common import Floats, Ints

LANES = 32
"""Vectors are padded with zeros to a multiple of this, so that no loop has a remainder."""

_COPIED_CELLS = 12_000_000
_WORD = 8


class _Array(NamedTuple):
    dtype: str
    ndim: int


Vector = Annotated[Any, _Array("float64", 1)]
Singles = Annotated[Any, _Array("float32", 1)]
Indices = Annotated[Any, _Array("int64", 1)]
Matrix = Annotated[Any, _Array("float64", 2)]
WordMatrix = Annotated[Any, _Array("int32", 2)]
IndexMatrix = Annotated[Any, _Array("int64", 2)]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64, None: types.void}
_KINDS: dict[Any, Any] = _NUMBERS | {Floats: _Array("float64", 1), Ints: _Array("int64", 1)}


class _StructType(types.Record):
    """Numba's record, but with fields that NumPy has no dtype for."""

    @property
    def dtype(self) -> Any:
        return np.dtype((np.void, self.size))


register_model(_StructType)(models.RecordModel)


@cache
def _kinds(record: type) -> dict[str, Any]:
    hints = get_type_hints(record, include_extras=True)
    return {name: _KINDS.get(hint) or hint.__metadata__[0] for name, hint in hints.items()}


@cache
def struct_type(record: type) -> Any:
    """Return Numba's type for a record whose fields are numbers or have the types above."""
    fields: Any = []
    for name, kind in _kinds(record).items():
        if isinstance(kind, _Array):
            vector = types.CPointer(getattr(types, kind.dtype))
            kind = vector if kind.ndim == 1 else types.CPointer(vector)
        fields.append((name, {"type": kind, "offset": _WORD * len(fields)}))
    return _StructType(fields, _WORD * len(fields), aligned=True)


def signature_of(function: Callable[..., Any]) -> Any:
    """Return Numba's signature for a function of numbers and records."""
    hints = function.__annotations__.values()
    *arguments, result = (_NUMBERS.get(hint) or struct_type(hint) for hint in hints)
    return result(*arguments)


class Struct:
    """A record's bytes, for ctypes to pass by their address. It keeps alive what they point to."""

    def __init__(self, record: Any) -> None:
        self.record = record
        self.tables = list[Any]()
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


@dataclass(kw_only=True)
class Rows:
    """One value for each row of the resample. Scores and information include the weights."""

    resample: int = 0
    n: int = 0
    padded: int = 0
    x: Matrix
    source: Indices  # the row of the data's x
    y: Vector
    offset: Vector
    weight: Vector  # with a mean of 1
    inverse_weight: Vector
    eta: Vector
    score: Vector
    information: Vector
    curved: Vector  # the information from which `Working.curvature` was computed
    screened: Vector  # the scores from which `Screen.bound` was computed
    last_eta: Vector
    deviance: float = 0.0
    score_size: float = 0.0  # the root mean square of the scores
    drift: float = 0.0  # the same of their distance from `screened`
    floor: float = 0.0  # the part of the tolerance that allows for rounding
    overflows: int = 0  # steps at this λ whose first trial had no finite deviance
    shift: float = 0.0  # what was taken off the response


@dataclass(kw_only=True)
class Screen:
    """One value for each column of x, and a 16-bit copy of a resample that is small."""

    copied: bool
    padded: int
    copy: WordMatrix  # (x - first row) · units, rounded to whole numbers, two rows in each
    single_scores: Singles  # the rows', scaled to size 1
    single_sums: Singles
    strength: Singles  # of each of the `candidates`
    candidates: Indices
    in_block: Indices  # how many of each `LANES` columns may be candidates
    sums: Vector
    centre: Vector
    inverse_scale: Vector  # 0 for a constant column
    pass_mean: Vector  # the mean of what a pass reads
    pass_scale: Vector  # from a mean product with that to a score
    # The rest are a term's, at its first column.
    spread: Vector  # after scaling
    slack: Vector  # the most that rounding can hide, for row scores of size 1
    outside: Vector  # 1 / factor for a term that may still enter, else 0
    bound: Vector  # no score is larger than this


@dataclass(kw_only=True)
class Working:
    """The terms that have entered, in that order, with a slot for each of their columns."""

    capacity: int
    size: int = 0  # the slots in use
    n_terms: int = 0
    n_curved: int = 0  # the slots whose curvature is up to date
    column: Indices  # the column of x, or -1 for the intercept
    x: Matrix  # centred and scaled, one column in each row
    curvature: Matrix
    beta: Vector
    score: Vector
    last_beta: Vector
    last_score: Vector
    # One value for each term.
    first: Indices  # its first slot; the next term's is the end of its own
    factor: Vector
    spread: Vector
    # A linear system over the nonzero terms.
    slots: Indices
    matrix: Matrix
    vector: Vector


# A family may add fields to `Rows`. They follow the others, which are all the solver sees.
_FAMILY = types.float64(struct_type(Rows), types.int64, types.int64, types.float64)
_PROFILE = types.void(struct_type(Rows), struct_type(Working))
FamilyPointer = Annotated[Any, types.ExternalFunctionPointer(_FAMILY, None)]
ProfilePointer = Annotated[Any, types.ExternalFunctionPointer(_PROFILE, None)]


@dataclass(kw_only=True)
class Task:
    """A `Problem` and its resamples. A term's entries stand at its first column."""

    n_columns: int
    x: Matrix
    x_rows: Indices
    y: Vector
    offset: Vector
    weights: Vector
    units: Vector
    width: Indices  # 0 for a term's later columns
    factor: Vector
    n_grid: int  # 0 for the default grid
    grid: Vector
    price: Vector
    surcharge: Vector
    n_resamples: int
    n_drawn: int
    resamples: IndexMatrix
    has_outcomes: Indices  # these four are the `Starts`
    shift: Vector
    level: Vector
    floor: Vector
    stop: Indices
    variance: int
    link: int
    theta: float
    least_squares: bool
    profiled: bool
    evaluate_rows: FamilyPointer = 0  # unless it is least squares
    profile: ProfilePointer = 0  # takes the nuisance parameters' part off the curvature
    dispersion: float  # 0 if it is unknown
    knee: float
    fall: float
    intercept: bool
    centred: bool
    standardize: bool
    widest: int  # the most columns in a term
    max_terms: int
    max_columns: float
    tuned: bool
    end_early: bool


def allocate(n: int, p: int, capacity: int) -> tuple[Rows, Screen, Working]:
    """Return room for resamples of n rows and p columns, of which `capacity` may enter."""
    copied = n * p <= _COPIED_CELLS
    rows = with_vectors(Rows, n, x=np.empty((n, 0)), source=np.full(n, -1))
    copy = matrix((n + 8) // 2 if copied else 2, p, np.int32)
    singles = matrix(1, n, np.float32)[0]
    padded = p + -p % LANES
    screen = with_vectors(Screen, p, copied=copied, padded=padded, copy=copy, single_scores=singles)
    x, curvature, system = (matrix(capacity, length) for length in (n, capacity, capacity + 1))
    working = with_vectors(
        Working, capacity + 1, capacity=capacity, x=x, curvature=curvature, matrix=system
    )
    return rows, screen, working


def with_vectors(record: type, length: int, **fields: Any) -> Any:
    """Return a record with the given fields, and with `length` zeros in each other vector."""
    missing = {name: kind for name, kind in _kinds(record).items() if name not in fields}
    for dtype in ("float64", "float32", "int64"):
        names = [name for name, kind in missing.items() if kind == _Array(dtype, 1)]
        fields.update(zip(names, matrix(len(names), length, dtype), strict=True))
    return record(**fields)


def matrix(n_rows: int, length: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return padded rows of zeros, placed so that no vector load straddles two cache lines."""
    line = 64 // np.dtype(dtype).itemsize
    length += -length % LANES + LANES + line  # and so that rows do not compete for the same lines
    room: NDArray[Any] = np.zeros(n_rows * length + line, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + n_rows * length].reshape(n_rows, length)
