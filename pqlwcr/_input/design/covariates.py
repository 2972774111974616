"""All of a design but its response: the rows with their clusters and weights, and the columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import Bools, Floats, Ints
from .columns.spec import Spec
from .weights import Weighting

_WEIGHTLESS = 1e-30
"""A row may have the weight 0 in only some imputed data sets. It stays in those, so that the sets
line up, with this weight. That adds nothing to any sum, but can be divided by."""


class Filled(NamedTuple):
    """What was imputed: by ``missing="impute"``, or by whoever made the stacked data sets.

    `cells` counts, for each such column of the data, the rows that were filled or that differ
    between the data sets. `share` is their part of all the cells that the terms read, and with
    stacked data the response too. `left_out` names the variables that had no value at all.
    """

    cells: dict[str, int]
    share: float = 0.0
    left_out: tuple[str, ...] = ()


class Clock(NamedTuple):
    """The `name` of the column of times, and the `levels` whose places they are, if it has such."""

    name: str | None = None
    levels: tuple[str, ...] = ()

    def labels(self, times: Floats) -> list[Any]:
        """Return some times as the caller knows them."""
        if self.levels:
            return [self.levels[int(time)] for time in times]
        return (times if (times % 1).any() else times.astype(np.int64)).tolist()


@dataclass(frozen=True, eq=False, kw_only=True)
class Covariates:
    """The rows that a fit uses, in the order of the table.

    Imputed data sets follow one another, and each has its rows in the order of the first.

    Attributes
    ----------
    spec : Spec
        The columns' names, and how to build them again from new data.
    x : ndarray
        The covariates without the intercept, finite and C-contiguous. Where they are constant
        within clusters it holds one row for each cluster, and otherwise one for each row.
    x_rows : ndarray
        For each row, its row in `x`.
    offset : ndarray
        It is zero where the formula has none.
    clusters : ndarray
        For each row, its cluster's number, counted from 0 in the order of first appearance.
    positions : ndarray
        For each row, its position in the caller's table.
    index : Index
        For each row, its label in the caller's table.
    rows_dropped, clusters_dropped : int
        What missing values cost, in one data set.
    weighting : Weighting
        What `weights` are made of.
    sources : DataFrame
        The columns of the data that the terms and the offset read, unless `x` holds them as they
        are; and under the name `CLUSTER`, the sets of rows that any ``within`` and ``between``
        average over. A model from a file of format 1 has none.
    times : ndarray or None
        For each row, the value that orders it within its cluster.
    clock : Clock
    imputations : ndarray or None
        Where imputed data sets are stacked, each row's data set, counted from 0.
    filled : Filled
    """

    spec: Spec
    x: Floats
    x_rows: Ints
    offset: Floats
    clusters: Ints
    positions: Ints
    index: pd.Index
    rows_dropped: int = 0
    clusters_dropped: int = 0
    weighting: Weighting = field(default_factory=Weighting)
    sources: pd.DataFrame = field(default_factory=pd.DataFrame)
    times: Floats | None = None
    clock: Clock = field(default_factory=Clock)
    imputations: Ints | None = None
    filled: Filled = field(default_factory=lambda: Filled({}))

    @property
    def nobs(self) -> int:
        """The number of rows, in each data set if they are imputed ones."""
        return len(self.clusters) // self.n_imputations

    @property
    def n_imputations(self) -> int:
        return 1 if self.imputations is None else int(self.imputations.max()) + 1

    @property
    def n_apart(self) -> int:
        """The number of imputed data sets if each has clusters of its own, and otherwise 1."""
        return self.n_imputations if self.series.max() < len(self.cluster_sizes) else 1

    @cached_property
    def cluster_sizes(self) -> Ints:
        """The paper's M_i."""
        return np.bincount(self.clusters)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight, by default 1 / M_i. They add up to the number of clusters."""
        if self.imputations is None:
            return self.weighting.weights(self.clusters)
        weights = np.full(len(self.clusters), _WEIGHTLESS)
        for rows in self.data_sets():
            clusters = pd.factorize(self.clusters[rows])[0]
            weights[rows] = self.weighting.take(rows).weights(clusters)
        return weights * (len(self.cluster_sizes) / weights.sum())

    @cached_property
    def row_weights(self) -> Floats:
        """The weights that go with a working correlation. Under "planned" they have none for size,
        while `weights` still count each cluster alike in every average."""
        if self.weighting.estimand != "planned":
            return self.weights
        return replace(self, weighting=replace(self.weighting, estimand="row")).weights

    @cached_property
    def schedule(self) -> Floats:
        """The distinct times, rising."""
        assert self.times is not None
        return np.unique(self.times)

    @cached_property
    def cluster_weights(self) -> Floats:
        """The sum of each cluster's weights, which a resample gives to the row that it draws."""
        totals = self.cluster_sums(self.weights)
        return totals if np.ptp(totals) > 1e-12 else np.ones(len(totals))

    @cached_property
    def series(self) -> Ints:
        """For each row, a number for its cluster within its imputed data set."""
        if self.imputations is None:
            return self.clusters
        codes = self.clusters * self.n_imputations + self.imputations
        return np.unique(codes, return_inverse=True)[1]

    def subset(self, rows: Ints | Bools) -> Self:
        """Return some of the rows. Clusters are numbered anew, but not grades or strata."""
        rows = np.arange(len(self.clusters))[rows]
        clusters, kept = pd.factorize(self.clusters[rows])
        sources = self.sources.iloc[rows] if len(self.sources) else self.sources
        return replace(
            self,
            x=self.x[kept if self.x_is_per_cluster else rows],
            x_rows=clusters if self.x_is_per_cluster else np.arange(len(rows)),
            offset=self.offset[rows],
            clusters=clusters,
            positions=self.positions[rows],
            index=self.index[rows],
            weighting=self.weighting.take(rows),
            sources=sources.reset_index(drop=True),
            times=None if self.times is None else self.times[rows],
            imputations=None if self.imputations is None else self.imputations[rows],
        )

    def data_sets(self) -> list[Ints]:
        """Return the rows of each imputed data set that have a weight in it."""
        sets = (np.flatnonzero(self.imputations == k) for k in range(self.n_imputations))
        return list(map(self.weighting.with_weight, sets))

    @property
    def is_whole(self) -> bool:
        """Whether `x` has all its columns. A file of format 1 lacks those never chosen."""
        return not np.isnan(self.x[0]).any()

    @property
    def x_is_per_cluster(self) -> bool:
        return len(self.x) < len(self.clusters)

    @cached_property
    def column_means(self) -> Floats:
        """The mean of each column of `x`, under the weights. It is 0 for one that is lacking."""
        totals = np.bincount(self.x_rows, self.weights) @ self.x
        return np.nan_to_num(totals / len(self.cluster_sizes))

    @property
    def centre(self) -> Floats:
        """What may be taken off each column without changing a slope: its mean, or else 0."""
        return self.column_means if self.spec.is_centred else np.zeros(self.x.shape[1])

    def cluster_sums(self, values: Floats) -> Floats:
        """Add up, within each cluster, values that have one entry or one row for each row."""
        return self._members @ values

    def clusters_by_size(self) -> Iterator[tuple[Ints, Ints]]:
        """Yield the clusters of each size M, and their rows in the shape (clusters, M)."""
        by_cluster = np.argsort(self.clusters, kind="stable")
        firsts = np.cumsum(self.cluster_sizes) - self.cluster_sizes
        for size in np.unique(self.cluster_sizes):
            alike = np.flatnonzero(self.cluster_sizes == size)
            yield alike, by_cluster[firsts[alike, None] + np.arange(size)]

    @cached_property
    def _members(self) -> sparse.csc_array:
        n_rows = len(self.clusters)
        return sparse.csc_array((np.ones(n_rows), self.clusters, np.arange(n_rows + 1)))

    def source(self, name: str) -> pd.Series | None:
        """Return a column of the data that the formula reads, with a value for each row."""
        if name in self.sources:
            return self.sources[name]
        for term in self.spec.terms:
            expression = self.spec.variables[term.variables[0]].expression
            is_plain = expression.tree is None and expression.text not in self.spec.sources
            if is_plain and len(term.variables) == 1 and expression.text == name:
                return pd.Series(self.take(np.array(term.columns))[:, 0], name=name)
        return None

    def take(self, columns: Ints) -> Floats:
        """Return the given columns of `x`, with one row for each row of the data."""
        taken = self.x.take(columns, axis=1)
        return taken[self.x_rows] if self.x_is_per_cluster else taken
