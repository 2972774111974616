"""Are effects the same at all times, or at all cut-points?"""

import numpy as np

from ..._common import ArgumentError, Floats
from ..models.fitting import fit_columns
from ..models.records import Model
from ..variances.tails import chi_squared
from .wald import TermTest


def proportional_tests(model: Model) -> list[TermTest]:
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
    u = design.cluster_sums(extra - own @ on_own)
    owners = np.resize(model.support, u.shape[1])  # the column of x behind each of z
    by_term = {term.name: u[:, np.isin(owners, term.columns)] for term in design.spec.terms}
    by_term["(all terms)"] = u
    return [_score_test(name, scores) for name, scores in by_term.items() if scores.size]


def _score_test(name: str, u: Floats) -> TermTest:
    """T = (Σu)′ (Σuu′)⁻¹ (Σu) is the sum of the fitted values in a regression of 1 on u."""
    statistic = float(np.sum(np.linalg.lstsq(u, np.ones(len(u)))[0] @ u.T))
    df = int(np.linalg.matrix_rank(u))
    return TermTest(name, statistic, df, float(chi_squared(statistic, df)))
