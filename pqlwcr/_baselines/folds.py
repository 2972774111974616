"""What the baselines share: the designs that they take, and choosing λ by cross-validation."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from .._common import Floats, Ints, Seed, generator, whole_number
from .._common.errors import ArgumentError, DataError
from .._input import Design
from .._model.families import Family, total_deviance
from .._selection import Clusters, make_candidates

FitPath = Callable[[Ints], Iterable[tuple[float, Floats] | None]]
"""Takes the training rows, and yields an intercept and coefficients for each λ."""


def assign_folds(design: Design, n_folds: int, rng: Seed) -> Ints:
    if whole_number("n_folds", n_folds, least=2) > len(design.cluster_sizes):
        raise ArgumentError(
            f"n_folds={n_folds} is more than the {len(design.cluster_sizes)} clusters. Use fewer."
        )
    clusters = Clusters(make_candidates(design, len(design.y)))
    return clusters.folds(n_folds, generator(rng))[design.clusters]


def cross_validate(
    design: Design, family: Family, grid: Floats, folds: Ints, fit_path: FitPath
) -> pd.Series:
    """Return the held-out deviance at each λ, which is infinite where a fold has no solution."""
    losses = np.full((folds.max() + 1, len(grid)), np.inf)
    for fold, loss in enumerate(losses):
        held = np.flatnonzero(folds == fold)
        distinct, rows = np.unique(design.x_rows[held], return_inverse=True)
        x = design.x[distinct]
        for step, solution in enumerate(fit_path(np.flatnonzero(folds != fold))):
            if solution is not None:
                eta = solution[0] + (x @ solution[1])[rows] + design.offset[held]
                loss[step] = total_deviance(family, design.y[held], family.link.inverse(eta))
    if not np.isfinite(losses.sum(axis=0)).any():
        raise DataError(
            "Cross-validation found no λ with a solution in every fold. Give lam larger values, "
            "or one fixed value."
        )
    return pd.Series(losses.sum(axis=0), pd.Index(grid, name="lam"), name="deviance")
