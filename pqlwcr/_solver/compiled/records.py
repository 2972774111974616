"""The records that the kernels work on. Python allocates them, once for a batch of resamples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._common.types import Bools, Floats, Ints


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
    scores: NDArray[np.float32]  # the rows', scaled to size 1
    sums: NDArray[np.float32]
    strength: NDArray[np.float32]  # of each of the `candidates`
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


class Working(NamedTuple):
    """The columns that have entered, in that order, after the intercept and unpenalized ones."""

    column: Ints  # the column of x, or -1 for the intercept
    x: Floats  # centred and scaled, one column in each row, which may end in padding
    curvature: Floats
    spread: Floats
    beta: Floats
    score: Floats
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
    padded = -(-p // 32) * 32  # so that a pass over the copy runs on whole vectors to its end
    by_slot = _matrix(2 * capacity + 6, capacity + 1)
    curvature, system = by_slot[:capacity], by_slot[capacity:-6]
    return (
        Rows._make([np.full(n, -1), *_matrix(8, n)[:, :n]]),
        Screen._make(
            [
                _matrix(n, padded, np.float32),
                np.zeros(n, np.float32),
                *_matrix(2, padded, np.float32),
                *_matrix(9, p)[:, :p],
                np.zeros(p, np.int64),
            ]
        ),
        Working(np.full(capacity, -1), _matrix(capacity, n), curvature, *by_slot[-6:-1]),
        System(np.zeros(capacity, np.int64), system, by_slot[-1]),
    )


def _matrix(n_rows: int, length: int, dtype: type = np.float64) -> NDArray[Any]:
    """Return zeros with rows of at least `length`, placed so that no vector load straddles two
    cache lines."""
    length += -length % 4
    room: NDArray[Any] = np.zeros(n_rows * length + 16, dtype)
    start = -room.__array_interface__["data"][0] % 64 // room.itemsize
    return room[start : start + n_rows * length].reshape(n_rows, length)
