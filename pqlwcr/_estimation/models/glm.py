"""A mean model whose rows are taken as independent."""

from functools import cached_property

from ..._common.types import Floats
from ..._model.families import score_and_weight, total_deviance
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

    @cached_property
    def _rows(self) -> tuple[Floats, Floats]:
        scores, information = score_and_weight(self.family, self.design.y, self.eta)
        return self.design.weights * scores, self.design.weights * information
