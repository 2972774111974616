"""One simulated data set, fitted and scored as in the paper's Tables 1 to 4."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import fit, naive_lasso, pgee, simulate
from .._common.errors import DataError, PqlwcrWarning
from .._solver.engines import one_blas_thread

CELL = ["example", "p", "rho"]
CORRELATIONS = {"PGEE.indep": "independence", "PGEE.exch": "exchangeable", "PGEE.ar1": "ar1"}
GROUPS = {
    "pqlwcr": ("PQL-WCR", "PQL-WCR refit", "weighted fdr"),
    "pgee": tuple(CORRELATIONS),
    "lasso": ("naive lasso",),
}
"""The methods that are run, and recorded, together."""

METHODS = [method for group in GROUPS.values() for method in group]
COLUMNS = [*CELL, "replicate", "method", "n_resamples", "tp", "fp", "covered", "mse", "correlation"]


class Task(NamedTuple):
    example: int
    p: int
    rho: float
    replicate: int
    group: str
    n_resamples: int
    pgee_start: str = "glm"


def simulated(example: int, p: int, rho: float, replicate: int) -> simulate.Example:
    seed = np.random.SeedSequence([example, p, round(100 * rho), replicate])
    return simulate.example(example, p, rho, rng=seed)


def run_task(task: Task) -> list[dict[str, Any]]:
    """Return one row for each method of the task's group. They depend on the task alone."""
    example = simulated(*task[:4])
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=PqlwcrWarning):
        models = _fit_group(task, example)
    head = {name: getattr(task, name) for name in (*CELL, "replicate", "n_resamples")}
    return [
        head | {"method": method} | ({} if model is None else _score(model, example.beta))
        for method, model in zip(GROUPS[task.group], models, strict=True)
    ]


def _fit_group(task: Task, example: simulate.Example) -> list[Any]:
    given = example.formula, example.data, example.family
    if task.group == "lasso":
        return [naive_lasso(*given)]
    if task.group == "pqlwcr":
        result = fit(
            *given, n_resamples=task.n_resamples, rng=task.replicate, n_jobs=1, progress=False
        )
        return [result, result.refit(), fit(*given, method="weighted", n_jobs=1, progress=False)]
    tuned = pgee(*given, start=task.pgee_start, rng=task.replicate, progress=False)
    models: list[Any] = [tuned]
    for corstr in list(CORRELATIONS.values())[1:]:
        try:
            models.append(pgee(*given, corstr=corstr, start=task.pgee_start, lam=tuned.lam))
        except DataError:  # it diverged, which the empty scores record
            models.append(None)
    return models


def _score(model: Any, beta: pd.Series) -> dict[str, float]:
    estimate = model.params.reindex(beta.index, fill_value=0.0)
    found, true = estimate != 0, beta != 0
    scores = {
        "tp": int((found & true).sum()),
        "fp": int((found & ~true).sum()),
        "covered": int(found[true].all()),
        "mse": float(f"{((estimate - beta) ** 2).sum():.6g}"),
    }
    if getattr(model, "corstr", "independence") != "independence":
        scores["correlation"] = round(model.correlation, 4)
    return scores
