"""A working correlation as a change of the rows, after which the solver sees least squares.

Around some η the loss is |L(r + D(η - η*))|², where η* is the new predictor and W = L′L. So the
response becomes L(r + D(η - offset)), and the columns become LDx.
"""

from dataclasses import replace

import numpy as np

from ..._common import Floats, blocks
from ..._estimation import Correlation
from ..._estimation.correlations.interface import working
from ..._estimation.models.glm import pearson
from ..._model.families import FAMILIES, Family
from ..._solver.problem import Problem
from ..candidates import Candidates

_BLOCK_CELLS = 500_000


class WhitenedRows:
    """The intercept is projected out. Each term is scaled as under independence, and by the root of
    what the correlation multiplies its information by."""

    def __init__(
        self,
        candidates: Candidates,
        family: Family,
        correlation: Correlation,
        eta: Floats,
        standardize: bool,
    ) -> None:
        design = candidates.design
        groups = candidates.groups
        n = len(design.cluster_sizes)
        p = design.x.shape[1]
        intercept = design.spec.intercept
        r, d = pearson(family, design.y, eta)
        root = working(design, correlation).root
        size = np.sqrt(len(eta) / n)  # the solver takes a mean of rows
        level = size * root(d)  # the intercept's changed column
        projection = level / (level @ level) if intercept else np.zeros(len(level))
        y = size * root(r + d * (eta - design.offset))
        self.level = projection @ y
        self.y = y - self.level * level

        # Each column's variance, and its information before and after the change.
        variances, before, after = np.empty((3, p))
        self.x = np.empty((len(eta), p))
        self.slopes = np.empty(p)
        self.centre = design.centre
        plain = design.weights * d**2
        for some in blocks(p, max(8, _BLOCK_CELLS // len(eta))):
            x = design.x[design.x_rows, some] - self.centre[some]
            changed = root(size * d[:, None] * x)
            self.slopes[some] = projection @ changed
            self.x[:, some] = changed = changed - np.outer(level, self.slopes[some])
            variances[some] = design.weights @ x**2 / n
            of_level = (plain @ x) ** 2 / plain.sum() if intercept else 0
            before[some] = (plain @ x**2 - of_level) / n
            after[some] = np.mean(changed**2, axis=0)
        by_term = groups.sums(np.array([variances, before, after]))
        variances, before, after = groups.expand(by_term / np.maximum(candidates.ranks, 1))
        varies = variances > (1e-12 * self.centre) ** 2
        self.scales = np.where(varies, 1.0, np.inf)
        if standardize:
            self.scales[varies] = np.sqrt((variances * after)[varies] / before[varies])
        self.x /= self.scales

    def problem(self, plain: Problem) -> Problem:
        n_rows = len(self.y)
        changed = replace(plain, x=self.x, x_rows=np.arange(n_rows), y=self.y)
        changed = replace(changed, offset=np.zeros(n_rows), weights=np.ones(n_rows))
        return replace(changed, family=FAMILIES["gaussian"], intercept=False, standardize=False)

    def restore(self, changed: Floats) -> tuple[float, Floats]:
        """Return the intercept and the coordinates, from those on the changed columns."""
        coordinates = changed / self.scales
        return float(self.level - (self.slopes + self.centre) @ coordinates), coordinates
