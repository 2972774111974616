"""How a column of the data moves from each of a cluster's rows to the next."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..._common import Floats, Ints
from .times import without_near_ties

_NEARLY_ALL = 0.9


class Chronology:
    """The rows of each cluster in the order of their times."""

    def __init__(self, clusters: Ints, times: Floats) -> None:
        self.clusters = clusters
        self.times = times
        self.order = np.lexsort((times, clusters))
        is_first = np.diff(clusters[self.order], prepend=np.nan) != 0
        self.firsts = self.order[is_first]  # each cluster's earliest row
        self._earlier = self.order[:-1][~is_first[1:]]
        self._later = self.order[~is_first]

    @cached_property
    def elapsed(self) -> Floats:
        """The time since the cluster's first row."""
        return self.times - self.times[self.firsts][np.unique(self.clusters, False, True)[1]]

    def ranks(self, values: pd.Series) -> Ints:
        """Number a column's values from the earliest to the latest. A missing one is -1.

        Numbers keep their order or its reverse. Levels are ordered by their mean elapsed time.
        """
        if values.dtype.kind == "f":
            values = pd.Series(without_near_ties(values.to_numpy(float, na_value=np.nan)))
        codes, distinct = pd.factorize(values, sort=True)
        if values.dtype.kind in "iuf":
            places = np.arange(len(distinct))
            if np.sign(self.steps(codes)).sum() < 0:
                places = places[::-1]
        else:
            means = pd.Series(self.elapsed).groupby(codes).mean().drop(-1, errors="ignore")
            places = np.argsort(np.argsort(means.to_numpy(), kind="stable"))
        return np.r_[places, -1][codes]

    def steps(self, ranks: Ints) -> Ints:
        """Return the changes from each row to its cluster's next."""
        return ranks[self._later] - ranks[self._earlier]

    def advances(self, ranks: Ints) -> bool:
        """Whether a column moves on at nearly every step, as a visit's name or number does."""
        steps = self.steps(ranks)
        return bool(ranks.min() >= 0 and len(steps) and np.mean(steps > 0) >= _NEARLY_ALL)
