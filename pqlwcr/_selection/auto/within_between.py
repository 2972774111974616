"""Predictors whose effects within and between clusters differ (Mundlak, 1978).

A working correlation weighs a predictor's changes within clusters most. So it misses one that acts
only through its lasting level, and it mixes two effects that differ. Beside x, the clusters' means
between(x) have the difference of the two effects as their coefficient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common import Floats, Ints, blocks
from ..._estimation import Estimate, apart
from ..._estimation.testing import scores
from ..._estimation.testing.dropout import drifting_columns
from ..._estimation.variances.evidence import Rule
from ..._input import reads_clusters
from ..._solver.problem import Groups
from ..candidates import Candidates
from .contest import Hypothesis

SHARE = 0.25
"""The hypotheses on between(x) have this share of the main effects' false discovery rate."""

DIFFERENCE_SHARE = 0.5
"""If no effects differ, the chance that any predictor is separated is this share of that rate."""

_SAME = 1e-6
_BLOCK_CELLS = 250_000


class Means:
    """The clusters' means of the candidates that are `separable`."""

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        design = candidates.design
        rows = apart(design)
        self._series = rows.clusters
        self._sizes = rows.cluster_sizes
        self._means = rows.cluster_sums(design.x) / self._sizes[:, None]

    @cached_property
    def separable(self) -> Ints:
        """Whole main effects whose columns all vary both within and between clusters.

        Left out are those that the formula separates already, and those that move as time does
        under dropout: their means say when a cluster left.
        """
        candidates = self.candidates
        design = candidates.design
        spec = design.spec
        between = self._sizes @ (self._means - design.x.mean(axis=0)) ** 2 / len(design.x)
        total = design.x.var(axis=0)
        varies = (between > _SAME * total) & (between < (1 - _SAME) * total)
        varies[drifting_columns(candidates.source)] = False
        averaged = set(
            spec.inputs(v for v in spec.variables if reads_clusters(v.expression, spec.context))
        )

        def is_whole_and_new(candidate: int) -> bool:
            term = candidates.term_of(candidate)
            is_whole = len(term.columns) == candidates.ranks[candidate]
            return is_whole and (
                not averaged
                or averaged.isdisjoint(spec.inputs([spec.variables[term.variables[0]]]))
            )

        is_usable = (candidates.open | candidates.free) & ~candidates.is_interaction
        found = np.flatnonzero(is_usable & (candidates.groups.sums(1 * ~varies) == 0))
        return np.array([*filter(is_whole_and_new, found.tolist())], int)

    def hypothesis(self, candidate: int, share: float = 0.0) -> Hypothesis:
        return Hypothesis(Between(candidate), self._columns(np.array([candidate])), share)

    def pvalues(self, estimate: Estimate, which: Ints, rule: Rule) -> Floats:
        """Test adding each of those candidates' means to a model."""
        ranks = self.candidates.ranks
        found = np.ones(len(which))
        for some in blocks(len(which), _BLOCK_CELLS // len(self._series) // ranks.max()):
            groups = Groups.of(ranks[which[some]])
            evidence = scores.entering_values(estimate, self._columns(which[some]), groups)
            found[some] = scores.pvalues(evidence, rule)
        return found

    def _columns(self, which: Ints) -> Floats:
        return self._means[:, self.candidates.columns(which)][self._series]


@dataclass(frozen=True)
class Between:
    """The key of the hypothesis on a candidate's means."""

    candidate: int
