"""Are effects the same at all times, or at all cut-points?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import ArgumentError, Floats, Ints
from ..models.fitting import fit_columns
from ..models.records import Model
from ..variances.tails import chi_squared

_MOST_DF = 1_000


class ProportionalTest(NamedTuple):
    term: str
    statistic: float
    df: int
    p_value: float
    note: str


def proportional_tests(model: Model) -> pd.DataFrame:
    """Test for each term, and for all, that its effect is the same at all times or cut-points.

    With N the model's own parameters and z the `departures` from them, the score is
    u_i(z) - u_i(N) I(N, N)⁻¹ I(N, z).
    """
    design = model.design
    estimate = fit_columns(design, model.family, model.correlation, model.support)
    if not len(model.support) or not (departures := estimate.equations.departures(estimate.x)):
        raise ArgumentError(
            "There is nothing to test: that takes a Cox model, or an ordinal one with three grades "
            "or more, and a selected term."
        )
    own, extra, information = departures
    size = own.shape[1]
    on_own = np.linalg.solve(information[:size, :size], information[:size, size:])
    own_sums = design.cluster_sums(own)
    extra_sums = sparse.csc_array(design.cluster_sums(extra))
    owners = np.resize(model.support, extra.shape[1])  # the column of x behind each of z

    def test(name: str, places: Ints) -> ProportionalTest:
        if min(len(places), len(own_sums)) > _MOST_DF:
            note = f"no test: it would have over {_MOST_DF:,} degrees of freedom. Merge grades"
            return ProportionalTest(name, np.nan, len(places), np.nan, note)
        return _score_test(name, extra_sums[:, places].toarray() - own_sums @ on_own[:, places])

    by_term = {t.name: np.flatnonzero(np.isin(owners, t.columns)) for t in design.spec.terms}
    by_term["(all terms)"] = np.arange(len(owners))
    tests = pd.DataFrame([test(name, places) for name, places in by_term.items() if len(places)])
    return tests if tests["note"].any() else tests.drop(columns="note")


def _score_test(name: str, u: Floats) -> ProportionalTest:
    """T = (Σu)′ (Σuu′)⁻¹ (Σu) is the sum of the fitted values in a regression of 1 on u.

    So it cannot exceed the number of clusters, n. If even n / 2 would not be significant, only the
    grossest departure could be found.
    """
    n = len(u)
    slopes, _, df, _ = np.linalg.lstsq(u, np.ones(n))
    statistic = float(np.sum(u @ slopes))
    note = ""
    if chi_squared(n / 2, df) > 0.05:
        note = f"a large p says little: {n:,} clusters are too few for {df:,} degrees of freedom"
    return ProportionalTest(name, statistic, int(df), float(chi_squared(statistic, df)), note)
