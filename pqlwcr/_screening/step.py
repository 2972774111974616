"""From a fit of independent rows, one step under a working correlation.

The step is generalized least squares of the Pearson residuals r on Z = DX. For a Gaussian response
it reaches the solution, and B responses with the same rows and correlation share one Z. Otherwise
each has its own. So arrays have an axis of G designs, where G is 1 or B.
"""

from functools import cached_property

import numpy as np

from .._common import Bools, Floats
from .._estimation.models.freedom import power
from .independent import Observed, Pilot
from .record import Plan

_ROUNDING = 1e-10
_NOISE_IN_RESIDUALS = 1e-13
_NOISE_IN_RESPONSE = 1e-26
"""A variance is rounding error if it is below these shares of the mean squares."""


class Step:
    """Q = Z `root` is orthonormal under the working matrix W.

    Where a response's rows do not determine all coefficients, `root` is that of a pseudo-inverse.
    """

    def __init__(self, plan: Plan, observed: Observed, pilot: Pilot, rho: Floats) -> None:
        self.presence = presence = observed.presence
        self.is_separated = pilot.is_separated
        self.rho = rho
        r, d = pilot.pearson(plan, observed)
        z = d[:, :, None] * plan.x[:, None, :]  # (N, G, k)
        wz = presence.working_times(z, rho).swapaxes(0, 1)
        self.information = wz.mT @ z.swapaxes(0, 1)
        self.root = power(self.information, -0.5)
        self.q = np.ascontiguousarray((z.swapaxes(0, 1) @ self.root).swapaxes(0, 1))  # (N, G, k)
        self.wq = wz @ self.root  # (G, N, k)

        by_design = r.T.reshape(d.shape[1], -1, len(r))  # (G, B / G, N)
        change = (by_design @ self.wq @ self.root).reshape(pilot.coefficients.shape)
        self.coefficients = pilot.coefficients + change
        self.residuals = r - d * (plan.x @ change.T)
        self.noise = _NOISE_IN_RESIDUALS * _mean_squares(r)
        if plan.family.name == "gaussian":
            self.noise += _NOISE_IN_RESPONSE * _mean_squares(observed.y)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The clusters' mean residuals, and their sums of squares about those: each (B, n)."""
        presence = self.presence
        means = presence.sums(self.residuals) / np.maximum(presence.sizes.each, 1)
        deviations = (self.residuals - means.T[presence.design.clusters]) * presence.has
        return means, presence.sums(deviations**2)

    @cached_property
    def taken(self) -> Floats:
        """How many clusters' worth of the mean residuals the columns take up."""
        presence = self.presence
        ones = np.ones((len(presence.has), len(self.rho), 1))
        sizes = presence.sums(presence.working_times(ones, self.rho))[..., 0]
        levels = presence.sums(self.wq.swapaxes(0, 1))
        return np.sum(np.sum(levels**2, axis=2) / np.where(sizes > 0, sizes, np.inf), axis=1)

    def can_estimate(self, contrasts: Floats) -> Bools:
        """Mark the designs whose rows determine these linear combinations."""
        determined = contrasts @ self.root @ self.root @ self.information
        return abs(determined - contrasts).max(axis=(1, 2)) < 1e-4

    def rests_on_one(self, directions: Floats) -> Bools:
        """Mark the designs in which some orthonormal `directions` (G, d, k) of Q are lost with a
        single cluster, as that of a level in only one. No sandwich sees their error."""
        return np.einsum("gjk,gjk->g", directions @ self._lone, directions) > _ROUNDING

    @cached_property
    def _lone(self) -> Floats:
        """The projections (G, k, k) on the directions in which one cluster has the leverage 1."""
        clusters = self.presence.design.clusters
        leverages = self.presence.sums(np.einsum("ngk,gnk->ng", self.q, self.wq))
        lone = np.zeros(self.root.shape)
        may_hold_one = leverages > 1 - _ROUNDING
        for cluster in np.flatnonzero(may_hold_one.any(axis=0)):
            designs = np.flatnonzero(may_hold_one[:, cluster])
            own = np.ix_(designs, np.flatnonzero(clusters == cluster))
            shares, directions = np.linalg.eigh(self.q.swapaxes(0, 1)[own].mT @ self.wq[own])
            directions *= shares[:, None, :] > 1 - _ROUNDING
            lone[designs] += directions @ directions.mT
        return lone


def _mean_squares(values: Floats) -> Floats:
    return np.einsum("nb,nb->b", values, values) / len(values)
