"""The steps under `variance="moderated"`, and the prior that they learn from the candidates."""

from typing import Any

import numpy as np

from ..._common import Floats, Ints, blocks
from ..._estimation import Correlation, Estimate
from ..._estimation.testing import scores
from ..._estimation.variances.components import Components
from ..._estimation.variances.moderated import Moderated, Prior
from ..._solver.problem import Groups
from ..candidates import Candidates
from .steps import Steps

_LENDERS = 300
_ROWS_PER_TERM = 30
_BLOCK_CELLS = 100_000


def learn(estimate: Estimate, candidates: Candidates, inside: Ints | list[int]) -> Moderated:
    """Return the rule that a fair sample of the columns outside a model gives."""
    columns = candidates.columns(np.setdiff1d(np.flatnonzero(candidates.open), inside))
    if not len(columns):
        return Moderated(Prior())
    if len(columns) > _LENDERS:  # by the golden ratio, which falls in with no period of the columns
        places = np.arange(_LENDERS) * (np.sqrt(5) - 1) / 2 % 1 * len(columns)
        columns = columns[np.unique(places.astype(int))]
    ((_, evidence),) = scores.entering_values(estimate, estimate.equations.design.take(columns))
    return Moderated.learnt(evidence)


class ModeratedSteps(Steps):
    """The prior is learnt at the start, after forward steps, and under each new correlation."""

    rule: Moderated = Moderated(Prior())

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._learn()

    @property
    def affordable(self) -> int:
        """Rows whose scores vary r₀ times too much, as those of random walks do, are worth only
        1 / r₀ as many. Among so few, chance forms sets of terms that each pass given the others."""
        n = len(self.candidates.source.cluster_sizes)
        rows = n + (self.design.nobs - n) / max(self.rule.prior.ratio, 1)
        return min(super().affordable, int(rows // _ROWS_PER_TERM))

    def under(self, correlation: Correlation) -> None:
        super().under(correlation)
        self._learn()

    def forward(self) -> None:
        size = len(self.terms)
        super().forward()
        if len(self.terms) > size:
            self._learn()

    def _learn(self) -> None:
        self.rule = learn(self.estimate, self.candidates, self.terms)

    def _rough_pvalues(self) -> Floats:
        """Rank by the model's variance. The sandwich of a few clusters would rank by chance."""
        candidates = self.candidates
        pvalues = np.ones(len(self.open))
        terms = np.flatnonzero(self.open)
        for some in blocks(
            len(terms), _BLOCK_CELLS // len(self.design.y) // candidates.ranks.max()
        ):
            groups = Groups.of(candidates.ranks[terms[some]])
            evidence = scores.entering(self.estimate, groups, candidates.columns(terms[some]))
            pvalues[terms[some]] = scores.pvalues(evidence, Components())
        return pvalues
