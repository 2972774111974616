"""What the paper leaves open in step 1: the criterion, and the cap on a resample's model."""

import math
from dataclasses import replace

import numpy as np

from ._aggregation import Moments, shrink, stable_thresholds
from ._families import Family, total_deviance
from ._input import Design
from ._solver.problem import Fits, Problem, Tuning
from ._typing import Bools, Floats, Ints

FEW_COLUMNS, LEAST_CAP = 20, 5
OUTCOMES_PER_TERM = 6
OVERLAP_RAMP = (0.40, 0.65)
"""EBIC's γ rises from 0 to 1 between these overlaps. The paper's examples have at most 0.38."""


def with_criterion(problem: Problem, n: int, gamma: float, end_early: bool) -> Problem:
    """Have each path choose its model by EBIC, which is BIC where γ is 0."""
    p = max(int((~problem.unpenalized).sum()), 1)
    price = np.arange(p + 1) * (math.log(n) + 2 * gamma * math.log(p))
    return replace(problem, tuning=Tuning(price, end_early))


def gamma_of(criterion: str, cluster_sizes: Ints) -> float:
    """Return EBIC's γ.

    Aggregation removes what a resample picks by chance only if the others do not pick it too. So
    "auto" grows stricter with the share of rows that two resamples have in common.
    """
    if criterion != "auto":
        return float(criterion == "ebic")
    return round(float(np.interp(np.mean(1 / cluster_sizes), OVERLAP_RAMP, (0, 1))), 2)


def default_cap(y: Floats, weights: Floats, family: Family, unpenalized: Bools) -> int:
    """Return the most penalized terms that a model on ``weights.sum()`` rows may have."""
    n, p = round(weights.sum()), int((~unpenalized).sum())
    cap = n / math.log(n)
    if family.bounds == (0, 1):
        cap = min(cap, min(weights @ y, weights @ (1 - y)) / OUTCOMES_PER_TERM)
    floor = min(p if p <= FEW_COLUMNS else LEAST_CAP, (n - int(unpenalized.sum())) // 2)
    return min(p, max(1, floor, int(cap + 1e-9)))


def best_cap(paths: Fits, design: Design, problem: Problem) -> int:
    """Return the cap under which the aggregate fits all the rows best, by AIC.

    With a binary response, each term that a resample picks by chance inflates the others, while
    too low a cap loses true terms. Where the balance lies depends on the strength of the signal.
    """
    ladder = np.unique(np.geomspace(1, problem.max_terms, 25).round()).astype(int)[::-1]
    n, known = len(design.cluster_sizes), problem.family.dispersion

    def aic(cap: int) -> float:
        moments = Moments.of(paths.within(cap), design)
        intercept, coef = shrink(moments, stable_thresholds(moments) * ~problem.unpenalized)
        if not (terms := np.count_nonzero(coef[~problem.unpenalized])):
            return np.nan
        support = np.flatnonzero(coef)
        eta = intercept + design.take(support) @ coef[support] + design.offset
        mean = problem.family.link.inverse(eta)
        deviance = total_deviance(problem.family, design.y, mean, design.weights)
        return round(2 * terms + (deviance / known if known else n * math.log(deviance)), 6)

    scores = np.array([aic(ladder[0])])
    if np.isnan(scores[0]):  # a search over caps must not make a finding out of nothing
        return problem.max_terms
    return int(ladder[np.nanargmin([*scores, *map(aic, ladder[1:])])])
