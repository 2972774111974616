"""A working correlation as a change of the rows, after which the solver sees least squares.

Around some η the loss is |L(r + D(η - η*))|², where η* is the new predictor and W = L′L. So the
response becomes L(r + D(η - offset)), and the columns become LDx.
"""

from dataclasses import replace

import numpy as np

from ..._common.types import Floats
from ..._estimation.models.correlated import pearson
from ..._estimation.models.working import working
from ..._model.families import FAMILIES, Family
from ..._solver.problem import Problem
from ..candidates import Candidates

_BLOCK_CELLS = 500_000


class ChangedRows:
    """The intercept is projected out. Each term is scaled as under independence, and by the root of
    what the correlation multiplies its information by."""

    def __init__(
        self, candidates: Candidates, family: Family, eta: Floats, standardize: bool
    ) -> None:
        design, groups = candidates.design, candidates.groups
        (r, d), n, (n_rows, p) = (
            pearson(family, design.y, eta),
            len(design.cluster_sizes),
            (len(eta), design.x.shape[1]),
        )
        self.centre, size = design.column_means * design.spec.intercept, np.sqrt(n_rows / n)
        root, plain = working(design).root, design.weights * d**2
        self.y, level = size * root(r + d * (eta - design.offset)), size * root(d)
        projection = level / (level @ level) * design.spec.intercept
        self.level = projection @ self.y
        self.y -= self.level * level
        self.x, self.slopes, sums = np.empty((n_rows, p)), np.empty(p), np.empty((3, p))
        for first in range(0, p, step := max(8, _BLOCK_CELLS // n_rows)):
            x = design.x[design.x_rows, (some := slice(first, first + step))] - self.centre[some]
            changed = root(size * d[:, None] * x)
            self.slopes[some] = projection @ changed
            self.x[:, some] = changed = changed - np.outer(level, self.slopes[some])
            before = plain @ x**2 - (plain @ x) ** 2 / plain.sum() * design.spec.intercept
            sums[:, some] = design.weights @ x**2 / n, before / n, np.mean(changed**2, axis=0)
        variances, before, after = groups.expand(
            groups.sums(sums) / np.maximum(candidates.ranks, 1)
        )
        varies = variances > (1e-12 * self.centre) ** 2
        self.scales = np.full(p, np.inf)
        self.scales[varies] = (
            np.sqrt((variances * after)[varies] / before[varies]) if standardize else 1
        )
        self.x /= self.scales

    def problem(self, plain: Problem) -> Problem:
        rows = np.arange(len(self.y))
        changed = replace(
            plain, x=self.x, x_rows=rows, y=self.y, offset=0.0 * rows, weights=1.0 + 0 * rows
        )
        return replace(changed, family=FAMILIES["gaussian"], intercept=False, standardize=False)

    def restore(self, changed: Floats) -> tuple[float, Floats]:
        """Return the intercept and the coordinates, from those on the changed columns."""
        coordinates = changed / self.scales
        return float(self.level - (self.slopes + self.centre) @ coordinates), coordinates
