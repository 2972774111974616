"""The paper's loss, averaged over all resamples and penalized once.

That is Σ w_ij · deviance_ij / 2Σ w_ij + Σ p_λ(|β_d|). It has the target of the paper's method, and
uses every row.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._common import Bools, Diagnostic, Floats, cached
from ..._estimation import (
    INDEPENDENCE,
    Correlation,
    Estimate,
    Independence,
    Rule,
    apart,
    fewest_rows,
    fit_columns,
)
from ..._estimation.correlations.moments import ByMoments
from ..._estimation.models.joint import fit_given, with_correlation
from ..._estimation.models.newton import NoSolution
from ..._estimation.variances.evidence import Evidence
from ..._model import Family, is_least_squares
from ..._solver.engines import one_blas_thread, resolve_engine
from ..active_set import ActiveSet
from ..candidates import Candidates
from ..problem import Options, design_problem
from ..record import Selection
from .diagnostics import step_diagnostics
from .record import Settings, Weighted
from .steps import CLUSTERS_PER_TERM, USUAL_FDR, Steps, sample_outside
from .tuning import Solution, largest_within, tune
from .whitening import WhitenedRows

START_TERMS = 20
"""The steps start from a penalized model of at most this many terms, and of fewer if clusters are
few. Forward steps alone would miss correlated terms whose effects mask each other."""

_MOST_ROUNDS = 30
_MORE_SELECTIONS = 2


def weighted(candidates: Candidates, family: Family, options: Options, fdr: float) -> Weighted:
    """Select by score tests, by cross-validation, or at the given λ.

    A working correlation is first estimated from a `pilot_model`, and under "fdr" again from the
    selection that follows. Where `independence_misleads`, that selection is made under any
    criterion.
    """
    pilot = None if options.structure is Independence else pilot_model(candidates, family, options)
    if options.tests_terms:
        lam, steps, correlation = by_tests(candidates, family, options, fdr, pilot)
        return from_steps(steps, correlation, options, fdr, lam, [*step_diagnostics(steps)])
    return _penalized(candidates, family, options, pilot)


class Tested(NamedTuple):
    """The λ that the steps started from, the steps, and the correlation that suits their model."""

    lam: float
    steps: Steps
    correlation: Correlation


def by_tests(
    candidates: Candidates, family: Family, options: Options, fdr: float, pilot: ActiveSet | None
) -> Tested:
    """The `pilot` gives the first working correlation. Without one it is independence."""
    if pilot is None:
        start, steps = stepped(candidates, family, INDEPENDENCE, options, fdr)
        return Tested(start.lam, steps, INDEPENDENCE)
    correlation, eta = estimated_correlation(candidates, options, pilot.estimate)
    change = WhitenedRows(candidates, family, correlation, eta, options.standardize)
    start, steps = stepped(candidates, family, correlation, options, fdr, change)
    return Tested(start.lam, steps, _final_correlation(steps, options))


def from_steps(
    steps: Steps,
    correlation: Correlation,
    options: Options,
    fdr: float,
    lam: float,
    diagnostics: list[Diagnostic],
) -> Weighted:
    """Fit the columns that the steps chose."""
    candidates = steps.candidates
    support = candidates.support(steps.chosen)
    fit = partial(
        fit_given,
        candidates.source,
        steps.family,
        columns=support,
        estimates_theta=options.estimates_theta,
    )
    try:
        model = fit(correlation)
    except NoSolution:  # outside least squares, a higher correlation can leave no root
        model = fit(steps.correlation)
    diagnostics = [*diagnostics, *model.correlation.diagnostics]
    return Weighted(
        design=model.design,
        family=model.family,
        correlation=model.correlation,
        variance=options.variance,
        estimates_theta=options.estimates_theta,
        intercept=model.intercept,
        coef=model.coef,
        candidates=candidates,
        chosen=steps.chosen,
        curve=None,
        settings=Settings(options.penalty, fdr, lam, options.max_terms, diagnostics),
    )


def _penalized(
    candidates: Candidates, family: Family, options: Options, pilot: ActiveSet | None
) -> Weighted:
    correlation: Correlation = INDEPENDENCE
    change = None
    if pilot is not None:
        if independence_misleads(options):
            kept = {
                name: getattr(options, name) for name in ("variance", "structure", "keeps_estimand")
            }
            _, steps, correlation = by_tests(
                candidates, family, _usual(options, **kept), USUAL_FDR, pilot
            )
            eta = steps.estimate.equations.eta
        else:
            correlation, eta = estimated_correlation(candidates, options, pilot.estimate)
        change = WhitenedRows(candidates, family, correlation, eta, options.standardize)
    solution = tune(candidates, family, options, change)
    if change and not is_least_squares(family):
        solution = _settled(solution, candidates, family, correlation, options)
    return Weighted(
        design=candidates.source,
        family=family,
        correlation=correlation,
        variance=options.variance,
        estimates_theta=options.estimates_theta,
        intercept=solution.intercept,
        coef=candidates.coefficients(solution.coordinates),
        candidates=candidates,
        chosen=candidates.groups.norms(solution.coordinates) > 0,
        curve=solution.curve,
        settings=Settings(
            options.penalty, None, solution.lam, options.max_terms, correlation.diagnostics
        ),
    )


def estimated_correlation(
    candidates: Candidates, options: Options, estimate: Estimate
) -> tuple[Correlation, Floats]:
    """Return the correlation that suits a model's columns, and each row's η."""
    correlation, eta = with_correlation(options.structure, candidates.design, estimate)
    if options.keeps_estimand and isinstance(correlation, ByMoments):
        correlation = replace(correlation, keeps_estimand=True)
    return correlation, eta


def _usual(options: Options, **kept: Any) -> Options:
    """Return the options of a selection at the defaults, which runs as the caller's does."""
    return Options(engine=options.engine, n_jobs=options.n_jobs, **kept)


def independence_misleads(options: Options) -> bool:
    """Whether a selection under independence would mislead: it follows dropout, and among a few
    clusters it explains their means by chance. Such fits take more rounds in its place."""
    return options.variance.for_few_clusters or options.structure.allows_for_dropout


def pilot_model(candidates: Candidates, family: Family, options: Options) -> ActiveSet:
    """Return the model whose residuals give the first working correlation.

    It is a selection under independence. Where that would mislead, it holds all the candidates if
    they are few, and otherwise the unpenalized ones alone.
    """
    if not independence_misleads(options):
        return stepped(candidates, family, INDEPENDENCE, _usual(options), USUAL_FDR)[1]
    pilot = ActiveSet(candidates, family, INDEPENDENCE, not options.variance.for_few_clusters)
    if candidates.ranks.sum() * CLUSTERS_PER_TERM <= len(candidates.source.cluster_sizes):
        pilot.start_from(np.flatnonzero(candidates.open).tolist())
    return pilot


def _final_correlation(steps: Steps, options: Options) -> Correlation:
    """Estimate it from the selection. Where the pilot made none, step on until the terms stay."""

    def estimated() -> Correlation:
        support = steps.candidates.support(steps.chosen)
        has_parts = independence_misleads(options) and len(support) > sum(
            steps.candidates.ranks[steps.chosen]
        )
        estimate = steps.fit_columns(support, steps.estimate) if has_parts else steps.estimate
        return estimated_correlation(steps.candidates, options, estimate)[0]

    correlation = estimated()
    for _ in range(_MORE_SELECTIONS if independence_misleads(options) and steps.open.any() else 0):
        if correlation.is_near(steps.correlation):
            break
        before = steps.chosen
        steps.under(correlation)
        steps.settle()
        if (steps.chosen == before).all():
            break
        correlation = estimated()
    return correlation


def _settled(
    first: Solution,
    candidates: Candidates,
    family: Family,
    correlation: Correlation,
    options: Options,
) -> Solution:
    """Keep λ, and change the rows around each solution in turn, until η stands still."""
    shape = design_problem(candidates, candidates.design, family, options, 1).penalty
    fixed = replace(options, lam=np.array([first.lam]), shape=shape, max_terms=None)
    eta = first.eta(candidates.design)
    for _ in range(_MOST_ROUNDS):
        change = WhitenedRows(candidates, family, correlation, eta, options.standardize)
        solution = tune(candidates, family, fixed, change)
        before = eta
        eta = solution.eta(candidates.design)
        if abs(eta - before).max() < (1e-8 if options.is_fixed else 1e-3):
            break
    return solution._replace(curve=first.curve)


def stepped(
    candidates: Candidates,
    family: Family,
    correlation: Correlation,
    options: Options,
    fdr: float,
    change: WhitenedRows | None = None,
) -> tuple[Solution, Steps]:
    """Start from a generous penalized model, step forward, and then backward."""
    steps = Steps(
        candidates, family, correlation, fdr, options.max_terms or np.inf, options.variance
    )
    most = min(START_TERMS, max(steps.affordable, 1), options.max_terms or START_TERMS)
    start = largest_within(candidates, family, options, most, change)
    sizes = candidates.sizes(start.coordinates) * steps.open
    strongest = np.argsort(-sizes, kind="stable")[: min(int(np.count_nonzero(sizes)), most)]
    steps.start_from(strongest.tolist())
    steps.settle()
    return start, steps


@cached
def inference_rule(selection: Selection) -> Rule:
    """Return the rule of `infer`. One that learns does so around the model that "fdr" selects."""

    def outside() -> Evidence | None:
        candidates = selection.candidates
        inside = np.flatnonzero(by_score_tests(selection))
        design = apart(fewest_rows(candidates.design, selection.correlation))
        estimate = fit_columns(
            design, selection.family, selection.correlation, candidates.columns(inside)
        )
        return sample_outside(estimate, candidates, inside)

    with one_blas_thread():
        return selection.variance.for_inference(outside)


@cached
def by_score_tests(selection: Selection) -> Bools:
    """Mark the candidates that "fdr" selects: this model's own, or else those at the defaults."""
    if selection.by_fdr:
        return selection.included
    candidates = selection.candidates
    family = selection.family
    correlation = selection.correlation
    if not candidates.source.is_whole:  # a column that the file lacks cannot be selected
        source = replace(candidates.source, x=np.nan_to_num(candidates.source.x))
        candidates = replace(candidates, source=source)
    usual = Options(variance=selection.variance, engine=resolve_engine("numba", family))
    with one_blas_thread():
        change = None
        if not isinstance(correlation, Independence):
            change = WhitenedRows(candidates, family, correlation, selection.eta, True)
        steps = stepped(candidates, family, correlation, usual, USUAL_FDR, change)[1]
    return candidates.with_parts(steps.chosen)
