"""Stepping to the model whose terms pass their score tests at a false discovery rate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..._common.errors import DataError
from ..._common.types import Bools, Floats, Ints
from ..._estimation.models.fitting import NoSolution, fit_columns
from ..._estimation.models.interface import Estimate
from ..._estimation.models.separation import separates
from ..._estimation.testing.scores import entry_pvalues, exit_pvalues, rough_pvalues
from ..._model.families import Family, is_least_squares
from ..._solver.problem import Groups
from ..candidates import Candidates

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
    separating: list[int] = field(default_factory=list)  # they passed, but have no finite estimate
    dominant: set[int] = field(default_factory=set)  # they failed, but explain too much to go

    def __post_init__(self) -> None:
        candidates = self.candidates
        self.design = candidates.design.pooled
        self.open = (candidates.factors > 0) & (candidates.factors < np.inf)
        self.open &= candidates.ranks > 0
        priors = np.divide(1, candidates.factors, out=np.zeros(len(self.open)), where=self.open)
        self.levels = MARGIN * self.fdr * priors / (priors.sum() or 1)
        self.free: list[int] = []
        self.estimate = self._fit([], None)
        # A constant or a repeated one has no estimate, penalized or not.
        self.start_from(np.flatnonzero(candidates.free & (candidates.ranks > 0)).tolist())
        self.free, self.terms = self.terms, []

    def start_from(self, terms: list[int]) -> None:
        """Take as many of `terms` as can be fitted together, the earlier ones first."""
        if not terms or self._move_to([*self.terms, *terms]) or len(terms) == 1:
            return
        some, candidates = np.array(terms), self.candidates
        x = candidates.source.pooled.take(candidates.columns(some))
        marks = Groups.of(candidates.ranks[some]).sums(1 * separates(x, self.design.y, self.family))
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
            order = np.argsort(pvalues[outside] / self.levels[outside], kind="stable")
            shortlist = outside[order[:_SHORTLIST]]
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

    def failing(self) -> Bools:
        """Mark the terms that fail their test, as far as one Newton step shows."""
        fails = self.exit_ratios(self.terms, self.estimate) >= len(self.terms)
        for place in np.flatnonzero(fails)[:_SHORTLIST]:
            with suppress(DataError):
                others = self.terms[:place] + self.terms[place + 1 :]
                fails[place] = not self._is_dominant(self._fit(others, self.estimate))
        return fails

    def bring_parts(self) -> None:
        """Give up the products that cannot be fitted together with their parts."""
        wanted, candidates = self.terms, self.candidates

        def can_fit(terms: list[int]) -> bool:
            columns = candidates.support(np.isin(np.arange(len(self.open)), self.free + terms))
            with suppress(DataError):
                return bool(fit_columns(self.design, self.family, columns))
            return False

        if candidates.mixing is not None and not can_fit(wanted):
            kept: list[int] = []
            for term in sorted(wanted):  # the formula lists parts before their products
                (kept if can_fit([*kept, term]) else self.separating).append(term)
            self._move_to(kept)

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
        return fit_columns(self.design, self.family, columns, near)
