"""Two rows of a cluster have the correlation ρ^gap, with the gap in units of the median one."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._common import Floats, Ints
from ..._input import Covariates
from .interface import Working
from .moments import MOST_CORRELATION, ByMoments, typical_size
from .roots import SparseRoot, for_typical_cluster

_HEAVY = 25
_MUCH = 0.1
_FEW_PAIRS = 20
"""A pair is nearly tied if it weighs the first number times as much as a usual one. Such pairs rule
a fit if they hold that share of all weight, and are too few for their noise to show."""


class Neighbours(NamedTuple):
    """The rows that follow each other in a cluster, with their gaps in units of the median one."""

    earlier: Ints
    later: Ints
    gaps: Floats
    unit: float

    @classmethod
    def of(cls, design: Covariates) -> "Neighbours":
        assert design.times is not None
        order = np.lexsort((design.times, design.series))
        follows = np.diff(design.series[order]) == 0
        gaps = np.diff(design.times[order])[follows]
        unit = float(np.median(gaps)) if len(gaps) else 1.0
        return cls(order[:-1][follows], order[1:][follows], gaps / unit, unit)


@dataclass(frozen=True, eq=False)
class AR1(ByMoments):
    structure = "ar1"
    needs_time = True

    @classmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        """Only neighbours count."""
        earlier, later, gaps, _ = Neighbours.of(design)
        shares = np.ones(len(gaps))
        if design.weighting.estimand == "cluster":
            shares /= np.bincount(design.series)[design.series[later]] - 1
        product = float(shares @ (r[earlier] * r[later]))
        halves = shares * (r[earlier] ** 2 + r[later] ** 2) / 2
        if product > 0:  # the root is found by bisection, between 0 and 1
            raw = 0.5
            for step in 0.5 ** np.arange(2, 42):
                raw += step * np.sign(product - halves @ raw**gaps)
        else:
            raw = product / float(halves.sum() + 1e-300)
        rho = float(np.clip(raw, 0, MOST_CORRELATION))
        m = typical_size(design)
        ones = (m * (1 - rho) + 2 * rho) / (1 + rho)  # 1′R⁻¹1
        trace = (2 + (m - 2) * (1 + rho**2)) / (1 - rho**2)
        trace -= (2 + (m - 2) * (1 - rho) ** 2) / (1 + rho) ** 2 / ones
        return cls(rho, 1 / m + trace / ones, float(raw))

    def working(self, design: Covariates) -> Working:
        """The root of R⁻¹ takes the innovations, (x_j - ρ x_{j-1}) / √(1 - ρ²)."""
        earlier, later, gaps, _ = Neighbours.of(design)
        s = sparse.diags_array(np.sqrt(design.row_weights), format="csr")
        lag = np.zeros(len(design.weights))
        lag[later] = self.rho**gaps
        before = sparse.csr_array((lag[later], (later, earlier)), s.shape)
        s = sparse.diags_array(1 / np.sqrt(1 - lag**2)) @ (s - before @ s)
        if self.as_typical_cluster(design):
            return for_typical_cluster(design, s, self.worth)
        return SparseRoot(design, s)

    def gaussian_deviance(self, design: Covariates, r: Floats) -> float:
        earlier, later, gaps, _ = Neighbours.of(design)
        lag = self.rho**gaps
        innovations = r.copy()
        innovations[later] = (r[later] - lag * r[earlier]) / np.sqrt(1 - lag**2)
        return float(len(r) * np.log(innovations @ innovations) + np.log1p(-(lag**2)).sum())

    def near_ties(self, design: Covariates) -> Ints:
        """Return the rows of the pairs that are so close in time that they rule a fit.

        A pair weighs 1 / (1 - ρ²). Where clusters count alike, none can outweigh its own cluster.
        """
        earlier, later, gaps, _ = Neighbours.of(design)
        weights = 1 / (1 - self.rho ** (2 * gaps))
        is_tied = weights > _HEAVY / (1 - self.rho**2)
        tied = weights[is_tied]
        if self.as_typical_cluster(design) or tied.sum() < _MUCH * weights.sum():
            return later[:0]
        if tied.sum() ** 2 > _FEW_PAIRS * design.n_imputations * (tied @ tied):
            return later[:0]
        return np.r_[earlier[is_tied], later[is_tied]]

    def typical(self, design: Covariates) -> float:
        """That of rows which are one unit of time apart."""
        return self.rho ** (1 / Neighbours.of(design).unit)

    def describe(self, design: Covariates) -> str:
        return f"ar1, {self.rho:.3f} between rows {Neighbours.of(design).unit:.4g} apart in time"
