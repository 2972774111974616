"""What `infer` returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common.types import Bools, Floats, Ints
from ..._estimation.testing.findings import Verdict
from ..._estimation.testing.inversion import ScoreTests
from ..candidates import Candidates
from ..record import Selection


@dataclass(frozen=True, eq=False, kw_only=True)
class Inferred:
    """The results for the `tested` candidates, given the `base` model. NaN goes with a verdict."""

    base: Ints
    selection: Selection
    tested: Ints
    estimates: Floats  # these two for each of their needed columns
    errors: Floats
    statistics: Floats  # Wald's χ²
    n_directions: Ints  # those of the χ²: fewer than the columns if one cluster holds some
    df: Floats  # that of the errors
    pvalues: Floats
    score_tests: ScoreTests  # for each column; NaN where Wald's test stands alone
    shares: Floats  # of each column's variance, that between imputed data sets
    verdicts: list[Verdict | None]
    rivals: list[Ints]  # the candidates that leave little of each, the largest part first

    @property
    def candidates(self) -> Candidates:
        return self.selection.candidates

    @property
    def selected(self) -> Bools:
        """Mark those of `tested` that the result selected."""
        return self.selection.included[self.tested]

    @cached_property
    def ranking(self) -> Ints:
        """The places in `tested`, by rising p-value. Those without one come last."""
        return np.argsort(self.pvalues, kind="stable")

    @property
    def n_results(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pvalues)))

    def discoveries(self, fdr: float) -> Ints:
        """Return the places in `tested` of the discoveries."""
        return np.flatnonzero(self.qvalues <= fdr)

    @cached_property
    def qvalues(self) -> Floats:
        """Benjamini and Hochberg's, among the candidates that have a p-value."""
        order = self.ranking[: self.n_results]
        scaled = self.pvalues[order] * len(order) / np.arange(1, len(order) + 1)
        qvalues = np.full(len(self.pvalues), np.nan)
        qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
        return qvalues
