"""Penalized fits to all rows, and choosing their λ by cross-validation over whole clusters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common import ArgumentError, Bools, DataError, Floats, Ints
from ..._estimation.models.dispersion import excess_dispersion, with_best_theta
from ..._estimation.models.fitting import null_level
from ..._input import Design
from ..._model import families
from ..._model.families import Family, has_mean, row_deviances, total_deviance
from ..._solver.convergence import FAILURES, check_path
from ..._solver.engines import fit_resamples
from ..._solver.problem import PATIENCE, End, Fits, Problem
from ..candidates import Candidates
from ..clusters import Clusters
from ..problem import Options, design_problem
from .whitening import WhitenedRows

N_FOLDS = 5
FIRST_CAP = 40
CAP_GROWTH = 2
"""The paths run just past this many terms, and further only while the held-out loss may fall."""

_FIRST_LASSO_CAP = 70  # its best model holds more false terms
_GROWTH_PAST_BEST = 1.3


class Curve(NamedTuple):
    """For each λ: the number of terms, and the mean held-out deviance with its standard error."""

    lam: Floats
    n_terms: Ints
    deviance: Floats
    std_error: Floats


class Solution(NamedTuple):
    """A penalized fit to all rows in the candidates' coordinates, and any curve that chose it."""

    lam: float
    intercept: float
    coordinates: Floats
    curve: Curve | None

    @classmethod
    def of(cls, path: Fits, step: int, problem: Problem, change: WhitenedRows | None) -> "Solution":
        fit = path.take(np.arange(len(path.lam)) == step)
        found = float(fit.intercept[0]), fit.dense(problem.x.shape[1])[0]
        intercept, coordinates = change.restore(found[1]) if change else found
        return cls(float(fit.lam[0]), intercept, coordinates, None)

    def eta(self, design: Design) -> Floats:
        support = np.flatnonzero(self.coordinates)
        return self.intercept + design.take(support) @ self.coordinates[support] + design.offset


def largest_within(
    candidates: Candidates, family: Family, options: Options, most: int, change: WhitenedRows | None
) -> Solution:
    """Return the last solution on the path before it has more than `most` terms."""
    design = candidates.design if change else candidates.design.pooled
    problem = design_problem(candidates, design, family, options, most)
    problem = change.problem(problem) if change else problem
    problem = replace(problem, max_columns=max(most, len(candidates.source.cluster_sizes) // 2))
    (path,) = _paths(problem, np.zeros(0, np.int64), options)
    return Solution.of(path, len(path.before_cap().lam) - 1, problem, change)


def tune(
    candidates: Candidates, family: Family, options: Options, change: WhitenedRows | None = None
) -> Solution:
    """Return the solution whose λ predicts held-out clusters best, or that at the only λ."""
    design = candidates.design if change else candidates.design.pooled
    first = FIRST_CAP if options.shape.fall else _FIRST_LASSO_CAP
    limit = options.max_terms or max(len(design.x) // 2, 1)
    if options.lam is not None:  # a given grid is run to its end
        first = limit = options.max_terms or len(candidates.factors)
    problem = design_problem(candidates, design, family, options, min(limit, first))
    problem = change.problem(problem) if change else problem
    if not options.max_terms and options.lam is None:
        problem = replace(problem, max_columns=limit)
    folds: Ints = np.zeros(0, np.int64)
    if not options.is_fixed:
        folds = Clusters(candidates).folds(N_FOLDS, options.random)[design.clusters]
    while True:
        whole, *parts = _paths(problem, folds, options)
        n_terms = whole.n_terms(problem)
        if n_terms[0] > limit:
            raise ArgumentError(
                f"Even the largest lam gives {n_terms[0]} terms, more than max_terms={limit}. "
                "Add larger values to lam, or raise max_terms."
            )
        if options.is_fixed:
            return Solution.of(whole, 0, problem, change)
        deviance, errors = _held_out_curve(problem, len(whole.lam), parts, folds)
        n_terms = n_terms[: len(deviance)]
        lam = whole.lam[: len(deviance)]
        best = int(np.argmin(np.where(np.maximum.accumulate(n_terms) <= limit, deviance, np.inf)))
        was_cut = all(p.ends[-1] == End.CAP for p in (whole, *parts) if len(p.lam) == len(lam))
        sizes = np.mean([p.n_terms(problem)[: len(lam)] for p in parts if p.succeeded[0]], axis=0)
        has_turned = sizes[-1] >= max(sizes[best] + PATIENCE, _GROWTH_PAST_BEST * sizes[best])
        if has_turned or not was_cut or problem.max_terms >= min(limit, len(problem.factors)):
            curve = Curve(lam, n_terms, deviance + _lost(candidates.design, design, family), errors)
            return Solution.of(whole, best, problem, change)._replace(curve=curve)
        problem = replace(problem, max_terms=min(limit, CAP_GROWTH * problem.max_terms))


def _lost(design: Design, pooled: Design, family: Family) -> float:
    """Return the mean deviance within clusters, if their rows were pooled. No model changes it."""
    if pooled is design:
        return 0.0
    means = np.full(len(design.y), np.average(design.y, weights=design.weights))
    whole = total_deviance(family, design.y, means, design.weights)
    between = total_deviance(family, pooled.y, means[: len(pooled.y)], pooled.weights)
    return float(np.nan_to_num((whole - between) / len(pooled.y)))


def _paths(problem: Problem, folds: Ints, options: Options) -> list[Fits]:
    """Return the path on all rows, and then the one without each fold."""
    n_rows = len(problem.y)
    n_folds = folds.max(initial=-1) + 1
    samples = np.full((n_folds + 1, n_rows), -1)
    samples[0] = np.arange(n_rows)
    for fold, sample in enumerate(samples[1:]):
        training = np.flatnonzero(folds != fold)
        sample[: len(training)] = training
    engine = options.engine
    n_jobs = options.n_jobs
    progress = options.progress
    paths = fit_resamples(problem, samples, engine, n_jobs, progress, unit="path").split()
    check_path(paths[0], grid_is_given=options.lam is not None)
    return paths


def _held_out_curve(
    problem: Problem, n_steps: int, parts: list[Fits], folds: Ints
) -> tuple[Floats, Floats]:
    """Return the mean held-out deviance and its error, at each step that all paths reach.

    Without a given grid, each path starts from its own largest λ. A fold that has no solution at
    all is left out.
    """
    usable = {fold: part for fold, part in enumerate(parts) if part.succeeded.all()}
    if len(usable) < 2:
        cause, remedy = FAILURES[End(next(p.ends[-1] for p in parts if not p.succeeded.all()))]
        raise DataError(f"Cross-validation has no fit in most folds: they {cause}. {remedy}")
    n_steps = min(n_steps, *(len(part.lam) for part in usable.values()))
    losses = np.array([_held_out(problem, part, folds == f, n_steps) for f, part in usable.items()])
    shares = np.bincount(folds, problem.weights)[list(usable)]
    with np.errstate(invalid="ignore"):
        mean = losses.sum(axis=0) / shares.sum()
        variance = np.average((losses / shares[:, None] - mean) ** 2, axis=0, weights=shares)
    return mean, np.sqrt(variance / (len(usable) - 1))


def _held_out(problem: Problem, path: Fits, held: Bools, n_steps: int) -> Floats:
    """Return the weighted deviance of the held-out rows at each step."""
    columns, places = np.unique(path.columns, return_inverse=True)
    coef = path._replace(columns=places).dense(len(columns))[:n_steps]
    x = problem.x[np.ix_(problem.x_rows[held], columns)]
    etas = coef @ x.T + path.intercept[:n_steps, None] + problem.offset[held]
    if not has_mean(problem.family):  # with the held-out rows' own baseline or cut-points
        own = problem.likelihood(np.flatnonzero(held))
        scale = problem.weights[held].mean()
        return np.array([own.at(eta).deviance * scale for eta in etas])
    means = problem.family.link.inverse(etas.ravel())
    y = np.tile(problem.y[held], n_steps)
    return row_deviances(problem.family, y, means).reshape(etas.shape) @ problem.weights[held]


def pilot_excess(candidates: Candidates, family: Family, options: Options) -> float:
    """Return by what factor counts clearly vary more than their family says, or else 1."""
    is_count = family.bounds == (0, np.inf) or candidates.design.weighting.trials is not None
    if family.dispersion is None or not is_count:
        return 1.0
    return excess_dispersion(candidates.design, family, _pilot(candidates, family, options))


def with_pilot_theta(candidates: Candidates, family: Family, options: Options) -> Family:
    """Return the negative binomial whose θ suits the means of a Poisson model."""
    eta = _pilot(candidates, families.resolve_family("poisson", family.link), options)
    return with_best_theta(candidates.design, family, eta)


def _pilot(candidates: Candidates, family: Family, options: Options) -> Floats:
    """Return the η of a model that predicts well, to judge beforehand how far counts spread. Its
    folds have their own seed."""
    design = candidates.design
    usual = Options(max_terms=FIRST_CAP, engine=options.engine, n_jobs=options.n_jobs)
    try:
        return tune(candidates, family, usual).eta(design)
    except DataError:  # the fit itself will say what is wrong, if it is more than a fold's luck
        return null_level(design, family) + design.offset
