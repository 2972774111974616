"""Self-normalized cluster score tests, which need neither a dispersion nor a correlation.

For a term, x̃ is its residual on the model's other columns under the working weights, and r the
quasi-score residual without it. With u_i = Σ_j w_ij x̃_ij r_ij in cluster i, the statistic is
(Σu)′(Σuu′)⁻¹(Σu). It is referred to χ², and cannot pass the number of clusters.

Columns that are constant within clusters take up part of the clusters' residuals, which makes Σuu′
too small. So the statistic is cut by half their share of the n clusters: χ² is itself too wide for
a self-normalized sum, and makes up for the other half.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse, special

from .._common.types import Floats, Ints
from .._solver.problem import Groups
from .equations import Estimate

_BLOCK_CELLS = 250_000
_ROUNDING, _SINGULAR = 1e-18, 1e-10


def entry_pvalues(estimate: Estimate, groups: Groups, columns: Ints | None = None) -> Floats:
    """Test each of the groups for entry, in one pass over `columns`, or else over all.

    A group that the model's columns span has a p-value of 1.
    """
    design, own = estimate.design, estimate.x
    x = design.x if columns is None else design.x.take(columns, axis=1)
    shape = len(design.cluster_sizes), len(x)
    residuals = sparse.csr_array((estimate.scores, (design.clusters, design.x_rows)), shape)
    weighted, own_sums = (
        own * estimate.information[:, None],
        design.cluster_sums(own * estimate.scores[:, None]),
    )
    by_x_row = design.cluster_sums(weighted) if design.x_is_per_cluster else weighted
    slopes = np.linalg.solve(weighted.T @ own, by_x_row.T @ x)
    step, noise = max(1, _BLOCK_CELLS // x.shape[1]), np.zeros(x.shape[1])

    def blocks() -> Iterator[Floats]:
        for start in range(0, shape[0], step):
            sums = residuals[start : start + step] @ x
            noise[:] += _ROUNDING * np.einsum("ij,ij->j", sums, sums)
            yield sums - own_sums[start : start + step] @ slopes

    means = _cluster_means(estimate, own)
    taken = np.sum(means * np.linalg.solve(weighted.T @ own, means.T).T)
    return _pvalues(blocks(), groups, noise, 1 - taken / (2 * shape[0]))


def exit_pvalues(estimate: Estimate, groups: Groups) -> Floats:
    """Test each of the groups that make up the model's columns, after the intercept.

    The fit without a group is taken to be one Newton step away, which is exact in least squares.
    """
    x, information = estimate.x, estimate.information[:, None]
    inverse = np.linalg.inv(x.T @ (x * information))
    intercept, means = estimate.design.spec.intercept, _cluster_means(estimate, x)
    taken = np.sum(means @ inverse * means)
    inverse, beta = inverse[:, intercept:], estimate.standardized[intercept:]
    owners = groups.expand(np.arange(len(groups.firsts)))
    together = owners[:, None] == owners
    precision = np.linalg.inv(inverse[intercept:] * together)
    pulls, tilde, means = precision @ beta, x @ inverse, means @ inverse
    taken = taken - groups.sums(np.sum(means @ precision * means, axis=0))
    without = estimate.scores[:, None] + information * (tilde @ (pulls[:, None] * together))
    return _pvalues(
        [estimate.design.cluster_sums(tilde * without)],
        groups,
        np.zeros(len(beta)),
        1 - taken / (2 * len(means)),
    )


def _cluster_means(estimate: Estimate, x: Floats) -> Floats:
    """Return the clusters' weighted means of `x`, times the root of their information."""
    design, information = estimate.design, estimate.information[:, None]
    return design.cluster_sums(x * information) / np.sqrt(design.cluster_sums(information))


def _pvalues(
    blocks: Iterable[Floats], groups: Groups, noise: Floats, shares: Floats | float
) -> Floats:
    """`blocks` hold the clusters' u, and `noise` how much of Σu² may be rounding by their end."""
    alike = [np.flatnonzero(groups.widths == width) for width in np.unique(groups.widths)]
    places = [groups.columns(some).reshape(len(some), -1) for some in alike]
    totals, squares = np.zeros(len(noise)), [np.zeros((*p.shape, p.shape[1])) for p in places]
    for block in blocks:
        totals += block.sum(axis=0)
        for place, square in zip(places, squares, strict=True):
            part = block.take(place, axis=1)
            square += np.einsum("ngi,ngj->gij", part, part)

    pvalues = np.ones(len(groups.firsts))
    shares = shares * pvalues
    for some, place, square in zip(alike, places, squares, strict=True):
        variances, directions = np.linalg.eigh(np.nan_to_num(square))
        least = np.maximum(_SINGULAR * variances[:, -1], noise[place].max(axis=1))
        real = variances > least[:, None]
        along = np.einsum("gi,gij->gj", np.nan_to_num(totals[place]), directions)
        statistics = np.sum(along**2 / np.where(real, variances, np.inf), axis=1)
        pvalues[some] = special.chdtrc(np.maximum(real.sum(axis=1), 1), statistics * shares[some])
    return pvalues
