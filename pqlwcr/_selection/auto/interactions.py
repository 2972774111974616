"""Interactions as a family of hypotheses of their own.

A product of two variables is mostly their main effects, unless both have a mean of zero. Where they
are correlated, it also resembles their squares. So each is tested given those. The false discovery
rate is shared equally by three kinds: interactions with all, some or none of their main effects
selected. That is weighted Benjamini-Hochberg, which favours heredity without requiring it.
"""

from math import comb
from typing import Any

import numpy as np

from ..._common import Bools, Floats, Ints
from ..._estimation import Estimate
from ..._estimation.testing import scores
from ..._input import Pair
from ..._solver.problem import Groups
from ..candidates import Candidates
from ..weighted.steps import Steps
from .contest import Contest, Hypothesis, of_candidates
from .scan import Scan

SHORTLIST = 200
"""So many of the pairs that were scanned get an exact test."""

_MOST_SCANS = 5
_CURVED = 0.05
_SPANNED = 1e-7


class Interactions:
    """A hypothesis has the key of a candidate, or of a pair of them if it is not formed."""

    def __init__(self, candidates: Candidates, progress: bool | str) -> None:
        self.candidates = candidates
        spec = candidates.source.spec
        self.formed = np.flatnonzero(candidates.open & candidates.is_interaction).tolist()
        columns = [spec.term_columns[number,].start for number in spec.crossed]
        crossed = candidates.owners[np.array(columns, int)]
        self.crossed = crossed[(candidates.open | candidates.free)[crossed]]
        self.scan = Scan(candidates, self.crossed, progress) if len(self.crossed) > 1 else None
        listed = (
            self._main_effects(own) for own in np.flatnonzero(candidates.is_interaction).tolist()
        )
        self.listed = {own for own in listed if len(own) == 2 and np.isin(own, self.crossed).all()}
        self.shares: dict[Any, float] = {}
        self._residualized: dict[Any, Floats] = {}

    def __bool__(self) -> bool:
        return bool(self.formed or self.scan)

    def select(
        self, contest: Contest, given: list[Hypothesis], is_selected: Bools
    ) -> list[Hypothesis]:
        """Return those that pass, beside the `given` terms. `is_selected` marks the main effects.

        The pairs are scanned again while the model grows. Afterwards `shares` has those of all the
        hypotheses that were tested last.
        """
        given = given + curvature(contest, given, is_selected)
        by_kind = self._shares_by_kind(is_selected)
        found: list[Hypothesis] = []
        for _ in range(_MOST_SCANS if self.scan else 1):
            estimate = contest.fit(given + found)
            keys = [*self.formed, *(own.key for own in found)]
            if self.scan:
                costs = -2 * np.log(by_kind + 1e-300)
                keys += [
                    own
                    for own in self.scan.best(estimate, is_selected, costs, SHORTLIST)
                    if own not in self.listed
                ]
            self.shares = {
                key: by_kind[self._kind(key, is_selected)] * self._weight(key) for key in keys
            }
            hypotheses = (
                Hypothesis(key, self._beyond_main_effects(key, estimate), share)
                for key, share in self.shares.items()
            )
            before = [own.key for own in found]
            found = contest.run(given, [own for own in hypotheses if own.columns.size], before)
            if {own.key for own in found} <= set(before):
                break
        return found

    def _main_effects(self, key: int | Pair) -> tuple[int, ...]:
        """Return a candidate for each of an interaction's main effects that the design has."""
        if isinstance(key, tuple):
            return key
        candidates = self.candidates
        columns = map(
            candidates.source.spec.term_columns.get, zip(candidates.term_of(key).variables)
        )
        return tuple(int(candidates.owners[own.start]) for own in columns if own)

    def _kind(self, key: int | Pair, is_selected: Bools) -> int:
        """Return 0, 1 or 2, where none, some or all of its main effects are selected."""
        marks = [is_selected[own] for own in self._main_effects(key)]
        return any(marks) + (any(marks) and all(marks))

    def _weight(self, key: int | Pair) -> float:
        return 1.0 if isinstance(key, tuple) else 1 / self.candidates.factors[key]

    def _shares_by_kind(self, is_selected: Bools) -> Floats:
        selected = int(is_selected[self.crossed].sum())
        others = len(self.crossed) - selected
        counts = np.array([comb(others, 2), selected * others, comb(selected, 2)], float)
        for pair in self.listed:
            counts[self._kind(pair, is_selected)] -= 1
        for key in self.formed:
            counts[self._kind(key, is_selected)] += self._weight(key)
        return 1 / np.where(counts > 0, counts * np.count_nonzero(counts), np.inf)

    def _beyond_main_effects(self, key: int | Pair, estimate: Estimate) -> Floats:
        if key not in self._residualized:
            candidates = self.candidates
            design = candidates.source
            if isinstance(key, tuple):
                mains = [design.take(candidates.columns([own])) for own in key]
                a, b = (own - own.mean(axis=0) for own in mains)
                x = (a[:, :, None] * b[:, None]).reshape(len(a), -1)
                self._residualized[key] = residualized(x, np.hstack(mains), mains, estimate)
            else:
                self._residualized[key] = beyond_main_effects(candidates, key, estimate)
        return self._residualized[key]


def curve_adjusted_pvalues(steps: Steps, inside: Ints, interactions: Ints) -> Floats:
    """Test adding each of some formed interactions to a model, as their selection does."""
    candidates = steps.candidates
    contest = Contest(steps, steps.fdr)
    given = of_candidates(candidates, inside.tolist(), np.zeros(len(steps.open)))
    estimate = contest.fit(given + curvature(contest, given, steps.mark(inside.tolist())))
    columns = [beyond_main_effects(candidates, own, estimate) for own in interactions.tolist()]
    widths = np.array([own.shape[1] for own in columns], np.int64)
    pvalues = np.ones(len(columns))
    if widths.any():
        evidence = scores.entering_values(
            estimate, np.hstack(columns), Groups.of(widths[widths > 0])
        )
        pvalues[widths > 0] = scores.pvalues(evidence, steps.rule)
    return pvalues


def curvature(contest: Contest, given: list[Hypothesis], is_selected: Bools) -> list[Hypothesis]:
    """Return controls for the selected main effects that are clearly curved.

    Any pair of variables that are correlated with such a one would stand in for its curve.
    """
    candidates = contest.steps.candidates
    numeric = np.flatnonzero(is_selected & ~candidates.is_interaction & (candidates.ranks == 1))
    columns = candidates.source.take(candidates.columns(numeric))
    shapes = [Hypothesis(None, own[:, None]) for x in columns.T for own in curves(x).T]
    if not shapes:
        return []
    evidence = scores.entering_values(
        contest.fit(given), np.hstack([own.columns for own in shapes])
    )
    pvalues = scores.pvalues(evidence, contest.steps.rule)
    curved = np.argsort(pvalues)[: min(np.sum(pvalues < _CURVED), contest.steps.affordable)]
    return contest.fittable(given, [shapes[place] for place in curved])


def beyond_main_effects(candidates: Candidates, interaction: int, estimate: Estimate) -> Floats:
    """Return an interaction's columns, residualized on its lower terms and their curves."""
    source = candidates.source
    spec = source.spec
    variables = candidates.term_of(interaction).variables
    mains = [
        source.take(np.array(own)) for own in map(spec.term_columns.get, zip(variables)) if own
    ]
    lower = source.take(np.array(spec.lower_columns(variables), int))
    return residualized(source.take(candidates.columns([interaction])), lower, mains, estimate)


def residualized(x: Floats, lower: Floats, mains: list[Floats], estimate: Estimate) -> Floats:
    """Return orthonormal columns for what x has beyond `lower` and the curves of the `mains`."""
    controls = np.hstack([lower, *(curves(own[:, 0]) for own in mains if own.shape[1] == 1)])
    controls = np.c_[np.ones(len(x)), _standardized(controls)]
    x = _standardized(x)
    weighted = estimate.equations.information(controls)
    x = x - controls @ np.linalg.lstsq(weighted.T @ controls, weighted.T @ x, rcond=1e-12)[0]
    directions, sizes, _ = np.linalg.svd(_centred(x), full_matrices=False)
    return directions[:, sizes > _SPANNED * np.sqrt(len(x))] * np.sqrt(len(x))


def curves(x: Floats) -> Floats:
    """Return a variable's square and its ranks, which together follow most smooth curves."""
    values, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[places]
    return np.c_[(x - x.mean()) ** 2, ranks][:, : max(len(values) - 2, 0)]


def _centred(x: Floats) -> Floats:
    return x - x.mean(axis=0)


def _standardized(x: Floats) -> Floats:
    centred = _centred(x)
    spread = np.sqrt(np.mean(centred**2, axis=0))
    return centred / np.where(spread > 1e-12 * abs(x).max(axis=0, initial=0), spread, np.inf)
