"""How much each row counts: the caller's weights, the number of trials, and the estimand."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._common import DataError, Floats, Ints, warn
from ..table.table import Table
from ..table.values import Factor
from .columns.variables import Rows

ESTIMANDS = ("cluster", "row", "planned")


@dataclass(frozen=True, eq=False, kw_only=True)
class Weighting:
    """All that decides the rows' weights. The default gives every cluster the same weight.

    Attributes
    ----------
    estimand : {"cluster", "row", "planned"}
    column : str or None
        The name of the caller's weights.
    given, trials : ndarray or None
        For each row, the caller's weight, and s + f for a response ``cbind(s, f)``.
    rows_left_out : int
        The rows whose weight is zero in every data set, which the design does not hold.
    levels : tuple
        The names of the levels of nested clusters, the outermost first. Otherwise it is empty.
    units : ndarray or None
        For each row, a number for its unit at each inner level: shape (rows, levels - 1).
    """

    estimand: str = "cluster"
    column: str | None = None
    given: Floats | None = None
    trials: Floats | None = None
    rows_left_out: int = 0
    levels: tuple[str, ...] = ()
    units: Ints | None = None

    def weights(self, clusters: Ints) -> Floats:
        """Return u / M_i, or u where rows count alike, scaled to a mean of 1 for each cluster.

        In nested clusters M_i is a product, such as teeth of the patient × visits of the tooth.
        """
        weights = np.ones(len(clusters))
        for units, sizes in self._nesting(clusters) if self.estimand != "row" else ():
            weights = weights / sizes[units]
        for factor in (self.given, self.trials):
            if factor is not None:
                weights = weights * (factor / factor.max())
        totals = np.bincount(clusters, weights)
        return weights if np.allclose(totals, 1, rtol=0, atol=1e-12) else weights / totals.mean()

    def with_weight(self, rows: Ints) -> Ints:
        """Return those of some rows that have a weight. All do, but in imputed data sets."""
        for factor in (self.given, self.trials):
            if factor is not None:
                rows = rows[factor[rows] > 0]
        return rows

    def sizes(self, clusters: Ints) -> dict[str, Ints]:
        """Return, for each nested level, how many units of the next each of its units holds.

        The last level's units hold rows. Without nesting there is no entry.
        """
        counts = (sizes[sizes > 0] for _, sizes in self._nesting(clusters))
        return dict(zip(self.levels, counts, strict=False))

    def _nesting(self, clusters: Ints) -> list[tuple[Ints, Ints]]:
        """Return for each level the rows' units, and the units' sizes."""
        levels = [clusters, *(() if self.units is None else self.units.T)]
        owners = [outer[np.unique(inner, True)[1]] for outer, inner in pairwise(levels)]
        return list(zip(levels, map(np.bincount, [*owners, levels[-1]]), strict=True))

    def take(self, rows: Ints) -> "Weighting":
        arrays = {name: getattr(self, name) for name in ("given", "trials", "units")}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})

    def __str__(self) -> str:
        factors = [] if self.column is None else [self.column]
        if self.trials is not None:
            factors.append("trials")
        product = " × ".join(factors) or "1"
        sizes = [f"{inner} per {outer}" for outer, inner in pairwise([*self.levels, "rows"])]
        size = f"({' × '.join(sizes)})" if sizes else "cluster size"
        return f"{product} / {size}" if self.estimand == "cluster" else product


def read_weights(table: Table, name: str) -> Floats:
    """Return a weight for each row of the table, with NaN where it is missing."""
    weights = table.column(name)
    if isinstance(weights, Factor):
        why = weights.doubt or f"holds text, such as {weights.levels[0]!r}. Give numbers"
        raise DataError(f"The column of weights {name!r} {why}.")
    Rows(table, np.arange(len(table))).check_counts(f"The weight {name!r}", weights)
    if not (weights > 0).any():
        raise DataError(
            f"Every weight in {name!r} is zero or missing, so no row is left. Give the rows that "
            "should count a positive weight."
        )
    return weights


def warn_if_divided(weighting: Weighting, clusters: Ints) -> None:
    """Warn where the caller's weights are already about 1 / M_i, perhaps times others.

    The sign is a slope near 1, beyond doubt, of log weight on log(1 / M_i) between the clusters.
    """
    if weighting.given is None or weighting.estimand != "cluster":
        return
    rows = weighting.with_weight(np.arange(len(clusters)))
    given = weighting.given[rows]
    clusters = np.unique(clusters[rows], return_inverse=True)[1]
    own = replace(weighting.take(rows), given=None, trials=None).weights(clusters)
    sizes = np.bincount(clusters)
    u, v = (np.bincount(clusters, np.log(values)) / sizes for values in (own, given))
    u = u - u.mean()
    v = v - v.mean()
    if u @ u < 1e-12:
        return
    slope = u @ v / (u @ u)
    if abs(slope - 1) < 0.25 and (len(u) - 2) * (u @ u) > 25 * np.sum((v - slope * u) ** 2):
        warn(
            "weights_divided",
            f"The weights {weighting.column!r} are about 1 / cluster size already, and the fit "
            "divides them by that size again.",
            "To use them as they are, give estimand='row'.",
            terms=[str(weighting.column)],
        )
