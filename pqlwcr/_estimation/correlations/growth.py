"""A cluster's level and slope, a serial part that fades with time, and noise.

With t the standardized time, z = (1, t) and G the covariance of the level and the slope,

    Σ_jk = z_j′ G z_k + s² exp(-|t_j - t_k| / range) + e² δ_jk
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._common import DataError, Floats
from ..._input import Covariates
from .ar1 import Neighbours
from .likelihood import ByLikelihood, Factored, Panel

LONGEST = 200
"""The time for a cluster grows with the cube of its rows."""

_LEAST_NOISE = 1e-3
"""This share of the residuals' variance is always noise, so that no two rows are taken for one."""

_LONGEST_STEP = 1.0
_RIDGE = 1e-2


@dataclass(frozen=True, eq=False)
class Growth(ByLikelihood):
    """`parameters` holds a, b, c, s, e and log(range), in units of the residuals' `spread`.

    G is LL′ with L = [[a, 0], [b, c]], so that any values make a covariance.
    """

    origin: float
    unit: float
    spread: float
    parameters: Floats

    structure = "growth"
    tolerance = 1e-3
    remedy = (
        "a few rows rule it, or the response does not vary within clusters. Check the response "
        "for extreme or repeated values, or use corstr='ar1'"
    )

    @classmethod
    def check(cls, design: Covariates) -> None:
        super().check(design)
        if (longest := np.bincount(design.series).max()) > LONGEST:
            raise DataError(
                f"A cluster has {longest:,} rows, and corstr='growth' takes at most {LONGEST}. "
                "Use corstr='ar1', or average each cluster's rows over longer periods."
            )

    @classmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        """Start with some of each part, and with a range of a few gaps."""
        assert design.times is not None
        unit = float(design.times.std())
        log_range = np.log(2 * Neighbours.of(design).unit / unit)
        parameters = np.array([0.7, 0.0, 0.25, 0.45, 0.45, log_range])
        if not (spread := float(np.sqrt(np.mean(r**2)))):
            raise cls.failure()
        return cls(float(design.times.mean()), unit, spread, parameters)

    def matrix(self, times: Floats) -> Floats:
        a, b, c, s, e, _ = self.parameters
        t, _, fading = self._parts(times)
        level = a + b * t
        own = level[..., :, None] * level[..., None, :] + c**2 * t[..., :, None] * t[..., None, :]
        noise = (e**2 + _LEAST_NOISE) * np.eye(t.shape[-1])
        return self.spread**2 * (own + s**2 * fading + noise)

    def _parts(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return t, the gaps in units of the range, and the serial correlations."""
        t = (times - self.origin) / self.unit
        gaps = abs(t[..., :, None] - t[..., None, :]) / np.exp(self.parameters[-1])
        return t, gaps, np.exp(-gaps)

    def along(self, panel: Panel, precision: Floats, kr: Floats) -> tuple[Floats, Floats]:
        """Σ is linear in φ = (G₁₁, G₁₂, G₂₂, s², e²), and the sixth φ is log(range)."""
        t, gaps, fading = self._parts(panel.times)
        slopes = np.empty((6, *gaps.shape))  # the V
        slopes[0] = 1
        slopes[1] = t[:, :, None] + t[:, None, :]
        slopes[2] = t[:, :, None] * t[:, None, :]
        slopes[3] = fading
        slopes[4] = np.eye(t.shape[1])
        slopes[5] = self.parameters[3] ** 2 * gaps * fading
        moved = np.einsum("vgjk,gk->gjv", slopes, kr)
        traces = np.einsum("vgjk,gjk->gv", slopes, precision)
        return self.spread**2 * moved, self.spread**2 * traces

    def ascent(self, factored: Factored, r: Floats) -> tuple[Floats, Floats]:
        """Newton's method with the average information."""
        a, b, c, s, e, _ = self.parameters
        scores, _, information = self.derivatives(factored, r)
        gradient = scores.sum(axis=0)

        # The chain rule leads to the parameters. Its second term takes a variance to 0 quickly.
        chain = np.diag([2 * a, a, 2 * c, 2 * s, 2 * e, 1])
        chain[1, 0] = b
        chain[2, 1] = 2 * b
        bend = np.diag(2 * np.r_[gradient[[0, 2, 2, 3, 4]], 0])
        bend[0, 1] = bend[1, 0] = gradient[1]
        sizes, directions = np.linalg.eigh(chain.T @ information @ chain - bend)
        gradient = gradient @ chain
        step = directions @ (gradient @ directions / (abs(sizes) + _RIDGE))
        return gradient, step / max(abs(step).max() / _LONGEST_STEP, 1)

    def moved(self, step: Floats) -> Self:
        return replace(self, parameters=self.parameters + step)

    def shown_times(self, design: Covariates) -> Floats:
        """The quartiles, with both ends."""
        assert design.times is not None
        return np.unique(np.quantile(design.times, np.linspace(0, 1, 5), method="nearest"))

    def describe(self, design: Covariates) -> str:
        return f"growth, {self.typical(design):.3f} between neighbouring quartiles of time"
