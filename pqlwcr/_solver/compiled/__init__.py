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
from numba import types

from ..._common.types import Ints
from ..._model.families import COX, ORDINAL, has_mean, is_least_squares
from ..problem import ENTRANTS, GRID, Fits, Problem
from . import cox, families, ordinal
from .jit import entry_point
from .newton import OUT_OF_ROOM, STOPPED
from .paths import make_fit_batch
from .records import (
    Data,
    Model,
    Output,
    Rows,
    Screen,
    Working,
    allocate,
    family_signature,
    profile_signature,
)
from .structs import Struct, struct_type

_RECORDS = (Data, Model, Rows, Screen, Working, Output)
_PROFILED = {COX: cox, ORDINAL: ordinal}
_lock = threading.Lock()


def prepare(problem: Problem) -> tuple[Callable[..., int], dict[str, int]]:
    """Return the entry point, and the addresses of the family's. First calls load or compile."""
    family, y = problem.family, problem.y
    is_logit = family.bounds == (0, 1) and family.link.name == "logit"
    with _lock:
        call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * len(_RECORDS))(
            _solver().address
        )
        if is_least_squares(family):
            entries = {}
        elif has_mean(family):
            entries = {"evaluate_rows": _family(is_logit and bool(np.all((y == 0) | (y == 1))))}
        else:
            entries = _profiled(_PROFILED[family])
    return call, {name: entry.address for name, entry in entries.items()}


@cache
def _solver() -> Any:
    return entry_point(make_fit_batch(), types.int64(*map(struct_type, _RECORDS)), "the solver")


@cache
def _family(is_logistic: bool) -> Any:
    evaluate_rows = families.make_evaluate_rows(is_logistic)
    return entry_point(evaluate_rows, family_signature(Rows), "the family")


@cache
def _profiled(module: Any) -> dict[str, Any]:
    (evaluate_rows, profile), rows = module.make_entry_points(), module.ProfiledRows
    return {
        "evaluate_rows": entry_point(evaluate_rows, family_signature(rows), "the family"),
        "profile": entry_point(profile, profile_signature(rows), "its curvature"),
    }


def fit_many(problem: Problem, resamples: Ints, stop: Ints) -> Fits:
    """Fit each row of `resamples`, which may end in -1s. Setting ``stop[0]`` interrupts it."""
    fit_batch, addresses = prepare(problem)
    data, model = _data(problem, resamples, stop), _model(problem, addresses)
    likelihoods = [problem.likelihood(rows[rows >= 0]) for rows in resamples if model.profiled]
    likely = 40 if model.end_early else 100  # terms on a path
    free = int(problem.groups.widths[problem.factors == 0].sum())
    capacity = free + model.widest * (6 * ENTRANTS + 2 * min(problem.max_terms, likely))
    per_path = data.n_grid or len(GRID)
    entries = len(resamples) * (min(per_path, problem.max_terms + 2) if model.tuned else per_path)
    while True:
        capacity = min(capacity, data.n_columns + model.widest + 2)
        out = Fits._make(
            [np.full(entries, np.nan) for _ in range(3)]
            + [np.full(entries, value, np.int64) for value in (-1, 0, 0)]
            + [np.empty(entries * capacity, np.int64), np.empty(entries * capacity)]
        )
        rows, *room = allocate(data.n_drawn, data.n_columns, capacity)
        if model.profiled:
            rows = _PROFILED[problem.family].extend(rows, likelihoods, capacity)
        arguments = tuple(map(Struct, (data, model, rows, *room, Output(**out._asdict()))))
        filled = _interruptible(fit_batch, arguments, stop)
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


def _data(problem: Problem, resamples: Ints, stop: Ints) -> Data:
    tuning, groups, empty = problem.tuning, problem.groups, np.empty(0)
    grid = empty if problem.lam is None else problem.lam
    width = np.zeros(problem.x.shape[1], np.int64)
    width[groups.firsts] = groups.widths
    return Data(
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
        price=tuning.price if tuning else empty,
        surcharge=tuning.surcharge if tuning else empty,
        n_resamples=resamples.shape[0],
        n_drawn=resamples.shape[1],
        resamples=np.ascontiguousarray(resamples, np.int64),
        stop=stop,
        **problem.starts(resamples)._asdict(),
    )


def _model(problem: Problem, addresses: dict[str, int]) -> Model:
    family = problem.family
    return Model(
        variance=families.VARIANCE_CODES[family.name] if has_mean(family) else -1,
        link=families.LINK_CODES[family.link.name],
        theta=family.theta or 0.0,
        least_squares=is_least_squares(family),
        profiled=not has_mean(family),
        **addresses,
        dispersion=family.dispersion or 0.0,
        knee=problem.penalty.knee,
        fall=problem.penalty.fall,
        intercept=problem.intercept,
        centred=problem.is_centred,
        standardize=problem.standardize,
        widest=int(problem.groups.widths.max()),
        max_terms=min(problem.max_terms, len(problem.factors)),
        max_columns=problem.max_columns,
        tuned=problem.tuning is not None,
        end_early=bool(problem.tuning and problem.tuning.end_early),
    )
