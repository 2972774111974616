"""Steps among a few hypotheses whose columns no design holds, beside columns that stay."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._common import DataError, Floats
from ..._estimation import Estimate, apart, fit_columns
from ..._input import Design, Expression, Variable
from ..candidates import Candidates
from ..weighted.steps import Steps


class Hypothesis(NamedTuple):
    """A term with a value for each row, and its `share` of its family's false discovery rate."""

    key: Any
    columns: Floats
    share: float = 0.0


@dataclass(frozen=True)
class Contest:
    """It takes the rows, the family, the correlation and the tests' rule from `steps`."""

    steps: Steps
    fdr: float

    def fit(self, given: Sequence[Hypothesis]) -> Estimate:
        design = self._design(given)
        return fit_columns(
            apart(design), self.steps.family, self.steps.correlation, np.arange(design.x.shape[1])
        )

    def fittable(self, given: Sequence[Hypothesis], more: Sequence[Hypothesis]) -> list[Hypothesis]:
        """Return as many of `more` as can be fitted beside the others."""
        try:
            self.fit([*given, *more])
        except DataError:
            if len(more) <= 1:
                return []
            first = self.fittable(given, more[: len(more) // 2])
            return first + self.fittable([*given, *first], more[len(more) // 2 :])
        return list(more)

    def run(
        self, given: Sequence[Hypothesis], tested: Sequence[Hypothesis], start: Sequence[Any] = ()
    ) -> list[Hypothesis]:
        """Return those of `tested` that pass together, stepping from the keys in `start`."""
        if not tested:
            return []
        shares = np.array([own.share for own in tested])
        factors = np.r_[np.zeros(len(given)), 1 / shares]
        candidates = Candidates(
            source=self._design([*given, *tested]), select="terms", factors=factors
        )
        main = self.steps
        rate = self.fdr * shares.sum()
        steps = Steps(
            candidates, main.family, main.correlation, rate, main.most, main.variance, main.rule
        )
        places = {own.key: place for place, own in enumerate(tested, len(given))}
        steps.start_from([places[key] for key in start])
        steps.forward()
        steps.backward()
        return [tested[place - len(given)] for place in steps.terms]

    def _design(self, hypotheses: Sequence[Hypothesis]) -> Design:
        """Each hypothesis is a term of one variable, which has a part for each of its columns."""
        design = self.steps.candidates.source
        widths = [own.columns.shape[1] for own in hypotheses]
        products = tuple(
            ((number, part),) for number, width in enumerate(widths) for part in range(width)
        )
        spec = replace(
            design.spec,
            columns=tuple(map(str, products)),
            products=products,
            variables=tuple(Variable(Expression(str(number))) for number in range(len(widths))),
        )
        x = np.hstack([np.empty((len(design.y), 0)), *(own.columns for own in hypotheses)])
        return replace(design, spec=spec, x=x, x_rows=np.arange(len(x)))


def of_candidates(candidates: Candidates, which: Sequence[int], shares: Floats) -> list[Hypothesis]:
    """Each has its number as its key."""
    design = candidates.design
    return [Hypothesis(own, design.take(candidates.columns([own])), shares[own]) for own in which]
