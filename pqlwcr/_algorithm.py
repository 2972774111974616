"""The paper's Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from ._aggregation import Rule
from ._errors import ArgumentError, DataError, warn
from ._input import Design
from ._resampling import Clusters
from ._results.result import Result, Settings
from ._solver.engines import fit_resamples
from ._solver.problem import End, Fits, Problem
from ._tuning import best_cap, resolve_criterion, with_criterion

TROUBLE = {
    End.ONE_OUTCOME: (
        "drew one outcome only",
        "The rarer outcome is too rare for one row per cluster: get more clusters, or pool "
        "outcomes.",
    ),
    End.SEPARATION: (
        "met separation, where a coefficient has no finite value",
        "Merge rare levels, leave out the separating column, or use penalty='lasso' or a larger "
        "lam.",
    ),
    End.NO_CONVERGENCE: (
        "did not converge",
        "Check for an extreme offset or outlier; or use the usual link, an intercept or a larger "
        "lam.",
    ),
}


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


def pql_wcr(design: Design, problem: Problem, options: Options) -> Result:
    """Run Algorithm 1."""
    # Step 1. K times, draw a row from each cluster and maximize the penalized quasi-likelihood.
    resamples = Clusters(design).draw(options.n_resamples, options.random)
    criterion = resolve_criterion(options.criterion, design.cluster_sizes, problem.family)
    problem = with_criterion(problem, resamples.shape[1], criterion, options.cap_is_default)
    paths = fit_resamples(problem, resamples, options.engine, options.n_jobs, options.progress)
    max_terms, fits = _choose_models(paths, design, problem, options)

    # Step 2. The result aggregates the K estimates by penalized least squares.
    fixed = problem.lam is not None and len(problem.lam) == 1
    settings = Settings(options.penalty, None if fixed else criterion, max_terms, _report(fits))
    return Result(
        design, problem.family, problem.unpenalized, resamples, fits, settings, options.rule
    )


def _choose_models(
    paths: Fits, design: Design, problem: Problem, options: Options
) -> tuple[int, Fits]:
    """Settle the cap, and return it with each resample's best model under it."""
    cap = problem.max_terms
    fits = paths.within(cap)
    _require_most(fits)
    largest = np.bincount(fits.owners, ~problem.unpenalized[fits.columns], len(fits.sizes)).max()
    if largest > cap and not options.cap_is_default:
        raise ArgumentError(
            f"Even the largest lam gives a resample {largest:.0f} terms, more than "
            f"max_terms={cap}. Add larger values to lam, or raise max_terms."
        )
    if options.cap_is_default:
        cap = best_cap(paths, design, problem)
    return max(cap, int(largest)) if largest > problem.max_terms else cap, paths.within(cap)


def _require_most(fits: Fits) -> None:
    failed = fits.ends[~fits.succeeded]
    if len(failed) > len(fits.ends) / 2:
        cause, remedy = TROUBLE[End(int(np.bincount(failed).argmax()))]
        raise DataError(
            f"{len(failed)} of {len(fits.ends)} resamples have no fit: most {cause}. {remedy}"
        )


def _report(fits: Fits) -> str | None:
    """Warn once of all the resamples that had trouble, and return the message."""
    lines, remedies = [], []
    for end, (cause, remedy) in TROUBLE.items():
        for kept, fate in ((False, "were left out"), (True, "kept their last sound model")):
            if count := np.count_nonzero((fits.ends == end) & (fits.succeeded == kept)):
                lines.append(f"{count} {cause}, and {fate}")
                remedies.append(remedy)
    if not lines:
        return None
    message = (
        f"Of {len(fits.ends)} resamples, {'; '.join(lines)}. {' '.join(dict.fromkeys(remedies))}"
    )
    warn(message)
    return message
