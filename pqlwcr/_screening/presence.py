"""The rows that responses have, and the weights and working matrices that follow from those.

Arrays have an axis of G designs. G is 1 where all B responses have the same rows, and otherwise B.
A missing row stays in its place with the weight 0, so that all responses are fitted at once.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._common import Bools, Floats, Ints
from .._estimation.variances.components import Sizes
from .._input import Covariates


class Presence:
    """`has` marks the rows of each design, in the shape (N, G)."""

    def __init__(self, design: Covariates, has: Bools) -> None:
        self.design = design
        self.has = has
        self.counts = design.cluster_sums(has.astype(float))  # M_i, in the shape (n, G)

    def take(self, responses: Ints | Bools) -> "Presence":
        return self if self.has.shape[1] == 1 else Presence(self.design, self.has[:, responses])

    def sums(self, values: Floats) -> Floats:
        """Add up the rows (N, G, ...) of each cluster, into the shape (G, n, ...)."""
        sums = self.design.cluster_sums(values.reshape(len(values), -1))
        return sums.reshape(-1, *values.shape[1:]).swapaxes(0, 1)

    @cached_property
    def sizes(self) -> Sizes:
        counts = self.counts.T
        return Sizes(counts, np.count_nonzero(counts, axis=1), counts.sum(axis=1))

    @cached_property
    def weights(self) -> Floats:
        """The weights (N, G) that a fit of each design's rows alone would have, but for scale."""
        design = self.design
        weighting = design.weighting
        weights = self.has.astype(float)
        if weighting.estimand == "cluster":  # divide by the size of each nested unit
            levels = [design.clusters, *(() if weighting.units is None else weighting.units.T)]
            for outer, inner in pairwise(levels):
                weights /= _totals(outer, self.has / _totals(inner, self.has))
            weights /= _totals(levels[-1], self.has)
        if weighting.given is not None:
            weights *= weighting.given[:, None] / weighting.given.max()
        return weights

    def correlations(self, r: Floats) -> Floats:
        """Return each response's ρ by moments, as `Exchangeable.moments` does for complete rows."""
        squares = self.design.cluster_sums(r**2)
        products = self.design.cluster_sums(r) ** 2 - squares
        others = np.maximum(self.counts - 1, 0)
        shares = np.ones(self.counts.shape)
        if self.design.weighting.estimand == "cluster":
            shares = 1 / _positive(self.counts * others)
        return np.sum(shares * products, 0) / (np.sum(shares * others * squares, 0) + 1e-300)

    def working_times(self, x: Floats, rho: Floats) -> Floats:
        """Return Wx for x of shape (N, G, k), under the exchangeable correlations `rho` (G,).

        In a cluster W = a diag(w) + b uu′. With ``estimand="row"`` it is GEE's R⁻¹. Otherwise it is
        the matrix of `correlations/roots.py`, in which the cluster's mean counts once.
        """
        w, clusters = self.weights, self.design.clusters
        if self.design.weighting.estimand == "row":
            u = np.sqrt(w)
            a = np.broadcast_to(1 / (1 - rho), (len(self.counts), len(rho)))
            b = -a * rho / (1 + np.maximum(self.counts - 1, 0) * rho)
        else:
            u = w
            total = _positive(self.design.cluster_sums(w))
            mean_share = self.design.cluster_sums(w**2) / total**2  # 1 / M for equal weights
            worth = 1 + (self._typical_size - 1) * rho / (1 - rho)  # K
            a = (worth - mean_share) / np.where(mean_share < 1 - 1e-12, 1 - mean_share, np.inf)
            b = (1 - a) / total
        along_u = b[..., None] * self.sums(u[..., None] * x).swapaxes(0, 1)
        return (a[clusters] * w)[..., None] * x + u[..., None] * along_u[clusters]

    @cached_property
    def _typical_size(self) -> Floats:
        """The harmonic mean of the sizes above 1."""
        is_cluster = self.counts > 1
        inverses = np.sum(is_cluster / _positive(self.counts), axis=0)
        return np.maximum(is_cluster.sum(axis=0) / _positive(inverses), 1)


def _totals(units: Ints, values: Floats | Bools) -> Floats:
    """Give each row the sum over its unit, or 1 if that is 0."""
    members = sparse.csc_array((np.ones(len(units)), units, np.arange(len(units) + 1)))
    return _positive(members @ values.astype(float))[units]


def _positive(divisors: Floats) -> Floats:
    """Put 1 for 0, where the numerator is 0 too."""
    return np.where(divisors > 0, divisors, 1)
