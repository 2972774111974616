"""The simulations: the paper's Tables 1 to 4, and three experiments that explain them."""

import json
import warnings
from collections.abc import Iterable
from functools import partial
from itertools import chain, product
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .. import fit, naive_lasso, pgee, simulate
from .._common import ArgumentError, DataError, PqlwcrWarning, job_count, one_of, whole_number
from .._common.files import replacing
from .._solver.engines import check_progress, one_blas_thread, progress_bar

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
CELLS = list(product((1, 2, 3, 4), (50, 500), (0.5, 0.8)))
WIDE_PGEE = 45
QUICK: dict[str, Any] = {"replicates": 12, "wide_pgee": 0}
_KEY = [*CELL, "replicate", "method"]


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
        quiet_fit = partial(fit, *given, n_jobs=1, progress=False)
        result = quiet_fit(n_resamples=task.n_resamples, rng=task.replicate)
        return [result, result.refit(), quiet_fit(method="weighted")]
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
    found = estimate != 0
    true = beta != 0
    scores = {
        "tp": int((found & true).sum()),
        "fp": int((found & ~true).sum()),
        "covered": int(found[true].all()),
        "mse": float(f"{((estimate - beta) ** 2).sum():.6g}"),
    }
    if getattr(model, "corstr", "independence") != "independence":
        scores["correlation"] = round(model.correlation, 4)
    return scores


def run(
    path: str | PathLike[str],
    *,
    replicates: int = 100,
    wide_pgee: int = WIDE_PGEE,
    n_resamples: int = 500,
    groups: Iterable[str] = tuple(GROUPS),
    n_jobs: int = -1,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """Run the 16 cells of the paper's Tables 1 to 4, apart from what `path` already holds.

    Each finished replicate goes at once into a journal beside `path`, and at the end into `path`.
    The result is the same however often the run was stopped, and on whichever joblib backend.

    Parameters
    ----------
    path : path
        A CSV file with one row for each cell, replicate and method.
    replicates : int
        The number of data sets in each cell.
    wide_pgee : int
        How many of them penalized GEE gets where p = 500, at some seconds each.
    n_resamples : int
        The paper's K.
    groups : sequence of {"pqlwcr", "pgee", "lasso"}
        Which methods to run. "pqlwcr" is the paper's method, its refit and the weighted method.

    Returns
    -------
    DataFrame
        All that the file then holds.
    """
    n_resamples = whole_number("n_resamples", n_resamples)
    wide_pgee = whole_number("wide_pgee", wide_pgee, 0)
    groups = [one_of("groups", group, GROUPS) for group in groups]
    progress = check_progress(progress)
    tasks = [
        Task(example, p, rho, replicate, group, n_resamples)
        for replicate in range(whole_number("replicates", replicates))
        for (example, p, rho), group in product(CELLS, groups)
        if group != "pgee" or p < 500 or replicate < wide_pgee
    ]
    file = Path(path)
    journal = file.with_name(f"{file.name}.journal")
    rows = _recorded(file, journal)
    if other := {row["n_resamples"] for row in rows} - {n_resamples}:
        raise ArgumentError(
            f"{file} holds results for n_resamples={other.pop()}, not {n_resamples}. Choose "
            "another file."
        )
    done = {tuple(row[name] for name in _KEY) for row in rows}
    pending = [task for task in tasks if (*task[:4], GROUPS[task.group][-1]) not in done]

    file.parent.mkdir(parents=True, exist_ok=True)
    parallel = Parallel(job_count(n_jobs), batch_size=1, return_as="generator_unordered")
    with (
        journal.open("a") as stream,
        progress_bar(progress, len(tasks), "fit", len(tasks) - len(pending)) as bar,
    ):
        for finished in parallel(map(delayed(run_task), pending)):
            # The line break comes first, so a line that a kill cut short spoils no other.
            print("\n" + json.dumps(finished), end="", file=stream, flush=True)
            rows += finished
            bar.update()

    table = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(_KEY, keep="last")
    table = table.astype({"method": pd.CategoricalDtype(METHODS)}).sort_values(_KEY)
    with replacing(file) as draft:
        table.to_csv(draft, index=False, float_format="%.6g", lineterminator="\n")
    journal.unlink()
    return pd.read_csv(file)


def _recorded(file: Path, journal: Path) -> list[dict[Any, Any]]:
    rows = []
    if file.exists():
        if file.read_bytes().partition(b"\n")[0].strip() != ",".join(COLUMNS).encode():
            raise DataError(f"{file} holds something other than this study. Choose another file.")
        rows = pd.read_csv(file).to_dict("records")
    for line in journal.read_text().splitlines() if journal.exists() else ():
        if line.endswith("]"):
            rows += json.loads(line)
    return rows


def pgee_from_zero(example: int, replicates: int = 100, rho: float = 0.5) -> pd.DataFrame:
    """Rerun the three PGEEs at p = 50 with every fit started from zero, as R's ``CVfit`` does.

    The data sets and the columns are those of `run`.
    """
    tasks = (Task(example, 50, rho, number, "pgee", 0, "zero") for number in range(replicates))
    return pd.DataFrame(chain.from_iterable(Parallel(-1)(map(delayed(run_task), tasks))))


def with_large_clusters(results: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``large``: how many of each data set's clusters have the largest size."""
    keys = list(results[[*CELL, "replicate"]].itertuples(index=False, name=None))
    sizes = {key: simulated(*key).data["id"].value_counts() for key in set(keys)}
    return results.assign(large=[int((sizes[key] >= 10).sum()) for key in keys])


def slope_estimates(example: int, n: int = 200, replicates: int = 200) -> pd.DataFrame:
    """Estimate the slope of x1 in one of the paper's examples, with no selection and no penalty.

    Returns
    -------
    DataFrame
        One row for each data set: the ``truth``, and the estimates by GEE and by resampling.
    """
    rows = []
    terms = ["x1", "x2", "x3", "x4"]
    for replicate in range(replicates):
        case = simulate.example(example, p=len(terms), n=n, rng=replicate)
        given = case.formula, case.data, case.family
        models = {
            "GEE, independence": pgee(*given, lam=0),
            "GEE, exchangeable": pgee(*given, lam=0, corstr="exchangeable", dispersion="estimate"),
            "resampling": fit(*given, lam=0, unpenalized=terms, n_resamples=200, n_jobs=1),
        }
        estimates = {name: model.params["x1"] for name, model in models.items()}
        rows.append({"truth": case.beta["x1"]} | estimates)
    return pd.DataFrame(rows)
