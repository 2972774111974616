"""Choosing an engine, and running it over many resamples with joblib."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .._arguments import flag, one_of
from .._families import Family, is_builtin
from .._typing import Ints
from . import reference
from .problem import Fits, Problem

_BATCHES_PER_WORKER = 6
_BATCH_CELLS = 100_000_000
_FEW_FOR_PROCESSES = 50
_QUIET_SECONDS = 1.5


def resolve_engine(engine: str, family: Family) -> str:
    """Check `engine`. The caller's own families and links need NumPy's."""
    return one_of("engine", engine, ("numba", "numpy")) if is_builtin(family) else "numpy"


@dataclass(frozen=True, eq=False)
class _Job:
    problem: Problem
    engine: str
    stop: Ints = field(default_factory=lambda: np.zeros(1, np.int64))


def _fit_batch(job: _Job, resamples: Ints) -> Fits:
    if job.engine == "numpy":
        with one_blas_thread():
            return reference.fit_many(job.problem, resamples, job.stop)
    from . import compiled  # Numba is slow to import

    return compiled.fit_many(job.problem, resamples, job.stop)


def fit_rows(problem: Problem, rows: Ints, engine: str) -> Fits:
    """Fit one set of rows, or each row of a matrix of them, in this process."""
    return _fit_batch(_Job(problem, engine), np.atleast_2d(rows))


def fit_resamples(
    problem: Problem, resamples: Ints, engine: str, n_jobs: int, progress: bool | str
) -> Fits:
    """Fit every resample. The result does not depend on how they are shared out."""
    job, total = _Job(problem, engine), len(resamples)
    client = getattr(get_active_backend()[0], "client", None)  # only Dask's backend has one
    if engine == "numpy" and total < _FEW_FOR_PROCESSES and client is None:
        n_jobs = 1
    size = -(-total // (effective_n_jobs(n_jobs) * _BATCHES_PER_WORKER))
    most = _BATCH_CELLS // (resamples.shape[1] * problem.x.shape[1]) if engine == "numba" else 10
    size = max(1, min(size, most))
    batches = [resamples[start : start + size] for start in range(0, total, size)]

    shared: Any = job
    if engine == "numba" and client is None:
        from . import compiled

        compiled.prepare(problem)  # here, where Ctrl-C can interrupt a compilation
    elif client is not None and n_jobs != 1:
        shared = client.scatter(job, broadcast=True, hash=False)
    prefer = "threads" if engine == "numba" else "processes"
    parallel = Parallel(n_jobs, prefer=prefer, batch_size=1, return_as="generator")
    parts = []
    try:
        with progress_bar(progress, total, "resample") as bar:
            results = parallel(delayed(_fit_batch)(shared, batch) for batch in batches)
            for place, part in enumerate(results):
                parts.append(part)
                bar.update(len(batches[place]))
    finally:
        job.stop[0] = 1  # after Ctrl-C, this ends the threads that are still at work
    return Fits.join(parts)


def check_progress(progress: bool | str) -> bool | str:
    return progress if progress == "auto" else flag("progress, unless it is 'auto',", progress)


@contextmanager
def progress_bar(progress: bool | str, total: int, unit: str, done: int = 0) -> Iterator[Any]:
    """With "auto", a bar appears in a terminal or in Jupyter once the work takes a while."""
    automatic = progress == "auto"
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    with tqdm(
        total=total,
        initial=done,
        unit=f" {unit}s",
        disable=not (watched if automatic else progress),
        delay=_QUIET_SECONDS * automatic,
        leave=not automatic,
    ) as bar:
        yield bar


def one_blas_thread() -> AbstractContextManager[Any]:
    """Idle BLAS threads spin on the cores that ours need, and their number can change last digits."""
    return _controller().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
