"""The Numba engine: the steps of `reference`, with screening, and without the GIL.

Start at `paths.fit_batch`, which calls `newton`, which calls `screening` and `descent`.
"""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from ..._common import Ints
from ..._model import COX, ORDINAL, has_mean, is_least_squares
from ..problem import ENTRANTS, GRID, Fits, Problem, Tuning
from . import cox, families, ordinal
from .jit import entry_point
from .newton import OUT_OF_ROOM, STOPPED
from .paths import fit_batch
from .records import Struct, Task, allocate, signature_of

_PROFILED = {COX: cox, ORDINAL: ordinal}
_FitBatch = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5)
_lock = threading.Lock()


def prepare(problem: Problem) -> dict[str, int]:
    """Return the addresses of the solver's and the family's entry points, loaded or compiled."""
    family = problem.family
    y = problem.y
    is_logit = family.bounds == (0, 1) and family.link.name == "logit"
    with _lock:
        entries = {"fit_batch": _entry(fit_batch, "the solver")}
        if not has_mean(family):
            entries["evaluate_rows"] = _entry(_PROFILED[family].evaluate_rows, "the family")
            entries["profile"] = _entry(_PROFILED[family].profile, "its curvature")
        elif is_logit and np.all((y == 0) | (y == 1)):
            entries["evaluate_rows"] = _entry(families.evaluate_logistic, "the family")
        elif not is_least_squares(family):
            entries["evaluate_rows"] = _entry(families.evaluate_any, "the family")
    return {name: entry.address for name, entry in entries.items()}


@cache
def _entry(function: Callable[..., Any], name: str) -> Any:
    return entry_point(function, signature_of(function), name)


def fit_many(problem: Problem, resamples: Ints, stop: Ints) -> Fits:
    """Fit each row of `resamples`, which may end in -1s. Setting ``stop[0]`` interrupts it."""
    addresses = prepare(problem)
    solver = _FitBatch(addresses.pop("fit_batch"))
    task = _task(problem, resamples, stop, addresses)
    likelihoods = [problem.likelihood(rows[rows >= 0]) for rows in resamples if task.profiled]
    likely = 40 if task.end_early else 100  # terms on a path
    free = int(problem.groups.widths[problem.factors == 0].sum())
    capacity = free + task.widest * (6 * ENTRANTS + 2 * min(problem.max_terms, likely))
    per_path = task.n_grid or len(GRID)
    entries = len(resamples) * (min(per_path, problem.max_terms + 2) if task.tuned else per_path)
    while True:
        capacity = min(capacity, task.n_columns + task.widest + 2)
        out = Fits._make(
            [np.full(entries, np.nan) for _ in range(3)]
            + [np.full(entries, value, np.int64) for value in (-1, 0, 0)]
            + [np.empty(entries * capacity, np.int64), np.empty(entries * capacity)]
        )
        rows, *room = allocate(task.n_drawn, task.n_columns, capacity)
        if task.profiled:
            rows = _PROFILED[problem.family].extend(rows, likelihoods, capacity)
        arguments = tuple(map(Struct, (task, rows, *room, out)))
        filled = _interruptible(solver, arguments, stop)
        if filled == STOPPED:
            raise KeyboardInterrupt
        if filled != OUT_OF_ROOM:
            break
        capacity *= 4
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


def _task(problem: Problem, resamples: Ints, stop: Ints, addresses: dict[str, Any]) -> Task:
    family = problem.family
    groups = problem.groups
    empty = np.empty(0)
    grid = empty if problem.lam is None else problem.lam
    variance = family.name.removeprefix("quasi")
    width = np.zeros(problem.x.shape[1], np.int64)
    width[groups.firsts] = groups.widths
    return Task(
        n_columns=len(width),
        x=np.ascontiguousarray(problem.x, float),
        x_rows=np.ascontiguousarray(problem.x_rows, np.int64),
        y=np.ascontiguousarray(problem.y, float),
        offset=np.ascontiguousarray(problem.offset, float),
        weights=np.ascontiguousarray(problem.weights, float),
        units=problem.units * np.iinfo(np.int16).max,
        width=width,
        factor=groups.expand(problem.factors),
        n_grid=len(grid),
        grid=np.ascontiguousarray(grid),
        n_resamples=resamples.shape[0],
        n_drawn=resamples.shape[1],
        resamples=np.ascontiguousarray(resamples, np.int64),
        stop=stop,
        **problem.starts(resamples)._asdict(),
        variance=families.VARIANCES.index(variance) if has_mean(family) else -1,
        link=families.LINKS.index(family.link.name),
        theta=family.theta or 0.0,
        least_squares=is_least_squares(family),
        profiled=not has_mean(family),
        **addresses,
        dispersion=family.dispersion or 0.0,
        **problem.penalty._asdict(),
        intercept=problem.intercept,
        centred=problem.is_centred,
        standardize=problem.standardize,
        widest=int(groups.widths.max()),
        max_terms=min(problem.max_terms, len(problem.factors)),
        max_columns=problem.max_columns,
        tuned=problem.tuning is not None,
        **(problem.tuning or Tuning(empty, empty, end_early=False))._asdict(),
    )
