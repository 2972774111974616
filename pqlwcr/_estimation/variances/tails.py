"""From estimates, variances and degrees of freedom to p-values and intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Floats

_NORMAL = 1e12  # degrees of freedom from which on t is the normal, and F is χ²
_QUADRATURE_LIMIT = 1e-9  # a smaller p-value of Tukey's would be lost in its error


def chi_squared(statistic: Any, d: Any, df: Any = np.inf) -> Any:
    """Return the tail of χ² on d. If its variance has `df`, that is the tail of χ² / d under F.

    With d = 0 there is no test, and the tail is NaN.
    """
    if np.all(df >= _NORMAL):
        return special.chdtrc(d, statistic)
    return special.fdtrc(d, np.minimum(df, 1e9), statistic / np.where(d > 0, d, np.nan))


def hotelling(statistic: Any, d: Any, df: Any) -> Any:
    """Return the tail of Hotelling's T², for a whole covariance that is estimated on `df`."""
    with np.errstate(all="ignore"):  # it is NaN with too few
        return chi_squared(statistic * (1 - np.divide(d - 1, df)), d, df - d + 1)


def critical(pvalue: Any, d: int = 1) -> Any:
    """Return the χ² on d degrees of freedom that has this p-value."""
    return special.chdtri(d, pvalue)


def both(first: Any, second: Any) -> Any:
    """Return the p-value of rejecting only where two tests do. The second may be NaN, for none."""
    return np.where(second > first, second, first)


def q_values(pvalues: Floats) -> Floats:
    """Return Benjamini and Hochberg's, among the p-values that are not NaN."""
    order = np.argsort(pvalues, kind="stable")[: np.count_nonzero(~np.isnan(pvalues))]
    scaled = pvalues[order] * len(order) / np.arange(1, len(order) + 1)
    qvalues = np.full(len(pvalues), np.nan)
    qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return qvalues


class ScoreTests(NamedTuple):
    """The score test of one coefficient, and the interval of the values that it accepts.

    A cluster's score is known at the estimate β̂, and at the fit in which the coefficient is 0. At
    any other value b it is taken from the line through those two, as is exact in least squares.
    With δ = β̂ - b and in units of the coefficient, it is e_i + δ g_i, where Σe = 0 and Σg = 1. So

        T(b) = δ² / (Σe² + 2δ Σeg + δ² Σg²)

    and the ends of the interval are the roots of a quadratic, as in Fieller's theorem. The
    corrections are those of `SelfNormalized`: T is multiplied by `cut`, and then T (1 + Tκ / 2) is
    χ². Each field is a number, or an array with one for each coefficient.
    """

    estimate: Any
    ee: Any
    eg: Any
    gg: Any
    cut: Any
    kappa: Any

    @classmethod
    def of(cls, estimate: float, at_fit: Floats, at_zero: Floats, n_others: int) -> "ScoreTests":
        with np.errstate(all="ignore"):
            e = at_fit * estimate / at_zero.sum()
            g = (at_zero - at_fit) / at_zero.sum()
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
        return chi_squared(t * (1 + t * self.kappa / 2), 1)

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Return the ends of the accepted values around the estimate, which may be infinite.

        Far out, T can fall again. If that makes 0 acceptable, the interval has no end on its side.
        """
        chi = critical(alpha)
        most = 2 * chi / (1 + np.sqrt(1 + 2 * self.kappa * chi)) / self.cut  # the largest T
        with np.errstate(all="ignore"):  # the roots are those in 1 / δ
            root = np.sqrt(np.maximum(self.eg**2 + self.ee * (1 / most - self.gg), 0))
            sides = np.array([root - self.eg, root + self.eg])
            down, up = np.where((root > 0) & (sides > 0), self.ee / sides, np.inf)
        low, high = self.estimate - down, self.estimate + up
        holds_zero = self.pvalues > alpha
        low = np.where(holds_zero & (low > 0), -np.inf, low)
        high = np.where(holds_zero & (high < 0), np.inf, high)
        has_no_test = np.isnan(self.ee)
        return np.where(has_no_test, np.nan, low), np.where(has_no_test, np.nan, high)


class ZeroTests(NamedTuple):
    """Tests of the value 0 alone, which say nothing of other values."""

    pvalues: Floats

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Return 0 where that is accepted, and NaN elsewhere."""
        accepted = np.where(self.pvalues > alpha, 0.0, np.nan)
        return accepted, accepted


class Wald(NamedTuple):
    """Estimates with their t tests and intervals.

    `shares` are the parts of the squared errors that lie between imputed data sets, if there are
    such. Where there is a `second` test, a value is rejected only if both tests reject it. If the
    estimates are all the differences `among` k means, Tukey's adjustment refers √2 |t| to the
    studentized range of k.
    """

    estimates: Floats
    errors: Floats
    df: Any = np.inf
    shares: Floats | None = None
    second: ScoreTests | ZeroTests | None = None
    among: int = 2
    has_own_df: bool = False  # whether tables should show each one's degrees of freedom

    @property
    def statistics(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.estimates / self.errors

    @property
    def pvalues(self) -> Floats:
        pvalues = 2 * special.stdtr(self.df, -abs(self.statistics))
        if self.among > 2:
            bonferroni = self.among * (self.among - 1) / 2 * pvalues
            tukey = _range().sf(np.sqrt(2) * abs(self.statistics), self.among, self.df)
            pvalues = np.where(bonferroni < _QUADRATURE_LIMIT, bonferroni, tukey)
        return pvalues if self.second is None else both(pvalues, self.second.pvalues)

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        """Return the ends of the intervals of level 1 - `alpha`."""
        if self.among > 2:
            quantile = _range().ppf(1 - alpha, self.among, self.df) / np.sqrt(2)
        else:
            quantile = special.stdtrit(np.minimum(self.df, _NORMAL), 1 - alpha / 2)
        low, high = self.estimates - quantile * self.errors, self.estimates + quantile * self.errors
        if self.second is None:
            return low, high
        lower, higher = self.second.limits(alpha)
        return np.where(lower < low, lower, low), np.where(higher > high, higher, high)

    @property
    def missing_information(self) -> Floats | None:
        """The fraction of missing information, for pooled estimates."""
        if self.shares is None:
            return None
        fraction = self.shares + (1 - self.shares) * 2 / (self.df + 3)
        return np.where(np.isnan(self.errors), np.nan, fraction)


def _range() -> Any:
    from scipy.stats import studentized_range  # scipy.stats is slow to import

    return studentized_range
