"""What the paper leaves open in step 1: the criterion, and the cap on a resample's model."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._common.types import Bools, Ints
from ..._input import Design
from ..._model.families import Family, total_deviance
from ..._solver.problem import Fits, Problem, Tuning
from .aggregation import Moments, shrink, stable_thresholds

FEW_CLUSTERS, FEW_COLUMNS, LEAST_CAP = 50, 20, 5
OUTCOMES_PER_TERM, CLUSTERS_PER_TERM = 6, 3
OVERLAP_RAMP = (0.40, 0.65)
"""EBIC's γ rises from 0 to 1 between these overlaps. The paper's examples have at most 0.38."""


class Criterion(NamedTuple):
    """EBIC, which is BIC where `gamma` is 0. If `corrected`, its price grows as AICc's does."""

    gamma: float
    corrected: bool = False

    def __str__(self) -> str:
        name = f"EBIC (γ = {self.gamma:g})" if self.gamma else "BIC"
        return name + " for few clusters" * self.corrected


def resolve_criterion(name: str, cluster_sizes: Ints, family: Family) -> Criterion:
    """Return the criterion that the argument stands for.

    Aggregation removes what a resample picks by chance only if the others do not pick it too. So
    "auto" grows stricter with the share of rows that two resamples have in common. It also does
    where an unknown dispersion rests on few rows, since a few terms can then fit anything.
    """
    if name != "auto":
        return Criterion(float(name == "ebic"))
    gamma = round(float(np.interp(np.mean(1 / cluster_sizes), OVERLAP_RAMP, (0, 1))), 2)
    return Criterion(gamma, family.dispersion is None and len(cluster_sizes) < FEW_CLUSTERS)


def with_criterion(problem: Problem, n: int, criterion: Criterion, end_early: bool) -> Problem:
    """Have each path on n rows choose its model."""
    terms = np.arange(max(int((~problem.unpenalized).sum()), 1) + 1)
    price = terms * (math.log(n) + 2 * criterion.gamma * math.log(terms[-1]))
    if criterion.corrected:
        price *= n / np.maximum(n - terms - 2, 1)
    return replace(problem, tuning=Tuning(price, end_early))


def affordable_terms(design: Design, family: Family) -> int:
    """Return how many terms a resample can carry: n / log n, and fewer for a rare outcome."""
    n, events = len(design.cluster_sizes), float(design.weights @ design.y)
    terms = n / math.log(n)
    if family.bounds == (0, 1):
        terms = min(terms, min(events, n - events) / OUTCOMES_PER_TERM)
    return max(1, int(terms + 1e-9))


def default_cap(design: Design, family: Family, unpenalized: Bools) -> int:
    """Return the most penalized terms in a resample. A floor keeps small studies from being cut."""
    p, spare = int((~unpenalized).sum()), len(design.cluster_sizes) - int(unpenalized.sum())
    floor = min(p if p <= FEW_COLUMNS else LEAST_CAP, spare // CLUSTERS_PER_TERM)
    return min(p, max(floor, affordable_terms(design, family)))


def best_cap(paths: Fits, design: Design, problem: Problem) -> int:
    """Return the cap under which the aggregate fits all the rows best, by AIC.

    With a binary response, each term that a resample picks by chance inflates the others, while
    too low a cap loses true terms. Where the balance lies depends on the strength of the signal.
    """
    family, penalized = problem.family, ~problem.unpenalized
    if family.bounds != (0, 1):
        return problem.max_terms
    affordable = affordable_terms(design, family)

    @cache
    def moments_under(cap: int) -> Moments:
        return Moments.of(paths.within(cap), design)

    # A few nearly separated fits can drown even the strongest term. A lower cap leaves them out.
    drowning = moments_under(problem.max_terms).drowned[penalized].any()
    if penalized.sum() <= affordable and not drowning:
        return problem.max_terms

    @cache
    def aic(cap: int) -> float:
        moments = moments_under(cap)
        coef = shrink(moments, stable_thresholds(moments) * penalized)
        if not (terms := np.count_nonzero(coef[penalized])):
            return math.inf
        mean = family.link.inverse(moments.level + moments.centred_effect(design, coef))
        deviance = total_deviance(family, design.y, mean, design.weights)
        n, known = len(design.cluster_sizes), family.dispersion
        return round(2 * terms + (deviance / known if known else n * math.log(deviance)), 6)

    if not drowning and aic(affordable) == aic(problem.max_terms) == math.inf:
        return affordable  # a search over caps must not make a finding out of nothing
    caps = {round(cap) for cap in np.geomspace(1, problem.max_terms, 25)}
    return min(sorted(caps, reverse=True), key=aic)
