"""Any two rows of a cluster have the correlation ρ."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._common import Floats
from ..._input import Covariates
from .interface import Working
from .moments import MOST_CORRELATION, ByMoments, typical_size
from .roots import SparseRoot, for_typical_cluster


@dataclass(frozen=True, eq=False)
class Exchangeable(ByMoments):
    structure = "exchangeable"

    @classmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        """All pairs count, each with a gap of 1."""
        sizes = np.bincount(design.series)
        others = np.maximum(sizes - 1.0, 1)
        shares = np.ones(len(sizes))
        if design.weighting.estimand == "cluster":
            shares /= sizes * others
        squares = np.bincount(design.series, r**2)
        products = np.bincount(design.series, r) ** 2 - squares
        raw = float(shares @ products / (shares @ ((sizes - 1) * squares) + 1e-300))
        rho = float(np.clip(raw, -0.5 / others.max(), MOST_CORRELATION))
        return cls(rho, 1 + (typical_size(design) - 1) * rho / (1 - rho), raw)

    def working(self, design: Covariates) -> Working:
        """The root of R⁻¹ is (1 - γJ / M) / √(1 - ρ)."""
        roots = np.sqrt(design.weights)
        s = sparse.diags_array(roots, format="csr")
        if design.weighting.estimand == "cluster":  # P is that of independence
            return for_typical_cluster(design, s, self.worth)
        sizes = np.bincount(design.series)[design.series]
        gamma = 1 - np.sqrt((1 - self.rho) / (1 + (sizes - 1) * self.rho))
        spread = np.sqrt(1 - self.rho)
        return SparseRoot(design, s / spread, -gamma / sizes, roots / spread)

    def typical(self, design: Covariates) -> float:
        return self.rho
