"""Cluster score tests, for terms that might enter a model or leave it.

For a term's columns x and the model's other columns X, let x̃ = x - X I(X, X)⁻¹ I(X, x). The
evidence is u_i, cluster i's score for x̃ at the fit without the term.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._common import Floats, Ints, blocks
from ..._solver.problem import Groups
from ..models.interface import Estimate
from ..variances.evidence import Evidence, Rule
from ..variances.tails import chi_squared

_BLOCK_CELLS = 2_000_000
_PROBES = 50
_ROUNDING = 1e-18
_OF_MEAN = 1e-8

Batches = Iterator[tuple[Ints, Evidence]]
"""The groups of each width, and their evidence."""


def pvalues(batches: Batches, rule: Rule) -> Floats:
    """Test each group. One that the model's other columns span has p = 1."""
    found = [(alike, rule.pvalues(evidence)) for alike, evidence in batches]
    places, values = map(np.concatenate, zip(*found, strict=True))
    return values[np.argsort(places)]


def entering(estimate: Estimate, groups: Groups, columns: Ints) -> Batches:
    """Return the evidence for adding each group of `columns`."""
    return entering_values(estimate, estimate.equations.design.take(columns), groups)


def entering_values(estimate: Estimate, x: Floats, groups: Groups | None = None) -> Batches:
    """Return that for any columns x, which by default are tested one by one."""
    groups = groups or Groups.of(np.ones(x.shape[1], np.int64))
    u, noise = _entry_scores(estimate, x)
    noise = noise + _rounding(estimate, u, _sizes(estimate, x))
    levels = estimate.equations.levels(estimate.weighted)
    taken = np.full(len(groups.firsts), np.sum(levels @ estimate.inverse * levels))

    def cleared() -> Floats:
        return x - estimate.x @ (estimate.inverse @ (estimate.weighted.T @ x))

    return _batches(estimate, groups, np.nan_to_num(u), cleared, noise, taken, is_in_model=False)


def leaving(estimate: Estimate, groups: Groups) -> Batches:
    """Return that for keeping each of the groups that make up the model, after the intercept.

    With V = I(X, X)⁻¹, the columns X V_g span the x̃ of group g. The fit without g is taken to be
    one Newton step away, which is exact in least squares. That lowers η by Δ_g = X V_g V_gg⁻¹ β_g,
    and so raises a cluster's score by its part of I(x̃, Δ_g).
    """
    equations = estimate.equations
    first = equations.design.spec.intercept
    v = estimate.inverse[:, first:]
    beta = estimate.beta[first:]
    same_group = groups.owners[:, None] == groups.owners
    precision = np.linalg.inv(v[first:] * same_group)  # each V_gg⁻¹, along the diagonal
    tilde = estimate.x @ v
    delta = tilde @ ((precision @ beta)[:, None] * same_group)  # each column's own Δ_g
    u = equations.cluster_scores(tilde) + equations.cluster_information(tilde, delta)

    levels = estimate.equations.levels(estimate.weighted)
    taken_by_group = groups.sums(np.sum(levels @ v @ precision * (levels @ v), axis=0))
    taken = np.sum(levels @ estimate.inverse * levels) - taken_by_group
    noise = _rounding(estimate, u, np.diag(v[first:]))
    return _batches(estimate, groups, u, lambda: tilde, noise, taken, is_in_model=True)


def _rounding(estimate: Estimate, u: Floats, information: Floats) -> Floats:
    """Return the Σu² that rounding in η can give, for the columns whose scores are no more."""
    floors = estimate.equations.rounding * information
    return np.where(np.einsum("ij,ij->j", u, u) <= floors, floors, 0)


def _sizes(estimate: Estimate, x: Floats) -> Floats:
    """Return about the information on each column, before anything is cleared from it."""
    equations = estimate.equations
    shares = equations.design.weights / len(equations.level_information)
    means = shares @ x
    return equations.level_information.sum() * (shares @ (x - means) ** 2 + _OF_MEAN * means**2)


def _batches(
    estimate: Estimate,
    groups: Groups,
    u: Floats,
    cleared: Callable[[], Floats],
    noise: Floats,
    taken: Floats,
    is_in_model: bool,
) -> Batches:
    def some_cleared(places: Ints) -> Floats:
        x = cleared()
        return x.reshape(len(x), *places.shape) if places.size == x.shape[1] else x[:, places]

    for width in np.unique(groups.widths):
        alike = np.flatnonzero(groups.widths == width)
        places = groups.columns(alike).reshape(len(alike), width)
        scores = u.T[places].mT
        yield (
            alike,
            Evidence(
                equations=estimate.equations,
                totals=scores.sum(axis=1) / estimate.equations.design.n_imputations,
                scores=scores,
                cleared=partial(some_cleared, places),
                n_others=len(estimate.beta),
                basis=lambda: estimate.basis,
                is_in_model=is_in_model,
                taken=taken[alike],
                noise=noise[places].max(axis=1),
            ),
        )


def rough_pvalues(estimate: Estimate, groups: Groups, ranks: Ints) -> Floats:
    """Rank all groups for entry in one pass. Each has `ranks` orthonormal columns, or just one.

    It is the self-normalized test with no correction, and with Σuu′ a multiple of the identity.
    """
    scores = _blocks(estimate)
    sums = [[u.sum(axis=0) ** 2, np.einsum("ij,ij->j", u, u), noise] for u, noise in scores]
    totals, squares, noise = groups.sums(np.concatenate(sums, axis=1))
    statistics = np.nan_to_num(ranks * totals / np.where(squares > noise, squares, np.inf))
    return chi_squared(statistics, np.maximum(ranks, 1))


def mean_statistic(estimate: Estimate, columns: Ints) -> tuple[float, float]:
    """Return the mean (Σu)² / Σu² of some columns, which is 1 if none acts, and its p-value.

    Scale each column's u to length 1. Under random signs of the clusters, T_j and T_l have the
    covariance 2 (Σ_i u_ij u_il)² - 2 Σ_i u_ij² u_il². That is summed over all l, for a sample of
    the j, and the mean is referred to the scaled χ² that has the same variance.
    """
    design = estimate.equations.design

    def unit(u: Floats, noise: Floats) -> Floats:
        squares = np.einsum("ij,ij->j", u, u)
        return u / np.sqrt(np.where(squares > noise, squares, np.inf))

    probes = unit(*_entry_scores(estimate, design.take(columns[:: 1 + len(columns) // _PROBES])))
    wanted = np.isin(np.arange(design.x.shape[1]), columns)
    count = total = covariance = 0.0
    for u, noise in _blocks(estimate):
        here, wanted = np.split(wanted, [len(noise)])
        u = unit(u, noise) * here
        by_cluster = np.einsum("ij,ij->i", u, u)
        count += by_cluster.sum()
        total += np.sum(u.sum(axis=0) ** 2)
        covariance += np.sum((probes.T @ u) ** 2) - np.sum(probes**2, axis=1) @ by_cluster
    if covariance <= 0 or not estimate.equations.deviance:
        return 1.0, 1.0
    levels = estimate.equations.levels(estimate.weighted)
    mean = total / count * (1 - np.sum(levels @ estimate.inverse * levels) / (2 * len(levels)))
    df = count * np.sum(probes**2) / covariance
    return float(mean), float(chi_squared(df * mean, df))


def _blocks(estimate: Estimate) -> Iterator[tuple[Floats, Floats]]:
    """Yield the `_entry_scores` of all the design's columns, some at a time."""
    design = estimate.equations.design
    height = len(design.y) if design.x_is_per_cluster else len(design.cluster_sizes)
    for some in blocks(design.x.shape[1], _BLOCK_CELLS // height):
        x = design.x[:, some]
        yield _entry_scores(estimate, x[design.x_rows] if design.x_is_per_cluster else x)


def _entry_scores(estimate: Estimate, x: Floats) -> tuple[Floats, Floats]:
    """Return u_i(x̃) = u_i(x) - u_i(X) I(X, X)⁻¹ I(X, x), and how much of Σu² may be rounding."""
    u, own = (estimate.equations.cluster_scores(z) for z in (x, estimate.x))
    noise = _ROUNDING * np.einsum("ij,ij->j", u, u)
    u -= own @ estimate.inverse @ (estimate.weighted.T @ x)
    return u, noise
