"""Imputing each missing value by its best linear prediction from its row and its cluster.

Column j has a few *neighbours*: the columns that are most correlated with it. Its *features* are
the standardized values of j and its neighbours in a row, and their means over the cluster's other
rows. With m and C the features' means and covariances, and o those that a row has, it imputes

    z_j = m_j + C[j, o] C[o, o]⁻¹ (f_o − m_o).

No imputed value enters that, so one pass does it. A column or a cluster that new data lacks just
makes o smaller.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...._common import Bools, Floats, Ints, blocks
from ...formula.calls.clusterwise import cluster_means

NEIGHBOURS = 8
FEATURES = 2 * (NEIGHBOURS + 1)
_BLOCK_CELLS = 150_000


@dataclass(frozen=True, eq=False)
class Imputer:
    """What was learnt about each column. The first axis of every array runs over the columns.

    Attributes
    ----------
    centre, scale, low, high : ndarray
        A column's mean and standard deviation, and the range that an imputed value keeps to.
    constant : ndarray
        Whether it is constant within clusters.
    neighbours : ndarray
        Its neighbours, padded with -1.
    means, covariances : ndarray
        Those of its features, in the rows where it has a value.
    """

    centre: Floats
    scale: Floats
    low: Floats
    high: Floats
    constant: Bools
    neighbours: Ints
    means: Floats
    covariances: Floats

    def fill(self, x: Floats, columns: Ints, clusters: Ints) -> None:
        """Impute in place. `x` holds the given `columns`; others count as missing."""
        constant = self.constant[columns]
        for column in (x[:, place] for place in np.flatnonzero(constant)):
            column[:] = np.where(np.isnan(column), cluster_means(column, clusters), column)
        features = Features(x, self.centre[columns], self.scale[columns], constant, clusters)
        self.predict(x, columns, features)

    def predict(self, x: Floats, columns: Ints, features: "Features") -> None:
        """Impute what is still missing once the constant columns have their clusters' values."""
        places = np.full(len(self.centre) + 1, -1)
        places[columns] = np.arange(len(columns))
        for place, column in enumerate(columns):
            if len(rows := np.flatnonzero(np.isnan(features.z[place]))):
                block = np.r_[place, places[self.neighbours[column]]]
                z = self._regress(column, np.vstack(features.at(block, rows)))
                if self.constant[column]:  # whole clusters lack it
                    z = cluster_means(z, features.clusters[rows])
                values = self.centre[column] + self.scale[column] * z
                x[rows, place] = values.clip(self.low[column], self.high[column])

    def _regress(self, column: int, features: Floats) -> Floats:
        """Solve once for each set o that some row has. `features` has shape (FEATURES, rows)."""
        used = np.flatnonzero(~np.isnan(features).all(axis=1))
        deviations = (features[used] - self.means[column, used, None]).T
        known = ~np.isnan(deviations)
        covariance = self.covariances[column].astype(float)
        _, firsts, sets = np.unique(known @ 2.0**used, return_index=True, return_inverse=True)
        o = known[firsts, :, None]
        among = np.where(o & o.mT, covariance[used][:, used], np.eye(len(used)))
        slopes = np.linalg.solve(among, covariance[used, :1] * o)[:, :, 0]
        return self.means[column, 0] + np.vecdot(slopes[sets], np.where(known, deviations, 0))


class Features:
    """Columns in standard units, as the lines of `z`, with each cluster's sum and count of them.

    A last line without any value stands for the column -1.
    """

    def __init__(self, x: Floats, centre: Floats, scale: Floats, constant: Bools, clusters: Ints):
        is_shared = np.bincount(clusters) > 1  # clusters of one row share a sum of nothing
        self.clusters = clusters
        self.slots = np.where(is_shared, np.cumsum(is_shared), 0)[clusters]
        members = sparse.csc_array((1.0 * (self.slots > 0), self.slots, np.arange(len(x) + 1)))
        self.z = np.full((x.shape[1] + 1, len(x)), np.nan, np.float32)
        self.sums, self.counts = np.zeros((2, len(self.z), members.shape[0]), np.float32)
        for span in blocks(x.shape[1], _BLOCK_CELLS // len(x)):
            z = ((x[:, span] - centre[span]) / scale[span]).clip(-1e15, 1e15).astype(np.float32)
            self.z[span] = z.T
            gaps = np.isnan(z)
            z[gaps] = 0
            self.sums[span] = (members @ z).T
            self.counts[span] = (members @ ~gaps).T
        self.counts[:-1][constant] = 0  # their means would only repeat them

    def at(self, columns: Ints, rows: Ints) -> tuple[Floats, Floats]:
        """Return the values, and their means over the other rows: shape (columns, rows)."""
        z = self.z.take(columns[:, None] * self.z.shape[1] + rows)
        known = ~np.isnan(z)
        cells = columns[:, None] * self.sums.shape[1] + self.slots[rows]
        counts = self.counts.take(cells) - known
        counts[counts <= 0] = np.nan
        return z, (self.sums.take(cells) - np.where(known, z, 0)) / counts
