"""An unpenalized model that takes in candidates, as far as they can be fitted."""

import numpy as np

from .._common import Bools, DataError, Ints
from .._estimation import Correlation, Estimate, apart, fewest_rows, fit_columns
from .._estimation.models.fitting import require_room
from .._model import Family
from .candidates import Candidates
from .forced import require_forced


class ActiveSet:
    """It starts with the unpenalized candidates, which are `free`, and refuses to go without them.

    `terms` holds those that came later, and `refused` says why a term could not be fitted.
    If it `needs_clusters`, it holds fewer columns than there are clusters.
    """

    def __init__(
        self, candidates: Candidates, family: Family, correlation: Correlation, needs_clusters: bool
    ) -> None:
        self.needs_clusters = needs_clusters
        self.candidates = candidates
        self.family = family
        self.correlation = correlation
        self.design = apart(fewest_rows(candidates.design, correlation))
        self.refused: dict[int, DataError] = {}
        self.free: list[int] = []
        self.terms: list[int] = []
        self.estimate = self.fit([], None)
        self.start_from(np.flatnonzero(candidates.free & (candidates.ranks > 0)).tolist())
        require_forced(candidates, family, self.chosen, self.refused)
        self.free = self.terms
        self.terms = []

    @property
    def chosen(self) -> Bools:
        return self.mark(self.terms)

    def mark(self, terms: list[int]) -> Bools:
        """Mark the free candidates and some others."""
        return np.isin(np.arange(len(self.candidates.factors)), self.free + terms)

    def start_from(self, terms: list[int]) -> None:
        """Take as many of `terms` as can be fitted together, the earlier ones first."""
        if terms and not self.add(terms) and len(terms) > 1:
            self.start_from(terms[: len(terms) // 2])
            self.start_from(terms[len(terms) // 2 :])

    def under(self, correlation: Correlation) -> None:
        """Fit the same terms under another working correlation, as far as that can be done."""
        terms = self.terms
        self.correlation = correlation
        self.terms = []
        self.estimate = self.fit([], self.estimate)
        self.start_from(terms)

    def add(self, terms: list[int]) -> bool:
        """Add the terms if the model can be fitted with them. Otherwise keep a lone one's cause."""
        try:
            self.estimate = self.fit(self.terms + terms, self.estimate)
        except DataError as error:
            if len(terms) == 1:
                self.refused[terms[0]] = error
            return False
        self.terms = self.terms + terms
        for term in terms:
            self.refused.pop(term, None)
        return True

    def fit(self, terms: list[int], near: Estimate | None) -> Estimate:
        return self.fit_columns(self.candidates.columns(self.free + terms), near)

    def fit_columns(self, columns: Ints, near: Estimate | None = None) -> Estimate:
        require_room(self.design, len(columns), self.needs_clusters)
        return fit_columns(self.design, self.family, self.correlation, columns, near)
