"""The NumPy engine. This file tunes a resample; `newton` solves it at each λ."""

import numpy as np

from ..._common import Ints
from ..._model import has_mean
from .. import problem as limits
from ..problem import End, Fits, Groups, Problem
from .descent import solve_if_convex, with_ridge
from .newton import PathEnded, ProfiledSample, Sample, solutions


def fit_many(problem: Problem, resamples: Ints, stop: Ints) -> Fits:
    """Fit each row of `resamples`, which may end in -1s. Setting ``stop[0]`` interrupts it."""
    with np.errstate(all="ignore"):  # a trial step may leave the family's range
        return Fits.join([fit_one(problem, rows[rows >= 0], stop) for rows in resamples])


def fit_one(problem: Problem, rows: Ints, stop: Ints) -> Fits:
    """Return the path on the given rows, or with `problem.tuning` the solutions that win on it."""
    sample = (Sample if has_mean(problem.family) else ProfiledSample)(problem, rows)
    tuning = problem.tuning
    dispersion = problem.family.dispersion
    kept: list[Fits] = []
    best = np.inf
    best_terms = 0
    peak = -1
    least = 0.0
    kept_last = True
    end = End.COMPLETE

    def criterion(deviance: float) -> float:
        price = 0.0
        n = len(rows)
        if tuning and n_terms:
            surcharges = tuning.surcharge[sample.groups.widths[sample.chosen]]
            price = tuning.price[n_terms] * surcharges.mean()
        if dispersion:
            return deviance / dispersion + price
        return n * np.log(max(deviance, least, 1e-300) / n) + price

    try:
        for lam in solutions(sample):
            if stop[0]:
                raise KeyboardInterrupt
            deviance = sample.deviance(sample.beta)
            n_terms = int(sample.chosen.sum())
            least = least or limits.EXACT_FIT * deviance
            peak = max(peak, n_terms) if kept else -1
            if kept_last := tuning is None or criterion(deviance) < best - limits.TIE:
                if tuning and kept and kept[-1].peak[0] == peak:
                    kept.pop()
                kept.append(_on_data_scale(sample, lam, deviance, peak))
                best = criterion(deviance)
                best_terms = n_terms
            elif (
                tuning
                and tuning.end_early
                and n_terms >= best_terms + limits.PATIENCE
                and criterion(deviance - _cost_of_shrinkage(sample)) > best
            ):
                break
    except PathEnded as ended:
        end = ended.reason
    if not kept:
        sample.beta[:] = 0
        sample.shift = np.nan
        kept.append(_on_data_scale(sample, np.nan, np.nan, -1))
    kept[-1].ends[:] = end if kept_last else End.COMPLETE
    return Fits.join(kept)


def _cost_of_shrinkage(sample: Sample) -> float:
    """Return the deviance that the present terms would save if they were not penalized."""
    groups = sample.groups
    sizes = sample.groups.norms(sample.beta)
    on = np.array([term for term in sample.working if sizes[term]])
    score = sample.score()[groups.columns(on)]
    information = sample.information(groups.columns(on))
    step = solve_if_convex(with_ridge(information, Groups.of(groups.widths[on])), score)
    return 0.0 if step is None else len(sample.y) * float(score @ step)


def _on_data_scale(sample: Sample, lam: float, deviance: float, peak: int) -> Fits:
    coef = sample.beta[1:] / sample.scale
    intercept = sample.shift + sample.beta[0] - sample.centre @ coef
    if not (sample.problem.intercept or np.isnan(intercept)):  # NaN marks a failure
        intercept = 0.0
    columns = np.flatnonzero(coef)
    heads = [np.array([value]) for value in (lam, intercept, deviance, peak, 0, len(columns))]
    return Fits._make([*heads, columns, coef[columns]])
