"""A mean model under a working correlation."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._common.types import Floats
from ..._input import Design
from ..._model.families import Family, is_least_squares
from .glm import Independent
from .working import estimate_correlation, working


def pearson(family: Family, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Return the Pearson residuals r = (y - μ) / √g(μ), and D = μ′ / √g(μ)."""
    mean = family.link.inverse(eta)
    spread = np.sqrt(family.variance(mean))
    return (y - mean) / spread, family.link.derivative(eta) / spread


class Correlated(Independent):
    """s = DWr and H = DWD. These equations minimize nothing, except in least squares, and the
    deviance is that under independence."""

    has_loss = False

    @cached_property
    def pearson(self) -> tuple[Floats, Floats]:
        return pearson(self.family, self.design.y, self.eta)

    @cached_property
    def scores(self) -> Floats:
        r, d = self.pearson
        return d * working(self.design).times(r)

    def information(self, x: Floats) -> Floats:
        d, times = self.pearson[1][:, None], working(self.design).times
        return times(x) if is_least_squares(self.family) else d * times(d * x)

    def curvature(self, x: Floats) -> Floats:
        """-(D W r′x + D′ Wr x), with the slopes r′ and D′ taken row by row."""
        if is_least_squares(self.family):
            return self.information(x)
        (r, d), times, nudge = self.pearson, working(self.design).times, self.nudge
        below, above = (pearson(self.family, self.design.y, self.eta + s * nudge) for s in (-1, 1))
        r_fall, d_fall = np.subtract(below, above) / (2 * nudge)
        return d[:, None] * times(r_fall[:, None] * x) + (d_fall * times(r))[:, None] * x

    def improves_on(self, before: Self, x: Floats) -> bool:
        """Whether the scores are shorter, as measured by the information before the step."""
        scores = np.c_[self.scores @ x, before.scores @ x]
        now, then = np.sum(scores * np.linalg.solve(x.T @ before.information(x), scores), axis=0)
        return bool(np.isfinite(self.deviance) and now <= then)


def with_correlation(
    design: Design, structure: str, family: Family, eta: Floats
) -> tuple[Design, float]:
    """Return the design under the correlation of the residuals at η, and ρ as it was estimated."""
    trials = 1 if design.weighting.trials is None else design.weighting.trials
    r = pearson(family, design.y, eta)[0] * np.sqrt(trials)
    correlation, raw = estimate_correlation(design, structure, r)
    return replace(design, correlation=correlation), raw
