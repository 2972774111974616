"""The Cox and ordinal likelihoods, against plain loops and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp

from pqlwcr._model.families import COX, ORDINAL
from pqlwcr._model.likelihood import likelihood
from pqlwcr._model.ordinal import probabilities
from pqlwcr._model.periods import Periods

START = np.array([0, 0, 1, 2, 0, 1, 3.0])
STOP = np.array([2, 2, 3, 5, 4, 4, 6.0])
EVENT = np.array([1, 1, 0, 1, 1, 0, 1.0])
GRADE = np.array([0, 3, 1, 1, 4, 0, 3.0])
STRATA = np.array([0, 0, 0, 0, 2, 2, 2])
WEIGHTS = np.array([1, 2, 0.5, 1, 3, 1, 0.25])
X = np.array([[1, 0], [0.5, 1], [-1, 1], [2, 0], [0, 1], [1.5, 0], [-0.5, 1]])
ETA = X @ [0.4, -0.7]
PERIODS = [Periods(start, STOP, s) for start in (None, START) for s in (0 * STRATA, STRATA)]
MODELS = [(COX, EVENT, periods) for periods in PERIODS] + [(ORDINAL, GRADE, None)]


def cox_by_loops(periods, event, w, eta, x, g=np.ones_like):
    """Return the deviance, the rows' scores for x·g(t), its information, and the log hazards."""
    start = -np.inf if periods.start is None else periods.start
    deviance = 0
    scores = 0 * x
    information = 0
    hazards = {}
    for stratum, t in sorted(
        set(zip(periods.strata[event > 0], periods.stop[event > 0], strict=True))
    ):
        at_risk = (periods.strata == stratum) & (start < t) & (t <= periods.stop)
        events = w * event * at_risk * (periods.stop == t)
        log_sum = logsumexp(eta[at_risk], b=w[at_risk])
        d = events.sum()
        shares = w * np.exp(np.where(at_risk, eta - log_sum, -np.inf))
        deviations = g(t) * (x - shares @ x)
        deviance += 2 * (d * (log_sum - np.log(d)) - events @ eta)
        scores = scores + (events - d * shares)[:, None] * deviations
        information = information + d * deviations.T * shares @ deviations
        hazards.setdefault(stratum, []).append((t, np.log(d) - log_sum))
    return deviance, scores, information, hazards


def slopes(function, at, step=1e-5):
    moves = step * np.eye(len(at))
    return np.array([function(at + move) - function(at - move) for move in moves]).T / (2 * step)


@pytest.mark.parametrize("periods", PERIODS)
def test_cox_on_seven_rows(periods):
    point = likelihood(COX, EVENT, WEIGHTS, periods).at(ETA)
    deviance, scores, information, hazards = cox_by_loops(periods, EVENT, WEIGHTS, ETA, X)
    assert_allclose(point.deviance, deviance)
    assert_allclose(point.row_scores(X), scores, atol=1e-12)
    assert_allclose(X.T @ point.information(X), information)
    assert len(point.baseline()) == periods.strata.max() + 1
    for stratum, (times, cumulative) in enumerate(point.baseline()):
        expected = np.reshape(hazards.get(stratum, []), (-1, 2))
        assert_allclose(times, expected[:, 0])
        assert_allclose(cumulative, np.exp(expected[:, 1]).cumsum())

    both = cox_by_loops(
        periods, EVENT, WEIGHTS, ETA, np.c_[X, X], lambda t: np.repeat([1, np.log(t)], 2)
    )
    scores, information = point.time_varying(X, np.log)
    assert_allclose(scores, both[1][:, 2:], atol=1e-12)
    assert_allclose(information, both[2], atol=1e-12)


@pytest.mark.parametrize("size", [1, 30, 600])
@pytest.mark.parametrize("seed", range(6))
def test_cox_keeps_its_digits_where_risks_span_many_decades(seed, size):
    rng = np.random.default_rng(seed)
    n = 150
    start = rng.integers(0, 60, n) * 1.0
    stop = start + rng.integers(1, 40, n)
    strata = rng.integers(0, 1 + seed**2, n)
    periods = Periods(start if seed % 3 < 2 else None, stop, strata)
    event = 1.0 * (rng.random(n) < 0.7)
    w = rng.uniform(0.1, 2, n)
    eta = 1000 + rng.uniform(-size, size, n)
    x = rng.normal(size=(n, 2))
    point = likelihood(COX, event, w, periods).at(eta)
    deviance, scores, information, _ = cox_by_loops(periods, event, w, eta, x)
    assert_allclose(point.deviance, deviance, rtol=1e-10)
    assert_allclose(point.row_scores(x), scores, atol=1e-9)
    assert_allclose(x.T @ point.information(x), information, atol=1e-9)


def test_ordinal_on_seven_rows():
    point = likelihood(ORDINAL, GRADE, WEIGHTS, None).at(ETA)
    ranks = [0, 2, 1, 1, 3, 0, 2]

    def rows(values):  # the log likelihoods, at three cut-points and three pairs of slopes
        below = expit(values[:3] - ETA[:, None] - X @ values[3:].reshape(3, 2).T)
        return WEIGHTS * np.log(np.diff(below, prepend=0, append=1)[range(7), ranks])

    at = np.r_[point.cutpoints, np.zeros(6)]
    scores = slopes(rows, at)
    information = -slopes(lambda values: slopes(rows, values, 1e-4).sum(axis=0), at, 1e-4)
    assert point.grades.tolist() == [0, 1, 3, 4]
    assert_allclose(point.deviance, -2 * rows(at).sum())
    assert_allclose(WEIGHTS * np.log(probabilities(at[:3], ETA)[range(7), ranks]), rows(at))
    assert_allclose(scores[:, :3].sum(axis=0), 0, atol=1e-7)
    assert_allclose(
        np.c_[point.cut_scores, point.separate_slopes(X)[0].toarray()], scores, atol=1e-7
    )
    assert_allclose(point.separate_slopes(X)[1].toarray(), information, atol=1e-5)
    assert_allclose(point.separate_slopes(X[:, :0])[1].toarray(), information[:3, :3], atol=1e-5)
    common = np.tile(np.eye(2), (3, 1))
    cross = information[:3, 3:] @ common
    assert_allclose(point.cross_information(X), cross, atol=1e-5)
    profiled = scores[:, 3:] @ common - scores[:, :3] @ np.linalg.solve(information[:3, :3], cross)
    assert_allclose(point.row_scores(X), profiled, atol=1e-5)


@pytest.mark.parametrize(("family", "y", "periods"), MODELS)
def test_scores_and_information_are_the_derivatives(family, y, periods):
    model = likelihood(family, y, WEIGHTS, periods)
    point = model.at(ETA)
    assert_allclose(point.scores, slopes(lambda eta: -model.at(eta).deviance / 2, ETA), atol=1e-8)
    curvature = slopes(lambda eta: -model.at(eta).scores, ETA)
    assert_allclose(point.information(np.eye(7)), curvature, atol=1e-7)
    assert_allclose(point.row_scores(X).sum(axis=0), point.scores @ X)
    assert_allclose(point.diagonal @ point.centred(X), 0, atol=1e-12)
    assert_allclose(point.row_scores(point.centred(X)), point.row_scores(X), atol=1e-12)


@pytest.mark.parametrize("size", [5, 50, 600])
@pytest.mark.parametrize("seed", range(8))
def test_cutpoints_are_found_far_out(seed, size):
    rng = np.random.default_rng(seed)
    n = 10 + 30 * seed
    eta = rng.uniform(-size, size, n)
    y = 1.0 * rng.integers(0, 2 + seed, n)
    if seed % 2:  # η puts the grades in order
        eta = np.sort(eta)
        y = np.sort(y)
    point = likelihood(ORDINAL, y, rng.uniform(0.1, 2, n), None).at(eta)
    assert point.deviance < np.inf
    assert_allclose(point.cut_scores.sum(axis=0), 0, atol=1e-9)
    assert_allclose(point.information(np.ones((n, 1))), 0, atol=1e-9)


@pytest.mark.parametrize(("family", "y", "periods"), MODELS)
def test_wild_predictors_and_empty_responses(family, y, periods):
    for wild in (np.inf, -np.inf, np.nan, 1e308):
        eta = np.r_[wild, -wild, ETA[2:]]
        assert likelihood(family, y, WEIGHTS, periods).at(eta).deviance == np.inf
    point = likelihood(family, 0 * y, WEIGHTS, periods).at(ETA)
    assert point.deviance == 0
    assert not np.c_[point.scores, point.information(X), point.row_scores(point.centred(X))].any()
