"""The partial effect of a term: its estimate given other columns, with an error and a test."""

from dataclasses import replace

import numpy as np

from ..._common import Floats
from ..models.interface import Estimate
from ..variances.components import Components
from ..variances.evidence import Evidence, Rule
from ..variances.sandwiches import weakest
from ..variances.self_normalized import SelfNormalized
from ..variances.tails import ScoreTests, Wald
from .findings import Partial, Verdict
from .regression import Regression

_LONE = 1.2
"""A direction with fewer degrees of freedom rests on one cluster."""

_RARE = 0.25
"""A term is rare if its degrees of freedom are below this share of the clusters."""

_DOUBT = 3
"""Wald's p-value is in doubt if the score test's is this many times as large, and over 0.001."""


def partial_effect(regression: Regression, rule: Rule) -> Partial:
    """Return the estimate with Wald's test, and with a second one where that can fail."""
    whole = regression.evidence()
    d = len(regression.slopes)
    turn, n_sound = _sound_directions(whole.leverages[0], max(rule.least_df, _LONE))
    sound = whole if n_sound == d else regression.evidence(turn[:n_sound].T)
    variance = rule.variance(sound)
    df = np.asarray(variance.df).item()
    if df - n_sound + 1 < rule.least_df:
        return Partial.lacking(d, Verdict.FEW_CLUSTERS)
    loadings = regression.loadings @ turn.T
    wald = Partial(loadings, turn @ regression.slopes, variance.covariance[0], df)
    if not rule.needs_second_test:
        return wald
    if not regression.equations.is_linear:
        return _with_score_test(wald, regression, whole, turn[:n_sound].T)
    if df < _RARE * whole.scores.shape[1]:
        return _with_pooled_test(wald, regression, whole, sound)
    return wald


def _with_score_test(
    wald: Partial, regression: Regression, whole: Evidence, directions: Floats
) -> Partial:
    tests = tuple(column_test(regression, whole.scores[0], own) for own in regression.loadings)
    if len(tests) == 1:
        return wald._replace(score_pvalue=np.nan_to_num(tests[0].pvalues), score_tests=tests)
    u = regression.null_scores(directions)[None]
    at_zero = replace(whole, totals=u.sum(axis=1), scores=u, taken=regression.n_others)
    return wald._replace(score_pvalue=SelfNormalized().pvalues(at_zero)[0], score_tests=tests)


def _with_pooled_test(
    wald: Partial, regression: Regression, whole: Evidence, sound: Evidence
) -> Partial:
    """Add a test whose variance comes from all clusters, for a term that few of them hold.

    The sandwich is too small whenever those few happen to be alike.
    """
    loadings = regression.loadings
    variances = np.sum(loadings @ Components().variance(whole).covariance[0] * loadings, axis=1)
    tests = tuple(map(ScoreTests.normal, loadings @ regression.slopes, variances))
    pvalue = tests[0].pvalues if len(tests) == 1 else Components().pvalues(sound)[0]
    return wald._replace(score_pvalue=pvalue, score_tests=tests)


def column_test(regression: Regression, at_fit: Floats, loadings: Floats) -> ScoreTests:
    """Return the score test of the coefficient `loadings @ slopes`, given the term's others."""
    direction = loadings / abs(loadings).max()
    direction /= np.linalg.norm(direction)
    null = regression.null_scores(direction[:, None])[:, 0]
    k = regression.n_others + len(loadings) - 1
    return ScoreTests.of(float(loadings @ regression.slopes), at_fit @ direction, null, k)


def _sound_directions(leverages: Floats, least_df: float) -> tuple[Floats, int]:
    """Turn a term's directions so that those of a rare level or a lone end of a spline come last.
    Return the turn, and the number of the others."""
    n_sound = leverages.shape[1]
    turn = np.eye(n_sound)
    while n_sound > 1:
        directions, df = weakest(turn[:n_sound] @ leverages @ turn[:n_sound].T)
        if df >= least_df:
            break
        turn[:n_sound] = directions @ turn[:n_sound]
        n_sound -= 1
    return turn, n_sound


def doubtful(estimate: Estimate, covariance: Floats) -> dict[int, float]:
    """Return, by place, each score test's p-value that is far above a significant Wald test's.

    That takes scores that a few clusters dominate, outside least squares. `covariance` is that of
    the estimate's `params`.
    """
    if estimate.equations.is_linear:
        return {}
    errors = np.sqrt(np.diag(covariance)[: len(estimate.beta)])
    wald = Wald(estimate.params, errors).pvalues
    found = {}
    for place in range(estimate.equations.design.spec.intercept, len(wald)):
        if wald[place] < 0.05:
            regression = Regression.of(estimate, np.array([place]))
            score = column_test(regression, regression.evidence().scores[0], np.ones(1))
            if score.pvalues > max(_DOUBT * wald[place], 0.001):
                found[place] = float(score.pvalues)
    return found
