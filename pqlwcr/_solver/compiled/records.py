"""The records that the kernels work on. Python allocates them, once for a batch of resamples."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from .structs import IndexMatrix, Indices, Matrix, ShortMatrix, Singles, Vector, struct_type

LANES = 32
"""Vectors are padded with zeros to a multiple of this, so that no loop has a remainder."""

_COPIED_CELLS = 12_000_000


@dataclass(kw_only=True)
class Data:
    """The arrays of a `Problem`, and the resamples. A term's entries stand at its first column."""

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
    copy: ShortMatrix  # (x - first row) · units, rounded to whole numbers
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


def family_signature(rows: type) -> Any:
    """A family may add fields to `Rows`. They follow the others, which are all the solver sees."""
    return types.float64(struct_type(rows), types.int64, types.int64, types.float64)


def profile_signature(rows: type) -> Any:
    return types.int64(struct_type(rows), struct_type(Working))


FamilyPointer = Annotated[Any, types.ExternalFunctionPointer(family_signature(Rows), None)]
ProfilePointer = Annotated[Any, types.ExternalFunctionPointer(profile_signature(Rows), None)]


@dataclass(kw_only=True)
class Model:
    """The numbers of a `Problem`. A `dispersion` of 0 stands for an unknown one."""

    variance: int
    link: int
    theta: float
    least_squares: bool
    profiled: bool
    evaluate_rows: FamilyPointer = 0  # unless it is least squares
    profile: ProfilePointer = 0  # takes the nuisance parameters' part off the curvature
    dispersion: float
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


@dataclass(kw_only=True)
class Output:
    """Room for the fields of `Fits`."""

    lam: Vector
    intercept: Vector
    deviance: Vector
    peak: Indices
    ends: Indices
    sizes: Indices
    columns: Indices
    values: Vector


def allocate(n: int, p: int, capacity: int) -> tuple[Rows, Screen, Working]:
    """Return room for resamples of n rows and p columns, of which `capacity` may enter."""
    copied = n * p <= _COPIED_CELLS
    rows = Rows(
        x=np.empty((n, 0)),
        source=np.full(n, -1),
        **vectors(
            n, "y offset weight inverse_weight eta score information curved screened last_eta"
        ),
    )
    screen = Screen(
        copied=copied,
        padded=p + -p % LANES,
        copy=matrix(n + 3 if copied else 4, p, np.int16),
        **vectors(p, "candidates in_block", np.int64),
        **vectors(max(n, p), "single_scores single_sums strength", np.float32),
        **vectors(p, "sums centre inverse_scale pass_mean pass_scale spread slack outside bound"),
    )
    working = Working(
        capacity=capacity,
        x=matrix(capacity, n),
        curvature=matrix(capacity, capacity),
        matrix=matrix(capacity, capacity + 1),
        **vectors(capacity + 1, "column first slots", np.int64),
        **vectors(capacity, "beta score last_beta last_score factor spread vector"),
    )
    return rows, screen, working


def vectors(length: int, names: str, dtype: type = np.float64) -> dict[str, Any]:
    return dict(zip(names.split(), matrix(len(names.split()), length, dtype), strict=True))


def matrix(n_rows: int, length: int, dtype: type = np.float64) -> NDArray[Any]:
    """Return padded rows of zeros, placed so that no vector load straddles two cache lines."""
    line = 64 // np.dtype(dtype).itemsize
    length += (
        -length % LANES + LANES + line
    )  # and so that the rows do not compete for the same lines
    room: NDArray[Any] = np.zeros(n_rows * length + line, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + n_rows * length].reshape(n_rows, length)
