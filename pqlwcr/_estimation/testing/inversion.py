"""The score test of one coefficient, and the interval of the values that it accepts.

A cluster's score is known at the estimate β̂, and at the fit in which the coefficient is 0. At any
other value b it is taken from the line through those two, as is exact in least squares. With
δ = β̂ - b and in units of the coefficient, it is e_i + δ g_i, where Σe = 0 and Σg = 1. So

    T(b) = δ² / (Σe² + 2δ Σeg + δ² Σg²)

and the ends of the interval are the roots of a quadratic, as in Fieller's theorem.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common.types import Floats


class ScoreTests(NamedTuple):
    """The sums above, and the corrections of `scores.tail`: T is multiplied by `cut`, and then
    T (1 + Tκ / 2) is χ². Each field is a number, or an array with one for each coefficient."""

    estimate: Any
    ee: Any
    eg: Any
    gg: Any
    cut: Any
    kappa: Any

    @classmethod
    def of(cls, estimate: float, at_fit: Floats, at_zero: Floats, n_others: int) -> "ScoreTests":
        with np.errstate(all="ignore"):
            e, g = at_fit * estimate / at_zero.sum(), (at_zero - at_fit) / at_zero.sum()
            kappa = np.sum((at_zero**2 / (at_zero @ at_zero)) ** 2) / 3
            return cls(estimate, e @ e, e @ g, g @ g, 1 - n_others / (2 * len(e)), kappa)

    @classmethod
    def normal(cls, estimate: float, variance: float) -> "ScoreTests":
        """The test whose variance is known, and so does not change with b."""
        return cls(estimate, variance, 0.0, 0.0, 1.0, 0.0)

    @property
    def pvalues(self) -> Any:
        """Those of b = 0. They are NaN where there is no score test."""
        delta = self.estimate
        with np.errstate(all="ignore"):
            t = self.cut * delta**2 / abs(self.ee + 2 * delta * self.eg + delta**2 * self.gg)
        return special.chdtrc(1, t * (1 + t * self.kappa / 2))

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Return the ends of the accepted values around the estimate, which may be infinite.

        Far out, T can fall again. If that makes 0 acceptable, the interval has no end on its side.
        """
        chi = special.chdtri(1, alpha)
        most = 2 * chi / (1 + np.sqrt(1 + 2 * self.kappa * chi)) / self.cut  # the largest T
        with np.errstate(all="ignore"):  # the roots are those in 1 / δ
            root = np.sqrt(np.maximum(self.eg**2 + self.ee * (1 / most - self.gg), 0))
            down, up = (
                np.where((root > 0) & (side > 0), self.ee / side, np.inf)
                for side in (root - self.eg, root + self.eg)
            )
        low, high, holds_zero = self.estimate - down, self.estimate + up, self.pvalues > alpha
        low, high = (
            np.where(holds_zero & (low > 0), -np.inf, low),
            np.where(holds_zero & (high < 0), np.inf, high),
        )
        return low + 0 * self.ee, high + 0 * self.ee
