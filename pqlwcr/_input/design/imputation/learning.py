"""Learning an `Imputer` from incomplete columns. As in the fit, every cluster counts alike."""

import numpy as np

from ...._common import Bools, Floats, Ints, blocks, first_rows
from ...formula.calls.clusterwise import cluster_means
from .filling import _BLOCK_CELLS, FEATURES, NEIGHBOURS, Features, Imputer

_ENOUGH_ROWS = 2_000
_ENOUGH_CELLS = 2_000_000
"""Beyond both of these, neighbours and covariances may be learnt from a sample of the rows."""
_FEW_COLUMNS = 2_000
"""Among more columns than this, the complete ones learn only their mean."""
_PANEL = 10_000
"""Neighbours are sought among at most this many adjacent columns, to keep the time linear."""


def learn_and_fill(x: Floats, clusters: Ints) -> Imputer:
    """Learn from `x`, in which every column has some value. Impute the rest in place.

    As in the fit, every cluster counts alike.
    """
    n_rows, p = x.shape
    weights = 1 / np.bincount(clusters)[clusters]
    constant = _copy_constants(x, clusters)
    low = np.fmin.reduce(x)
    high = np.fmax.reduce(x)
    centre, scale = np.hstack(
        [_moments(x[:, s], weights) for s in blocks(p, _BLOCK_CELLS // n_rows)]
    )
    scale[(low == high) | (scale == 0)] = 1

    # The imputer's error counts by the proportion imputed, so a small one needs fewer rows.
    features = Features(x, centre, scale, constant, clusters)
    shares = np.array([np.isnan(line).mean() for line in features.z[:p]])
    size = max(_ENOUGH_ROWS, _ENOUGH_CELLS // p, int(n_rows * (4 * shares.max()) ** 2))
    rows = np.sort(np.random.default_rng(0).permutation(n_rows)[:size])
    values, others = np.empty((2, p + 1, len(rows)), np.float32)
    for span in blocks(p + 1, _BLOCK_CELLS // len(rows)):
        values[span], others[span] = features.at(np.arange(p + 1)[span], rows)
    weights = (weights[rows] / weights[rows].sum()).astype(np.float32)

    targets = np.flatnonzero((shares > 0) | (p <= _FEW_COLUMNS))
    shared = np.where(constant, 1, _shared(values[:p], others[:p], weights))
    by_cluster = float(np.sum(np.bincount(clusters[rows], weights) ** 2))
    neighbours = np.full((p, NEIGHBOURS), -1)
    for panel in np.array_split(np.arange(p), -(-p // _PANEL)):
        span = slice(panel[0], panel[-1] + 1)
        own = np.intersect1d(targets, panel)
        found = _neighbours(values[span], own - panel[0], weights, shared[span], by_cluster)
        neighbours[own, : found.shape[1]] = np.where(found < 0, -1, found + panel[0])

    means = np.zeros((p, FEATURES))
    covariances = np.tile(np.eye(FEATURES, dtype=np.float32), (p, 1, 1))
    for own in (targets[s] for s in blocks(len(targets), _BLOCK_CELLS // (FEATURES * len(rows)))):
        block = np.c_[own, neighbours[own]]
        both = np.concatenate([values[block], others[block]], axis=1)
        means[own], covariances[own] = _covariances(both, weights)
    imputer = Imputer(centre, scale, low, high, constant, neighbours, means, covariances)
    imputer.predict(x, np.arange(p), features)
    return imputer


def _copy_constants(x: Floats, clusters: Ints) -> Bools:
    """Mark the columns in which no cluster has two values, and impute each cluster's value."""
    leaders = first_rows(clusters)[clusters]
    some = np.flatnonzero(leaders != np.arange(len(x)))[:50]  # these settle it for most columns
    constant = ~np.logical_or.reduce(abs(x[some] - x[leaders[some]]) > 0)
    for place in np.flatnonzero(constant):
        column = x[:, place].copy()
        means = cluster_means(column, clusters)
        constant[place] = not (abs(column - means) > 0).any()
        if constant[place]:
            x[:, place] = means
    return constant


def _moments(x: Floats, weights: Floats) -> Floats:
    """Return the mean and the standard deviation of each column's values."""
    known = ~np.isnan(x)
    totals = weights @ known
    centre = weights @ np.where(known, x, 0) / totals
    return np.array([centre, np.sqrt(weights @ np.where(known, x - centre, 0) ** 2 / totals)])


def _shared(values: Floats, others: Floats, weights: Floats) -> Floats:
    """Return each column's intraclass correlation: its covariance with the other rows' mean."""
    products = values * others
    totals = ~np.isnan(products) @ weights
    return (np.nan_to_num(products, copy=False) @ weights / totals.clip(1e-9)).clip(0, 1)


def _neighbours(
    values: Floats, targets: Ints, weights: Floats, shared: Floats, by_cluster: float
) -> Ints:
    """Return for each target the columns that tell most about its missing values, or -1.

    Column k qualifies if its correlation r with the target j is beyond chance, r² > 2 log p · v.
    With a the intraclass correlations, and f the share of the weight where both have a value,

        v = (a_j a_k Σ cluster's weight² + (1 − a_j a_k) Σ row's weight²) / f.

    Those that qualify are ranked by r² times the proportion of j's missing rows that have k.
    """
    known = (~np.isnan(values)).astype(np.float32)
    z = np.nan_to_num(values)
    by_row = weights @ weights
    present = known @ weights
    found = np.full((len(targets), min(NEIGHBOURS, len(z))), -1)
    for span in blocks(len(targets), _BLOCK_CELLS // len(z)):
        own = targets[span]
        in_gaps = (1 - known[own]) * weights @ known.T
        f = (present - in_gaps).clip(1e-6)
        r2 = (z[own] * weights @ z.T / f) ** 2
        v = (by_row + np.outer(shared[own], shared) * (by_cluster - by_row)) / f
        prior = weights.min() / 100  # a complete column takes each neighbour as it usually is
        useful = (in_gaps + prior * present) / (1 - present[own, None] + prior).clip(prior)
        worth = np.where((r2 > 2 * np.log(max(len(z), 3)) * v) & (useful > 0.02), r2 * useful, 0)
        worth[np.arange(len(own)), own] = 0
        best = np.argpartition(-worth, found.shape[1] - 1)[:, : found.shape[1]]
        found[span] = np.where(np.take_along_axis(worth, best, axis=1) > 0, best, -1)
    return found


def _covariances(features: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return means and covariances from `features`, of shape (columns, FEATURES, rows).

    They are those of the rows in which the column itself has a value, as in a regression, so its
    missingness may depend on its neighbours. Each correlation uses the rows that have both. Such
    correlations contradict each other by about √(share missing / rows), so no eigenvalue is let
    fall below that.
    """
    known = ~np.isnan(features)
    known &= known[:, :1]
    f = np.where(known, features, 0)
    ones = known.astype(np.float32)
    root = np.sqrt(weights)
    squares = f * f * root
    f = np.multiply(f, root, out=f)
    ones = np.multiply(ones, root, out=ones)
    # Entry [a, b] is about feature a, in the rows that also have b.
    totals = (ones @ ones.mT).astype(float).clip(1e-12)
    means = f @ ones.mT / totals
    variances = squares @ ones.mT / totals - means**2
    products = f @ f.mT / totals - means * means.mT
    varies = variances > 1e-4 * means**2 + 1e-9
    spread = np.sqrt(np.where(varies, variances, np.inf))
    correlations = products / spread / spread.mT

    own = np.arange(FEATURES)
    correlations[:, own, own] = 1
    is_used = varies[:, own, own]
    shares = totals[:, own, own] / totals[:, :1, 0]
    lacking = np.where(is_used, 1 - shares, 0).sum(axis=1) / is_used.sum(axis=1).clip(1)
    count = known[:, 0].sum(axis=1).clip(1)
    floor = np.sqrt(lacking.clip(0) / count) + is_used.sum(axis=1) / count / 2 + 1e-4
    roots, vectors = np.linalg.eigh(correlations)
    correlations = vectors * np.maximum(roots, floor[:, None])[:, None] @ vectors.mT
    sd = np.where(is_used, spread[:, own, own], 1)
    return means[:, own, own], correlations * sd[:, :, None] * sd[:, None]
