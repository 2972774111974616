"""Step 2 of the paper: from K estimates to one sparse estimate, and the rules for its λ^(d)."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._common.arguments import is_number, one_of
from ..._common.errors import ArgumentError, DataError
from ..._common.types import Bools, Floats
from ..._estimation.equations import null_start, solve_glm, weighted_estimate
from ..._input import Design
from ..._model.families import Family
from ..._solver.problem import ROUNDING, Fits

Rule: TypeAlias = str | float | Mapping[str, float]

_CANDIDATE_STRENGTH = 0.1


class Moments(NamedTuple):
    """Each column's mean and standard deviation over the resamples: all that step 2 needs."""

    mean: Floats
    sd: Floats
    frequency: Floats
    intercept: float
    centre: Floats  # the columns' means; zero in a model without one

    @classmethod
    def of(cls, fits: Fits, design: Design) -> "Moments":
        count, p = fits.succeeded.sum(), design.x.shape[1]
        chosen = np.bincount(fits.columns, minlength=p)
        mean = np.bincount(fits.columns, fits.values, p) / count
        squares = np.bincount(fits.columns, (fits.values - mean[fits.columns]) ** 2, p)
        sd = np.sqrt((squares + (count - chosen) * mean**2) / count)
        centre = design.column_means * design.spec.intercept
        return cls(mean, sd, chosen / count, float(fits.intercept[fits.succeeded].mean()), centre)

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
        """|mean| / sd, which ranks columns free of their units."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.mean == 0, 0, abs(self.mean) / self.sd)

    @property
    def drowned(self) -> Bools:
        """The columns that most resamples chose, and that the stable rule drops all the same."""
        return (self.frequency > 0.5) & (shrink(self, stable_thresholds(self)) == 0)


class Aggregate(NamedTuple):
    """The outcome of step 2. `thresholds` is the paper's λ^(d), and `coef` its β̂."""

    rule: Rule
    thresholds: Floats
    intercept: float
    coef: Floats


def aggregate(
    fits: Fits, rule: Rule, design: Design, family: Family, unpenalized: Bools
) -> Aggregate:
    """Aggregate the fits by a checked rule."""
    moments = Moments.of(fits, design)
    thresholds = _thresholds(rule, moments, design, family, unpenalized)
    coef = shrink(moments, thresholds)
    return Aggregate(rule, thresholds, _intercept(moments, coef, design, family), coef)


def shrink(moments: Moments, thresholds: Floats) -> Floats:
    """Return the minimum of the paper's penalized least squares: each mean, soft-thresholded."""
    size = abs(moments.mean) - thresholds / 2
    return np.where(size > ROUNDING * abs(moments.mean), np.copysign(size, moments.mean), 0.0)


def _intercept(moments: Moments, coef: Floats, design: Design, family: Family) -> float:
    """The mean of the K intercepts belongs to the mean slopes. With other slopes it would shift
    every prediction, so then the intercept is solved for, with the weights 1 / M_i."""
    if not design.spec.intercept or np.array_equal(coef, moments.mean):
        return moments.intercept
    known, ones = moments.centred_effect(design, coef), np.ones((len(design.y), 1))
    with np.errstate(all="ignore"):
        solved = solve_glm(
            ones, design.y, known, design.weights, family, null_start(design, family, 1)
        )
    return float((moments.level if solved is None else solved[0]) - moments.centre @ coef)


def check_rule(rule: Rule, design: Design) -> Rule:
    if isinstance(rule, str):
        return one_of("aggregate", rule, ("stable", "mean", "wald"))
    if is_number(rule) and rule >= 0:  # type: ignore[operator]
        return float(rule)  # type: ignore[arg-type]
    if isinstance(rule, Mapping | pd.Series):
        by_term = dict(rule.items())
        design.spec.locate("aggregate", by_term)
        if all(
            (is_number(value) and value >= 0) or value == math.inf for value in by_term.values()
        ):
            return {str(term): float(value) for term, value in by_term.items()}
    raise ArgumentError(
        "aggregate must be 'stable', 'mean', 'wald', a number that is not negative, or a mapping "
        f"from terms to such numbers, not {rule!r}."
    )


def _thresholds(
    rule: Rule, moments: Moments, design: Design, family: Family, unpenalized: Bools
) -> Floats:
    """Return the λ^(d) that a checked rule stands for."""
    thresholds = stable_thresholds(moments)
    if rule == "mean":
        thresholds[:] = 0
    elif rule == "wald":
        thresholds = np.where(_wald_survivors(moments, design, family, unpenalized), 0, np.inf)
    elif isinstance(rule, float):
        thresholds[:] = rule
    elif isinstance(rule, Mapping):
        for term, value in rule.items():
            thresholds[design.spec.locate("aggregate", term)] = value
    return np.where(unpenalized, 0, thresholds)


def stable_thresholds(moments: Moments) -> Floats:
    """Return sd² / 2|mean|, which keeps a column where |mean| > sd / 2."""
    size = abs(moments.mean)
    return np.divide(moments.sd**2, 2 * size, out=np.zeros_like(size), where=size > 0)


def _wald_survivors(moments: Moments, design: Design, family: Family, unpenalized: Bools) -> Bools:
    """Refit the likeliest columns, and drop the weakest until each passes EBIC's price."""
    n, p = len(design.cluster_sizes), max(int((~unpenalized).sum()), 1)
    strength = np.where(unpenalized, 0, moments.strength)
    ranked = np.argsort(-strength, kind="stable")[: max(1, int(n / (2 * math.log(n))))]
    candidates = list(ranked[strength[ranked] > _CANDIDATE_STRENGTH])
    kept = list(np.flatnonzero(unpenalized & (moments.mean != 0)))
    while candidates:
        try:
            estimate = weighted_estimate(
                design, family, np.array(kept + candidates), design.weights
            )
        except DataError:  # collinear or separating: go on without the least likely
            candidates.pop()
            continue
        squares = estimate.params**2 / np.diag(estimate.covariance(correction=True))
        squares = np.nan_to_num(squares[-len(candidates) :])
        if squares.min() > math.log(n) + 2 * math.log(p):
            break
        candidates.pop(int(squares.argmin()))
    return np.isin(np.arange(len(strength)), candidates)
