"""What every method returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common import Bools, DataError, Floats, Ints
from .._estimation import SANDWICH, Model, Robust, Variance
from .._estimation.refit import refit
from .candidates import Candidates

GIVEN = "it was given"


class Choice(NamedTuple):
    """One thing that ``method="auto"`` settled, and why. The `reason` completes "because ..."."""

    option: str
    value: str
    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection(Model):
    """A model made of the `chosen` candidates, and of the parts that those bring."""

    candidates: Candidates
    chosen: Bools
    variance: Variance = SANDWICH
    choices: tuple[Choice, ...] = ()

    @property
    def by_fdr(self) -> bool:
        """Whether score tests chose the model, so that its coefficients are unpenalized."""
        return False

    def chose(self, option: str) -> bool:
        return any(own.option == option and own.reason != GIVEN for own in self.choices)

    @property
    def has_families(self) -> bool:
        """Whether interactions were selected apart from the main effects."""
        candidates = self.candidates
        return candidates.shares is not None and bool(
            (candidates.open & candidates.is_interaction).any()
        )

    @cached_property
    def included(self) -> Bools:
        """The candidates that are in the model."""
        return self.candidates.with_parts(self.chosen)

    @property
    def picked(self) -> Bools:
        """The chosen candidates that are not unpenalized."""
        return self.chosen & ~self.candidates.free

    @cached_property
    def support(self) -> Ints:
        return self.candidates.support(self.chosen)

    @cached_property
    def refitted(self) -> Robust | DataError:
        """The corrected refit, or the reason why there is none."""
        try:
            return refit(self, self.variance.for_refit())
        except DataError as error:
            return error

    @cached_property
    def sizes(self) -> Floats:
        """For each candidate, the standard deviation of what it adds to η beyond its parts."""
        candidates = self.candidates
        support = self.support
        coordinates = np.zeros(len(self.coef))
        coordinates[support] = self.coef[support]
        if candidates.mixing is not None and len(support):
            mixing = candidates.mixing[:, support][support].toarray()
            coordinates[support] = np.linalg.solve(mixing, self.coef[support])
        return candidates.sizes(coordinates)

    @cached_property
    def ranking(self) -> Ints:
        """The included candidates, those that move the linear predictor most first."""
        included = np.flatnonzero(self.included)
        return included[np.argsort(-self.sizes[included], kind="stable")]
