"""Running the study's replicates so that it can be killed and resumed."""

import json
from collections.abc import Iterable
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from .._common.arguments import job_count, one_of, whole_number
from .._common.errors import ArgumentError, DataError
from .._common.files import replacing
from .._solver.engines import check_progress, progress_bar
from ._replicates import CELL, COLUMNS, GROUPS, METHODS, Task, run_task

CELLS = list(product((1, 2, 3, 4), (50, 500), (0.5, 0.8)))
WIDE_PGEE = 45
QUICK: dict[str, Any] = {"replicates": 12, "wide_pgee": 0}
_KEY = [*CELL, "replicate", "method"]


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
