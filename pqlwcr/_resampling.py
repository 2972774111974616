"""Drawing one row from each cluster, and how much two such resamples have in common."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ._input import Design
from ._typing import Floats, Ints

_BLOCK_CELLS = 32_768


class Clusters:
    """A design's rows, grouped by cluster in an order that depends on their values alone.

    So the same seed draws the same rows, however the table is sorted and its clusters labelled,
    and whatever the order and the units of its columns.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        response = design.y - design.offset
        keys = [(response - response.mean()) ** 2 / (response.var() or 1)]
        if self._sort(keys):
            self._sort([self._distances(), *keys])

    def draw(self, n_resamples: int, random: np.random.Generator) -> Ints:
        """Return the paper's z for each resample: one of the design's rows for each cluster."""
        sizes = self.design.cluster_sizes[self.order]
        picks = (random.random((n_resamples, len(sizes))) * sizes).astype(np.int64)
        return self._rows[picks + (np.cumsum(sizes) - sizes)]  # type: ignore[no-any-return]

    def folds(self, n_folds: int, random: np.random.Generator) -> Ints:
        """Deal whole clusters into folds, and return each row's."""
        folds = np.empty(len(self.order), np.int64)
        folds[self.order] = random.permutation(len(folds)) % n_folds
        return folds[self.design.clusters]

    @property
    def shared_rows(self) -> float:
        """The expected share of rows that two resamples have in common: the mean of 1 / M_i."""
        return float(np.mean(1 / self.design.cluster_sizes))

    def column_correlation(self) -> float:
        """Return the correlation between two rows of a cluster, averaged over the columns."""
        design = self.design
        if design.x_is_per_cluster:
            return 1.0
        means = design.cluster_sums(design.x) / design.cluster_sizes[:, None]
        varies = np.isfinite(self._variances)
        shares = means.var(axis=0)[varies] / self._variances[varies]
        return self._correlation(float(shares.mean())) if varies.any() else 0.0

    def correlation(self, values: Floats) -> float:
        """Return the correlation of `values` between two rows of a cluster."""
        return self._correlation(between_share(self.design, values))

    def _correlation(self, between: float) -> float:
        chance = self.shared_rows
        return max(0.0, (between - chance) / (1 - chance)) if chance < 1 else 0.0

    def _sort(self, keys: list[Floats]) -> bool:
        """Order clusters and rows by the keys, the last one first. Return whether any tie."""
        clusters = self.design.clusters
        # In single precision, rounding cannot break what should be a tie.
        by_row = [key.astype(np.float32) for key in keys]
        by_cluster = [np.bincount(clusters, key).astype(np.float32) for key in keys]
        self.order = np.lexsort([*by_cluster, self.design.cluster_sizes])
        self._rows = np.lexsort([*by_row, np.argsort(self.order)[clusters]])
        sorted_keys = by_row[-1][self._rows], by_cluster[-1][self.order]
        return any((np.diff(key) == 0).any() for key in sorted_keys)

    def _squares(self) -> Iterator[tuple[slice, Floats]]:
        x, step = self.design.x, max(1, _BLOCK_CELLS // self.design.x.shape[1])
        for start in range(0, len(x), step):
            deviations = x[start : start + step] - self.design.column_means
            yield slice(start, start + step), np.square(deviations, out=deviations)

    @cached_property
    def _variances(self) -> Floats:
        """The variance of each column; infinite for a constant one, so that it carries no weight."""
        design = self.design
        weights = np.bincount(design.x_rows, design.weights) / len(design.cluster_sizes)
        variances = sum(weights[rows] @ squares for rows, squares in self._squares())
        return np.where(variances > (1e-12 * design.column_means) ** 2, variances, np.inf)

    def _distances(self) -> Floats:
        """Return each row's squared distance from the mean, over the standardized columns."""
        precisions = 1 / self._variances
        distances = np.concatenate([squares @ precisions for _, squares in self._squares()])
        return distances[self.design.x_rows]  # type: ignore[no-any-return]


def between_share(design: Design, values: Floats) -> float:
    """Return the share of the variance of `values` that lies between the clusters' means."""
    means = np.bincount(design.clusters, design.weights * values)
    total = np.average((values - means.mean()) ** 2, weights=design.weights)
    return float(means.var() / total) if total > 0 else 0.0
