"""A mean model whose rows are taken as independent."""

from functools import cached_property

import numpy as np

from ..._common import Floats
from ..._model.families import (
    Family,
    is_canonical,
    is_least_squares,
    score_and_weight,
    total_deviance,
)
from .interface import Equations
from .rounding import in_response


def pearson(family: Family, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Return the Pearson residuals r = (y - μ) / √g(μ), and D = μ′ / √g(μ)."""
    mean = family.link.inverse(eta)
    spread = np.sqrt(family.variance(mean))
    return (y - mean) / spread, family.link.derivative(eta) / spread


class Independent(Equations):
    """s_j = w_j (y_j - μ_j) μ′_j / g(μ_j), and H is diagonal with w_j μ′_j² / g(μ_j)."""

    @cached_property
    def is_linear(self) -> bool:
        return is_least_squares(self.family)

    @property
    def unit(self) -> float:
        return float(abs(self.eta).mean()) if self.family.link.name == "identity" else 1.0

    @cached_property
    def pearson(self) -> tuple[Floats, Floats]:
        return pearson(self.family, self.design.y, self.eta)

    @cached_property
    def deviance(self) -> float:
        """That of an exact fit is 0, lest one rounding error pass for less than another."""
        mean = self.family.link.inverse(self.eta)
        deviance = total_deviance(self.family, self.design.y, mean, self.design.weights)
        is_exact = abs(self.design.y - mean).max() <= in_response(self.design)
        return 0.0 if is_exact and np.isfinite(deviance) else deviance

    @property
    def scores(self) -> Floats:
        return self._rows[0]

    def information(self, x: Floats) -> Floats:
        return x * self._rows[1][:, None]

    def curvature(self, x: Floats) -> Floats:
        """The observed information. With the expected one, steps overshoot on counts that span
        decades. They differ by w (y - μ) times the slope of μ′ / g(μ)."""
        if is_canonical(self.family):
            return self.information(x)
        nudge = self.nudge
        sides = (self.eta - nudge, self.eta + nudge)
        below, above = (score_and_weight(self.family, self.design.y, eta)[0] for eta in sides)
        return x * (self.design.weights * (below - above) / (2 * nudge))[:, None]

    def independent_rows(self, x: Floats) -> tuple[Floats, Floats, Floats] | None:
        trials = self.design.weighting.trials
        precision = np.ones(len(x)) if trials is None else np.sqrt(trials)
        r, d = self.pearson
        z = x * (d * precision)[:, None]
        return z, x * (d * self.design.weights / precision)[:, None], r * precision

    @property
    def nudge(self) -> Floats:
        """A step in each row's η that is small enough for a numerical slope."""
        return 1e-6 * (abs(self.eta) + (1e-100 if self.family.link.name == "identity" else 1))

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        scores, information = score_and_weight(self.family, self.design.y, self.eta)
        return self.design.weights * scores, self.design.weights * information
