"""``between(x)``, the mean of x in a row's cluster, and ``within(x)``, x less that mean."""

from dataclasses import replace

import numpy as np

from ...._common import Bools, Floats, Ints
from ...table.memory import check_size
from ...table.values import Basis, Factor, Value
from ..expression import State

CLUSTERWISE = ("within", "between")
_ROUNDING = 1e-13


def as_columns(x: Value, *, _state: State) -> Floats | Basis:
    """Return what is to be averaged. A factor gives an indicator for each level but the first."""
    if not isinstance(x, Factor):
        if not isinstance(x, Basis) and np.ndim(x) != 1:
            raise ValueError("its argument must be a column")
        return x
    if x.doubt and not _state:
        raise ValueError(f"its argument {x.doubt}")
    levels = _state.setdefault("levels", x.present())
    if len(levels) < 2:
        raise ValueError("its argument has only one level")
    check_size(len(x.codes), len(levels))
    codes = x.recode(levels, "It").codes[:, None]
    indicators = np.where(codes < 0, np.nan, codes == np.arange(1, len(levels)))
    return Basis(indicators, tuple(f"T.{level}" for level in levels[1:]))


def by_cluster(
    name: str, x: Floats | Basis, clusters: Ints, averaged: Bools | None = None
) -> Floats | Basis:
    """Apply the function of that name, to a basis column by column.

    The means are those of the `averaged` rows, or by default of all.
    """
    if isinstance(x, Basis):
        columns = np.array([by_cluster(name, column, clusters, averaged) for column in x.values.T])
        return replace(x, values=columns.T)
    values = np.asarray(x) if averaged is None else np.where(averaged, x, np.nan)
    means = cluster_means(values, clusters)
    return means if name == "between" else x - means


def cluster_means(x: Floats, clusters: Ints) -> Floats:
    """Return for each row the mean of the values that its cluster has.

    What should not vary must not vary by rounding, which standardizing would blow up. So the sums
    are of differences from one of the cluster's values, and means that agree are made equal.
    """
    known = np.isfinite(x)
    owners = clusters[known]
    anchors = np.full(clusters.max() + 1, np.nan)
    anchors[owners] = x[known]
    sums = np.bincount(owners, x[known] - anchors[owners], len(anchors))
    means = anchors + sums / np.bincount(owners, minlength=len(anchors)).clip(1)
    if known.any() and np.ptp(means[owners]) <= _ROUNDING * abs(x[known]).max():
        means[owners] = means[owners[0]]
    return np.where(np.isinf(x), x, means[clusters])
