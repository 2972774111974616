"""The variance that scores would have if all clusters shared two variances, σ_u² between and σ_e²
within them. It rests on all clusters, however few of them hold the tested columns."""

from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats
from ..._input import Covariates
from .evidence import Covariance, Evidence, Rule


class Sizes(NamedTuple):
    """The rows of `each` cluster, along the last axis, in which 0 stands for no cluster; and the
    `n` clusters and the `n_rows` of one data set. Any axis before is that of a batch of tests."""

    each: Any
    n: Any
    n_rows: Any

    @classmethod
    def of(cls, design: Covariates) -> "Sizes":
        return cls(design.cluster_sizes, len(design.cluster_sizes) / design.n_apart, design.nobs)

    def mean(self, values: Floats) -> Any:
        """Return the mean over the clusters of values that are 0 where there is none."""
        return values.sum(axis=-1) / np.count_nonzero(self.each, axis=-1)

    @property
    def mean_inverse(self) -> Any:
        return self.mean(1 / np.where(self.each > 0, self.each, np.inf))


class Components(Rule):
    def variance(self, evidence: Evidence) -> Covariance:
        m = evidence.equations.design.n_apart
        return Covariance(by_cluster(evidence)[0].sum(axis=1) / m)


def by_cluster(evidence: Evidence, taken: Any = 0) -> tuple[Floats, Floats]:
    """Return the clusters' parts v_i (T, n, d, d), and Satterthwaite's degrees of freedom of Σv_i.

    The totals are a′r with a = Hx̃ / D, for the Pearson residuals r. So

        v_i = σ_u² (Σ_j a_ij)(Σ_j a_ij)′ + σ_e² Σ_j a_ij a_ij′

    The fit has `taken` so many clusters' worth of the mean residuals, which are raised for that.
    """
    design = evidence.equations.design
    r, d = evidence.equations.pearson
    a = evidence.weighted / np.where(d != 0, d, np.inf)[:, None, None]
    sums = design.cluster_sums(a.reshape(len(a), -1)).reshape(-1, *a.shape[1:]).swapaxes(0, 1)
    variances = variance_components(design, r - d * evidence.move)
    return combined(Sizes.of(design), variances, sums, evidence.cluster_products(a, a), taken)


def combined(
    sizes: Sizes,
    variances: tuple[Any, Any],
    sums: Floats,
    products: Floats,
    taken: Any,
    spent: Any = 0,
) -> tuple[Floats, Floats]:
    """Return the same from the clusters' `sums` of a_ij and `products` a_ij a_ij′.

    σ_e² may have `spent` some of its degrees of freedom. That, `taken` and the two `variances` are
    numbers, or have one for each test.
    """
    var_u, var_e = variances
    n = sizes.n
    spare = np.maximum(n - taken, 1e-6)
    by_chance = var_e * sizes.mean_inverse  # in a cluster's mean
    var_u = var_u + (var_u + by_chance) * (n / spare - 1)
    of_means = sums[..., :, None] * sums[..., None, :]
    parts = np.reshape(var_u, (-1, 1, 1, 1)) * of_means
    parts += np.reshape(var_e, (-1, 1, 1, 1)) * products

    # One share of v is estimated from the clusters' n means, and the rest from their other rows.
    share = (var_u + by_chance) * np.einsum("tijj->t", of_means)
    share = np.minimum(share / (np.einsum("tijj->t", parts) + 1e-300), 1)
    within = np.maximum(sizes.n_rows - n - spent, 1)
    return parts, 1 / (share**2 / spare + (1 - share) ** 2 / within)


def variance_components(design: Covariates, residuals: Floats) -> tuple[Any, Any]:
    """Return moment estimates of σ_u² and σ_e²."""
    means = design.cluster_sums(residuals) / design.cluster_sizes
    squares = design.cluster_sums((residuals - means[design.clusters]) ** 2)
    return from_moments(Sizes.of(design), means, squares, design.cluster_sizes - 1)


def from_moments(sizes: Sizes, means: Floats, squares: Floats, df: Any) -> tuple[Any, Any]:
    """Each cluster counts once. Its squares have the mean `df` σ_e², and its squared mean has the
    mean σ_u² + σ_e² / M."""
    variances = squares / np.where(df > 0, df, np.inf)
    within = variances.sum(axis=-1) / np.maximum(np.sum(df > 0, axis=-1), 1)
    by_chance = within * sizes.mean_inverse
    return np.maximum(sizes.mean(means**2) - by_chance, 0), within
