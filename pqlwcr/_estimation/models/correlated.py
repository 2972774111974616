"""A mean model under a working correlation, which weighs the Pearson residuals r by a matrix W."""

from functools import cached_property
from typing import Self

import numpy as np

from ..._common import Floats
from ..._input import Design
from ..._model import Family
from ..correlations.interface import Correlation, working
from ..correlations.likelihood import ByLikelihood
from .freedom import power
from .glm import Independent, pearson
from .interface import Feedback

_FLAT = 1e-6
"""A direction of the covariance with less information than this is taken as fixed."""


def estimate_correlation(
    structure: type[Correlation], design: Design, family: Family, eta: Floats
) -> Correlation:
    """Fit a structure to the residuals at η."""
    return structure.estimate(design, residuals(design, family, eta))


def residuals(design: Design, family: Family, eta: Floats) -> Floats:
    """Return the Pearson residuals, for one trial if a row has several."""
    trials = 1 if design.weighting.trials is None else design.weighting.trials
    return pearson(family, design.y, eta)[0] * np.sqrt(trials)


class Correlated(Independent):
    """s = DWr and H = DWD. These equations minimize nothing, except in least squares, and the
    deviance is that under independence."""

    has_loss = False

    @cached_property
    def scores(self) -> Floats:
        r, d = self.pearson
        return d * self._times(r)

    def information(self, x: Floats) -> Floats:
        d = self.pearson[1][:, None]
        return self._times(x) if self.is_linear else d * self._times(d * x)

    def curvature(self, x: Floats) -> Floats:
        """-(D W r′x + D′ Wr x), with the slopes r′ and D′ taken row by row."""
        if self.is_linear:
            return self.information(x)
        r, d = self.pearson
        nudge = self.nudge
        below, above = (pearson(self.family, self.design.y, self.eta + s * nudge) for s in (-1, 1))
        r_fall, d_fall = np.subtract(below, above) / (2 * nudge)
        through_r = d[:, None] * self._times(r_fall[:, None] * x)
        return through_r + (d_fall * self._times(r))[:, None] * x

    def improves_on(self, before: Self, x: Floats) -> bool:
        """Whether the scores are shorter, as measured by the information before the step."""
        scores = np.c_[self.scores @ x, before.scores @ x]
        now, then = np.sum(scores * np.linalg.solve(x.T @ before.information(x), scores), axis=0)
        return bool(np.isfinite(self.deviance) and now <= then)

    @cached_property
    def feedback(self) -> Feedback | None:
        design = self.design
        correlation = self.correlation
        if not isinstance(correlation, ByLikelihood):
            return None
        factored = working(design, correlation)
        r, d = self.pearson
        scales = np.sqrt(design.row_weights)
        sides = (residuals(design, self.family, self.eta + s * self.nudge) for s in (-1, 1))
        r_fall = d if self.is_linear else np.subtract(*sides) / (2 * self.nudge)
        own = correlation.derivatives(factored, residuals(design, self.family, self.eta))
        units = 1 / np.sqrt(np.diag(own.information) + 1e-300)
        unit = units[:, None] * power(own.information * np.outer(units, units), -0.5, _FLAT)
        scores = design.cluster_sums(own.scores) @ unit
        on_slopes = (d * scales)[:, None] * correlation.derivatives(factored, scales * r).falls
        on_covariance = (r_fall * factored.counts)[:, None] * own.falls
        return Feedback(scores - scores.mean(axis=0), on_slopes @ unit, on_covariance @ unit)

    def independent_rows(self, x: Floats) -> None:
        return None

    def _times(self, x: Floats) -> Floats:
        return working(self.design, self.correlation).times(x)
