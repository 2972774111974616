"""Self-normalized cluster score tests, which need neither a dispersion nor a correlation.

For a term's columns x and the model's other columns X, let x̃ = x - X I(X, X)⁻¹ I(X, x), and let
u_i be cluster i's score for x̃ at the fit without the term. The statistic is

    T = (Σu)′ (Σuu′)⁻¹ (Σu)

It cannot pass the number of clusters, n. `tail` has the two corrections that bring it to χ².
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._common import Floats, Ints, blocks
from ..._solver.problem import Groups
from ..models.interface import Estimate
from ..models.pooling import between, pooled_df

_BLOCK_CELLS, _PROBES = 2_000_000, 50
_ROUNDING, _SINGULAR = 1e-18, 1e-10


def rough_pvalues(estimate: Estimate, groups: Groups, ranks: Ints) -> Floats:
    """Rank all groups for entry in one pass. Each has `ranks` orthonormal columns, or just one.

    Σuu′ is taken to be a multiple of the identity, and T gets no correction.
    """
    scores = _blocks(estimate)
    sums = [[u.sum(axis=0) ** 2, np.einsum("ij,ij->j", u, u), noise] for u, noise in scores]
    totals, squares, noise = groups.sums(np.concatenate(sums, axis=1))
    statistics = np.nan_to_num(ranks * totals / np.where(squares > noise, squares, np.inf))
    return special.chdtrc(np.maximum(ranks, 1), statistics)


def mean_statistic(estimate: Estimate, columns: Ints) -> tuple[float, float]:
    """Return the mean T of some columns, which is 1 if none has an effect, and its p-value.

    Scale each column's u to length 1. Under random signs of the clusters, T_j and T_l have the
    covariance 2 (Σ_i u_ij u_il)² - 2 Σ_i u_ij² u_il². That is summed over all l, for a sample of
    the j, and the mean is referred to the scaled χ² that has the same variance.
    """
    design, levels = estimate.equations.design, _levels(estimate)

    def unit(u: Floats, noise: Floats) -> Floats:
        squares = np.einsum("ij,ij->j", u, u)
        return u / np.sqrt(np.where(squares > noise, squares, np.inf))

    probes = unit(*_entry_scores(estimate, design.take(columns[:: 1 + len(columns) // _PROBES])))
    wanted, sums = np.isin(np.arange(design.x.shape[1]), columns), np.zeros(3)
    for u, noise in _blocks(estimate):
        u, wanted = unit(u, noise) * wanted[: len(noise)], wanted[len(noise) :]
        by_cluster = np.einsum("ij,ij->i", u, u)
        covariance = np.sum((probes.T @ u) ** 2) - np.sum(probes**2, axis=1) @ by_cluster
        sums += by_cluster.sum(), np.sum(u.sum(axis=0) ** 2), covariance
    count, total, covariance = sums
    if covariance <= 0:
        return 1.0, 1.0
    mean = total / count * (1 - np.sum(levels @ estimate.inverse * levels) / (2 * len(levels)))
    df = count * np.sum(probes**2) / covariance
    return float(mean), float(special.chdtrc(df, df * mean))


def _blocks(estimate: Estimate) -> Iterator[tuple[Floats, Floats]]:
    """Yield the `_entry_scores` of all the design's columns, some at a time."""
    design = estimate.equations.design
    height = len(design.y) if design.x_is_per_cluster else len(design.cluster_sizes)
    for some in blocks(design.x.shape[1], _BLOCK_CELLS // height):
        x = design.x[:, some]
        yield _entry_scores(estimate, x[design.x_rows] if design.x_is_per_cluster else x)


def entry_pvalues(estimate: Estimate, groups: Groups, columns: Ints) -> Floats:
    """Test each group of `columns` for entry. One that the model's columns span has p = 1."""
    u, noise = _entry_scores(estimate, estimate.equations.design.take(columns))
    levels = _levels(estimate)
    taken = np.full(len(groups.firsts), np.sum(levels @ estimate.inverse * levels))
    return tail(np.nan_to_num(u), groups, noise, taken, estimate.equations.design.n_imputations)


def exit_pvalues(estimate: Estimate, groups: Groups) -> Floats:
    """Test each of the groups that make up the model's columns, after the intercept.

    With V = I(X, X)⁻¹, the columns X V_g span the x̃ of group g. The fit without g is taken to be
    one Newton step away, which is exact in least squares. That lowers η by Δ_g = X V_g V_gg⁻¹ β_g,
    and so raises a cluster's score by its part of I(x̃, Δ_g).
    """
    equations, first = estimate.equations, estimate.equations.design.spec.intercept
    v, beta = estimate.inverse[:, first:], estimate.beta[first:]
    same_group = groups.owners[:, None] == groups.owners
    precision = np.linalg.inv(v[first:] * same_group)  # each V_gg⁻¹, along the diagonal
    tilde = estimate.x @ v
    delta = tilde @ ((precision @ beta)[:, None] * same_group)  # each column's own Δ_g
    u = equations.cluster_scores(tilde) + equations.cluster_information(tilde, delta)

    levels = _levels(estimate)
    taken_by_group = groups.sums(np.sum(levels @ v @ precision * (levels @ v), axis=0))
    taken = np.sum(levels @ estimate.inverse * levels) - taken_by_group
    return tail(u, groups, np.zeros(len(beta)), taken, equations.design.n_imputations)


def joint_pvalue(u: Floats, taken: float) -> float:
    """Test all the columns of u together."""
    whole = Groups.of(np.array([u.shape[1]]))
    return float(tail(u, whole, np.zeros(u.shape[1]), np.array([taken]))[0])


def _entry_scores(estimate: Estimate, x: Floats) -> tuple[Floats, Floats]:
    """Return u_i(x̃) = u_i(x) - u_i(X) I(X, X)⁻¹ I(X, x), and how much of Σu² may be rounding."""
    u, own = (estimate.equations.cluster_scores(z) for z in (x, estimate.x))
    noise = _ROUNDING * np.einsum("ij,ij->j", u, u)
    u -= own @ estimate.inverse @ (estimate.weighted.T @ x)
    return u, noise


def _levels(estimate: Estimate) -> Floats:
    """Return I(1_i, X) / √I(1_i, 1_i), of shape (n, k), where 1_i marks cluster i's rows."""
    equations = estimate.equations
    sums = equations.design.cluster_sums(estimate.weighted)
    return sums / np.sqrt(equations.level_information + 1e-300)[:, None]


def tail(scores: Floats, groups: Groups, noise: Floats, taken: Floats, m: int = 1) -> Floats:
    """Return each group's p-value, from the u of its columns, which have the shape (n, q).

    The model's columns take up h = `taken` clusters' worth of the mean residuals. That makes Σuu′
    too small for a term that is constant within clusters, though not for one that varies freely.
    So T is multiplied by 1 - h / 2n, or by 1 - h / n where it has d > 1 degrees of freedom, as
    its tail is more sensitive then.

    A self-normalized sum has lighter tails than the normal, the more so where a few clusters
    dominate. By the first term of the tail's expansion under random signs, T (1 + Tκ / 2) is χ²,
    with κ = Σ_i (u_i′ (Σuu′)⁻¹ u_i)² / d(d + 2). For normal scores κ is 1 / n.

    With m imputed data sets the u are those of each in turn. Σu and Σuu′ are then their means, and
    Rubin's rules add the variance of Σu between them, with its degrees of freedom.
    """
    pvalues, n = np.ones(len(groups.firsts)), len(scores) // m
    for width in np.unique(groups.widths):
        alike = np.flatnonzero(groups.widths == width)
        places = groups.columns(alike).reshape(len(alike), width)
        u = scores.T[places]  # (groups, width, mn)
        totals = u.reshape(len(u), width, m, n).sum(axis=3)
        variances, directions = np.linalg.eigh(u @ u.mT / m + between(totals.mT))
        least = np.maximum(_SINGULAR * variances[:, -1], noise[places].max(axis=1))
        real = variances > least[:, None]
        whiten = directions.mT / np.sqrt(np.where(real, variances, np.inf))[..., None]
        d, squares = np.maximum(real.sum(axis=1), 1), np.sum((whiten @ u) ** 2, axis=1)
        t = np.sum((whiten @ totals).mean(axis=2) ** 2, axis=1)
        t *= 1 - taken[alike] / np.where(d > 1, n, 2 * n)
        kappa = np.sum(squares**2, axis=1) / m / (d * (d + 2))
        chi, share = t * (1 + t * kappa / 2), 1 - squares.sum(axis=1) / m / d
        df = np.minimum(pooled_df(share, m, np.inf), 1e9)
        pvalues[alike] = special.chdtrc(d, chi) if m == 1 else special.fdtrc(d, df, chi / d)
    return pvalues
