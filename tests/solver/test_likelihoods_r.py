"""The Cox and ordinal likelihoods against coxph, glmnet and clm: stored, and live."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from problems import problem_of
from record_likelihoods import RECORD, from_r

import pqlwcr
from pqlwcr._model.families import COX, ORDINAL
from pqlwcr._model.likelihood import likelihood
from pqlwcr._model.penalties import resolve_penalty
from pqlwcr._model.periods import Periods
from pqlwcr._solver.engines import whole_path

STORED = json.loads(RECORD.read_text())
DATA = pd.DataFrame(STORED["data"])
X, W, EVENT, GRADE = (DATA[c].to_numpy(float) for c in (DATA.columns[:4], "w", "event", "grade"))
COX_MODELS = ["cox", "cox start", "cox strata", "cox start strata"]


@pytest.fixture(
    scope="module",
    params=["stored", pytest.param("live", marks=pytest.mark.r("glmnet", "survival", "ordinal"))],
)
def r(request):
    return STORED["results"] if request.param == "stored" else from_r(DATA)


def periods_of(name):
    start = DATA["start"].to_numpy() if "start" in name else None
    strata = DATA["stratum"].to_numpy() if "strata" in name else np.zeros(len(DATA), int)
    return Periods(start, DATA["stop"].to_numpy(), strata)


@pytest.mark.parametrize("name", COX_MODELS)
def test_the_cox_likelihood_is_coxph_s(r, name):
    point = likelihood(COX, EVENT, W, periods_of(name)).at(X @ r[f"{name} coef"])
    scores = point.row_scores(X)
    bread = np.linalg.inv(X.T @ point.information(X))
    sums = pd.DataFrame(scores).groupby(DATA["id"]).sum().to_numpy()
    assert_allclose(point.scores @ X, 0, atol=1e-7)
    assert_allclose(scores.T.ravel(), r[f"{name} scores"], atol=1e-9)
    assert_allclose((bread @ sums.T @ sums @ bread).ravel(), r[f"{name} sandwich"], atol=1e-9)
    assert_allclose(np.concatenate([h for _, h in point.baseline()]), r[f"{name} baseline"])


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("name", COX_MODELS)
def test_the_cox_lasso_path_is_glmnet_s(r, name, engine):
    lam = np.array([0.2, 0.1, 0.03, 0.005])
    periods = periods_of(name)
    if "strata" in name:
        given = {"x": X, "y": EVENT, "weights": W, "offset": 0 * W, "periods": periods, "lam": lam}
        problem = replace(problem_of("cox", *X.shape), penalty=resolve_penalty("lasso"), **given)
        path = whole_path(problem, engine)
        coef = path.dense(4)
    else:
        y = DATA[["start", "stop", "event"] if "start" in name else ["stop", "event"]]
        path = pqlwcr.path(X, y, "cox", penalty="lasso", lam=lam, weights=W, engine=engine)
        coef = path.coef
    assert 0 < np.count_nonzero(coef) < coef.size
    assert_allclose(coef.ravel(), r[f"{name} lasso"], atol=1e-6, rtol=0)
    assert_allclose(path.deviance * W.mean(), r[f"{name} deviance"], rtol=1e-6)


@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_the_ordinal_path_ends_at_clm(r, engine):
    path = pqlwcr.path(X, GRADE, "ordinal", lam=0, weights=W, engine=engine)
    assert_allclose(path.coef[0], r["ordinal coef"], atol=1e-7)


def test_the_ordinal_likelihood_is_clm_s(r):
    point = likelihood(ORDINAL, GRADE, W, None).at(X @ r["ordinal coef"])
    cross = point.cross_information(X)
    theirs = np.reshape(r["ordinal information"], (7, 7))
    assert_allclose(point.scores @ X, 0, atol=1e-7)
    assert_allclose(point.cutpoints, r["ordinal cutpoints"])
    assert_allclose(point.deviance, r["ordinal deviance"][0])
    assert_allclose(
        np.c_[point.separate_slopes(X[:, :0])[1].toarray(), cross], theirs[:3], atol=1e-8
    )
    assert_allclose(np.linalg.inv(X.T @ point.information(X)), np.linalg.inv(theirs)[3:, 3:])
