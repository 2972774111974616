"""What the weighted method warns of, and whether the clusters are enough for its tests."""

from collections.abc import Iterator

import numpy as np

from ..._common import Diagnostic, listing
from ..._estimation.testing.findings import FAILURES
from ..._estimation.testing.scores import mean_statistic
from ..._estimation.variances.tails import critical
from ..._input import Design
from ..._model.families import COX, Family, has_mean
from ..candidates import Candidates
from .steps import Steps

_MANY = 20
_DIFFUSE = 0.025
"""With this many candidates left out, their mean statistic warns if its p-value is below this."""


def step_diagnostics(steps: Steps) -> Iterator[Diagnostic]:
    candidates = steps.candidates
    family = steps.family
    if (
        steps.needs_clusters
        and steps.open.any()
        and has_few_clusters(candidates, family, steps.fdr)
    ):
        n = len(candidates.source.cluster_sizes)
        effective = effective_clusters(candidates.source, family)
        why = f", worth about {effective:.0f} for their weights or rare outcome,"
        worth = why if effective < 0.9 * n else ""
        yield Diagnostic(
            "few_clusters",
            f"{n:,} clusters{worth} are few for testing {steps.open.sum():,} {candidates.select}: "
            "a score cannot pass the root of their number, so even strong effects can be missed.",
            few_clusters_remedy(candidates.source),
        )
    refused = {term: steps.refused[term] for term in sorted(steps.passed & steps.refused.keys())}
    for kind in FAILURES:
        if terms := [term for term, cause in refused.items() if type(cause) is kind]:
            names = candidates.named(terms)
            yield Diagnostic(
                "passed_without_fit",
                f"{listing(names)} passed the test but is left out: it {kind.cause}, so there is "
                "no estimate.",
                f"{kind.remedy}, or use criterion='cv' with penalty='lasso'.",
                tuple(names),
            )
    outside = np.flatnonzero(steps.open & ~candidates.with_parts(steps.chosen))
    outside = np.setdiff1d(outside, [*refused])
    is_plain = steps.design.imputations is None
    if is_plain and 0 < len(steps.terms) < steps.most and len(outside) >= _MANY:
        mean, pvalue = mean_statistic(steps.estimate, candidates.columns(outside))
        if pvalue < _DIFFUSE:
            yield Diagnostic(
                "many_small_effects",
                f"Many small effects seem to be left out: the other {candidates.select} score "
                f"{mean:.2f} times what chance gives. Their neighbours can stand in for them, so "
                "the false discovery rate may be above its target.",
                "Check the terms with infer(), which allows for that.",
            )
    if dominant := [term for term in steps.terms if term in steps.dominant]:
        names = candidates.named(dominant)
        yield Diagnostic(
            "dominant",
            f"{listing(names)} is kept because it halves the deviance. Its test fails, since a "
            "few clusters dominate it.",
            "Check its extreme values for errors.",
            tuple(names),
        )


def few_clusters_remedy(design: Design) -> str:
    """Moderation helps only where columns vary within clusters."""
    if len(design.x) <= len(design.cluster_sizes) * design.n_imputations:
        return "Test fewer, or use criterion='cv' to predict."
    return "Use method='auto', and leave the variance to it."


def effective_clusters(design: Design, family: Family) -> float:
    """Return how many clusters the scores rest on: fewer with unequal weights or a rare outcome."""
    low, high = family.bounds
    count = len(design.cluster_sizes) / np.mean(design.cluster_weights**2)
    informative = [design.y > low, design.y < high]  # the rows that are off each bound
    if not has_mean(family):  # what counts is an event, or a grade other than the commonest
        common = 0 if family == COX else np.bincount(design.y.astype(int), design.weights).argmax()
        informative = [design.y != common]
    return float(min(count, *(np.count_nonzero(design.cluster_sums(1.0 * r)) for r in informative)))


def fewest_clusters(n_candidates: int, fdr: float) -> float:
    """With fewer, the first term would need |z| to be half of the most that it can be."""
    return float(4 * critical(fdr / max(n_candidates, 1)))


def has_few_clusters(candidates: Candidates, family: Family, fdr: float) -> bool:
    needed = fewest_clusters(int(np.sum(~candidates.free)), fdr)
    return effective_clusters(candidates.source, family) < needed
