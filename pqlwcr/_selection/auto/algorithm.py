"""One call that suits the study.

1. Select among the main effects by the weighted method, under the working correlation that the
   residuals call for.
2. Let the predictors' cluster means compete with them, for effects that lie between clusters.
3. Select among the interactions, as a family of their own. If any pass, repeat step 2.
4. Separate each selected predictor whose effects within and between clusters differ.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common import Bools, listing
from ..._estimation import Independence
from ..._estimation.correlations.moments import ByMoments
from ..._input import Design, Pair, within_and_between
from ..._model import Family
from ..candidates import Candidates, with_factors
from ..problem import Options
from ..record import Choice
from ..weighted.algorithm import (
    Tested,
    by_tests,
    estimated_correlation,
    from_steps,
    independence_misleads,
    pilot_model,
    weighted,
)
from ..weighted.diagnostics import step_diagnostics
from ..weighted.record import Weighted
from ..weighted.steps import Steps
from . import within_between
from .choices import choose_correlation
from .contest import Contest, Hypothesis, of_candidates
from .designs import Rebuild
from .interactions import Interactions
from .within_between import Between, Means

MAIN_SHARE = 0.9
"""Main effects alone spend this share of the rate, since weak effects that are missed raise it."""

_SHORTLIST = 30


def automatic(
    candidates: Candidates,
    family: Family,
    options: Options,
    fdr: float,
    choices: list[Choice],
    rebuild: Rebuild,
) -> Weighted:
    """`choices` holds those made so far. The correlation is chosen unless one is on it."""
    chooses = all(choice.option != "corstr" for choice in choices)
    if not options.tests_terms:
        if chooses:
            structure, choice = choose_correlation(
                candidates.design, pilot_model(candidates, family, options).estimate
            )
            options = replace(options, structure=structure)
            choices = [*choices, choice]
        return replace(
            weighted(candidates, family, options, fdr), method="auto", choices=tuple(choices)
        )

    is_left_out = candidates.is_interaction & ~candidates.free
    mains = candidates.leaving_out(is_left_out)
    tested, options, more = _main_effects(mains, family, options, MAIN_SHARE * fdr, chooses)
    search = _Search(candidates, tested.steps, options, fdr)
    found = search.run()
    diagnostics = list(step_diagnostics(tested.steps))
    final, chosen = search.final_candidates(found, rebuild)
    steps = tested.steps
    steps = Steps(final, family, steps.correlation, fdr, variance=options.variance, rule=steps.rule)
    steps.start_from(chosen)
    steps.bring_parts()
    correlation = steps.correlation
    if options.structure is not Independence:
        estimate = steps.fit_columns(final.support(steps.chosen), steps.estimate)
        correlation = estimated_correlation(final, options, estimate)[0]
    record = from_steps(steps, correlation, options, fdr, tested.lam, diagnostics)
    return replace(record, method="auto", choices=(*choices, *more, search.choice))


def _main_effects(
    mains: Candidates, family: Family, options: Options, fdr: float, chooses: bool
) -> tuple[Tested, Options, list[Choice]]:
    """The correlation is chosen from a pilot model, and checked against the selected one."""
    if not chooses:
        pilot = None if options.structure is Independence else pilot_model(mains, family, options)
        return by_tests(mains, family, options, fdr, pilot), options, []
    tested = None if independence_misleads(options) else by_tests(mains, family, options, fdr, None)
    model = tested.steps if tested else pilot_model(mains, family, options)
    for _ in range(2):
        structure, choice = choose_correlation(mains.design, model.estimate)
        if tested and structure is options.structure:
            break
        options = replace(options, structure=structure)
        tested = by_tests(mains, family, options, fdr, None if structure is Independence else model)
        model = tested.steps
    assert tested
    return tested, options, [choice]


class _Search:
    """Steps 2 to 4, from the `steps` that selected the main effects."""

    def __init__(self, candidates: Candidates, steps: Steps, options: Options, fdr: float) -> None:
        self.candidates = candidates
        self.steps = steps
        self.contest = Contest(steps, fdr)
        self.interactions = Interactions(candidates, options.progress)
        self.obstacle = _why_not_separated(candidates.source, options)
        self.means = None if self.obstacle else Means(candidates)
        self.separable = self.means.separable if self.means else np.empty(0, int)
        self.separated: list[int] = []

        weights = np.divide(1, candidates.factors, out=np.zeros(len(steps.open)), where=steps.open)
        weights /= weights.sum() or 1
        is_separable = np.isin(np.arange(len(weights)), self.separable)
        self.between_shares = weights * np.where(is_separable, within_between.SHARE, 0)
        self.shares = weights * np.where(is_separable, 1 - within_between.SHARE, MAIN_SHARE)
        self.free = of_candidates(candidates, steps.free, self.shares)

    def run(self) -> list[Any]:
        """Return the keys of the hypotheses that pass, and fill in `separated`."""
        mains = of_candidates(self.candidates, self.steps.terms, self.shares)
        if self.between_shares.any():
            mains = self._main_effects(mains, [])
        pairs: list[Hypothesis] = []
        if self.interactions:
            pairs = self.interactions.select(self.contest, self.free + mains, self._mark(mains))
            pairs = self.contest.fittable(self.free + mains, pairs)
            mains = self._main_effects(mains, pairs) if pairs else mains
        self.separated = self._differing(mains, pairs)
        return [own.key for own in mains + pairs]

    def _mark(self, mains: list[Hypothesis]) -> Bools:
        keys = (own.key for own in mains)
        return self.steps.mark([key.candidate if isinstance(key, Between) else key for key in keys])

    def _main_effects(self, mains: list[Hypothesis], pairs: list[Hypothesis]) -> list[Hypothesis]:
        """Step on among the `mains`, and the leaders of all other main effects and their means."""
        estimate = self.contest.fit(self.free + pairs + mains)
        start = [own.key for own in mains]
        tested = {own.key: own for own in mains}
        leaders = self.steps.leaders(self.steps.terms).tolist()
        tested |= {own.key: own for own in of_candidates(self.candidates, leaders, self.shares)}
        if self.means and len(which := np.flatnonzero(self.between_shares)):
            pvalues = self.means.pvalues(
                estimate, which, self.steps.variance.ranking or self.steps.rule
            )
            leading = which[np.argsort(pvalues / self.between_shares[which])[:_SHORTLIST]].tolist()
            means = (self.means.hypothesis(own, self.between_shares[own]) for own in leading)
            tested |= {own.key: own for own in means}
        return self.contest.run(self.free + pairs, [*tested.values()], start)

    def _differing(self, mains: list[Hypothesis], pairs: list[Hypothesis]) -> list[int]:
        """Return the predictors whose means passed, and those whose two effects differ."""
        if not self.means:
            return []
        separated = [own.key.candidate for own in mains if isinstance(own.key, Between)]
        others = np.setdiff1d(self.separable[self._mark(mains)[self.separable]], separated)
        given = self.free + mains + pairs
        if len(others):
            pvalues = self.means.pvalues(self.contest.fit(given), others, self.steps.rule)
            level = within_between.DIFFERENCE_SHARE * self.contest.fdr / len(others)
            differing = others[pvalues < level].tolist()
            fittable = self.contest.fittable(given, [*map(self.means.hypothesis, differing)])
            separated += [own.key.candidate for own in fittable]
        return sorted(separated)

    @property
    def choice(self) -> Choice:
        option = "within and between"
        if self.obstacle or not len(self.separable):
            reason = self.obstacle or "no predictor varies both within and between clusters"
            return Choice(option, "pooled", reason)
        if not self.separated:
            return Choice(option, "pooled", "no predictor's two effects clearly differ")
        names = listing(self.candidates.named(self.separated), len(self.separated))
        return Choice(
            option, "separated", f"the effects of {names} differ within and between clusters"
        )

    def final_candidates(self, found: list[Any], rebuild: Rebuild) -> tuple[Candidates, list[int]]:
        """Return those of the design that has all the tested terms, and the chosen among them."""
        old = self.candidates
        spec = old.source.spec

        def variables(key: Pair) -> Pair:
            first, second = (old.term_of(own).variables[0] for own in key)
            return min(first, second), max(first, second)

        pairs = {key: variables(key) for key in self.interactions.shares if isinstance(key, tuple)}
        items = {
            own: spec.variables[old.term_of(own).variables[0]].expression for own in self.separated
        }
        design = old.source
        if pairs or items:
            design = rebuild([*pairs.values()], [item.text for item in items.values()])
        layout = replace(old, source=design)
        by_name = {name: place for place, name in enumerate(layout.names)}

        def places(term: str) -> list[int]:
            return np.flatnonzero(layout.locate("term", term)).tolist()

        # Where each old hypothesis is among the new candidates.
        moved: dict[Any, list[int]] = {
            own: [by_name[name]] for own, name in enumerate(old.names) if own not in items
        }
        for key, numbers in pairs.items():
            moved[key] = [int(layout.owners[design.spec.term_columns[numbers].start])]
        for own, item in items.items():
            moved[own], moved[Between(own)] = (
                places(half.text) for half in within_and_between(item)
            )

        factors = np.ones(len(by_name))
        shares = np.zeros(len(by_name))
        for key, new in moved.items():
            if isinstance(key, Between):
                factors[new] = old.factors[key.candidate]
                shares[new] = self.between_shares[key.candidate]
            elif isinstance(key, tuple):
                shares[new] = self.interactions.shares[key]
            else:
                factors[new] = old.factors[key]
                shares[new] = self.interactions.shares.get(key, self.shares[key])
        final = old if design is old.source else with_factors(layout, factors)
        keys = [*found, *self.separated, *map(Between, self.separated)]
        chosen = dict.fromkeys(place for key in keys for place in moved[key] if factors[place])
        return replace(final, shares=shares), list(chosen)


def _why_not_separated(design: Design, options: Options) -> str | None:
    if design.x_is_per_cluster or design.nobs == len(design.cluster_sizes):
        return "no predictor varies within clusters"
    if design.weighting.estimand == "planned":
        return "under dropout a cluster's mean depends on when it left"
    if not issubclass(options.structure, ByMoments):
        return "independence estimates each predictor's marginal effect, whether or not they differ"
    if not design.spec.intercept:
        return "the formula has no intercept"
    if design.spec.context.keys() & {"within", "between"}:
        return "the formula has a within or a between of your own"
    return None
