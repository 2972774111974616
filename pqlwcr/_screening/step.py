"""From a fit of independent rows, one step under a working correlation, with the clusters' scores.

The step is generalized least squares of the Pearson residuals r on Z = DX. For a Gaussian response
it reaches the solution, and all B responses share one Z. Otherwise each has its own. So arrays have
an axis of G designs, where G is 1 or B.
"""

from typing import NamedTuple

import numpy as np

from .._common import Floats, Ints, cached
from .._estimation.correlations import INDEPENDENCE, Exchangeable
from .._estimation.correlations.interface import Working
from .._estimation.models.freedom import power
from .._estimation.variances import components
from .._estimation.variances.cr2 import by_leverages
from .._estimation.variances.moderated import Own
from .._input import Covariates
from .independent import Pilot
from .record import Plan

_FLAT = 1e-12  # a cluster's a is constant in a direction that has a smaller share of all Σa²
_NOISE_IN_RESIDUALS = 1e-13
_NOISE_IN_RESPONSE = 1e-26
"""A sandwich is rounding error if it is below these shares of the mean squares."""


class Slopes(NamedTuple):
    """The `estimates` (B, d) of one test's columns, and what each response shows of their error."""

    estimates: Floats
    own: Own

    @classmethod
    def join(cls, parts: list["Slopes"]) -> "Slopes":
        estimates, owns = zip(*parts, strict=True)
        return cls(np.concatenate(estimates), Own(*map(np.concatenate, zip(*owns, strict=True))))


@cached
def _working(design: Covariates, rho: float) -> Working:
    return (Exchangeable.at(design, rho) if rho else INDEPENDENCE).working(design)


class Step:
    """Q = Z `root` is orthonormal under the working matrix W."""

    def __init__(self, plan: Plan, y: Floats, pilot: Pilot, rho: float) -> None:
        self.design = design = plan.design
        working = _working(design, rho)
        r, d = pilot.pearson(plan, y)
        z = d[:, :, None] * plan.x[:, None, :]  # (N, G, k)
        wz = working.times(z.reshape(len(z), -1)).reshape(z.shape).swapaxes(0, 1)
        self.z = z
        self.root = power(wz.mT @ z.swapaxes(0, 1), -0.5)
        self.wq = wz @ self.root  # (G, N, k)

        by_design = r.T.reshape(d.shape[1], -1, len(r))  # (G, B / G, N)
        change = (by_design @ self.wq @ self.root).reshape(pilot.coefficients.shape)
        self.coefficients = pilot.coefficients + change
        self.residuals = r - d * (plan.x @ change.T)
        self.means, self.squares = components.cluster_moments(design, self.residuals)
        self.noise = _NOISE_IN_RESIDUALS * _mean_squares(r)
        if plan.family.name == "gaussian":
            self.noise += _NOISE_IN_RESPONSE * _mean_squares(y)

        # How many clusters' worth of the mean residuals the columns take up.
        levels = self._sums(wz.swapaxes(0, 1)) @ self.root
        sizes = design.cluster_sums(working.times(np.ones(len(r))))
        self.taken = np.sum(levels**2, axis=2) @ (1 / sizes)

    def slopes(self, columns: Ints, is_lone: bool = False) -> Slopes:
        """The slopes of x̃, which are those columns cleared of the others and made orthonormal,
        are a′r with a = Wx̃. No sandwich sees the error of one that `is_lone`, in one cluster."""
        loadings = self.root[:, columns]  # (G, d, k)
        covariance = loadings @ loadings.mT
        unit = power(covariance, -0.5) @ loadings
        a = (self.wq @ unit.mT).swapaxes(0, 1)  # (N, G, d)

        cross = self._sums(a[..., None] * self.z[..., None, :]) @ self.root[:, None]
        scores = self._sums(a * self.residuals[..., None])
        parts, freedom = by_leverages(scores, cross @ unit.mT[:, None], cross)
        products = self._sums(a[..., None] * a[..., None, :])
        own = Own.compared(parts, freedom, *self._modelled(scores, self._sums(a), products))

        is_real = np.einsum("bjj->b", own.sandwich) > self.noise * np.einsum("gijj->g", products)
        is_real &= not is_lone
        back = power(covariance, 0.5)
        own = own._replace(
            sandwich=back @ own.sandwich @ back,
            model=back @ own.model @ back,
            df=np.where(is_real, own.df, 0),
        )
        return Slopes(self.coefficients[:, columns], own)

    def _modelled(self, scores: Floats, sums: Floats, products: Floats) -> tuple[Floats, Floats]:
        """Return the v_i and their degrees of freedom, with σ_e² from about the clusters' lines.

        Where slopes differ much between clusters, the residuals are mostly those differences. A
        σ_e² that held them would only repeat the sandwich, and pass for a second opinion.
        """
        sizes = self.design.cluster_sizes
        centred = products - sums[..., :, None] * sums[..., None, :] / sizes[:, None, None]
        size = np.einsum("gijj->g", products)[:, None, None, None] + 1e-300
        inverse = power(centred / size, -1, _FLAT) / size
        ranks = np.einsum("gijk,gikj->gi", inverse, centred).round()
        within = scores - sums * self.means[..., None]
        along = np.einsum("...j,...jk,...k->...", within, inverse, within)
        df = sizes - 1 - ranks
        has_spare = df.any(axis=1, keepdims=True)  # with two visits each, none is left
        squares = np.where(has_spare, np.maximum(self.squares - along, 0), self.squares)
        variances = components.from_moments(
            self.design, self.means, squares, np.where(has_spare, df, sizes - 1)
        )
        spent = ranks.sum(axis=1)
        return components.combined(self.design, variances, sums, products, self.taken, spent)

    def _sums(self, values: Floats) -> Floats:
        """Add up the rows (N, G, ...) of each cluster, into the shape (G, n, ...)."""
        sums = self.design.cluster_sums(values.reshape(len(values), -1))
        return sums.reshape(-1, *values.shape[1:]).swapaxes(0, 1)


def _mean_squares(values: Floats) -> Floats:
    return np.einsum("nb,nb->b", values, values) / len(values)
