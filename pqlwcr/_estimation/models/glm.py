"""Unpenalized estimating equations under working independence, with cluster-robust errors."""

from dataclasses import dataclass

import numpy as np

from ..._common.errors import DataError, listing
from ..._common.types import Bools, Floats, Ints
from ..._input import Design
from ..._model.families import Family, is_least_squares, score_and_weight, total_deviance

_MAX_HALVINGS, _IDLE_STEPS = 30, 4
_COLLINEAR = 1e-11
_LEANING = 3  # one cluster holds two thirds of the information
_BLOCK_CELLS = 2_000_000


class NoSolution(DataError):
    """The estimating equations have no finite root."""


def solve_glm(
    x: Floats,
    y: Floats,
    offset: Floats,
    weights: Floats,
    family: Family,
    start: Floats,
    max_steps: int = 100,
) -> Floats | None:
    """Return the quasi-likelihood estimate by Fisher scoring, or None if there is none in range."""

    def deviance(eta: Floats) -> float:
        return total_deviance(family, y, family.link.inverse(eta), weights)

    in_units_of_y = family.link.name == "identity"
    negligible = 1e-9 * y.std() + 1e-13 * abs(y).max() if in_units_of_y else 1e-9
    beta, eta = start, x @ start + offset
    before, idle = deviance(eta), 0
    for _ in range(max_steps):
        if not np.isfinite(before):
            return None
        scores, information = score_and_weight(family, y, eta)
        root = x * np.sqrt(weights * information)[:, None]
        try:
            step = np.linalg.solve(root.T @ root, (weights * scores) @ x)
        except np.linalg.LinAlgError:
            return None
        change = x @ step
        if abs(change).max(initial=0) <= negligible:
            margins = (eta + side * 1e3 * negligible for side in (-1, 1))
            return beta + step if np.isfinite(sum(map(deviance, margins))) else None
        for _ in range(_MAX_HALVINGS):
            if (after := deviance(eta + change)) <= before * (1 + 1e-6):
                break
            step, change = step / 2, change / 2
        # Under separation η runs on while the deviance stands still.
        runs_on = not in_units_of_y and abs(change).max() > 0.5 and before - after < 1e-7 * before
        idle = idle + 1 if runs_on else 0
        if idle > _IDLE_STEPS:
            return None
        beta, eta, before = beta + step, eta + change, after
    return None


def null_start(design: Design, family: Family, n_params: int) -> Floats:
    """Return the intercept that fits the mean response, if there is one, followed by zeros."""
    start = np.zeros(n_params)
    if design.spec.intercept:
        with np.errstate(all="ignore"):
            start[0] = family.link.function(design.y.mean(keepdims=True))[0] - design.offset.mean()
    return start


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution, held on standardized columns so that their units cost no precision."""

    design: Design
    standardized: Floats  # the solution on `x`
    to_data_scale: Floats
    x: Floats
    scores: Floats  # each row's weighted quasi-score
    information: Floats  # each row's weighted information

    @property
    def params(self) -> Floats:
        return self.to_data_scale @ self.standardized

    @property
    def eta(self) -> Floats:
        return self.x @ self.standardized + self.design.offset

    def influence(self, correction: bool) -> tuple[Floats, Floats]:
        """Return each cluster's part in the error of `standardized`, and each parameter's largest
        ratio of its variance without one cluster to that with all.

        With the correction of Mancl and DeRouen, a cluster's score is set against the information
        in the other clusters alone.
        """
        design, size = self.design, len(self.standardized)
        weighted = self.x * self.information[:, None]
        total, sums = weighted.T @ self.x, design.cluster_sums(self.x * self.scores[:, None])
        if not correction:
            return np.linalg.solve(total, sums.T).T, np.ones(size)

        def variances(inverse: Floats) -> Floats:
            return np.sum(self.to_data_scale @ inverse * self.to_data_scale, axis=-1)

        influence, largest = np.empty_like(sums), np.zeros(size)
        by_cluster = np.argsort(design.clusters, kind="stable")
        firsts = np.cumsum(design.cluster_sizes) - design.cluster_sizes
        for n_rows in np.unique(design.cluster_sizes):
            alike = np.flatnonzero(design.cluster_sizes == n_rows)
            for some in np.array_split(
                alike, min(len(alike), 1 + len(alike) * size**2 // _BLOCK_CELLS)
            ):
                rows = by_cluster[firsts[some, None] + np.arange(n_rows)]
                inverse = np.linalg.inv(total - (1 - 1e-9) * weighted[rows].mT @ self.x[rows])
                influence[some] = (inverse @ sums[some, :, None])[..., 0]
                largest = np.maximum(largest, variances(inverse).max(axis=0))
        return influence, largest / variances(np.linalg.inv(total))

    def covariance(self, correction: bool) -> tuple[Floats, Bools]:
        """Return the sandwich estimate, and the parameters that lean mostly on one cluster.

        Only the correction shows those. With it, the estimate is NaN for a parameter that rests on
        a single cluster, whose error no sandwich can see.
        """
        influence, inflation = self.influence(correction)
        influence = np.where(inflation > 1e6, np.nan, influence @ self.to_data_scale.T)
        return influence.T @ influence, (inflation > _LEANING) & (inflation <= 1e6)


def weighted_estimate(
    design: Design, family: Family, columns: Ints, weights: Floats, near: Estimate | None = None
) -> Estimate:
    """Solve the estimating equations for the intercept, if there is one, and the given columns.

    An estimate with other columns that is `near` saves steps.
    """
    intercept, n = design.spec.intercept, len(design.cluster_sizes)
    if len(columns) + intercept >= n:
        raise DataError(
            f"{len(columns):,} columns cannot be refitted on {n:,} clusters. "
            "Select fewer, as with max_terms, the default aggregate or criterion='fdr'."
        )
    centre = design.column_means[columns] * intercept
    x = design.take(columns) - centre
    scale = np.sqrt(np.mean(x**2, axis=0))
    x /= np.where(scale > 1e-12 * abs(centre), scale, np.inf)
    values, vectors = np.linalg.eigh(x.T @ x / len(x))
    if len(values) and values[0] < _COLLINEAR:
        involved = [design.spec.columns[c] for c in columns[abs(vectors[:, 0]) > 1e-4]]
        raise DataError(
            f"The selected columns {listing(involved)} are collinear or constant, so they cannot "
            "be refitted. Leave one of them out of the formula."
        )
    to_data_scale = np.diag(1 / scale)
    if intercept:
        x = np.c_[np.ones(len(x)), x]
        to_data_scale = np.r_[
            [np.r_[1, -centre / scale]], np.c_[np.zeros(len(scale)), to_data_scale]
        ]

    start = null_start(design, family, x.shape[1])
    with np.errstate(all="ignore"):
        if near is not None and not is_least_squares(family):
            weighted = x * near.information[:, None]
            guess = np.linalg.lstsq(weighted.T @ x, (near.eta - design.offset) @ weighted)[0]
            means = (family.link.inverse(x @ beta + design.offset) for beta in (guess, start))
            better, usual = (total_deviance(family, design.y, mean, weights) for mean in means)
            start = guess if better < usual else start
        beta = solve_glm(x, design.y, design.offset, weights, family, start)
    if beta is None:
        raise NoSolution(
            "The refit has no finite solution: the selected columns separate the outcomes, or push "
            "a mean to the edge of its range. Merge rare levels, leave out the separating column, "
            "use the family's usual link, or report the penalized estimates alone."
        )
    scores, information = score_and_weight(family, design.y, x @ beta + design.offset)
    return Estimate(design, beta, to_data_scale, x, weights * scores, weights * information)
