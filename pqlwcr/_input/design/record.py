"""The design: a table and a formula, turned into the arrays that every method fits."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import Bools, Floats, Ints, first_rows
from ..._model import Periods
from .columns.spec import Spec
from .weights import Weighting

STRUCTURES = ("independence", "exchangeable", "ar1")


class Correlation(NamedTuple):
    """The working correlation of a cluster's rows.

    `rho` is that of any two rows, or under "ar1" that of rows the median gap apart.
    `worth` is the K of docs/correlation.md: how much a cluster's contrasts count beside its mean.
    """

    structure: str = "independence"
    rho: float = 0.0
    worth: float = 1.0


class Filled(NamedTuple):
    """What was imputed: by ``missing="impute"``, or by whoever made the stacked data sets.

    `cells` counts, for each such column of the data, the rows that were filled or that differ
    between the data sets. `share` is their part of all the cells that the terms read, and with
    stacked data the response too. `left_out` names the variables that had no value at all.
    """

    cells: dict[str, int]
    share: float = 0.0
    left_out: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Design:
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
    y, offset : ndarray
        The response as numbers, and the offset, which is zero where the formula has none.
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
    periods : Periods or None
        For a survival response, when each row is at risk. `y` is then 1 for an event. Stratum s
        of imputed data set k has the number k × strata + s.
    times : ndarray or None
        For each row, the value that orders it within its cluster.
    correlation : Correlation
        The working correlation, under which all rows are fitted.
    imputations : ndarray or None
        Where imputed data sets are stacked, each row's data set, counted from 0.
    filled : Filled
    """

    spec: Spec
    x: Floats
    x_rows: Ints
    y: Floats
    offset: Floats
    clusters: Ints
    positions: Ints
    index: pd.Index
    rows_dropped: int = 0
    clusters_dropped: int = 0
    weighting: Weighting = field(default_factory=Weighting)
    sources: pd.DataFrame = field(default_factory=pd.DataFrame)
    periods: Periods | None = None
    times: Floats | None = None
    correlation: Correlation = field(default_factory=Correlation)
    imputations: Ints | None = None
    filled: Filled = field(default_factory=lambda: Filled({}))

    @property
    def nobs(self) -> int:
        """The number of rows, in each data set if they are imputed ones."""
        return len(self.y) // self.n_imputations

    @property
    def n_imputations(self) -> int:
        return 1 if self.imputations is None else int(self.imputations.max()) + 1

    @cached_property
    def cluster_sizes(self) -> Ints:
        """The paper's M_i."""
        return np.bincount(self.clusters)

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight, by default 1 / M_i. They add up to the number of clusters."""
        if self.imputations is None:
            return self.weighting.weights(self.clusters)
        weights = np.empty(len(self.y))
        for rows in self._data_sets():
            weights[rows] = self.weighting.take(rows).weights(self.clusters[rows])
        return weights / self.n_imputations

    @cached_property
    def cluster_weights(self) -> Floats:
        """The sum of each cluster's weights, which a resample gives to the row that it draws."""
        totals = self.cluster_sums(self.weights)
        return totals if np.ptp(totals) > 1e-12 else np.ones(len(totals))

    @cached_property
    def pooled(self) -> "Design":
        """The design with one row for each cluster, where that changes no fit to all rows.

        It does not if rows differ in their response alone: the deviance moves by a constant.
        """
        is_correlated = self.correlation.structure != "independence"
        if self.spec.absorbs_level or is_correlated or self.imputations is not None:
            return self
        firsts = first_rows(self.clusters)
        if not self.x_is_per_cluster or (self.offset != self.offset[firsts][self.clusters]).any():
            return self
        numbers, totals = np.arange(len(firsts)), self.cluster_sums(self.weights)
        return Design(
            spec=self.spec,
            x=self.x,
            x_rows=numbers,
            y=self.cluster_sums(self.weights * self.y) / totals,
            offset=self.offset[firsts],
            clusters=numbers,
            positions=self.positions[firsts],
            index=self.index[firsts],
            weighting=Weighting(given=totals),
        )

    def subset(self, rows: Ints | Bools) -> "Design":
        """Return the design of some rows. Clusters are numbered anew, but not grades or strata."""
        rows = np.arange(len(self.y))[rows]
        clusters, kept = pd.factorize(self.clusters[rows])
        sources = self.sources.iloc[rows] if len(self.sources) else self.sources
        return replace(
            self,
            x=self.x[kept if self.x_is_per_cluster else rows],
            x_rows=clusters if self.x_is_per_cluster else np.arange(len(rows)),
            y=self.y[rows],
            offset=self.offset[rows],
            clusters=clusters,
            positions=self.positions[rows],
            index=self.index[rows],
            weighting=self.weighting.take(rows),
            sources=sources.reset_index(drop=True),
            periods=self.periods and self.periods.take(rows),
            times=None if self.times is None else self.times[rows],
            imputations=None if self.imputations is None else self.imputations[rows],
        )

    def copies(self) -> list["Design"]:
        """Return a plain design for each imputed data set. Their rows and clusters correspond."""
        if self.imputations is None:
            return [self]
        periods = self.periods and self.periods._replace(strata=self.own_strata)
        plain = replace(self, periods=periods, imputations=None, filled=Filled({}))
        return list(map(plain.subset, self._data_sets()))

    @property
    def own_strata(self) -> Ints:
        """Each row's stratum, whichever imputed data set it is in."""
        assert self.periods is not None
        return self.periods.strata % max(len(self.spec.strata), 1)

    def _data_sets(self) -> list[Ints]:
        return [np.flatnonzero(self.imputations == k) for k in range(self.n_imputations)]

    @property
    def is_whole(self) -> bool:
        """Whether `x` has all its columns. A file of format 1 lacks those never chosen."""
        return not np.isnan(self.x[0]).any()

    @property
    def x_is_per_cluster(self) -> bool:
        return len(self.x) < len(self.y)

    @cached_property
    def column_means(self) -> Floats:
        """The mean of each column of `x`, under the weights."""
        return np.bincount(self.x_rows, self.weights) @ self.x / len(self.cluster_sizes)

    def cluster_sums(self, values: Floats) -> Floats:
        """Add up, within each cluster, values that have one entry or one row for each row."""
        return self._members @ values

    @cached_property
    def _members(self) -> sparse.csc_array:
        n_rows = len(self.y)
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
