"""Moderation for pairs and other small designs: limma's prior, with a trend (Smyth, 2004).

The true variances are s₀² d₀ / χ² on d₀ degrees of freedom, where s₀² is a smooth function of the
response's mean. An estimate s² on d degrees of freedom becomes (d₀ s₀² + d s²) / (d₀ + d).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from .._common import Floats
from .._estimation.variances.moderated import LEAST_LENDERS, Prior, mean_log

_DEGREE = 4
_RESPONSES_PER_DEGREE = 25
_MOST_DF = 1000.0


class Trend(NamedTuple):
    """`variances` holds each response's s₀², and `borrowed` the degrees of freedom that it takes.

    That is the `prior`'s d₀, but 0 for a variance in the prior's top 1%, which keeps its own value.
    """

    prior: Prior
    variances: Floats
    borrowed: Floats

    @classmethod
    def of(cls, variances: Floats, df: Floats, means: Floats) -> "Trend":
        """log s₀² is a polynomial in the rank of the mean. A response without `df` has no part."""
        lends = (df > 0) & (variances > 0)
        centres, borrowed = np.zeros((2, len(df)))
        if lends.sum() < LEAST_LENDERS:
            return cls(Prior(), centres, borrowed)
        variances, df = variances[lends], df[lends]
        ranks = _ranks(means[lends])
        degree = min(_DEGREE, len(ranks) // _RESPONSES_PER_DEGREE, len(np.unique(ranks)) - 1)
        logs = np.log(variances) - mean_log(df)
        trend = np.exp(Legendre.fit(ranks, logs, degree, domain=(0, len(ranks)))(ranks))
        prior = Prior.of(variances / trend, df, _MOST_DF)
        centres[lends] = prior.ratio * trend
        borrowed[lends] = prior.borrowed(variances / trend, df, np.inf)
        return cls(prior, centres, borrowed)


def _ranks(values: Floats) -> Floats:
    """Ties, also up to rounding, share their mean rank."""
    rounded = np.round(values / (abs(values).max() + 1e-300), 10)
    _, places, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[places]
