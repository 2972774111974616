"""What the structures of one number, ρ, have in common.

ρ solves Σ (r_j r_k - ρ^gap (r_j² + r_k²) / 2) = 0 over pairs of a cluster's rows. Each cluster
counts alike unless each row does.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..._common import Diagnostic, Floats
from ..._input import Covariates
from .interface import Correlation

MOST_CORRELATION = 0.995
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class ByMoments(Correlation):
    """`rho` is the `raw` estimate, kept off its edges.

    `worth` is K, how much a cluster's contrasts count beside its mean. It is
    1/m + trace(P) / 1′R⁻¹1 at the `typical_size` m, so that clusters of equal size get GEE.

    Where rows count alike, GEE's R⁻¹ lowers the weight of a large cluster's rows, and so changes
    the estimand if size is informative. One that `keeps_estimand` does not.
    """

    rho: float
    worth: float
    raw: float | None = None
    keeps_estimand: bool = False

    def as_typical_cluster(self, design: Covariates) -> bool:
        """Whether a cluster's mean keeps the weight that it has under independence."""
        return self.keeps_estimand or design.weighting.estimand == "cluster"

    @abstractmethod
    def gaussian_deviance(self, design: Covariates, r: Floats) -> float:
        """Return N log(r′R⁻¹r) + log |R|, which is -2 log likelihood but for a constant."""

    @property
    def diagnostics(self) -> list[Diagnostic]:
        if self.raw is None or self.raw == self.rho:
            return []
        held = (
            f"The working correlation was estimated at {self.raw:.3g}, and is held at "
            f"{self.rho:.3g}."
        )
        if self.raw > self.rho:
            cause = f"{held} The response barely changes within clusters."
            return [Diagnostic("correlation_bound", cause, "Check that rows are not repeated.")]
        remedy = "A cluster's rows are not alike, so leave out corstr."
        return [Diagnostic("correlation_bound", held, remedy)]

    def is_near(self, other: Correlation) -> bool:
        return isinstance(other, ByMoments) and abs(self.rho - other.rho) < _NEAR

    def is_sound(self, design: Covariates) -> bool:
        return super().is_sound(design) and abs(self.rho) <= 1 and 0 <= self.worth < np.inf


def typical_size(design: Covariates) -> float:
    """Return the harmonic mean of the sizes above 1."""
    sizes = np.bincount(design.series)
    return float(1 / np.mean(1 / sizes[sizes > 1]))
