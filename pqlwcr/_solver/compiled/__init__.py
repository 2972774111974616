"""The Numba engine: the steps of `reference`, with screening, and without the GIL.

Start at `paths.fit_batch`, which calls `newton`, which calls `screening` and `descent`.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..._common.types import Ints
from ..problem import ENTRANTS, GRID, Fits, Problem
from . import families, records
from .jit import entry_point
from .newton import OUT_OF_ROOM, STOPPED
from .paths import make_fit_batch

_lock = threading.Lock()
_fit_batch: Callable[..., int] | None = None


def prepare(problem: Problem) -> Callable[..., int]:
    """Return the entry point, which the first call loads or compiles."""
    global _fit_batch
    with _lock:
        if _fit_batch is None:
            arguments = _arguments(problem, np.zeros((0, 1), np.int64), 1, np.zeros(1, np.int64))
            _fit_batch = entry_point(make_fit_batch(), arguments)
    return _fit_batch


def fit_many(problem: Problem, resamples: Ints, stop: Ints) -> Fits:
    """Fit each row of `resamples`. Setting ``stop[0]`` from another thread interrupts it."""
    fit_batch, p = prepare(problem), problem.x.shape[1]
    likely = 40 if problem.tuning and problem.tuning.end_early else 100  # terms on a path
    capacity = int(problem.unpenalized.sum()) + 6 * ENTRANTS + 2 * min(problem.max_terms, likely)
    while True:
        arguments = _arguments(problem, resamples, min(capacity, p + 2), stop)
        filled = _interruptible(fit_batch, arguments, stop)
        if filled == STOPPED:
            raise KeyboardInterrupt
        if filled != OUT_OF_ROOM:
            break
        capacity *= 4
    out: Fits = arguments[-2]
    lengths = [filled] * (len(out) - 2) + [out.sizes.sum()] * 2
    return Fits._make(field[:length].copy() for field, length in zip(out, lengths, strict=True))


def _interruptible(function: Callable[..., int], arguments: tuple[Any, ...], stop: Ints) -> int:
    """Call a kernel so that Ctrl-C, which only a main thread in Python hears, can stop it."""
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except BaseException:
            stop[0] = 1
            raise


def _arguments(problem: Problem, resamples: Ints, capacity: int, stop: Ints) -> tuple[Any, ...]:
    tuning, empty = problem.tuning, np.empty(0)
    grid = empty if problem.lam is None else problem.lam
    arrays = (problem.x, problem.x_rows, problem.y, problem.offset, problem.units)
    data = records.Data._make(
        map(_read_only, (*arrays, problem.unpenalized, grid, tuning.price if tuning else empty))
    )
    model = records.Model(
        families.VARIANCE_CODES[problem.family.name],
        families.LINK_CODES[problem.family.link.name],
        bool(np.all((problem.y == 0) | (problem.y == 1))),
        float(problem.family.dispersion or 0),
        *problem.penalty,
        problem.intercept,
        problem.standardize,
        problem.max_terms,
        bool(tuning and tuning.end_early),
    )
    per_path = len(grid) or len(GRID)
    entries = len(resamples) * (min(per_path, problem.max_terms + 2) if tuning else per_path)
    out = Fits._make(
        [np.full(entries, np.nan) for _ in range(3)]
        + [np.full(entries, value, np.int64) for value in (-1, 0, 0)]
        + [np.empty(entries * capacity, np.int64), np.empty(entries * capacity)]
    )
    room = records.allocate(resamples.shape[1], problem.x.shape[1], capacity)
    return (data, model, _read_only(resamples), *room, np.zeros(1, records.STATE), out, stop)


def _read_only(array: Any) -> Any:
    """Numba compiles anew for each mix of writable and read-only arrays, so all are made alike."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
