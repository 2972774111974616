"""Cluster-robust score tests of proportional hazards, and of proportional odds."""

import numpy as np

from ..._common.errors import ArgumentError
from ..._common.types import Floats
from ..._model.cox import CoxPoint
from ..._model.families import has_mean
from ..._solver.problem import Groups
from ..models.fitting import fit_columns
from ..models.profiled import Profiled
from ..models.records import Model
from .scores import tail
from .wald import TermTest

ALL_TERMS = "(all terms)"


def proportional_tests(model: Model) -> list[TermTest]:
    """Test for each term, and for all, that its effect is the same at all times or cut-points.

    The extra columns z are x times the share of the events up to t, or x at each cut-point but the
    first. With N the model's own parameters, u_i(z) - u_i(N) I(N, N)⁻¹ I(N, z) goes to `tail`.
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
    if isinstance(point, CoxPoint):
        assert design.periods
        events = np.sort(design.periods.stop[design.y > 0])
        extra, information = point.time_varying(
            x, lambda t: np.searchsorted(events, t) / len(events)
        )
        own, copies = point.row_scores(x), 1
    else:  # the slope that all cut-points share takes the place of the first one's
        separate, information = point.separate_slopes(x)
        n_cuts, copies = len(point.cutpoints), len(point.cutpoints) - 1
        change = np.eye(len(information))
        change[n_cuts:, n_cuts : n_cuts + k] = np.tile(np.eye(k), (n_cuts, 1))
        scores, information = (
            np.c_[point.cut_scores, separate] @ change,
            change.T @ information @ change,
        )
        own, extra = np.split(scores, [n_cuts + k], axis=1)
    size = own.shape[1]
    u = design.cluster_sums(
        extra - own @ np.linalg.solve(information[:size, :size], information[:size, size:])
    )
    owners = np.tile(model.support, copies)

    def test(name: str, own: Floats) -> TermTest:
        df = int(np.linalg.matrix_rank(own))
        statistic = float(np.sum(np.linalg.lstsq(own, np.ones(len(own)))[0] @ own.T))
        pvalue = tail(own, Groups.of(np.array(own.shape[1:])), np.zeros(own.shape[1]), np.zeros(1))
        return TermTest(name, statistic, df, float(pvalue[0]))

    terms = {term.name: np.isin(owners, term.columns) for term in design.spec.terms}
    return [
        *(test(name, u[:, own]) for name, own in terms.items() if own.any()),
        test(ALL_TERMS, u),
    ]
