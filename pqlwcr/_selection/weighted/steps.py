"""Stepping to the model whose terms pass their score tests at a false discovery rate."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..._common import Bools, DataError, Floats, Ints
from ..._estimation import Estimate, apart, fit_columns
from ..._estimation.testing.scores import entry_pvalues, exit_pvalues, rough_pvalues
from ..._model import Family, is_least_squares
from ..._solver.problem import Groups
from ..candidates import Candidates
from ..forced import require_forced

USUAL_FDR = 0.1

MARGIN = 0.8
"""The tests run at this share of the rate: a term that is missed makes its neighbours look real."""

_SHORTLIST, _PAIRED, _SPARE_CLUSTERS = 30, 2, 25
_BORDERLINE = 1e-3
"""A term is tried by a fit without it, unless its p-value is below this share of its threshold."""


@dataclass
class Steps:
    """An unpenalized model of the unpenalized candidates and `terms`, which its methods change.

    With k of the p candidates in the model, each needs a p-value below k times its level, which is
    0.8 q / p. So its *ratio*, p-value / level, must be below k. A penalty factor divides the level,
    as a weight does in Benjamini and Hochberg's procedure.
    """

    candidates: Candidates
    family: Family
    fdr: float
    most: float = np.inf
    terms: list[int] = field(default_factory=list)
    refused: dict[int, DataError] = field(default_factory=dict)  # why a term could not be fitted
    passed: set[int] = field(default_factory=set)  # those that ever passed for entry
    dominant: set[int] = field(default_factory=set)  # they failed, but explain too much to go

    def __post_init__(self) -> None:
        candidates = self.candidates
        self.design = apart(candidates.design.pooled)
        self.open = candidates.open
        priors = np.divide(1, candidates.factors, out=np.zeros(len(self.open)), where=self.open)
        self.levels = MARGIN * self.fdr * priors / (priors.sum() or 1)
        self.free: list[int] = []
        self.estimate = self._fit([], None)
        self.start_from(np.flatnonzero(candidates.free & (candidates.ranks > 0)).tolist())
        require_forced(candidates, self.family, self.chosen, self.refused)
        self.free, self.terms = self.terms, []

    def start_from(self, terms: list[int]) -> None:
        """Take as many of `terms` as can be fitted together, the earlier ones first."""
        if terms and not self._add(terms) and len(terms) > 1:
            self.start_from(terms[: len(terms) // 2])
            self.start_from(terms[len(terms) // 2 :])

    @property
    def chosen(self) -> Bools:
        return np.isin(np.arange(len(self.open)), self.free + self.terms)

    def forward(self) -> None:
        """Add terms while the strongest passes. A pass over all finds the leaders to be tested."""
        size, candidates = -1, self.candidates
        while size < len(self.terms):
            size, is_outside = len(self.terms), self.open.copy()
            is_outside[[*self.terms, *self.passed]] = False
            outside = np.flatnonzero(is_outside)
            pvalues = rough_pvalues(self.estimate, candidates.groups, candidates.ranks)
            order = np.argsort(pvalues[outside] / self.levels[outside], kind="stable")
            self._add_passing(outside[order[:_SHORTLIST]])

    def _add_passing(self, shortlist: Ints) -> None:
        while len(shortlist) and len(self.terms) < self.most:
            ratios = self._entry_ratios(self.estimate, shortlist)
            if ratios.min() >= len(self.terms) + 1:
                return
            term = int(shortlist[ratios.argmin()])
            shortlist = shortlist[shortlist != term]
            self.passed.add(term)
            self._add([term])

    def backward(self) -> None:
        """Find a failing term; drop it; and so on while there is one."""
        while failure := next(self._failures(), None):
            self.terms, self.estimate = failure

    def _failures(self) -> Iterator[tuple[list[int], Estimate]]:
        """Yield the model without each term that fails, the weakest first.

        A term fails if its ratio is k or more, or if it is one of a pair that falls short.
        """
        k = len(self.terms)
        ratios = self.exit_ratios(self.terms, self.estimate) if k else np.empty(0)
        doubtful = np.argsort(-ratios, kind="stable")[: np.sum(~(ratios < k * _BORDERLINE))]
        for rank, place in enumerate(doubtful):
            term, others = self.terms[place], self.terms[:place] + self.terms[place + 1 :]
            try:
                without = self._fit(others, self.estimate)
            except DataError:  # the others cannot do without it
                continue
            ratio = ratios[place]
            if not is_least_squares(self.family):  # there one Newton step is not exact
                ratio = self._entry_ratios(without, np.array([term]))[0]
            if ratio >= k or (rank < _PAIRED and self._pair_fails(term, ratio, others, without)):
                if self._is_dominant(without):
                    self.dominant.add(term)
                else:
                    yield others, without

    def bring_parts(self) -> None:
        """Give up the products that cannot be fitted together with their parts."""

        def obstacle(terms: list[int]) -> DataError | None:
            chosen = np.isin(np.arange(len(self.open)), self.free + terms)
            try:
                fit_columns(self.design, self.family, self.candidates.support(chosen))
            except DataError as error:
                return error
            return None

        if self.candidates.mixing is not None and obstacle(self.terms):
            kept: list[int] = []
            for term in sorted(self.terms):  # the formula lists parts before their products
                if error := obstacle([*kept, term]):
                    self.passed.add(term)
                    self.refused[term] = error
                else:
                    kept.append(term)
            self.terms = []
            self.start_from(kept)

    def _is_dominant(self, without: Estimate) -> bool:
        """Whether a term halves the deviance, with too many clusters for that to be chance.

        Without so strong a term a few clusters dominate its score, which then cannot pass.
        """
        spare = len(self.design.cluster_sizes) - len(self.estimate.beta)
        halves = self.estimate.equations.deviance < without.equations.deviance / 2
        return spare >= _SPARE_CLUSTERS and halves

    def _pair_fails(self, term: int, ratio: float, others: list[int], without: Estimate) -> bool:
        """Whether a term, and the weakest one without it, have less χ² in all than they need.

        Among correlated columns chance forms many pairs that each pass given the other. With χ²(p)
        the value that has the p-value p, they need χ²(p₁) + χ²(p₂) ≥ χ²(k l₁) + χ²((k - 1) l₂),
        for their levels l.
        """
        if not others:
            return False
        ratios, k = self.exit_ratios(others, without), len(others) + 1
        levels = self.levels[[term, others[ratios.argmax()]]]
        found = special.chdtri(1, np.minimum(levels * [ratio, ratios.max()], 1))
        needed = special.chdtri(1, np.minimum(levels * [k, k - 1], 1))
        return bool(found.sum() < needed.sum())

    def exit_ratios(self, terms: list[int], estimate: Estimate) -> Floats:
        """Return each term's p-value given the others, over its level. It passes below k."""
        groups = Groups.of(self.candidates.ranks[self.free + terms])
        return exit_pvalues(estimate, groups)[len(self.free) :] / self.levels[terms]

    def _entry_ratios(self, estimate: Estimate, terms: Ints) -> Floats:
        groups, columns = Groups.of(self.candidates.ranks[terms]), self.candidates.columns(terms)
        return entry_pvalues(estimate, groups, columns) / self.levels[terms]

    def _add(self, terms: list[int]) -> bool:
        """Add the terms if the model can be fitted with them. Otherwise keep a lone one's cause."""
        try:
            self.estimate = self._fit(self.terms + terms, self.estimate)
        except DataError as error:
            if len(terms) == 1:
                self.refused[terms[0]] = error
            return False
        self.terms = self.terms + terms
        for term in terms:
            self.refused.pop(term, None)
        return True

    def _fit(self, terms: list[int], near: Estimate | None) -> Estimate:
        columns = self.candidates.columns(self.free + terms)
        return fit_columns(self.design, self.family, columns, near)
