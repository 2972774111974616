"""The self-normalized score test, which needs neither a dispersion nor a correlation.

With the u_i taken at the fit without the term, its statistic is

    T = (Σu)′ (Σuu′)⁻¹ (Σu)

That cannot pass the number of clusters, n. Two corrections bring it to χ².
"""

from typing import Any

import numpy as np

from ..._common import Floats, Ints
from ..models.pooling import between, pooled_df
from . import tails
from .evidence import Covariance, Evidence, Rule
from .wald_test import whitening


class SelfNormalized(Rule):
    """The variance is Σuu′, over the two corrections.

    The model's columns take up h = `taken` clusters' worth of the mean residuals. That makes Σuu′
    too small for a term that is constant within clusters, though not for one that varies freely.
    So T is multiplied by 1 - h / 2n, or by 1 - h / n where it has d > 1 degrees of freedom, as
    its tail is more sensitive then.

    A self-normalized sum has lighter tails than the normal, the more so where a few clusters
    dominate. By the first term of the tail's expansion under random signs, T (1 + Tκ / 2) is χ²,
    with κ = Σ_i (u_i′ (Σuu′)⁻¹ u_i)² / d(d + 2). For normal scores κ is 1 / n.

    With m imputed data sets the u are those of each in turn. Σu and Σuu′ are then their means, and
    Rubin's rules add the variance of Σu between them, with its degrees of freedom.
    """

    def variance(self, evidence: Evidence) -> Covariance:
        plain, factors, _, _, df = self._corrections(evidence)
        return Covariance(plain / factors[:, None, None], df)

    def pvalues(self, evidence: Evidence) -> Floats:
        _, factors, t, d, df = self._corrections(evidence)
        return tails.chi_squared(t * factors, d, df)

    def _corrections(self, evidence: Evidence) -> tuple[Floats, Floats, Floats, Ints, Any]:
        """Return Σuu′, the product of the corrections, T, d and the degrees of freedom."""
        u = evidence.scores
        m = evidence.equations.design.n_apart
        n = u.shape[1] // m
        plain = u.mT @ u / m + between(evidence.by_data_set(u).sum(axis=2))
        whiten, d = whitening(plain, evidence.noise)
        t = np.sum((whiten @ evidence.totals[..., None]) ** 2, axis=(1, 2))
        cut = 1 - evidence.taken / np.where(d > 1, n, 2 * n)
        squares = np.sum((u @ whiten.mT) ** 2, axis=2)  # u_i′ (Σuu′)⁻¹ u_i
        kappa = np.sum(squares**2, axis=1) / m / (d * (d + 2))
        share = 1 - squares.sum(axis=1) / m / d  # that between the data sets
        return plain, cut * (1 + cut * t * kappa / 2), t, d, pooled_df(share, m, np.inf)
