"""The Wald test of a contrast matrix L. Every test of several combinations at once is made here."""

from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats, Ints
from . import tails

_SINGULAR = 1e-10


class WaldTest(NamedTuple):
    """χ², on `rank` degrees of freedom, with the p-value of its F."""

    statistic: Any
    rank: Any
    df_denominator: Any
    pvalue: Any


def wald_test(
    estimates: Floats, covariance: Floats, df: Any, noise: Any = 0, hotelling: bool = True
) -> WaldTest:
    """Test Lβ = 0 by χ² = (Lβ̂)′ (LVL′)⁻ (Lβ̂), from the `estimates` Lβ̂ and their `covariance`.

    Their shapes are (..., d) and (..., d, d), so that one call can make a batch of tests. The
    covariance has `df` degrees of freedom, and a variance up to `noise` counts as none. χ² is
    referred to Hotelling's T², or else χ² / d to F on d and `df`. For d = 1 both are the t test.
    """
    whiten, rank = whitening(covariance, noise)
    statistic = np.sum((whiten @ estimates[..., None]) ** 2, axis=(-2, -1))
    if hotelling:
        return WaldTest(statistic, rank, df - rank + 1, tails.hotelling(statistic, rank, df))
    return WaldTest(statistic, rank, df, tails.chi_squared(statistic, rank, df))


def whitening(covariance: Floats, noise: Any) -> tuple[Floats, Ints]:
    """Return a root of each covariance's pseudo-inverse, and its rank, or 1 in place of 0."""
    variances, directions = np.linalg.eigh(covariance)
    is_real = variances > np.maximum(_SINGULAR * variances[..., -1], noise)[..., None]
    whiten = directions.mT / np.sqrt(np.where(is_real, variances, np.inf))[..., None]
    return whiten, np.maximum(is_real.sum(axis=-1), 1)
