"""The design: a table and a formula, turned into the arrays that every method fits."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._common import Bools, Floats, Ints, first_rows
from ..._model import Periods
from .covariates import Covariates, Filled
from .weights import Weighting

_LAST_BITS = 1e-13


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Covariates):
    """Covariates with one response.

    Attributes
    ----------
    y : ndarray
        The response as numbers.
    periods : Periods or None
        For a survival response, when each row is at risk. `y` is then 1 for an event. Stratum s
        of imputed data set k has the number k × strata + s.
    """

    y: Floats
    periods: Periods | None = None

    @classmethod
    def of(cls, covariates: Covariates, y: Floats, periods: Periods | None = None) -> Self:
        """Set a response beside some covariates. Nothing is parsed or copied."""
        shared = {item.name: getattr(covariates, item.name) for item in fields(Covariates)}
        return cls(**shared, y=y, periods=periods)

    @cached_property
    def pooled(self) -> "Design":
        """The design with one row for each cluster, where that changes no fit of independent rows.

        It does not if rows differ in their response alone: the deviance moves by a constant.
        """
        if self.spec.absorbs_level or self.imputations is not None:
            return self
        firsts = first_rows(self.clusters)
        if not self.x_is_per_cluster or (self.offset != self.offset[firsts][self.clusters]).any():
            return self
        numbers = np.arange(len(firsts))
        totals = self.cluster_sums(self.weights)
        means = self.cluster_sums(self.weights * self.y) / totals
        if abs(means).max() < _LAST_BITS * abs(self.y).max():  # it is centred within clusters
            means = np.zeros(len(means))
        return Design(
            spec=self.spec,
            x=self.x,
            x_rows=numbers,
            y=means,
            offset=self.offset[firsts],
            clusters=numbers,
            positions=self.positions[firsts],
            index=self.index[firsts],
            weighting=Weighting(given=totals),
        )

    def subset(self, rows: Ints | Bools) -> Self:
        rows = np.arange(len(self.y))[rows]
        periods = self.periods and self.periods.take(rows)
        return replace(super().subset(rows), y=self.y[rows], periods=periods)

    def copies(self) -> list["Design"]:
        """Return a plain design for each imputed data set, of the rows that have a weight in it."""
        if self.imputations is None:
            return [self]
        periods = self.periods and self.periods._replace(strata=self.own_strata)
        plain = replace(self, periods=periods, imputations=None, filled=Filled({}))
        return list(map(plain.subset, self.data_sets()))

    @property
    def own_strata(self) -> Ints:
        """Each row's stratum, whichever imputed data set it is in."""
        assert self.periods is not None
        return self.periods.strata % max(len(self.spec.strata), 1)
