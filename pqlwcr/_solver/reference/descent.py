"""Descent on a penalized quadratic, the inner step of `newton.solve`."""

from dataclasses import dataclass

import numpy as np

from ..._common import Floats, Ints
from ..._model import Penalty
from .. import problem as limits
from ..problem import Groups


@dataclass
class Quadratic:
    """A quadratic with the given score and curvature at β, and a penalty with a λ for each group.

    Its methods move `beta` downhill, and keep `score` in step with it.
    """

    curvature: Floats
    score: Floats
    beta: Floats
    groups: Groups
    penalty: Penalty
    lam: Floats

    def descend(self, tolerance: Floats) -> Floats:
        """Return the minimum that sweeps lead to.

        Once a sweep leaves every term on its piece of the penalty, the objective is smooth, and
        Newton's step finishes it. For single columns that step is exact.
        """
        convex = True
        stable = 0
        size = len(self.beta)
        patience = size * limits.SWEEPS_PER_COLUMN if size > limits.MANY_COLUMNS else 0
        for _ in range(limits.MAX_SWEEPS):
            before = self.pieces()
            if self.sweep(tolerance):
                break
            if (self.pieces() != before).any():
                convex = True
                stable = 0
            elif (stable := stable + 1) > patience and convex:
                convex = self.finish_pieces()
        return self.beta

    def sweep(self, tolerance: Floats) -> bool:
        """Soft-threshold each term at the penalty's present slope, which is a descent also where
        the term's problem is not convex. Return whether all have settled."""
        settled = True
        slopes = self.penalty.slope(self.groups.norms(self.beta), self.lam)
        for first, width, slope, least in zip(*self.groups, slopes, tolerance, strict=True):
            own = slice(first, first + width)
            block = self.curvature[own, own]
            mean = block.trace() / width
            # No eigenvalue of the block is larger than this.
            steepest = mean + np.linalg.norm(block - mean * np.eye(width))
            pull = self.score[own] + steepest * self.beta[own]
            size = np.hypot.reduce(pull, initial=0)
            new = (
                pull / size * (size - slope) / steepest if size - slope > least else np.zeros(width)
            )
            step = new - self.beta[own]
            settled &= steepest * np.hypot.reduce(step, initial=0) <= least
            self.score -= step @ self.curvature[own]
            self.beta[own] = new
        return settled

    def pieces(self) -> Ints:
        """Number each term's piece of the penalty from 0 to 3, with a single column's sign."""
        size = self.groups.norms(self.beta)
        knee = self.penalty.knee * self.lam
        piece = 1 * (size > 0) + (size > knee) + (size > self.penalty.end(self.lam))
        negative = (self.beta[self.groups.firsts] < 0) & (self.groups.widths == 1)
        return np.where(self.lam > 0, np.where(negative, -piece, piece), 0)

    def finish_pieces(self) -> bool:
        """Step towards the minimum on the present pieces, as far as they reach, if there is one."""
        groups = self.groups
        penalty = self.penalty
        piece = abs(self.pieces())
        size = groups.norms(self.beta)
        slope = penalty.slope(size, self.lam)
        on = groups.expand(size > 0)
        outward = np.where(on, self.beta / groups.expand(size), 0)
        owners = groups.owners
        along = np.where(owners[:, None] == owners, np.outer(outward, outward), 0)
        across = np.eye(len(on)) - along
        fall = groups.expand(np.where(piece == 2, penalty.fall, 0.0))
        bend = groups.expand(slope / size) * across - fall * along
        pull = self.score - groups.expand(slope) * outward
        solved = solve_if_convex((with_ridge(self.curvature, groups) + bend)[on][:, on], pull[on])
        if solved is None:
            return False

        step = np.zeros(len(on))
        step[on] = solved
        growth = np.bincount(owners, step * outward)
        knee = penalty.knee * self.lam
        end = penalty.end(self.lam)
        low = np.choose(piece, [-np.inf, 0, knee, end])
        high = np.choose(piece, [np.inf, knee, end, np.inf])
        room = np.where(growth > 0, high - size, size - low)
        step *= (room[growth != 0] / abs(growth[growth != 0])).min(initial=1)
        before = penalty.value(size, self.lam).sum() * (1 + limits.ROUNDING)
        for _ in range(limits.MAX_DAMPINGS if len(on) > len(size) else 0):
            gain = step @ (self.score - self.curvature @ step / 2)
            if penalty.value(groups.norms(self.beta + step), self.lam).sum() - gain <= before:
                break
            step /= 2
        self.beta += step
        self.score -= self.curvature @ step
        return True


def with_ridge(curvature: Floats, groups: Groups) -> Floats:
    return curvature + np.diag(limits.RIDGE * np.diag(curvature) * groups.expand(groups.widths > 1))


def solve_if_convex(curvature: Floats, pull: Floats) -> Floats | None:
    try:
        pivots = np.diag(np.linalg.cholesky(curvature[::-1, ::-1]))[::-1] ** 2
    except np.linalg.LinAlgError:
        return None
    if (pivots <= limits.ROUNDING * np.diag(curvature)).any():
        return None
    return np.linalg.solve(curvature, pull)
