"""What is found of one term's partial effect, or why nothing is."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Floats
from ..models.newton import AtEdge, NoSolution, Separation
from ..models.pooling import between, pooled_df

_SOUND = 0.75


class Verdict(Enum):
    """Why there is no result."""

    COLLINEAR = "collinear"
    SEPARATES = "separates"
    AT_EDGE = "at the edge"
    NO_FIT = "no convergence"
    FEW_CLUSTERS = "few clusters"
    NEAR_COPY = "near copy"


FAILURES = {Separation: Verdict.SEPARATES, AtEdge: Verdict.AT_EDGE, NoSolution: Verdict.NO_FIT}


class ScoreTests(NamedTuple):
    """The score test of one coefficient, and the interval of the values that it accepts.

    A cluster's score is known at the estimate β̂, and at the fit in which the coefficient is 0. At
    any other value b it is taken from the line through those two, as is exact in least squares.
    With δ = β̂ - b and in units of the coefficient, it is e_i + δ g_i, where Σe = 0 and Σg = 1. So

        T(b) = δ² / (Σe² + 2δ Σeg + δ² Σg²)

    and the ends of the interval are the roots of a quadratic, as in Fieller's theorem. The
    corrections are those of `scores.tail`: T is multiplied by `cut`, and then T (1 + Tκ / 2) is χ².
    Each field is a number, or an array with one for each coefficient.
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
            sides = np.array([root - self.eg, root + self.eg])
            down, up = np.where((root > 0) & (sides > 0), self.ee / sides, np.inf)
        low, high, holds_zero = self.estimate - down, self.estimate + up, self.pvalues > alpha
        low = np.where(holds_zero & (low > 0), -np.inf, low)
        high = np.where(holds_zero & (high < 0), np.inf, high)
        return low + 0 * self.ee, high + 0 * self.ee


class Partial(NamedTuple):
    """A regression on orthonormal directions, which `loadings` maps to the columns' estimates.

    `covariance` and Wald's χ² cover the leading directions, which enough clusters support.
    """

    loadings: Floats
    slopes: Floats
    covariance: Floats
    df: float = np.nan
    verdict: Verdict | None = None
    score_pvalue: float = 0.0  # of the whole term; 0 where Wald's test stands alone
    score_tests: tuple[ScoreTests, ...] = ()  # of each column
    shares: Floats | float = 0.0  # of each column's variance, that between imputed data sets

    @classmethod
    def lacking(cls, size: int, verdict: Verdict) -> "Partial":
        return cls(np.eye(size), np.full(size, np.nan), np.empty((0, 0)), verdict=verdict)

    @property
    def errors(self) -> Floats:
        """NaN for a column whose estimate rests much on the other directions."""
        sound = self.loadings[:, : len(self.covariance)]
        shares = np.sum(sound**2, axis=1) / np.sum(self.loadings**2, axis=1)
        variances = np.sum(sound @ self.covariance * sound, axis=1)
        return np.sqrt(variances / np.where(shares > _SOUND, shares, np.nan))

    @property
    def statistic(self) -> float:
        if self.verdict:
            return np.nan
        variances, directions = np.linalg.eigh(self.covariance)
        along = self.slopes[: len(variances)] @ directions
        return float(np.sum(along**2 / np.maximum(variances, 1e-250)))

    @property
    def pvalue(self) -> float:
        """The larger of the score test's and that of Hotelling's T², which for one column is t."""
        size = max(len(self.covariance), 1)
        spare = self.df - size + 1
        wald = special.fdtrc(size, spare, self.statistic * spare / (size * self.df))
        return float(np.maximum(wald, self.score_pvalue))


def pool(results: list[Partial]) -> Partial:
    """Pool the results of imputed data sets by Rubin's rules, in the first one's directions."""
    first, m, d = results[0], len(results), len(results[0].covariance)
    if m == 1 or any(result.verdict for result in results):
        return next((result for result in results if result.verdict), first)
    turns = [np.linalg.solve(first.loadings, result.loadings) for result in results]
    slopes = np.array([turn @ result.slopes for turn, result in zip(turns, results, strict=True)])
    sound = [turn[:d, : len(r.covariance)] for turn, r in zip(turns, results, strict=True)]
    extra = between(slopes)[:d, :d]
    total = extra + sum(a @ r.covariance @ a.T for a, r in zip(sound, results, strict=True)) / m
    share = np.trace(np.linalg.pinv(total) @ extra) / d
    df = pooled_df(share, m, float(np.mean([result.df for result in results])))
    pooled = Partial(first.loadings, slopes.mean(axis=0), total, max(df, d))
    estimates, added = first.loadings @ pooled.slopes, np.diag(between(slopes @ first.loadings.T))
    pooled = pooled._replace(shares=np.minimum(added / pooled.errors**2, 1))
    if not (tests := [result.score_tests for result in results if result.score_tests]):
        return pooled
    mean = ScoreTests(*np.mean(tests, axis=0).T)
    mean = mean._replace(estimate=estimates, ee=mean.ee + added)
    pvalues = [result.score_pvalue for result in results]
    pvalue = np.nan_to_num(mean.pvalues[0]) if len(added) == 1 else np.median(pvalues)
    return pooled._replace(score_pvalue=pvalue, score_tests=tuple(map(ScoreTests, *mean)))
