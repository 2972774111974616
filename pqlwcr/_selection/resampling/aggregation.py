"""Step 2 of the paper: from K estimates to one sparse estimate, and the rules for its λ^(d).

All of it is in the candidates' coordinates. For a term of several columns, |β_d| is their norm.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._common import ArgumentError, Bools, DataError, Floats, is_number, one_of
from ..._estimation import INDEPENDENCE, fit_columns, fit_level
from ..._estimation.testing.wald import Sandwich
from ..._estimation.variances.sandwiches import ManclDeRouen
from ..._estimation.variances.tails import chi_squared, critical
from ..._input import Design
from ..._model import Family
from ..._solver.problem import ROUNDING, Fits, Groups
from ..candidates import Candidates

Aggregation: TypeAlias = str | float | Mapping[str, float]

_CANDIDATE_STRENGTH = 0.1


class Moments(NamedTuple):
    """The mean and the standard deviation over the resamples: all that step 2 needs."""

    groups: Groups
    mean: Floats  # for each column
    size: Floats  # for each candidate: the norm of its mean
    sd: Floats
    frequency: Floats
    intercept: float
    centre: Floats  # the columns' means; zero in a model without one

    @classmethod
    def of(cls, fits: Fits, candidates: Candidates) -> "Moments":
        design = candidates.design
        groups = candidates.groups
        count = fits.succeeded.sum()
        p = design.x.shape[1]
        chosen = np.bincount(fits.columns, minlength=p)
        mean = np.bincount(fits.columns, fits.values, p) / count
        squares = np.bincount(fits.columns, (fits.values - mean[fits.columns]) ** 2, p)
        return cls(
            groups=groups,
            mean=mean,
            size=groups.norms(mean),
            sd=groups.norms(np.sqrt((squares + (count - chosen) * mean**2) / count)),
            frequency=np.maximum.reduceat(chosen, groups.firsts) / count,
            intercept=float(fits.intercept[fits.succeeded].mean()),
            centre=design.column_means if design.spec.intercept else np.zeros(design.x.shape[1]),
        )

    @property
    def level(self) -> float:
        """The mean intercept for centred columns."""
        return float(self.intercept + self.centre @ self.mean)

    def centred_effect(self, design: Design, coef: Floats) -> Floats:
        """Return each row's η apart from the level."""
        support = np.flatnonzero(coef)
        return (design.take(support) - self.centre[support]) @ coef[support] + design.offset

    @property
    def strength(self) -> Floats:
        """|mean| / sd, which ranks candidates free of their units."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.size == 0, 0, self.size / self.sd)

    @property
    def stable(self) -> Bools:
        """The candidates that the stable and the hard rule keep: |mean| > sd / 2."""
        return self.groups.norms(shrink(self, stable_thresholds(self))) > 0

    @property
    def drowned(self) -> Bools:
        """The candidates that most resamples chose, and that those rules drop all the same."""
        return (self.frequency > 0.5) & ~self.stable


def aggregate(
    fits: Fits, rule: Aggregation, candidates: Candidates, family: Family
) -> dict[str, Any]:
    """Return the fields of `Resampled` that a checked rule decides: the paper's λ^(d) and β̂."""
    moments = Moments.of(fits, candidates)
    thresholds = _thresholds(rule, moments, candidates, family)
    coordinates = shrink(moments, thresholds)
    return {
        "rule": rule,
        "thresholds": thresholds,
        "chosen": candidates.groups.norms(coordinates) > 0,
        "intercept": _intercept(moments, coordinates, candidates.design, family),
        "coef": candidates.coefficients(coordinates),
    }


def shrink(moments: Moments, thresholds: Floats) -> Floats:
    """Return the minimum of the paper's penalized least squares: each mean, soft-thresholded."""
    left = moments.size - thresholds / 2
    kept = left > ROUNDING * moments.size
    shares = np.divide(left, moments.size, out=np.zeros_like(left), where=kept)
    return moments.mean * moments.groups.expand(shares) + 0.0


def _intercept(moments: Moments, coef: Floats, design: Design, family: Family) -> float:
    """The mean of the K intercepts belongs to the mean slopes. With other slopes it would shift
    every prediction, so then the intercept is solved for, with the design's weights."""
    if not design.spec.intercept or np.array_equal(coef, moments.mean):
        return moments.intercept
    level = fit_level(design, family, moments.centred_effect(design, coef), otherwise=moments.level)
    return float(level - moments.centre @ coef)


def check_rule(rule: Aggregation, candidates: Candidates) -> Aggregation:
    if isinstance(rule, str):
        return one_of("aggregate", rule, ("hard", "stable", "mean", "wald"))
    if is_number(rule) and rule >= 0:  # type: ignore[operator]
        return float(rule)  # type: ignore[arg-type]
    if isinstance(rule, Mapping | pd.Series):
        by_term = dict(rule.items())
        candidates.locate("aggregate", by_term)
        if all((is_number(v) and v >= 0) or v == math.inf for v in by_term.values()):
            return {str(term): float(value) for term, value in by_term.items()}
    raise ArgumentError(
        "aggregate must be 'hard', 'stable', 'mean', 'wald', a number that is not negative, or a "
        f"mapping from terms to such numbers, not {rule!r}."
    )


def _thresholds(
    rule: Aggregation, moments: Moments, candidates: Candidates, family: Family
) -> Floats:
    """Return the λ^(d) that a checked rule stands for."""
    thresholds = stable_thresholds(moments)
    if rule == "hard":
        thresholds = np.where(moments.stable, 0, np.inf)
    elif rule == "mean":
        thresholds[:] = 0
    elif rule == "wald":
        thresholds = np.where(_wald_survivors(moments, candidates, family), 0, np.inf)
    elif isinstance(rule, float):
        thresholds[:] = rule
    elif isinstance(rule, Mapping):
        for term, value in rule.items():
            thresholds[candidates.locate("aggregate", term)] = value
    return np.where(candidates.free, 0, thresholds)


def stable_thresholds(moments: Moments) -> Floats:
    """Return sd² / 2|mean|, which keeps a candidate where |mean| > sd / 2."""
    size = moments.size
    return np.divide(moments.sd**2, 2 * size, out=np.zeros_like(size), where=size > 0)


def _wald_survivors(moments: Moments, candidates: Candidates, family: Family) -> Bools:
    """Refit the likeliest candidates, and drop the weakest until each passes EBIC's price."""
    design = candidates.design
    free = candidates.free
    n = len(design.cluster_sizes)
    p = max(int((~free).sum()), 1)
    strength = np.where(free, 0, moments.strength)
    ranked = np.argsort(-strength, kind="stable")[: max(1, int(n / (2 * math.log(n))))]
    likely = ranked[strength[ranked] > _CANDIDATE_STRENGTH].tolist()
    kept = np.flatnonzero(free & (moments.size > 0)).tolist()
    while likely:
        try:
            estimate = fit_columns(design, family, INDEPENDENCE, candidates.columns(kept + likely))
        except DataError:  # collinear or separating: go on without the least likely
            likely.pop()
            continue
        groups = Groups.of(candidates.ranks[likely])
        tested = slice(-groups.widths.sum(), None)
        covariance = Sandwich(estimate, ManclDeRouen()).covariance[tested, tested]
        squares = _as_one_degree(estimate.params[tested], covariance, groups)
        if squares.min() > math.log(n) + 2 * math.log(p):
            break
        likely.pop(int(squares.argmin()))
    return np.isin(np.arange(len(strength)), likely)


def _as_one_degree(params: Floats, covariance: Floats, groups: Groups) -> Floats:
    """Return each group's Wald statistic, as the χ² with one degree of freedom that is as rare."""
    squares = np.nan_to_num(params**2 / np.diag(covariance))[groups.firsts]
    for group in np.flatnonzero(groups.widths > 1):
        own = groups.columns(np.array([group]))
        inverse = np.linalg.pinv(np.nan_to_num(covariance[np.ix_(own, own)]), hermitian=True)
        squares[group] = critical(chi_squared(params[own] @ inverse @ params[own], len(own)))
    return squares
