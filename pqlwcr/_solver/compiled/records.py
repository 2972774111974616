"""The records that the kernels work on. Python allocates them, once for a batch of resamples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._typing import Bools, Floats, Ints


class Data(NamedTuple):
    """The arrays of a `Problem`. `grid` is empty for the default, and `price` for no tuning."""

    x: Floats
    x_rows: Ints
    y: Floats
    offset: Floats
    units: Floats
    unpenalized: Bools
    grid: Floats
    price: Floats


class Model(NamedTuple):
    """The numbers of a `Problem`. A `dispersion` of 0 stands for an unknown one."""

    variance: int
    link: int
    zero_one: bool  # every response is 0 or 1
    dispersion: float
    knee: float
    fall: float
    intercept: bool
    standardize: bool
    max_terms: int
    end_early: bool


class Rows(NamedTuple):
    """One value for each row of the resample."""

    source: Ints  # the row of x
    y: Floats
    offset: Floats
    eta: Floats
    score: Floats
    weight: Floats
    last_eta: Floats
    scratch: Floats
    screened: Floats  # the scores from which `Screen.bound` was computed


class Screen(NamedTuple):
    """One value for each column of x, and a single-precision copy of the resample."""

    copy: NDArray[np.float32]  # (x - first row) · units
    sums: NDArray[np.float32]
    copy_mean: Floats
    copy_spread: Floats
    centre: Floats
    scale: Floats
    spread: Floats  # after scaling; 0 for a constant column
    factor: Floats  # from a mean product with `copy` to a score
    slack: Floats  # the most that single precision can hide, for row scores of size 1
    outside: Floats  # 1 for a column that may still enter, else 0
    bound: Floats  # no score is larger than this
    candidates: Ints
    strength: NDArray[np.float32]


class Working(NamedTuple):
    """The columns that have entered, in that order, after the intercept and unpenalized ones."""

    column: Ints  # the column of x, or -1 for the intercept
    x: Floats  # centred and scaled, one column in each row
    spread: Floats
    beta: Floats
    score: Floats
    curvature: Floats
    last_beta: Floats
    last_score: Floats


class System(NamedTuple):
    """A linear system over the nonzero coefficients."""

    slots: Ints
    matrix: Floats
    vector: Floats


STATE = np.dtype(
    [
        ("size", np.int64),  # columns in the working set
        ("n_free", np.int64),  # those of them that are not penalized
        ("n_curved", np.int64),  # those whose curvature is up to date
        ("deviance", float),
        ("score_size", float),  # the root mean square of the rows' scores
        ("floor", float),  # the part of the tolerance that allows for rounding
        ("shift", float),  # what was taken off the response
        ("drift", float),  # how far the rows' scores are from `Rows.screened`
    ]
)


def allocate(n: int, p: int, capacity: int) -> tuple[Rows, Screen, Working, System]:
    """Return room for resamples of n rows and p columns, of which `capacity` may enter."""

    def floats(*shape: int) -> Floats:
        return _aligned(shape, np.float64)

    def ints(size: int) -> Ints:
        return np.full(size, -1, np.int64)

    square = (capacity, capacity // 8 * 8 + 8)
    return (
        Rows(ints(n), *(floats(n) for _ in range(8))),
        Screen._make(
            [_aligned((n, -(-p // 8) * 8), np.float32), _aligned((p,), np.float32)]
            + [floats(p) for _ in range(9)]
            + [ints(p), _aligned((p,), np.float32)]
        ),
        Working._make(
            [ints(capacity), floats(capacity, n)]
            + [floats(square[1]) for _ in range(3)]
            + [floats(*square), floats(capacity), floats(capacity)]
        ),
        System(ints(capacity), floats(*square), floats(square[1])),
    )


def _aligned(shape: tuple[int, ...], dtype: type) -> NDArray:
    """Return zeros that start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    room: NDArray = np.zeros(size + 16, dtype)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)
