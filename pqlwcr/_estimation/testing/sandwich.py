"""Cluster-robust errors of an estimate."""

import numpy as np

from ..._common.types import Bools, Floats
from ..models.interface import Estimate

_LEANING, _ALONE = 3, 1e6  # one cluster holds two thirds of the information, or all of it
_BLOCK_CELLS = 2_000_000


def influence(estimate: Estimate, correction: bool) -> tuple[Floats, Floats]:
    """Return each cluster's part in the error of `beta`, and each parameter's inflation.

    The part is I⁻¹u_i. With the correction of Mancl and DeRouen it is (I - I_i)⁻¹u_i: a cluster's
    score is set against the information in the other clusters alone. The inflation is the largest
    ratio of a parameter's entry in (I - I_i)⁻¹ to that in I⁻¹.
    """
    design, x, weighted = estimate.equations.design, estimate.x, estimate.weighted
    u, total, k = estimate.equations.cluster_scores(x), x.T @ weighted, x.shape[1]
    if not correction:
        return u @ estimate.inverse, np.ones(k)

    def variances(inverse: Floats) -> Floats:
        return np.sum(estimate.to_data_scale @ inverse * estimate.to_data_scale, axis=-1)

    x = estimate.equations.centred(x)
    parts, largest = np.empty_like(u), np.zeros(k)
    by_cluster = np.argsort(design.clusters, kind="stable")
    firsts = np.cumsum(design.cluster_sizes) - design.cluster_sizes
    for n_rows in np.unique(design.cluster_sizes):
        alike = np.flatnonzero(design.cluster_sizes == n_rows)
        for some in np.array_split(alike, min(len(alike), 1 + len(alike) * k**2 // _BLOCK_CELLS)):
            rows = by_cluster[firsts[some, None] + np.arange(n_rows)]
            inverse = np.linalg.inv(total - (1 - 1e-9) * x[rows].mT @ weighted[rows])
            parts[some] = (inverse @ u[some, :, None])[..., 0]
            largest = np.maximum(largest, variances(inverse).max(axis=0))
    return parts, largest / variances(estimate.inverse)


def sandwich(estimate: Estimate, correction: bool) -> tuple[Floats, Bools]:
    """Return the covariance of `params` and any cut-points, and mark those of `params` that lean
    mostly on one cluster.

    Only the correction shows those. With it, the covariance is NaN for a parameter that rests on
    a single cluster, whose error no sandwich can see.
    """
    parts, inflation = influence(estimate, correction)
    uncentred = estimate.x + estimate.centre
    nuisance = estimate.equations.nuisance_errors(uncentred, parts)
    parts = np.c_[np.where(inflation > _ALONE, np.nan, parts @ estimate.to_data_scale.T), nuisance]
    return parts.T @ parts, (inflation > _LEANING) & (inflation <= _ALONE)
