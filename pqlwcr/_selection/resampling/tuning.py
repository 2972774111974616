"""What the paper leaves open in step 1: the criterion, and the cap on a resample's model."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common import Diagnostic, issue
from ..._input import Design
from ..._model.families import COX, Family, total_deviance
from ..._solver.problem import Fits, Problem, Tuning
from ..candidates import Candidates
from ..problem import Options
from ..weighted.tuning import pilot_excess
from .aggregation import Moments, shrink, stable_thresholds

FEW_CLUSTERS = 50
FEW_COLUMNS = 20
LEAST_CAP = 5
OUTCOMES_PER_TERM = 6
CLUSTERS_PER_TERM = 3
OVERLAP_RAMP = (0.40, 0.65)
"""EBIC's γ rises from 0 to 1 between these overlaps. The paper's examples have at most 0.38."""


class Criterion(NamedTuple):
    """EBIC, which is BIC where `gamma` is 0. If `corrected`, its price grows as AICc's does.

    Chance lowers the deviance by more where weights differ, and where counts are overdispersed.
    So the price is multiplied by `design_effect` and, if it `allows` for that, by `excess`.
    """

    gamma: float
    corrected: bool = False
    design_effect: float = 1.0
    excess: float = 1.0
    allows: bool = True

    @property
    def inflation(self) -> float:
        return self.design_effect * (self.excess if self.allows else 1)

    @property
    def overdispersion(self) -> Diagnostic | None:
        """What there is to say of overdispersion."""
        if self.excess == 1:
            return None
        times = f"{self.excess:.3g} times as much as the family says"
        found = f"The counts are overdispersed: they vary {times}"
        if self.allows:
            return Diagnostic("overdispersion", f"{found}. The criterion allows for that.")
        remedy = "Use criterion='auto', which allows for that."
        return Diagnostic("overdispersion", f"{found}, so {self} selects false terms.", remedy)

    def __str__(self) -> str:
        name = f"EBIC (γ = {self.gamma:g})" if self.gamma else "BIC"
        return name + " for few clusters" * self.corrected


def resolve_criterion(candidates: Candidates, family: Family, options: Options) -> Criterion:
    """Return the criterion that the argument stands for.

    Aggregation removes what a resample picks by chance only if the others do not pick it too. So
    "auto" grows stricter with the share of rows that two resamples have in common. It also does
    where an unknown dispersion rests on few rows, since a few terms can then fit anything.
    """
    design = candidates.design
    automatic = options.criterion == "auto"
    n = len(design.cluster_sizes)
    totals = design.cluster_weights[design.clusters]
    overlap = np.sum((design.weights / totals) ** 2) / n * design.n_imputations
    gamma = round(float(np.interp(overlap, OVERLAP_RAMP, (0, 1))), 2)
    variances = design.weights / (1 if design.weighting.trials is None else design.weighting.trials)
    design_effect = variances @ totals / (n if family.dispersion else variances.sum())
    criterion = Criterion(
        gamma=gamma if automatic else float(options.criterion == "ebic"),
        corrected=automatic and family.dispersion is None and n < FEW_CLUSTERS,
        design_effect=float(f"{design_effect:.10g}"),
        excess=1.0 if options.is_fixed else pilot_excess(candidates, family, options),
        allows=automatic,
    )
    if criterion.overdispersion and not automatic:
        issue([criterion.overdispersion])
    return criterion


def with_criterion(problem: Problem, n: int, criterion: Criterion, end_early: bool) -> Problem:
    """Have each path on n rows choose its model.

    A term of several columns pays the price at which chance lets it in as rarely as any of them.
    """
    terms = np.arange(max(int((problem.factors > 0).sum()), 1) + 1)
    each = math.log(n) + 2 * criterion.gamma * math.log(terms[-1])
    price = terms * each * criterion.inflation
    if criterion.corrected:
        price *= n / np.maximum(n - terms - 2, 1)
    widths = np.arange(2, problem.groups.widths.max(initial=1) + 1)
    chances = np.minimum(widths * special.chdtrc(1, each), 0.5)
    surcharge = np.r_[0, 1, special.chdtri(widths, chances) / each]
    return replace(problem, tuning=Tuning(price, surcharge, end_early))


def affordable_terms(design: Design, family: Family) -> int:
    """Return how many terms a resample can carry: n / log n, and fewer for a rare outcome."""
    n = len(design.cluster_sizes)
    events = float(design.weights @ design.y)
    terms = n / math.log(n)
    if family.bounds == (0, 1):
        terms = min(terms, min(events, n - events) / OUTCOMES_PER_TERM)
    if family == COX:
        terms = min(terms, events / OUTCOMES_PER_TERM)
    return max(1, int(terms + 1e-9))


def default_cap(candidates: Candidates, family: Family) -> int:
    """Return the most penalized terms in a resample. A floor keeps small studies from being cut."""
    design = candidates.design
    free = candidates.free
    p = int((~free).sum())
    spare = len(design.cluster_sizes) - int(candidates.ranks[free].sum())
    floor = min(p if p <= FEW_COLUMNS else LEAST_CAP, spare // CLUSTERS_PER_TERM)
    return min(p, max(floor, affordable_terms(design, family)))


def best_cap(paths: Fits, candidates: Candidates, problem: Problem, criterion: Criterion) -> int:
    """Return the cap under which the aggregate fits all the rows best, by AIC.

    With a binary response, each term that a resample picks by chance inflates the others, while
    too low a cap loses true terms. Where the balance lies depends on the strength of the signal.
    """
    design = candidates.design
    family = problem.family
    penalized = ~candidates.free
    if family.bounds != (0, 1):
        return problem.max_terms
    affordable = affordable_terms(design, family)

    @cache
    def moments_under(cap: int) -> Moments:
        return Moments.of(paths.within(cap), candidates)

    # A few nearly separated fits can drown even the strongest term. A lower cap leaves them out.
    drowning = moments_under(problem.max_terms).drowned[penalized].any()
    if penalized.sum() <= affordable and not drowning:
        return problem.max_terms

    @cache
    def aic(cap: int) -> float:
        moments = moments_under(cap)
        coef = shrink(moments, stable_thresholds(moments) * penalized)
        if not (terms := np.count_nonzero(coef[candidates.groups.expand(penalized)])):
            return math.inf
        mean = family.link.inverse(moments.level + moments.centred_effect(design, coef))
        deviance = total_deviance(family, design.y, mean, design.weights)
        n = len(design.cluster_sizes)
        known = family.dispersion
        price = 2 * terms * criterion.inflation
        return round(price + (deviance / known if known else n * math.log(deviance)), 6)

    if not drowning and aic(affordable) == aic(problem.max_terms) == math.inf:
        return affordable  # a search over caps must not make a finding out of nothing
    caps = {round(cap) for cap in np.geomspace(1, problem.max_terms, 25)}
    return min(sorted(caps, reverse=True), key=aic)
