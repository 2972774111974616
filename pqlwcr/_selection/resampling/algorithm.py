"""The paper's Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from ..._common.errors import ArgumentError
from ..._common.types import Ints
from ..._input import Design
from ..._solver.engines import fit_resamples
from ..._solver.problem import Fits, Problem
from ..._solver.trouble import report_trouble, require_most
from ..clusters import Clusters
from .aggregation import Rule, aggregate
from .record import Resampled, Settings
from .tuning import best_cap, resolve_criterion, with_criterion


@dataclass(frozen=True)
class Options:
    """The checked arguments of `fit` that the solver's `Problem` does not hold."""

    penalty: str
    n_resamples: int
    criterion: str
    cap_is_default: bool
    rule: Rule
    random: np.random.Generator
    engine: str
    n_jobs: int
    progress: bool | str


def pql_wcr(design: Design, problem: Problem, options: Options) -> Resampled:
    """Run Algorithm 1."""
    # Step 1. For k = 1, ..., K: draw a row from each cluster, ...
    resamples = Clusters(design).draw(options.n_resamples, options.random)
    # ... and maximize the penalized quasi-likelihood of those rows.
    fits, settings = _tuned_fits(resamples, design, problem, options)
    # Step 2. Aggregate the K estimates by penalized least squares.
    estimate = aggregate(fits, options.rule, design, problem.family, problem.unpenalized)
    return Resampled(
        design=design,
        family=problem.family,
        unpenalized=problem.unpenalized,
        resamples=resamples,
        fits=fits,
        settings=settings,
        **estimate._asdict(),
    )


def _tuned_fits(
    resamples: Ints, design: Design, problem: Problem, options: Options
) -> tuple[Fits, Settings]:
    """Return each resample's best model on its path, and how that was chosen."""
    criterion = resolve_criterion(options.criterion, design.cluster_sizes, problem.family)
    problem = with_criterion(problem, resamples.shape[1], criterion, options.cap_is_default)
    paths = fit_resamples(problem, resamples, options.engine, options.n_jobs, options.progress)
    require_most(paths.within(problem.max_terms))
    cap = best_cap(paths, design, problem) if options.cap_is_default else problem.max_terms
    fits = paths.within(cap)

    # A path keeps its first solution whatever the cap, so that a fixed λ is never cut.
    largest = int(np.bincount(fits.owners, ~problem.unpenalized[fits.columns], 1).max())
    if largest > cap and not options.cap_is_default:
        raise ArgumentError(
            f"Even the largest lam gives a resample {largest} terms, more than max_terms={cap}. "
            "Add larger values to lam, or raise max_terms."
        )
    tuned = problem.lam is None or len(problem.lam) > 1
    return fits, Settings(
        penalty=options.penalty,
        criterion=criterion if tuned else None,
        max_terms=max(cap, largest),
        trouble=report_trouble(fits),
    )
