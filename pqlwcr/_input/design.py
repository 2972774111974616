"""The design: a table and a formula, turned into the arrays that every method fits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._common.types import Floats, Ints
from .spec import Spec


@dataclass(frozen=True, eq=False)
class Design:
    """The rows that a fit uses, in the order of the table.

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
        What missing values cost.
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

    @cached_property
    def cluster_sizes(self) -> Ints:
        """The paper's M_i."""
        return np.bincount(self.clusters)

    @cached_property
    def weights(self) -> Floats:
        """1 / M_i for each row: the chance that a resample draws it."""
        return 1 / self.cluster_sizes[self.clusters]

    @property
    def x_is_per_cluster(self) -> bool:
        return len(self.x) < len(self.y)

    @cached_property
    def column_means(self) -> Floats:
        """The mean of each column of `x`, where every cluster counts alike."""
        return np.bincount(self.x_rows, self.weights) @ self.x / len(self.cluster_sizes)

    def cluster_sums(self, values: Floats) -> Floats:
        """Add up, within each cluster, values that have one entry or one row for each row."""
        rows = np.arange(len(self.y))
        members = sparse.csc_array((np.ones(len(rows)), self.clusters, np.r_[rows, len(rows)]))
        return members @ values

    def take(self, columns: Ints) -> Floats:
        """Return the given columns of `x`, with one row for each row of the data."""
        return self.x[:, columns][self.x_rows]
