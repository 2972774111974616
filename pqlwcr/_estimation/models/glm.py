"""A mean model whose rows are taken as independent."""

from functools import cached_property

from ..._common import Floats
from ..._model.families import is_canonical, score_and_weight, total_deviance
from .interface import Equations


class Independent(Equations):
    """s_j = w_j (y_j - μ_j) μ′_j / g(μ_j), and H is diagonal with w_j μ′_j² / g(μ_j)."""

    @cached_property
    def deviance(self) -> float:
        mean = self.family.link.inverse(self.eta)
        return total_deviance(self.family, self.design.y, mean, self.design.weights)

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
        family, y, nudge = self.family, self.design.y, self.nudge
        below, above = (score_and_weight(family, y, self.eta + s * nudge)[0] for s in (-1, 1))
        return x * (self.design.weights * (below - above) / (2 * nudge))[:, None]

    @property
    def nudge(self) -> Floats:
        """A step in each row's η that is small enough for a numerical slope."""
        return 1e-6 * (abs(self.eta) + (1e-100 if self.family.link.name == "identity" else 1))

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        scores, information = score_and_weight(self.family, self.design.y, self.eta)
        return self.design.weights * scores, self.design.weights * information
