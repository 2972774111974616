"""The paper's loss, averaged over all resamples and penalized once.

That is Σ w_ij · deviance_ij / 2Σ w_ij + Σ p_λ(|β_d|). It has the target of the paper's method, and
uses every row.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._common.errors import listing, warn
from ..._common.types import Bools
from ..._estimation.models.newton import AtEdge, NoSolution, Separation
from ..._estimation.models.records import coefficients
from ..._estimation.refit import unpenalized_fit
from ..._estimation.testing.scores import mean_statistic
from ..._model.families import Family
from ..._solver.engines import resolve_engine
from ..candidates import Candidates
from ..problem import Options
from .power import effective_clusters, has_few_clusters
from .record import Choice, Weighted
from .steps import USUAL_FDR, Steps
from .tuning import Solution, largest_within, tune

START_TERMS, CLUSTERS_PER_TERM = 20, 3
"""The steps start from a penalized model of at most this many terms, and of fewer if clusters are
few. Forward steps alone would miss correlated terms whose effects mask each other."""

_MANY, _DIFFUSE = 20, 0.025
"""With this many candidates left out, their mean statistic warns if its p-value is below this."""


def weighted(candidates: Candidates, family: Family, options: Options, fdr: float) -> Weighted:
    """Select by score tests, by cross-validation, or at the given λ."""
    design, by_fdr, warnings = candidates.source, options.tests_terms, []
    if by_fdr:
        solution, steps = stepped(candidates, family, options, fdr)
        chosen, warnings = steps.chosen, list(_warnings(steps))
        support = candidates.support(chosen)
        estimate, family = unpenalized_fit(design, family, support, options.estimates_theta)
        intercept, coef = coefficients(design, support, estimate.params)
    else:
        solution = tune(candidates, family, options)
        chosen = candidates.groups.norms(solution.coordinates) > 0
        intercept, coef = solution.intercept, candidates.coefficients(solution.coordinates)
    for message in warnings:
        warn(message)
    return Weighted(
        design=design,
        family=family,
        estimates_theta=options.estimates_theta,
        intercept=intercept,
        coef=coef,
        candidates=candidates,
        chosen=chosen,
        curve=solution.curve,
        settings=Choice(
            penalty=options.penalty,
            fdr=fdr if by_fdr else None,
            lam=solution.lam,
            max_terms=options.max_terms,
            warnings=warnings,
        ),
    )


def stepped(
    candidates: Candidates, family: Family, options: Options, fdr: float
) -> tuple[Solution, Steps]:
    """Start from a generous penalized model, step forward, and then backward."""
    affordable = max(len(candidates.source.cluster_sizes) // CLUSTERS_PER_TERM, 1)
    most = min(START_TERMS, affordable, options.max_terms or START_TERMS)
    start = largest_within(candidates, family, options, most)
    steps = Steps(candidates, family, fdr, most=options.max_terms or np.inf)
    sizes = candidates.sizes(start.coordinates) * steps.open
    strongest = np.argsort(-sizes, kind="stable")[: min(int(np.count_nonzero(sizes)), most)]
    steps.start_from(strongest.tolist())
    steps.forward()
    steps.backward()
    steps.bring_parts()
    return start, steps


def usual_selection(candidates: Candidates, family: Family) -> Bools:
    """Mark the candidates that the weighted method includes at its defaults."""
    if not candidates.source.is_whole:  # a column that the file lacks cannot be selected
        source = replace(candidates.source, x=np.nan_to_num(candidates.source.x))
        candidates = replace(candidates, source=source)
    usual = Options(engine=resolve_engine("numba", family))
    return candidates.with_parts(stepped(candidates, family, usual, USUAL_FDR)[1].chosen)


def _warnings(steps: Steps) -> Iterator[str]:
    candidates, family = steps.candidates, steps.family
    if has_few_clusters(candidates, family, steps.fdr):
        n, effective = len(candidates.source.cluster_sizes), effective_clusters(candidates, family)
        why = f", worth about {effective:.0f} for their weights or rare outcome,"
        worth = why if effective < 0.9 * n else ""
        yield (
            f"{n:,} clusters{worth} are few for testing {steps.open.sum():,} {candidates.select}: "
            "a score cannot pass the root of their number, so even strong effects can be missed. "
            "Test fewer, or use criterion='cv' to predict."
        )
    refused = {term: steps.refused[term] for term in sorted(steps.passed & steps.refused.keys())}
    for kind in (Separation, AtEdge, NoSolution):
        if terms := [term for term, cause in refused.items() if type(cause) is kind]:
            yield (
                f"{listing(candidates.named(np.array(terms)))} passed the test but is left out: it "
                f"{kind.cause}, so there is no estimate. {kind.remedy}, or use criterion='cv' with "
                "penalty='lasso'."
            )
    outside = np.flatnonzero(steps.open & ~candidates.with_parts(steps.chosen))
    outside = np.setdiff1d(outside, [*refused])
    if steps.terms and len(steps.terms) < steps.most and len(outside) >= _MANY:
        mean, pvalue = mean_statistic(steps.estimate, candidates.columns(outside))
        if pvalue < _DIFFUSE:
            yield (
                f"Many small effects seem to be left out: the other {candidates.select} score "
                f"{mean:.2f} times what chance gives. Their neighbours can stand in for them, so "
                "the false discovery rate may be above its target. Report the discoveries of "
                "infer(), which allows for that."
            )
    if dominant := [term for term in steps.terms if term in steps.dominant]:
        yield (
            f"{listing(candidates.named(np.array(dominant)))} is kept because it halves the "
            "deviance. Its test fails, since a few clusters dominate it. Check its extreme "
            "values for errors."
        )
