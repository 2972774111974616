"""Stepping to the model whose terms pass their score tests at a false discovery rate."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._common import DataError, Floats, Ints, blocks
from ..._estimation import SANDWICH, Correlation, Estimate, Rule, Variance
from ..._estimation.testing import scores
from ..._estimation.variances.evidence import Evidence
from ..._estimation.variances.tails import critical
from ..._model import Family
from ..._solver.problem import Groups
from ..active_set import ActiveSet
from ..candidates import Candidates

USUAL_FDR = 0.1

MARGIN = 0.8
"""The tests run at this share of the rate: a term that is missed makes its neighbours look real."""

CLUSTERS_PER_TERM = 3
_SHORTLIST = 30
_SAMPLED = 300
_BLOCK_CELLS = 100_000
_PAIRED = 2
_SPARE_CLUSTERS = 25
_BORDERLINE = 1e-3
"""A term is tried by a fit without it, unless its p-value is below this share of its threshold."""


class Steps(ActiveSet):
    """An unpenalized model, whose `terms` come and go by their tests.

    With k of the p candidates in the model, each needs a p-value below k times its level, which is
    0.8 q / p. So its *ratio*, p-value / level, must be below k. A penalty factor divides the level,
    as a weight does in Benjamini and Hochberg's procedure.

    Unless the tests' `rule` is given, it is learnt at the start, after forward steps, and under
    each new correlation.
    """

    def __init__(
        self,
        candidates: Candidates,
        family: Family,
        correlation: Correlation,
        fdr: float,
        most: float = np.inf,
        variance: Variance = SANDWICH,
        rule: Rule | None = None,
    ) -> None:
        super().__init__(candidates, family, correlation, not variance.for_few_clusters)
        self.variance = variance
        self._given_rule = rule
        self.fdr = fdr
        self.most = most
        self.passed: set[int] = set()  # those that ever passed for entry
        self.dominant: set[int] = set()  # they failed, but explain too much to go
        self.open = candidates.open
        priors = np.divide(1, candidates.factors, out=np.zeros(len(self.open)), where=self.open)
        self.levels = MARGIN * fdr * priors / (priors.sum() or 1)
        self._learn()

    @property
    def affordable(self) -> int:
        """How many terms the steps may start from."""
        n = len(self.candidates.source.cluster_sizes)
        return int(min(n // CLUSTERS_PER_TERM, self.rule.affordable(self.design)))

    def settle(self) -> None:
        """Step forward, and then backward."""
        self.forward()
        self.backward()
        self.bring_parts()

    def under(self, correlation: Correlation) -> None:
        self.passed &= self.refused.keys()  # the others get a new test
        super().under(correlation)
        self._learn()

    def _learn(self) -> None:
        outside = partial(sample_outside, self.estimate, self.candidates, self.terms)
        self.rule = self._given_rule or self.variance.for_steps(outside)

    def forward(self) -> None:
        """Add terms while the strongest passes."""
        before = len(self.terms)
        size = -1
        while size < len(self.terms) and self.open.any():
            size = len(self.terms)
            self._add_passing(self.leaders([*self.terms, *self.passed]))
        if len(self.terms) > before:
            self._learn()

    def leaders(self, left_out: list[int]) -> Ints:
        """Return the other candidates that are nearest to passing, by a pass over all."""
        is_outside = self.open.copy()
        is_outside[left_out] = False
        outside = np.flatnonzero(is_outside)
        ratios = self._rough_pvalues()[outside] / self.levels[outside]
        return outside[np.argsort(ratios, kind="stable")[:_SHORTLIST]]

    def _rough_pvalues(self) -> Floats:
        candidates = self.candidates
        if (ranking := self.variance.ranking) is None:
            return scores.rough_pvalues(self.estimate, candidates.groups, candidates.ranks)
        pvalues = np.ones(len(self.open))
        terms = np.flatnonzero(self.open)
        most = _BLOCK_CELLS // len(self.design.y) // candidates.ranks.max()
        for some in blocks(len(terms), most):
            groups = Groups.of(candidates.ranks[terms[some]])
            evidence = scores.entering(self.estimate, groups, candidates.columns(terms[some]))
            pvalues[terms[some]] = scores.pvalues(evidence, ranking)
        return pvalues

    def _add_passing(self, shortlist: Ints) -> None:
        while len(shortlist) and len(self.terms) < self.most:
            ratios = self._entry_ratios(self.estimate, shortlist)
            if ratios.min() >= len(self.terms) + 1:
                return
            term = int(shortlist[ratios.argmin()])
            shortlist = shortlist[shortlist != term]
            self.passed.add(term)
            self.add([term])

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
            term = self.terms[place]
            others = self.terms[:place] + self.terms[place + 1 :]
            try:
                without = self.fit(others, self.estimate)
            except DataError:  # the others cannot do without it
                continue
            ratio = ratios[place]
            if not without.equations.is_linear:  # one Newton step is not exact
                ratio = self._entry_ratios(without, np.array([term]))[0]
            if ratio >= k or (rank < _PAIRED and self._pair_fails(term, ratio, others, without)):
                if self._is_dominant(without):
                    self.dominant.add(term)
                else:
                    yield others, without

    def bring_parts(self) -> None:
        """Give up the products that cannot be fitted together with their parts."""

        def obstacle(terms: list[int]) -> DataError | None:
            columns = self.candidates.support(self.mark(terms))
            try:
                self.fit_columns(columns)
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
        ratios = self.exit_ratios(others, without)
        k = len(others) + 1
        levels = self.levels[[term, others[ratios.argmax()]]]
        found = critical(np.minimum(levels * [ratio, ratios.max()], 1))
        needed = critical(np.minimum(levels * [k, k - 1], 1))
        return bool(found.sum() < needed.sum())

    def exit_ratios(self, terms: list[int], estimate: Estimate) -> Floats:
        """Return each term's p-value given the others, over its level. It passes below k."""
        groups = Groups.of(self.candidates.ranks[self.free + terms])
        pvalues = scores.pvalues(scores.leaving(estimate, groups), self.rule)
        return pvalues[len(self.free) :] / self.levels[terms]

    def _entry_ratios(self, estimate: Estimate, terms: Ints) -> Floats:
        groups = Groups.of(self.candidates.ranks[terms])
        evidence = scores.entering(estimate, groups, self.candidates.columns(terms))
        return scores.pvalues(evidence, self.rule) / self.levels[terms]


def sample_outside(
    estimate: Estimate, candidates: Candidates, inside: Ints | list[int]
) -> Evidence | None:
    """Return the evidence on a fair sample of the columns outside a model, if there are any."""
    columns = candidates.columns(np.setdiff1d(np.flatnonzero(candidates.open), inside))
    if not len(columns):
        return None
    if len(columns) > _SAMPLED:  # by the golden ratio, which falls in with no period of the columns
        places = np.arange(_SAMPLED) * (np.sqrt(5) - 1) / 2 % 1 * len(columns)
        columns = columns[np.unique(places.astype(int))]
    ((_, evidence),) = scores.entering_values(estimate, estimate.equations.design.take(columns))
    return evidence
