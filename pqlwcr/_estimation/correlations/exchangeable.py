"""Any two rows of a cluster have the correlation ρ."""

from dataclasses import dataclass
from typing import Any, Self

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
        raw = float(cls.moments(design, r))
        most_others = max(np.bincount(design.series).max() - 1, 1)
        return cls.at(design, float(np.clip(raw, -0.5 / most_others, MOST_CORRELATION)), raw)

    @staticmethod
    def moments(design: Covariates, r: Floats) -> Any:
        """Return the raw ρ of one column of residuals, or of each of many.

        All pairs count, each with a gap of 1.
        """
        sizes = np.bincount(design.series)
        shares = np.ones(len(sizes))
        if design.weighting.estimand == "cluster":
            shares /= sizes * np.maximum(sizes - 1.0, 1)
        members = sparse.csc_array((np.ones(len(r)), design.series, np.arange(len(r) + 1)))
        squares = members @ r**2
        products = (members @ r) ** 2 - squares
        return shares @ products / ((shares * (sizes - 1)) @ squares + 1e-300)

    @classmethod
    def at(cls, design: Covariates, rho: float, raw: float | None = None) -> Self:
        """Return the structure with a given ρ."""
        return cls(rho, 1 + (typical_size(design) - 1) * rho / (1 - rho), raw)

    def working(self, design: Covariates) -> Working:
        """The root of R⁻¹ is (1 - γJ / M) / √(1 - ρ)."""
        roots = np.sqrt(design.row_weights)
        s = sparse.diags_array(roots, format="csr")
        if self.as_typical_cluster(design):  # P is that of independence
            return for_typical_cluster(design, s, self.worth)
        sizes = np.bincount(design.series)[design.series]
        gamma = 1 - np.sqrt((1 - self.rho) / (1 + (sizes - 1) * self.rho))
        spread = np.sqrt(1 - self.rho)
        return SparseRoot(design, s / spread, -gamma / sizes, roots / spread)

    def gaussian_deviance(self, design: Covariates, r: Floats) -> float:
        sizes = np.bincount(design.series)
        of_mean = 1 + (sizes - 1) * self.rho  # R has this eigenvalue, and otherwise 1 - ρ
        between = np.bincount(design.series, r) ** 2 / sizes
        squares = (r @ r - between.sum()) / (1 - self.rho) + np.sum(between / of_mean)
        log_determinant = np.sum(np.log(of_mean) + (sizes - 1) * np.log1p(-self.rho))
        return float(len(r) * np.log(squares) + log_determinant)

    def typical(self, design: Covariates) -> float:
        return self.rho


class LiangZeger(Exchangeable):
    """ρ is the mean product of all pairs over the mean square of all rows, as in R's geeglm."""

    @staticmethod
    def moments(design: Covariates, r: Floats) -> Any:
        sizes = np.bincount(design.series)
        products = np.sum(np.bincount(design.series, r) ** 2) - r @ r
        return products / (sizes @ (sizes - 1)) / (np.mean(r**2) + 1e-300)
