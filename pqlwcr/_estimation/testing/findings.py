"""What is found of one term's partial effect, or why nothing is."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._common import Floats
from ..models.newton import AtEdge, NoSolution, RiskOfOne, Separation
from ..models.pooling import between, pooled_df
from ..models.rounding import is_rounding
from ..variances.tails import ScoreTests, both
from ..variances.wald_test import wald_test
from .influence import Rows

_SOUND = 0.75
_LEAST_VARIANCE = 1e-250  # so that an exact fit has a statistic


class Verdict(Enum):
    """Why there is no result."""

    COLLINEAR = "collinear"
    SEPARATES = "separates"
    AT_EDGE = "at the edge"
    RISK_OF_ONE = "at the edge: a risk of 1"
    NO_FIT = "no convergence"
    FEW_CLUSTERS = "few clusters"
    NEAR_COPY = "nearly collinear"
    ROUNDING = "rounding error"


FAILURES = {
    Separation: Verdict.SEPARATES,
    AtEdge: Verdict.AT_EDGE,
    RiskOfOne: Verdict.RISK_OF_ONE,
    NoSolution: Verdict.NO_FIT,
}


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
    rounding: float = 0.0  # the variance that rounding error alone can give a slope
    influential: Rows = ()  # rows of the few clusters that it rests on, if it does

    @classmethod
    def lacking(cls, size: int, verdict: Verdict) -> "Partial":
        return cls(np.eye(size), np.full(size, np.nan), np.empty((0, 0)), verdict=verdict)

    @property
    def errors(self) -> Floats:
        """NaN for a column whose estimate rests much on the other directions, or is rounding."""
        sound = self.loadings[:, : len(self.covariance)]
        shares = np.sum(sound**2, axis=1) / np.sum(self.loadings**2, axis=1)
        variances = np.sum(sound @ self.covariance * sound, axis=1)
        floors = self.rounding * np.sum(self.loadings**2, axis=1)
        is_real = ~is_rounding(self.loadings @ self.slopes, variances, floors)
        return np.sqrt(variances / np.where((shares > _SOUND) & is_real, shares, np.nan))

    @property
    def statistic(self) -> float:
        return self._wald()[0]

    @property
    def pvalue(self) -> float:
        """The larger of the score test's and that of Hotelling's T², which for one column is t."""
        return float(both(self._wald()[1], self.score_pvalue))

    def _wald(self) -> tuple[float, float]:
        if self.verdict:
            return np.nan, np.nan
        d = len(self.covariance)
        test = wald_test(self.slopes[:d], self.covariance + _LEAST_VARIANCE * np.eye(d), self.df)
        return float(test.statistic), float(test.pvalue)


def pool(results: list[Partial]) -> Partial:
    """Pool the results of imputed data sets by Rubin's rules, in the first one's directions."""
    first = results[0]
    m = len(results)
    d = len(first.covariance)
    if m == 1 or any(result.verdict for result in results):
        return next((result for result in results if result.verdict), first)
    turns = [np.linalg.solve(first.loadings, result.loadings) for result in results]
    slopes = np.array([turn @ result.slopes for turn, result in zip(turns, results, strict=True)])
    sound = [turn[:d, : len(r.covariance)] for turn, r in zip(turns, results, strict=True)]
    extra = between(slopes)[:d, :d]
    total = extra + sum(a @ r.covariance @ a.T for a, r in zip(sound, results, strict=True)) / m
    share = np.trace(np.linalg.pinv(total) @ extra) / d
    df = pooled_df(share, m, float(np.mean([result.df for result in results])))
    influential = tuple(row for result in results for row in result.influential)
    pooled = Partial(first.loadings, slopes.mean(axis=0), total, max(df, d))
    pooled = pooled._replace(rounding=first.rounding, influential=influential)
    estimates = first.loadings @ pooled.slopes
    added = np.diag(between(slopes @ first.loadings.T))
    pooled = pooled._replace(shares=np.minimum(added / pooled.errors**2, 1))
    if not (tests := [result.score_tests for result in results if result.score_tests]):
        return pooled
    mean = ScoreTests(*np.mean(tests, axis=0).T)
    mean = mean._replace(estimate=estimates, ee=mean.ee + added)
    pvalues = [result.score_pvalue for result in results]
    pvalue = np.nan_to_num(mean.pvalues[0]) if len(added) == 1 else np.median(pvalues)
    return pooled._replace(score_pvalue=pvalue, score_tests=tuple(map(ScoreTests, *mean)))
