"""Choosing an engine, and running it over many resamples with joblib."""

import sys
import uuid
import warnings
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .._common import Ints, flag, one_of, warn
from .._model.families import Family, is_builtin
from . import reference
from .convergence import check_path
from .problem import Fits, Groups, Problem

_BATCH_CELLS = 50_000_000
_ROW_CELLS = 25
_NUMPY_BATCH = 5
_FEW_FOR_PROCESSES = 50
_QUIET_SECONDS = 1.5

_controller = cache(ThreadpoolController)  # finding the libraries is slow
_numba_failures: dict[str, str] = {}  # by family, so that a compilation fails only once


def resolve_engine(engine: str, family: Family) -> str:
    """Check `engine`. The caller's own families and links need NumPy's."""
    return one_of("engine", engine, ("numba", "numpy")) if is_builtin(family) else "numpy"


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker needs, so that a task need only say which resamples are its own."""

    problem: Problem
    resamples: Ints
    engine: str
    stop: Ints = field(default_factory=lambda: np.zeros(1, np.int64))


def _fit_batch(job: _Job, batch: slice) -> Fits:
    if _working_engine(job.engine, job.problem) == "numpy":
        with one_blas_thread():
            return reference.fit_many(job.problem, job.resamples[batch], job.stop)
    from . import compiled

    return compiled.fit_many(job.problem, job.resamples[batch], job.stop)


def _working_engine(engine: str, problem: Problem) -> str:
    """Load or compile what Numba's engine needs. If that fails, warn, and return NumPy's."""
    family = problem.family.name
    if engine == "numba" and family not in _numba_failures:
        try:
            from . import compiled  # on first use, since Numba is slow to import

            compiled.prepare(problem)
        except Exception as error:
            cause = "".join(str(error).strip().splitlines()[:1])
            _numba_failures[family] = f"{type(error).__name__}: {cause}"
    if engine == "numpy" or family not in _numba_failures:
        return engine
    warn(
        "no_compiler",
        f"Numba cannot compile the solver ({_numba_failures[family]}), so the NumPy engine stands "
        "in. It gives the same results, far more slowly.",
        "Mend that, or install another version of "
        "Numba, and restart Python; or give engine='numpy'.",
    )
    return "numpy"


def _with_a_column(problem: Problem) -> Problem:
    """The engines need a column. ``y ~ 1`` gets one of zeros, which never enters."""
    if problem.x.shape[1]:
        return problem
    zeros = np.zeros((len(problem.x), 1))
    return replace(problem, x=zeros, groups=Groups.of(np.ones(1, np.int64)), factors=np.ones(1))


def fit_rows(problem: Problem, rows: Ints, engine: str) -> Fits:
    """Fit one set of rows in this process, and keep to the cap."""
    fits = _fit_batch(_Job(_with_a_column(problem), rows[None], engine), slice(None))
    return fits if problem.tuning else fits.before_cap()


def whole_path(problem: Problem, engine: str) -> Fits:
    """Fit all the rows, and say so if the path ends badly."""
    fits = fit_rows(problem, np.arange(len(problem.y)), engine)
    check_path(fits, grid_is_given=problem.lam is not None)
    return fits


def fit_resamples(
    problem: Problem,
    resamples: Ints,
    engine: str,
    n_jobs: int,
    progress: bool | str,
    unit: str = "resample",
) -> Fits:
    """Fit every set of rows. The result does not depend on how they are shared out."""
    problem = _with_a_column(problem)
    client = getattr(get_active_backend()[0], "client", None)  # only Dask's backend has one
    if not (is_remote := client is not None and n_jobs != 1):
        engine = _working_engine(engine, problem)  # here, where Ctrl-C can interrupt a compilation
    job = _Job(problem, resamples, engine)
    total = len(resamples)
    shared: Any = job
    if is_remote:
        shared = _place_on_cluster(client, job)
    elif engine == "numpy" and total < _FEW_FOR_PROCESSES:
        n_jobs = 1

    prefer = "threads" if engine == "numba" else "processes"
    parallel = Parallel(
        n_jobs, prefer=prefer, batch_size=1, pre_dispatch="all", return_as="generator"
    )
    batches = _batches(job, effective_n_jobs(n_jobs))
    parts: list[Fits] = []
    try:
        with progress_bar(progress, total, unit) as bar:
            for part in parallel(delayed(_fit_batch)(shared, batch) for batch in batches):
                bar.update(len(resamples[batches[len(parts)]]))
                parts.append(part)
    finally:
        job.stop[0] = 1  # after Ctrl-C, this ends the threads that are still at work
    return Fits.join(parts)


def _batches(job: _Job, n_workers: int) -> list[slice]:
    """Cut the resamples into batches that shrink, so that all workers finish together.

    A batch is also small enough for the progress bar to move. What is kept for each row counts as
    some more cells.
    """
    total, n = job.resamples.shape
    n_rows, p = job.problem.x.shape
    is_shared = n_rows == n < len(job.problem.y)  # such an x is read once for a whole batch
    cells = _BATCH_CELLS * (2 if is_shared else 1)
    most = max(1, cells // (n * (p + _ROW_CELLS))) if job.engine == "numba" else _NUMPY_BATCH
    batches = []
    start = 0
    while start < total:
        size = max((total - start) // (2 * n_workers - 1), total // (50 * n_workers), 1)
        batches.append(slice(start, start := start + min(size, most)))
    return batches


def _place_on_cluster(client: Any, job: _Job) -> Any:
    """Return a future that each worker fetches once.

    Scattered data would be lost with its worker, whereas the scheduler can run a task again.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(replace, job, key=f"pqlwcr-design-{uuid.uuid4().hex}")


def check_progress(progress: bool | str) -> bool | str:
    return progress if progress == "auto" else flag("progress, unless it is 'auto',", progress)


def progress_bar(progress: bool | str, total: int, unit: str, done: int = 0) -> tqdm:
    """With "auto", a bar appears in a terminal or in Jupyter once the work takes a while."""
    automatic = progress == "auto"
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=done,
        unit=f" {unit}s",
        disable=not (watched if automatic else progress),
        delay=_QUIET_SECONDS * automatic,
        leave=not automatic,
    )


def one_blas_thread() -> AbstractContextManager[Any]:
    """Idle BLAS threads spin on the cores that ours need, and can change the last digits."""
    return _controller().limit(limits=1, user_api="blas")
