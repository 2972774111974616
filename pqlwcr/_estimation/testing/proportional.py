"""Are effects the same at all times, or at all cut-points?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import ArgumentError, Floats, Ints
from ..models.interface import Estimate
from ..models.pooling import pooled_df
from ..models.records import Model, fits_by_data_set
from ..variances.tails import chi_squared

_MOST_DF = 1_000
_SINGULAR = 1e-12


class ProportionalTest(NamedTuple):
    term: str
    statistic: float
    df: int
    p_value: float
    note: str


class _Scores(NamedTuple):
    """With N the model's own parameters and z the `departures` from them, cluster i's score is
    u_i(z) - u_i(N) I(N, N)⁻¹ I(N, z)."""

    own: Floats  # u_i(N)
    extra: sparse.csc_array  # u_i(z)
    on_own: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "_Scores":
        if not len(estimate.beta) or not (departures := estimate.equations.departures(estimate.x)):
            raise ArgumentError(
                "There is nothing to test: that takes a Cox model, or an ordinal one with three "
                "categories or more, and a term."
            )
        own, extra, information = departures
        size = own.shape[1]
        on_own = np.linalg.solve(information[:size, :size], information[:size, size:])
        sums = estimate.equations.design.cluster_sums
        return cls(sums(own), sparse.csc_array(sums(extra)), on_own)

    def take(self, places: Ints) -> Floats:
        return self.extra[:, places].toarray() - self.own @ self.on_own[:, places]


def proportional_tests(model: Model) -> pd.DataFrame:
    """Test for each term, and for all, that its effect is the same at all times or cut-points."""
    design = model.design
    fits = fits_by_data_set(model)
    scores = list(map(_Scores.of, fits))
    n_departures = scores[0].extra.shape[1]
    owners = np.resize(model.support, n_departures)  # the column of x behind each of z
    # Each data set has standardized its columns, and the scores must be in the same units.
    scales = [np.resize(1 / np.diag(fit.to_data_scale), n_departures) for fit in fits]

    def test(name: str, places: Ints) -> ProportionalTest:
        if min(len(places), len(design.cluster_sizes)) > _MOST_DF:
            note = f"no test: it would have over {_MOST_DF:,} degrees of freedom. Merge categories"
            return ProportionalTest(name, np.nan, len(places), np.nan, note)
        units = (scale[places] / scales[0][places] for scale in scales)
        return _score_test(name, [u.take(places) * k for u, k in zip(scores, units, strict=True)])

    by_term = {t.name: np.flatnonzero(np.isin(owners, t.columns)) for t in design.spec.terms}
    by_term["(all terms)"] = np.arange(len(owners))
    tests = pd.DataFrame([test(name, places) for name, places in by_term.items() if len(places)])
    return tests if tests["note"].any() else tests.drop(columns="note")


def _score_test(name: str, by_data_set: list[Floats]) -> ProportionalTest:
    """T = (Σu)′ (Σuu′)⁻¹ (Σu). Over m imputed data sets the two sums are averaged, and Rubin's
    rules add the variance of Σu between them. That makes the variance A′A, for the rows A below.

    T cannot exceed the number of clusters, n. If even n / 2 would not be significant, only the
    grossest departure could be found.
    """
    m = len(by_data_set)
    n = len(by_data_set[0])
    totals = np.array([u.sum(axis=0) for u in by_data_set])
    total = totals.mean(axis=0)
    between = (totals - total) * np.sqrt((1 + 1 / m) / max(m - 1, 1))
    a = np.vstack([between, *(u / np.sqrt(m) for u in by_data_set)])
    rows, sizes, directions = np.linalg.svd(a, full_matrices=False)
    df = int(np.sum(sizes > _SINGULAR * sizes[0]))
    statistic = float(np.sum((directions[:df] @ total / sizes[:df]) ** 2))
    share = np.sum(rows[:m, :df] ** 2) / max(df, 1)
    pvalue = chi_squared(statistic, df, pooled_df(share, m, np.inf))
    note = ""
    if chi_squared(n / 2, df) > 0.05:
        note = f"a large p says little: {n:,} clusters are too few for {df:,} degrees of freedom"
    return ProportionalTest(name, statistic, df, float(pvalue), note)
