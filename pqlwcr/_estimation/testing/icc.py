"""The intracluster correlation (ICC) of a model's residuals, by the analysis of variance.

The residuals are regressed on the model's columns, without and with a level for each cluster
(Henderson's method III). That gives the mean squares between and within clusters, whose ratio is F:

    ICC = (F - 1) / (F - 1 + m₀)

Here m₀ is the cluster size, or what stands for it where sizes differ. For normal responses in
clusters of one size, the confidence interval from the F distribution is exact. Otherwise log F
varies more. The jackknife shows by how much, and F's degrees of freedom are lowered to match.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import DataError, Floats
from ..models.freedom import power
from ..models.interface import Estimate
from ..models.pooling import between
from ..models.records import Model, fits_by_data_set

_ROUNDING = 1e-9
_LEAST_DF = 2


class Interval(NamedTuple):
    estimate: float
    conf_low: float
    conf_high: float


class Anova(NamedTuple):
    """Each cluster's part in the sums of squares, in their degrees of freedom, and in m₀ times
    those between. Each field may also be a total."""

    between: Any
    within: Any
    df_between: Any
    df_within: Any
    size: Any

    @property
    def total(self) -> "Anova":
        return Anova(*map(np.sum, self))

    @property
    def m0(self) -> Any:
        return self.size / self.df_between

    def log_f(self, m0: float) -> Any:
        """Return log F = log(1 + m₀ σ_u² / σ_e²), as it would be at the given m₀."""
        f = (self.between / self.df_between) / (self.within / self.df_within)
        return np.log(np.maximum(1 + (f - 1) * m0 / self.m0, _ROUNDING))

    def jackknife_variance(self, m0: float) -> float:
        """Return that of `log_f`, from leaving out each cluster in turn.

        It is raised by its own standard error, since it is noisy where the clusters are skewed.
        """
        with np.errstate(all="ignore"):
            logs = Anova(*(np.sum(own) - own for own in self)).log_f(m0)
        logs = logs[np.isfinite(logs)]
        n = len(logs)
        squares = (logs - logs.mean()) ** 2 * n * (n - 1) / self.total.df_between
        return float(squares.mean() + squares.std() / np.sqrt(n))


def intracluster_correlation(model: Model, alpha: float) -> Interval:
    """Imputed data sets are pooled by Rubin's rules, on the scale of log F."""
    from scipy.optimize import brentq  # slow to import

    tables = [_anova(fit) for fit in fits_by_data_set(model)]
    first = tables[0].total
    _require_both_levels(first)
    m0 = first.m0
    logs = np.array([table.total.log_f(m0) for table in tables])
    df = np.array([first.df_between, first.df_within])

    def variance_at(share: float) -> float:
        """That of log F, with this share of the degrees of freedom."""
        return float(np.sum(special.polygamma(1, share * df / 2)))

    variance = float(np.mean([table.jackknife_variance(m0) for table in tables]))
    variance = max(variance, variance_at(1))
    variance += between(logs[:, None]).item()
    df *= brentq(lambda share: variance_at(share) - variance, 1e-12, 1.001)
    f = np.exp(logs.mean()) / np.r_[1, special.fdtri(*df, [1 - alpha / 2, alpha / 2])]
    return Interval(*((f - 1) / (f - 1 + m0)).tolist())


def _require_both_levels(total: Anova) -> None:
    if total.df_between < _LEAST_DF:
        raise DataError(
            "The model's terms tell all or nearly all clusters apart, so no variance between "
            "clusters is left for an ICC. Leave out the terms that are constant within clusters."
        )
    if total.df_within < _LEAST_DF:
        raise DataError(
            "An ICC compares the rows of a cluster, and too few clusters have more than one. Name "
            "the column that repeats after '|'."
        )
    if total.within <= _ROUNDING**2 * total.between:
        raise DataError(
            "The residuals do not vary within clusters, so the ICC is 1 and has no confidence "
            "interval. Check whether the response belongs to the whole cluster."
        )


def _anova(fit: Estimate) -> Anova:
    """A row of ``cbind(s, f)`` counts as its s + f trials. A Cox model's residuals are the
    martingale ones, and an ordinal model's are on the scale of probability: both are the scores."""
    equations = fit.equations
    design = equations.design
    r, d = equations.pearson
    z = d[:, None] * fit.x
    if design.spec.absorbs_level:
        r = equations.scores / design.weights
        z = np.c_[np.ones(len(r)), fit.x]
    counts: Floats = np.ones(len(r))
    among_trials: Floats = np.zeros(len(r))
    if design.weighting.trials is not None:
        counts = design.weighting.trials
        family = equations.family
        spread = family.variance(family.link.inverse(equations.eta))
        among_trials = counts * design.y * (1 - design.y) / spread
    sizes = design.cluster_sums(counts)

    # Without the clusters' levels, on orthonormal columns.
    z = z @ power(z.T @ (counts[:, None] * z), -0.5)
    r = r - z @ (z.T @ (counts * r))
    sums = design.cluster_sums(counts[:, None] * np.c_[r, z])
    # With them, which takes each cluster's means off both sides.
    centred = np.c_[r, z] - (sums / sizes[:, None])[design.clusters]
    r_within, z_within = centred[:, 0], centred[:, 1:]
    z_within = z_within @ power(z_within.T @ (counts[:, None] * z_within), -0.5, _ROUNDING)
    r_within = r_within - z_within @ (z_within.T @ (counts * r_within))

    def by_cluster(squares: Floats) -> Floats:
        return design.cluster_sums(counts * squares)

    df_within = sizes - 1 - by_cluster(np.sum(z_within**2, axis=1))
    return Anova(
        between=by_cluster(r**2 - r_within**2),
        within=by_cluster(r_within**2) + design.cluster_sums(among_trials),
        df_between=sizes - by_cluster(np.sum(z**2, axis=1)) - df_within,
        df_within=df_within,
        size=sizes - np.sum(sums[:, 1:] ** 2, axis=1),
    )
