"""Whether the clusters are enough for score tests to find anything."""

import numpy as np
from scipy import special

from ..._model.families import COX, Family, has_mean
from ..candidates import Candidates


def effective_clusters(candidates: Candidates, family: Family) -> float:
    """Return how many clusters the scores rest on: fewer with unequal weights or a rare outcome."""
    design, (low, high) = candidates.source, family.bounds
    count = len(design.cluster_sizes) / np.mean(design.cluster_weights**2)
    if not has_mean(family):  # what counts is an event, or a grade other than the commonest
        common = 0 if family == COX else np.bincount(design.y.astype(int), design.weights).argmax()
        return float(min(count, np.count_nonzero(design.cluster_sums(1.0 * (design.y != common)))))
    for off_the_bound in (design.y > low, design.y < high):
        count = np.minimum(count, np.count_nonzero(design.cluster_sums(1.0 * off_the_bound)))
    return float(count)


def has_few_clusters(candidates: Candidates, family: Family, fdr: float) -> bool:
    """Whether the first term would need |z| to be half of the most that it can be."""
    n_open = max(int(np.sum(~candidates.free)), 1)
    return bool(effective_clusters(candidates, family) < 4 * special.chdtri(1, fdr / n_open))
