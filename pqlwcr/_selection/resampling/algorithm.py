"""The paper's Algorithm 1."""

from dataclasses import replace

import numpy as np

from ..._common import ArgumentError, Ints
from ..._model import Family
from ..._solver.convergence import report_failures, require_most
from ..._solver.engines import fit_resamples
from ..._solver.problem import Fits
from ..candidates import Candidates
from ..clusters import Clusters
from ..forced import check_resamples
from ..problem import Options, design_problem
from .aggregation import Aggregation, aggregate
from .record import Resampled, Settings
from .tuning import best_cap, default_cap, resolve_criterion, with_criterion


def pql_wcr(
    candidates: Candidates, family: Family, options: Options, n_resamples: int, rule: Aggregation
) -> Resampled:
    """Run Algorithm 1."""
    # Step 1. For k = 1, ..., K: draw a row from each cluster, ...
    resamples = Clusters(candidates).draw(n_resamples, options.random)
    # ... and maximize the penalized quasi-likelihood of those rows.
    fits, settings = _tuned_fits(resamples, candidates, family, options)
    # Step 2. Aggregate the K estimates by penalized least squares.
    estimate = aggregate(fits, rule, candidates, family)
    return Resampled(
        design=candidates.source,
        family=family,
        estimates_theta=options.estimates_theta,
        candidates=candidates,
        resamples=resamples,
        fits=fits,
        settings=settings,
        **estimate,
    )


def _tuned_fits(
    resamples: Ints, candidates: Candidates, family: Family, options: Options
) -> tuple[Fits, Settings]:
    """Return each resample's best model on its path, and how that was chosen."""
    design = candidates.design
    n = resamples.shape[1]
    cap_is_default = options.max_terms is None
    cap = options.max_terms or default_cap(candidates, family)
    criterion = resolve_criterion(candidates, family, options)
    problem = replace(
        design_problem(candidates, design, family, options, cap),
        weights=design.cluster_weights[design.clusters],
        periods=design.periods and design.periods._replace(strata=design.own_strata),
        max_columns=max(cap, n // 2) if cap_is_default else np.inf,
    )
    problem = with_criterion(problem, n, criterion, end_early=cap_is_default)
    paths = fit_resamples(problem, resamples, options.engine, options.n_jobs, options.progress)
    fits = paths.within(cap)
    advice = check_resamples(candidates, family, fits, resamples)
    require_most(fits)
    if cap_is_default:
        cap = best_cap(paths, candidates, problem, criterion)
        fits = paths.within(cap)

    # A path keeps its first solution whatever the cap, so that a fixed λ is never cut.
    largest = int(fits.n_terms(problem).max())
    if largest > cap and not cap_is_default:
        raise ArgumentError(
            f"Even the largest lam gives a resample {largest} terms, more than max_terms={cap}. "
            "Add larger values to lam, or raise max_terms."
        )
    used = None if options.is_fixed else criterion
    failures = report_failures(fits, advice)
    return fits, Settings(options.penalty, used, max(cap, largest), failures)
