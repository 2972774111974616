"""Ranking all pairs of many variables without forming their columns.

With Z the standardized columns and s the rows' scores, all pairs have the scores U, and they would
have the variances V if the rows were independent:

    U = Z′ diag(s) Z        V = (Z²)′ diag(s²) Z²

The pairs with the largest U² / V get an exact test.
"""

import numpy as np

from ..._common import ArgumentError, Bools, Floats, Ints, blocks
from ..._estimation import Estimate
from ..._input import Pair
from ..._solver.engines import progress_bar
from ..._solver.problem import Groups
from ..candidates import Candidates

MOST_COLUMNS = 20_000
_BLOCK_CELLS = 500_000


def require_scannable(n_columns: int) -> None:
    if n_columns > MOST_COLUMNS:
        raise ArgumentError(
            f"The pairs of {n_columns:,} columns are too many to scan: the limit is "
            f"{MOST_COLUMNS:,} columns. Cross fewer of them, as in '. + (a + b + c)^2' or '. * "
            "arm'."
        )


class Scan:
    """The pairs of some main effects, which are given as candidates."""

    def __init__(self, candidates: Candidates, crossed: Ints, progress: bool | str) -> None:
        design = candidates.design
        self.design = design
        self.crossed = crossed
        self.progress = progress
        self.groups = Groups.of(candidates.ranks[crossed])
        columns = candidates.columns(crossed)
        z = design.x[:, columns] - design.column_means[columns]
        z /= np.sqrt(np.mean(z**2, axis=0)) + 1e-300
        self.z = np.ascontiguousarray(z.T, np.float32)  # single precision is enough to rank
        self.squares = self.z**2
        self.lasting = np.zeros(len(columns), np.float32)
        if not design.x_is_per_cluster and (spare := len(z) - len(design.cluster_sizes)):
            within = len(z) - (1 / design.cluster_sizes) @ design.cluster_sums(z) ** 2
            self.lasting[:] = np.clip(1 - within / spare, 0, 1)

    def best(self, estimate: Estimate, is_selected: Bools, costs: Floats, count: int) -> list[Pair]:
        """Return the `count` leading pairs of candidates.

        A pair with none, one or two selected main effects pays that one of the `costs`, in χ².
        """
        groups = self.groups
        n = len(self.crossed)
        marks = is_selected[self.crossed].astype(np.int8)
        prices = costs.astype(np.float32)
        values = np.empty(0, np.float32)
        pairs = np.empty((0, 2), int)
        step = _BLOCK_CELLS // len(self.z) // groups.widths.max()
        with progress_bar(self.progress, n * (n - 1) // 2, "pair") as bar:
            for some in blocks(n, min(step, 1 + n // 4)):
                statistics = self._statistics(estimate, some)
                statistics -= prices[marks[some, None] + marks[some.start :]]
                statistics[np.tril_indices(len(statistics))] = -np.inf
                least = values.min() if len(values) == count else -np.inf
                first, second = np.nonzero(statistics > least)
                values = np.r_[values, statistics[first, second]]
                pairs = np.r_[pairs, some.start + np.c_[first, second]]
                kept = np.argpartition(-values, min(count, len(values)) - 1)[:count]
                values = values[kept]
                pairs = pairs[kept]
                bar.update(int(np.sum(n - 1 - np.arange(n)[some])))
        return sorted(map(tuple, self.crossed[pairs].tolist()))

    def _statistics(self, estimate: Estimate, some: slice) -> Floats:
        """Return χ² on one degree of freedom, for some terms with themselves and all later ones.

        A pair's columns are alike in a cluster by the product of their ICCs. That share of V is
        multiplied by the design effect of the scores.
        """
        design = self.design
        groups = self.groups
        first = groups.firsts[some.start]
        own = slice(first, first + groups.widths[some].sum())
        s: Floats = 1.0 * np.bincount(design.x_rows, estimate.equations.scores)
        s = (s / (abs(s).max() or 1)).astype(np.float32)
        u = (self.z[own] * s) @ self.z[first:].T
        v = (self.z[own] * s) ** 2 @ self.squares[first:].T
        if self.lasting.any():
            design_effect = np.sum(design.cluster_sums(s) ** 2) / (s @ s + 1e-30)
            v *= 1 + np.outer(
                self.lasting[own] * np.float32(design_effect - 1), self.lasting[first:]
            )
        statistics = np.square(u, out=u)
        statistics /= v + np.float32(1e-20)
        if len(groups.widths) == len(self.z):
            return statistics
        totals = np.add.reduceat(statistics, groups.firsts[some] - first, axis=0)
        totals = np.add.reduceat(totals, groups.firsts[some.start :] - first, axis=1)
        df = np.outer(groups.widths[some], groups.widths[some.start :])
        return np.maximum(np.sqrt(totals) - np.sqrt(df) + 1, 0) ** 2  # less what chance adds
