"""Drawing one row from each cluster, and dealing clusters into folds."""

from collections.abc import Iterator

import numpy as np

from .._common import Floats, Ints, blocks
from .candidates import Candidates

_BLOCK_CELLS = 32_768


class Clusters:
    """A design's rows, grouped by cluster in an order that depends on their values alone.

    So the same seed draws the same rows, however the table is sorted and its clusters labelled,
    and whatever the order and the units of its columns.
    """

    def __init__(self, candidates: Candidates) -> None:
        self.design = design = candidates.design
        response = design.y - design.offset
        if design.periods:
            response = response + np.unique(design.periods.stop, return_inverse=True)[1] * np.pi
        keys = [(response - response.mean()) ** 2 / (response.var() or 1)]
        if self._sort(keys):
            relative = design.weights * design.cluster_sizes[design.clusters]
            weights = [relative] if np.ptp(relative) > 1e-9 else []
            self._sort([*weights, _distances(candidates), *keys])

    def draw(self, n_resamples: int, random: np.random.Generator) -> Ints:
        """Return the paper's z for each resample: one of the design's rows for each cluster.

        A row's chance is its share of its cluster's weight.
        """
        design = self.design
        sizes = self.design.cluster_sizes[self.order]
        firsts = np.cumsum(sizes) - sizes
        chances = (design.weights / design.cluster_weights[design.clusters])[self._rows]
        alike = np.allclose(chances * np.repeat(sizes, sizes), 1, rtol=0, atol=1e-9)
        edges = np.cumsum(chances)  # cluster i's run from i to i + 1
        resamples = np.empty((n_resamples, len(sizes)), np.int64)
        for some in blocks(n_resamples, _BLOCK_CELLS // len(sizes)):
            points = random.random(resamples[some].shape)
            if alike:
                places = firsts + (points * sizes).astype(np.int64)
            else:
                places = np.searchsorted(edges, points + np.arange(len(sizes)), side="right")
                places = places.clip(firsts, firsts + sizes - 1)
            resamples[some] = self._rows[places]
        return resamples

    def folds(self, n_folds: int, random: np.random.Generator) -> Ints:
        """Deal whole clusters into folds, and return each cluster's."""
        folds = np.empty(len(self.order), np.int64)
        folds[self.order] = random.permutation(len(folds)) % n_folds
        return folds

    def _sort(self, keys: list[Floats]) -> bool:
        """Order clusters and rows by the keys, the last one first. Return whether any tie."""
        clusters = self.design.clusters
        # In single precision, rounding cannot break what should be a tie.
        by_row = [key.astype(np.float32) for key in keys]
        by_cluster = [np.bincount(clusters, key).astype(np.float32) for key in keys]
        self.order = np.lexsort((*by_cluster, self.design.cluster_sizes))
        self._rows = np.lexsort(np.array([*by_row, np.argsort(self.order)[clusters]]))
        sorted_keys = by_row[-1][self._rows], by_cluster[-1][self.order]
        return any((np.diff(key) == 0).any() for key in sorted_keys)


def _distances(candidates: Candidates) -> Floats:
    """Return each row's squared distance from the mean, over the standardized candidates."""
    design = candidates.design
    groups = candidates.groups
    x = design.x
    centre = design.column_means

    def squares() -> Iterator[Floats]:
        for some in blocks(len(x), _BLOCK_CELLS // max(x.shape[1], 1)):
            deviations = x[some] - centre
            yield np.square(deviations, out=deviations)

    variances = sum((block.sum(axis=0) for block in squares()), np.zeros(len(centre))) / len(x)
    variances = groups.expand(groups.sums(variances))
    precisions = 1 / np.where(variances > (1e-12 * centre) ** 2, variances, np.inf)
    return np.concatenate([block @ precisions for block in squares()])[design.x_rows]
