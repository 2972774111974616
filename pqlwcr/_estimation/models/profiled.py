"""Cox's model and proportional odds: likelihoods whose baseline or cut-points are profiled out."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._common import Floats, cached
from ..._input import Design
from ..._model import COX, ORDINAL
from ..._model.cox import CoxPoint
from ..._model.likelihood import Likelihood, Point, likelihood
from ..._model.ordinal import OrdinalPoint
from .interface import Equations

_BLOCK_CELLS = 1_000_000


@cached
def _likelihood(design: Design) -> Likelihood:
    return likelihood(COX if design.periods else ORDINAL, design.y, design.weights, design.periods)


class Profiled(Equations):
    """`_model.likelihood` has the formulas. A row's score depends on the other clusters' rows."""

    @cached_property
    def point(self) -> Point:
        return _likelihood(self.design).at(self.eta)

    @property
    def deviance(self) -> float:
        return self.point.deviance

    @property
    def scores(self) -> Floats:
        return self.point.scores

    def information(self, x: Floats) -> Floats:
        return self.point.information(x)

    @cached_property
    def pearson(self) -> tuple[Floats, Floats]:
        """A row's score over the root of its information, were the nuisance parameters known."""
        d = np.sqrt(self.point.diagonal / self.design.weights)
        return self.scores / self.design.weights / np.where(d > 0, d, np.inf), d

    def centred(self, x: Floats) -> Floats:
        return self.point.centred(x)

    def cluster_scores(self, x: Floats) -> Floats:
        blocks = np.array_split(x, 1 + x.size // _BLOCK_CELLS, axis=1)
        return np.hstack([self.design.cluster_sums(self.point.row_scores(b)) for b in blocks])

    @property
    def level_information(self) -> Floats:
        return self.design.cluster_sums(self.point.diagonal)

    def nuisance(self, shift: float) -> Floats:
        return self.point.cutpoints + shift if isinstance(self.point, OrdinalPoint) else np.empty(0)

    def nuisance_errors(self, x: Floats, errors: Floats) -> Floats:
        """For cut-points that is I_θθ⁻¹ (u_i(θ) - I_θx e_i)."""
        if not isinstance(point := self.point, OrdinalPoint):
            return super().nuisance_errors(x, errors)
        scores = self.design.cluster_sums(point.cut_scores)
        return point.solve(scores.T - point.cross_information(x) @ errors.T).T

    def departures(self, x: Floats) -> tuple[Floats, Any, Floats] | None:
        """The changes are x times the share of the events up to t, or x at each cut-point but the
        first. The scores of the latter are sparse, and the information has only the own rows."""
        point = self.point
        k = x.shape[1]
        if isinstance(point, CoxPoint):
            assert self.design.periods
            times = np.sort(self.design.periods.stop[self.design.y > 0])
            extra, both = point.time_varying(x, lambda t: np.searchsorted(times, t) / len(times))
            return point.row_scores(x), extra, both
        if (n_cuts := len(point.cutpoints)) == 1:
            return None
        separate, both = point.separate_slopes(x)
        # The slope that all cut-points share replaces the first one's.
        shared = sparse.kron(np.ones((n_cuts, 1)), sparse.eye_array(k))
        to_own = sparse.block_diag([sparse.eye_array(n_cuts), shared], format="csr")
        own = np.c_[point.cut_scores, point.scores[:, None] * x]
        rows = (to_own.T @ both).toarray()
        return own, separate[:, k:], np.c_[rows @ to_own, rows[:, n_cuts + k :]]
