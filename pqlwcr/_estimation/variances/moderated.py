"""The variance for few clusters: each test's own sandwich, moved toward what the others show.

The sandwich s² is right but noisy. The variance v under two `Components` is steady, but wrong if
visits are serially correlated. The ratios r = s² / v of many columns show how far it is off, as
the genes' variances do in limma (Smyth, 2004).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Bools, Floats
from ..._input import Covariates
from ..models.freedom import Freedom, power
from ..models.pooling import between, pooled_df
from . import components, tails
from .cr2 import CR2, by_leverages
from .evidence import Covariance, Evidence, Rule
from .interface import Outside, Variance
from .sandwiches import satterthwaite

LEAST_LENDERS = 20
_ROWS_PER_TERM = 30
_OUTLYING = 0.01
"""A test whose r is this rare under the prior keeps its own s². Its slope may differ by cluster."""

_SEEN = 0.5
"""A sandwich that misses this share of the variance has no degrees of freedom."""


class Prior(NamedTuple):
    """The true ratios are `ratio` × `df` / χ² on `df`, as `lenders` tests show. With no degrees of
    freedom nothing is borrowed."""

    ratio: float = 1.0
    df: float = 0.0
    lenders: int = 0

    @classmethod
    def of(cls, ratios: Floats, df: Floats, most: float) -> "Prior":
        """Fit a scaled F distribution by the moments of log r, with at most `most` as its `df`.

        The spread of the true ratios is taken one standard error above its estimate, so that a few
        tests which happen to agree do not pass for certainty.
        """
        from scipy.optimize import brentq  # slow to import

        if len(ratios) < LEAST_LENDERS:
            return cls()
        logs = np.log(ratios) - mean_log(df)
        squares = (logs - logs.mean()) ** 2
        excess = max(logs.var(ddof=1) - np.mean(_variance_log(df)), 0)
        excess += squares.std() / np.sqrt(len(logs))
        if excess > _variance_log(most):
            most = brentq(lambda own: _variance_log(own) - excess, 1e-6, most)
        return cls(float(np.exp(logs.mean() + mean_log(most))), float(most), len(logs))

    def borrowed(self, ratios: Floats, df: Floats, most: Any) -> Floats:
        """Return the degrees of freedom that each test takes from the prior."""
        if not self.df:
            return np.zeros(np.shape(ratios))
        is_outlying = tails.chi_squared(df * ratios / self.ratio, df, self.df) < _OUTLYING
        return np.where(is_outlying, 0, np.clip(most, 0, self.df))


def mean_log(df: Any) -> Any:
    """Return the mean of log(χ² / df)."""
    return special.digamma(df / 2) - np.log(df / 2)


def _variance_log(df: Any) -> Any:
    return special.polygamma(1, df / 2)


class Own(NamedTuple):
    """What each test shows by itself, for each imputed data set: along the axes (T, m, ...)."""

    sandwich: Floats  # s²
    df: Floats  # its degrees of freedom, d
    model: Floats  # v
    model_df: Floats  # those of v, which are few for a column that is constant within clusters
    ratios: Floats  # r

    @classmethod
    def of(cls, evidence: Evidence) -> "Own":
        split = evidence.by_data_set
        leverages = split(evidence.leverages)
        information = leverages.sum(axis=2, keepdims=True)
        unit = power(information, -0.5)  # makes x̃ orthonormal
        shares = unit @ leverages @ unit
        u = unit @ split(evidence.scores)[..., None]
        at_fit = (u - shares @ u.sum(axis=2, keepdims=True))[..., 0]
        cross = unit @ split(evidence.cross_information) * np.sqrt(u.shape[1])
        if not evidence.is_in_model:
            cross = np.concatenate([cross, shares], axis=-1)
        parts, freedom = by_leverages(at_fit, shares, cross)
        parts = (power(information, 0.5) @ parts[..., None])[..., 0]

        equations = evidence.equations
        taken = float(np.sum(equations.levels(evidence.weighted_basis) ** 2))
        taken += equations.design.spec.absorbs_level
        by_cluster, model_df = components.by_cluster(evidence, taken)
        return cls.compared(parts, freedom, split(by_cluster), model_df[:, None])

    @classmethod
    def compared(
        cls, parts: Floats, freedom: Freedom, by_cluster: Floats, model_df: Floats
    ) -> "Own":
        """Set the sandwich of the clusters' `parts` e_i beside the sum of their v_i."""
        sandwich = parts.mT @ parts
        model = by_cluster.sum(axis=-3)
        unit = power(model, -0.5)
        spread = satterthwaite(unit[..., None, :, :] @ by_cluster @ unit[..., None, :, :]) - 1
        is_seen = np.linalg.eigvalsh(freedom.mean)[..., 0] > _SEEN
        df = np.where(is_seen, np.minimum(freedom.df, np.maximum(spread, 1)), 0)
        ratios = np.einsum("...jj->...", unit @ sandwich @ unit) / model.shape[-1]
        return cls(sandwich, df, model, model_df, ratios)

    @property
    def lends(self) -> Bools:
        """Those tests lend to the prior that could also borrow from it."""
        return (self.df >= 2) & (self.model_df > 2 * self.df) & (self.ratios > 0)

    def moderated(self, prior: Prior, most: Any = np.inf) -> tuple[Floats, Floats]:
        """Return the variances and their degrees of freedom, of which `most` may be borrowed."""
        d = self.sandwich.shape[-1]
        most = np.minimum(self.model_df - self.df, most)
        borrowed = prior.borrowed(self.ratios, d * self.df, most)
        df = np.maximum(self.df + borrowed, 1e-12)
        share = (borrowed / df)[..., None, None]
        return share * prior.ratio * self.model + (1 - share) * self.sandwich, df


@dataclass(frozen=True)
class Moderated(Rule):
    """(d₀ r₀ v + d s²) / (d₀ + d), on d₀ + d degrees of freedom, which may not pass those of v."""

    prior: Prior

    needs_clusters = False
    needs_second_test = False
    rests_on_rows = True
    least_df = 0.5

    @property
    def description(self) -> str:
        prior = self.prior
        if not prior.df:
            return (
                "moderated, but too few columns vary within clusters to borrow from, so each "
                "test has its own corrected sandwich"
            )
        return (
            f"moderated: a test borrows up to {prior.df:.0f} degrees of freedom from "
            f"{prior.lenders:,} other columns, whose scores vary {prior.ratio:.2f} times as much "
            "as a mixed model says"
        )

    def affordable(self, design: Covariates) -> float:
        """Rows whose scores vary r₀ times too much, as those of random walks do, are worth only
        1 / r₀ as many. Among so few, chance forms sets of terms that each pass given the others."""
        n = len(design.cluster_sizes) / design.n_apart
        return (n + (design.nobs - n) / max(self.prior.ratio, 1)) // _ROWS_PER_TERM

    @classmethod
    def learnt(cls, evidence: Evidence) -> "Moderated":
        """Take the prior from the tests of single columns."""
        own = Own.of(evidence)
        design = evidence.equations.design
        lends = own.lends[:, 0] & (own.sandwich[:, 0, 0, 0] > evidence.noise)
        within = design.nobs - len(design.cluster_sizes) / design.n_apart
        prior = Prior.of(own.ratios[lends, 0], own.df[lends, 0], within)
        # Rows whose scores vary r₀ times too much are worth only 1 / r₀ as many.
        return cls(prior._replace(df=min(prior.df, within / max(prior.ratio, 1))))

    def variance(self, evidence: Evidence) -> Covariance:
        variances, df = Own.of(evidence).moderated(self.prior)
        m, d = variances.shape[1:3]
        within = variances.mean(axis=1)
        if m == 1:
            return Covariance(within, df[:, 0])
        extra = between(evidence.by_data_set(evidence.scores).sum(axis=2))
        missing = np.einsum("tjj->t", power(within + extra, -1) @ extra) / d
        return Covariance(within + extra, pooled_df(missing, m, df.mean(axis=1)))


class ModeratedVariance(Variance):
    name = "moderated"
    for_few_clusters = True
    ranking = components.Components()  # the sandwich of a few clusters would rank by chance

    def for_steps(self, outside: Outside) -> Rule:
        evidence = outside()
        return Moderated(Prior()) if evidence is None else Moderated.learnt(evidence)

    def for_refit(self) -> Rule:
        return CR2()
