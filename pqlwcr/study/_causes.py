"""Two experiments on why the competitors' figures differ from the paper's."""

import pandas as pd
from joblib import Parallel, delayed

from ._replicates import CELL, Task, run_task, simulated


def pgee_from_zero(example: int, replicates: int = 100, rho: float = 0.5) -> pd.DataFrame:
    """Rerun the three PGEEs at p = 50 with every fit started from zero, as R's ``CVfit`` does.

    The data sets and the columns are those of `run`.
    """
    tasks = (
        Task(example, 50, rho, replicate, "pgee", 0, "zero") for replicate in range(replicates)
    )
    return pd.DataFrame(
        [row for rows in Parallel(-1)(map(delayed(run_task), tasks)) for row in rows]
    )


def with_large_clusters(results: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``large``: how many of each data set's clusters have the largest size."""

    def count(key: tuple[int, int, float, int]) -> int:
        sizes = simulated(*key).data["id"].value_counts()
        return int((sizes >= 10).sum())

    keys = list(results[[*CELL, "replicate"]].itertuples(index=False, name=None))
    counts = {key: count(key) for key in set(keys)}
    return results.assign(large=[counts[key] for key in keys])
