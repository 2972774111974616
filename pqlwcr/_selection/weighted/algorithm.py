"""The paper's loss, averaged over all resamples and penalized once.

That is Σ w_ij · deviance_ij / 2Σ w_ij + Σ p_λ(|β_d|). It has the target of the paper's method, and
uses every row.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._common import Bools, remembered, warn
from ..._estimation import (
    INDEPENDENCE,
    Correlation,
    Independence,
    apart,
    coefficients,
    fewest_rows,
    fit_columns,
)
from ..._estimation.models.joint import with_correlation
from ..._estimation.models.newton import NoSolution
from ..._estimation.refit import unpenalized_fits
from ..._estimation.variances.moderated import Moderated
from ..._model import Family, is_least_squares
from ..._solver.engines import one_blas_thread, resolve_engine
from ..candidates import Candidates
from ..growing import Growing
from ..problem import Options, design_problem
from ..record import Selection
from .cautions import warnings_of
from .changed_rows import ChangedRows
from .moderation import ModeratedSteps, learn
from .record import Choice, Weighted
from .steps import CLUSTERS_PER_TERM, USUAL_FDR, Steps
from .tuning import Solution, largest_within, tune

START_TERMS = 20
"""The steps start from a penalized model of at most this many terms, and of fewer if clusters are
few. Forward steps alone would miss correlated terms whose effects mask each other."""

_MOST_ROUNDS = 30
_MORE_SELECTIONS = 2


def weighted(candidates: Candidates, family: Family, options: Options, fdr: float) -> Weighted:
    """Select by score tests, by cross-validation, or at the given λ.

    A working correlation is first estimated from a `_pilot` model, and under "fdr" again from the
    selection that follows. A thorough fit makes that selection under any criterion.
    """
    design = candidates.source
    correlation: Correlation = INDEPENDENCE
    change = None
    if options.structure is not Independence:
        pilot = _pilot(candidates, family, options)
        correlation, eta = with_correlation(options.structure, candidates.design, pilot.estimate)
        change = ChangedRows(candidates, family, correlation, eta, options.standardize)
    if change and _is_thorough(options) and not options.tests_terms:
        usual = _usual(options, variance=options.variance, structure=options.structure)
        steps = stepped(candidates, family, correlation, usual, USUAL_FDR, change)[1]
        correlation = _final_correlation(steps, usual)
        eta = steps.estimate.equations.eta
        change = ChangedRows(candidates, family, correlation, eta, options.standardize)
    if options.tests_terms:
        solution, steps = stepped(candidates, family, correlation, options, fdr, change)
        if change:
            correlation = _final_correlation(steps, options)
        chosen = steps.chosen
        warnings = list(warnings_of(steps))
        support = candidates.support(chosen)
        fit = partial(
            unpenalized_fits,
            design,
            family,
            columns=support,
            estimates_theta=options.estimates_theta,
        )
        try:
            fits, family = fit(correlation)
        except NoSolution:  # outside least squares, a higher correlation can leave no root
            correlation = steps.correlation
            fits, family = fit(correlation)
        params = np.mean([own.params for own in fits], axis=0)
        intercept, coef = coefficients(design, support, params)
    else:
        solution = tune(candidates, family, options, change)
        if change and not is_least_squares(family):
            solution = _settled(solution, candidates, family, correlation, options)
        chosen = candidates.groups.norms(solution.coordinates) > 0
        warnings = []
        intercept = solution.intercept
        coef = candidates.coefficients(solution.coordinates)
    warnings += correlation.cautions
    for message in warnings:
        warn(message)
    rate = fdr if options.tests_terms else None
    return Weighted(
        design=design,
        family=family,
        correlation=correlation,
        variance=options.variance,
        estimates_theta=options.estimates_theta,
        intercept=intercept,
        coef=coef,
        candidates=candidates,
        chosen=chosen,
        curve=solution.curve,
        settings=Choice(options.penalty, rate, solution.lam, options.max_terms, warnings),
    )


def _usual(options: Options, **kept: Any) -> Options:
    """Return the options of a selection at the defaults, which runs as the caller's does."""
    return Options(engine=options.engine, n_jobs=options.n_jobs, **kept)


def _is_thorough(options: Options) -> bool:
    """Whether a selection under independence would mislead: it follows dropout, and among a few
    clusters it explains their means by chance. Such fits take more rounds in its place."""
    return options.variance == "moderated" or options.structure.allows_for_dropout


def _pilot(candidates: Candidates, family: Family, options: Options) -> Growing:
    """Return the model whose residuals give the first working correlation.

    It is a selection under independence. Where that would mislead, it holds all the candidates if
    they are few, and otherwise the unpenalized ones alone.
    """
    if not _is_thorough(options):
        return stepped(candidates, family, INDEPENDENCE, _usual(options), USUAL_FDR)[1]
    pilot = Growing(candidates, family, INDEPENDENCE, options.variance == "sandwich")
    if candidates.ranks.sum() * CLUSTERS_PER_TERM <= len(candidates.source.cluster_sizes):
        pilot.start_from(np.flatnonzero(candidates.open).tolist())
    return pilot


def _final_correlation(steps: Steps, options: Options) -> Correlation:
    """Estimate it from the selection. A thorough fit steps on under it, until the terms stay."""
    design = steps.candidates.design

    def estimated() -> Correlation:
        support = steps.candidates.support(steps.chosen)
        has_parts = _is_thorough(options) and len(support) > sum(
            steps.candidates.ranks[steps.chosen]
        )
        estimate = steps.fit_columns(support, steps.estimate) if has_parts else steps.estimate
        return with_correlation(options.structure, design, estimate)[0]

    correlation = estimated()
    for _ in range(_MORE_SELECTIONS if _is_thorough(options) and steps.open.any() else 0):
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
        change = ChangedRows(candidates, family, correlation, eta, options.standardize)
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
    change: ChangedRows | None = None,
) -> tuple[Solution, Steps]:
    """Start from a generous penalized model, step forward, and then backward."""
    kind = ModeratedSteps if options.variance == "moderated" else Steps
    steps = kind(candidates, family, correlation, fdr, most=options.max_terms or np.inf)
    most = min(START_TERMS, max(steps.affordable, 1), options.max_terms or START_TERMS)
    start = largest_within(candidates, family, options, most, change)
    sizes = candidates.sizes(start.coordinates) * steps.open
    strongest = np.argsort(-sizes, kind="stable")[: min(int(np.count_nonzero(sizes)), most)]
    steps.start_from(strongest.tolist())
    steps.settle()
    return start, steps


@remembered
def moderation(selection: Selection) -> Moderated:
    """Return the rule that the columns give, around the model that "fdr" selects."""
    candidates = selection.candidates
    inside = np.flatnonzero(by_score_tests(selection))
    design = apart(fewest_rows(candidates.design, selection.correlation))
    columns = candidates.columns(inside)
    with one_blas_thread():
        estimate = fit_columns(design, selection.family, selection.correlation, columns)
        return learn(estimate, candidates, inside)


@remembered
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
            change = ChangedRows(candidates, family, correlation, selection.eta, True)
        steps = stepped(candidates, family, correlation, usual, USUAL_FDR, change)[1]
    return candidates.with_parts(steps.chosen)
