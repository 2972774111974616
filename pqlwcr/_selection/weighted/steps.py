"""Stepping to the model whose terms pass their score tests at a false discovery rate."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..._common.errors import DataError
from ..._common.types import Bools, Floats, Ints
from ..._estimation.equations import Estimate, NoSolution, weighted_estimate
from ..._estimation.scores import entry_pvalues, exit_pvalues, rough_pvalues
from ..._estimation.separation import separates
from ..._model.families import Family, is_least_squares
from ..._solver.problem import Groups
from ..candidates import Candidates

USUAL_FDR = 0.1

MARGIN = 0.8
"""The tests run at this share of the rate: a term that is missed makes its neighbours look real."""

_SHORTLIST, _PAIRED = 30, 2
_BORDERLINE = 1e-3
"""A term is tried by a fit without it, unless its p-value is below this share of its threshold."""


@dataclass
class Steps:
    """An unpenalized model of the unpenalized candidates and `terms`, which its methods change.

    With k of the p candidates in the model, each needs a p-value below 0.8 qk / p. A penalty
    factor divides that, as a weight does in Benjamini and Hochberg's procedure.
    """

    candidates: Candidates
    family: Family
    fdr: float
    most: float = np.inf
    terms: list[int] = field(default_factory=list)
    separating: list[int] = field(default_factory=list)  # they passed, but have no finite estimate

    def __post_init__(self) -> None:
        candidates = self.candidates
        self.design = candidates.design.pooled
        self.free = np.flatnonzero(candidates.free & (candidates.ranks > 0)).tolist()
        self.open = (
            (candidates.factors > 0) & (candidates.factors < np.inf) & (candidates.ranks > 0)
        )
        priors = np.divide(1, candidates.factors, out=np.zeros(len(self.open)), where=self.open)
        self.levels = MARGIN * self.fdr * priors / (priors.sum() or 1)
        self.estimate = self._fit([], None)

    def start_from(self, terms: list[int]) -> None:
        """Take as many of `terms` as can be fitted together, the earlier ones first."""
        if not terms or self._move_to([*self.terms, *terms]) or len(terms) == 1:
            return
        some = np.array(terms)
        x = self.candidates.source.pooled.take(self.candidates.columns(some))
        marks = Groups.of(self.candidates.ranks[some]).sums(
            1 * separates(x, self.design.y, self.family)
        )
        for part in [some[marks == 0]] if marks.any() else np.array_split(some, 2):
            self.start_from(part.tolist())

    @property
    def chosen(self) -> Bools:
        return np.isin(np.arange(len(self.open)), self.free + self.terms)

    def forward(self, passes: float = np.inf) -> None:
        """Add terms while the strongest passes. A pass over all finds the leaders to be tested."""
        barred, candidates = ~self.open, self.candidates
        while passes > 0:
            passes, size = passes - 1, len(self.terms)
            pvalues = rough_pvalues(self.estimate, candidates.groups, candidates.ranks)
            barred[self.terms] = True
            outside = np.flatnonzero(~barred)
            shortlist = outside[
                np.argsort(pvalues[outside] / self.levels[outside], kind="stable")[:_SHORTLIST]
            ]
            while len(shortlist) and len(self.terms) < self.most:
                ratios = self._entry_ratios(self.estimate, shortlist)
                if ratios.min() >= len(self.terms) + 1:
                    break
                term = int(shortlist[ratios.argmin()])
                barred[term], shortlist = True, shortlist[shortlist != term]
                self._move_to([*self.terms, term], entrant=term)
            if len(self.terms) == size:
                break

    def backward(self) -> None:
        """Drop a term while one fails, or two that lean on each other and together fall short."""
        while self.terms:
            ratios, k = self.exit_ratios(self.terms, self.estimate), len(self.terms)
            for rank, place in enumerate(np.argsort(-ratios, kind="stable")):
                if ratios[place] < k * _BORDERLINE:
                    return
                term, others = self.terms[place], self.terms[:place] + self.terms[place + 1 :]
                try:
                    without = self._fit(others, self.estimate)
                except DataError:
                    continue
                ratio = ratios[place]
                if not is_least_squares(self.family):
                    ratio = self._entry_ratios(without, np.array([term]))[0]
                if ratio >= k or (
                    rank < _PAIRED and self._pair_fails(term, ratio, others, without)
                ):
                    self.terms, self.estimate = others, without
                    break
            else:
                return

    def _pair_fails(self, term: int, ratio: float, others: list[int], without: Estimate) -> bool:
        """Whether a term, and the weakest one without it, have less χ² in all than they need.

        Among correlated columns chance forms many pairs that each pass given the other.
        """
        if not others:
            return False
        ratios, k = self.exit_ratios(others, without), len(others) + 1
        levels = self.levels[[term, others[ratios.argmax()]]]
        found, needed = (
            special.chdtri(1, np.minimum(levels * pair, 1))
            for pair in ([ratio, ratios.max()], [k, k - 1])
        )
        return bool(found.sum() < needed.sum())

    def exit_ratios(self, terms: list[int], estimate: Estimate) -> Floats:
        """Return each term's p-value given the others, over its level. It passes below k."""
        groups = Groups.of(self.candidates.ranks[self.free + terms])
        return exit_pvalues(estimate, groups)[len(self.free) :] / self.levels[terms]

    def _entry_ratios(self, estimate: Estimate, terms: Ints) -> Floats:
        groups, columns = Groups.of(self.candidates.ranks[terms]), self.candidates.columns(terms)
        return entry_pvalues(estimate, groups, columns) / self.levels[terms]

    def _move_to(self, terms: list[int], entrant: int | None = None) -> bool:
        try:
            self.terms, self.estimate = terms, self._fit(terms, self.estimate)
        except DataError as error:
            if isinstance(error, NoSolution) and entrant not in (None, *self.separating):
                self.separating.append(terms[-1])
            return False
        return True

    def _fit(self, terms: list[int], near: Estimate | None) -> Estimate:
        columns = self.candidates.columns(np.array(self.free + terms, np.int64))
        return weighted_estimate(self.design, self.family, columns, self.design.weights, near)


def effective_clusters(candidates: Candidates, family: Family) -> float:
    """Return how many clusters the scores rest on: fewer with unequal weights or a rare outcome."""
    design, (low, high) = candidates.source, family.bounds
    count = len(design.cluster_sizes) / np.mean(design.cluster_weights**2)
    showing = (
        np.count_nonzero(design.cluster_sums(1.0 * off))
        for off in (design.y > low, design.y < high)
    )
    return float(np.min([count, *(2 * number for number in showing)]))


def has_few_clusters(candidates: Candidates, family: Family, fdr: float) -> bool:
    """Whether the first term would need |z| to be half of the most that it can be."""
    n_open = max(int(np.sum(~candidates.free)), 1)
    return bool(effective_clusters(candidates, family) < 4 * special.chdtri(1, fdr / n_open))
