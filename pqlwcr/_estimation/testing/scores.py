"""Self-normalized cluster score tests, which need neither a dispersion nor a correlation.

For a term, x̃ is its residual on the model's other columns under the working weights, and r the
quasi-score residual without it. With u_i = Σ_j w_ij x̃_ij r_ij in cluster i, the statistic is
T = (Σu)′(Σuu′)⁻¹(Σu). It cannot pass the number of clusters, n. Two corrections bring it to χ².

The model's columns take up part of the clusters' mean residuals, which makes Σuu′ too small for a
term that is constant within clusters, though not for one that varies freely. So T is cut by half of
that part, or by all of it for a term of several columns, whose tail is more sensitive. And a
self-normalized sum has lighter tails than the normal, the more so where a few clusters dominate. So
T is raised by the first term of its tail's expansion under random signs.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from ..._common.types import Floats, Ints
from ..._solver.problem import Groups
from ..models.glm import Estimate

_BLOCK_CELLS = 250_000
_ROUNDING, _SINGULAR = 1e-18, 1e-10


def rough_pvalues(estimate: Estimate, groups: Groups, ranks: Ints) -> Floats:
    """Rank all groups for entry in one pass. Each has `ranks` orthonormal columns, or just one."""
    totals = squares = noise = np.zeros(estimate.design.x.shape[1])
    for scores, rounding in _entry_scores(estimate, estimate.design.x):
        totals, noise = totals + scores.sum(axis=0), noise + rounding
        squares = squares + np.einsum("ij,ij->j", scores, scores)
    squares = np.where(groups.sums(squares) > groups.sums(noise), groups.sums(squares), np.inf)
    statistics = np.nan_to_num(ranks * groups.sums(totals**2) / squares)
    return special.chdtrc(np.maximum(ranks, 1), statistics)


def entry_pvalues(estimate: Estimate, groups: Groups, columns: Ints) -> Floats:
    """Test each group of `columns` for entry. One that the model's columns span has p = 1."""
    blocks, rounding = zip(*_entry_scores(estimate, estimate.design.x[:, columns]), strict=True)
    means, inverse = _cluster_means(estimate)
    taken = np.full(len(groups.firsts), np.sum(means @ inverse * means))
    return _pvalues(np.nan_to_num(np.concatenate(blocks)), groups, np.sum(rounding, axis=0), taken)


def exit_pvalues(estimate: Estimate, groups: Groups) -> Floats:
    """Test each of the groups that make up the model's columns, after the intercept.

    The fit without a group is taken to be one Newton step away, which is exact in least squares.
    """
    intercept, (means, whole) = estimate.design.spec.intercept, _cluster_means(estimate)
    inverse, beta = whole[:, intercept:], estimate.standardized[intercept:]
    owners = groups.owners
    together = owners[:, None] == owners
    precision = np.linalg.inv(inverse[intercept:] * together)
    tilde, own_means = estimate.x @ inverse, means @ inverse
    effects = tilde @ ((precision @ beta)[:, None] * together)
    without = estimate.scores[:, None] + estimate.information[:, None] * effects
    own = groups.sums(np.sum(own_means @ precision * own_means, axis=0))
    scores = estimate.design.cluster_sums(tilde * without)
    return _pvalues(scores, groups, np.zeros(len(beta)), np.sum(means @ whole * means) - own)


def _entry_scores(estimate: Estimate, x: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield the u of `x` for some clusters at a time, and how much of Σu² may be rounding."""
    design, own = estimate.design, estimate.x
    shape = len(design.cluster_sizes), len(x)
    residuals = sparse.csr_array((estimate.scores, (design.clusters, design.x_rows)), shape)
    weighted = own * estimate.information[:, None]
    by_x_row = design.cluster_sums(weighted) if design.x_is_per_cluster else weighted
    slopes = np.linalg.solve(weighted.T @ own, by_x_row.T @ x)
    own_sums, x = design.cluster_sums(own * estimate.scores[:, None]), np.ascontiguousarray(x)
    step = max(1, _BLOCK_CELLS // x.shape[1])
    for start in range(0, shape[0], step):
        some = slice(start, start + step)
        sums = (residuals if step >= shape[0] else residuals[some]) @ x
        yield sums - own_sums[some] @ slopes, _ROUNDING * np.einsum("ij,ij->j", sums, sums)


def _cluster_means(estimate: Estimate) -> tuple[Floats, Floats]:
    """Return the clusters' means of the model's columns, times the root of their information, and
    the inverse of the model's information."""
    design, information = estimate.design, estimate.information[:, None]
    weighted = estimate.x * information
    means = design.cluster_sums(weighted) / np.sqrt(design.cluster_sums(information))
    return means, np.linalg.inv(weighted.T @ estimate.x)


def _pvalues(scores: Floats, groups: Groups, noise: Floats, taken: Floats) -> Floats:
    """`taken` is how many clusters' worth of the mean residuals the model takes up."""
    pvalues = np.ones(len(groups.firsts))
    for width in np.unique(groups.widths):
        alike = np.flatnonzero(groups.widths == width)
        places = groups.columns(alike).reshape(len(alike), width)
        u = scores.T[places]
        variances, directions = np.linalg.eigh(u @ u.mT)
        real = (
            variances > np.maximum(_SINGULAR * variances[:, -1], noise[places].max(axis=1))[:, None]
        )
        u = directions.mT @ u / np.sqrt(np.where(real, variances, np.inf))[..., None]
        df = np.maximum(real.sum(axis=1), 1)
        cut = taken[alike] / len(scores) * np.where(df > 1, 1, 0.5)
        statistics = np.sum(u.sum(axis=2) ** 2, axis=1) * (1 - cut)
        dominance = np.sum(np.sum(u**2, axis=1) ** 2, axis=1) / (df * (df + 2))  # 1 / n if normal
        pvalues[alike] = special.chdtrc(df, statistics * (1 + statistics * dominance / 2))
    return pvalues
