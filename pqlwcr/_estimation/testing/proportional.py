"""Are effects the same at all times, or at all cut-points?"""

import numpy as np
from scipy import special

from ..._common import ArgumentError, Floats
from ..._model import has_mean
from ..._model.cox import CoxPoint
from ..models.fitting import fit_columns
from ..models.profiled import Profiled
from ..models.records import Model
from .wald import TermTest


def proportional_tests(model: Model) -> list[TermTest]:
    """Test for each term, and for all, that its effect is the same at all times or cut-points.

    The extra columns z are x times the share of the events up to t, or x at each cut-point but the
    first. With N the model's own parameters, u_i(z) - u_i(N) I(N, N)⁻¹ I(N, z) is the score.
    """
    design, k = model.design, len(model.support)
    if has_mean(model.family) or len(design.spec.grades) == 2 or not k:
        raise ArgumentError(
            "There is nothing to test: that takes a Cox model, or an ordinal one with three grades "
            "or more, and a selected term."
        )
    estimate = fit_columns(design, model.family, model.support)
    assert isinstance(estimate.equations, Profiled)
    point, x = estimate.equations.point, estimate.x
    # Each row's `own` scores are for N, and its `extra` ones for z. The information is of both.
    if isinstance(point, CoxPoint):
        assert design.periods
        times = np.sort(design.periods.stop[design.y > 0])
        extra, information = point.time_varying(x, lambda t: np.searchsorted(times, t) / len(times))
        own = point.row_scores(x)
    else:  # the slope that all cut-points share takes the place of the first one's
        separate, information = point.separate_slopes(x)
        n_cuts, change = len(point.cutpoints), np.eye(len(information))
        change[n_cuts:, n_cuts : n_cuts + k] = np.tile(np.eye(k), (n_cuts, 1))
        own, extra = np.split(np.c_[point.cut_scores, separate] @ change, [n_cuts + k], axis=1)
        information = change.T @ information @ change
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
    return TermTest(name, statistic, df, float(special.chdtrc(df, statistic)))
