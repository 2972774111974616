"""Weights and groups against glmnet, geeglm, glm.nb and grpreg: stored, and live."""

import numpy as np
import pytest
from record_weighted import from_r, recorded

import pqlwcr

DATA, STORED = recorded()
RESPONSES = {"gaussian": "amount", "binomial": "event", "poisson": "count"}
TERMS = ["x1", "x2", "x3", "x4", "f"]
LAMS = [0.1, 0.03, 0.005]
LIVE = pytest.param("live", marks=pytest.mark.r("glmnet", "geepack"))


@pytest.fixture(scope="module", params=["stored", LIVE])
def source(request):
    return request.param


@pytest.fixture(scope="module")
def answers():
    known = {"stored": STORED}
    return lambda source: known.get(source) or known.setdefault(source, from_r(DATA))


def fit(response, family, offset=" + offset(shift)", **options):
    formula = f"{response} ~ {' + '.join(TERMS)}{offset} | id"
    return pqlwcr.fit(formula, DATA, family, weights="u", n_jobs=1, **options)


def lasso_path(run):
    return np.concatenate([run(method="weighted", penalty="lasso", lam=lam).params for lam in LAMS])


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("estimand", ["cluster", "row"])
@pytest.mark.parametrize("family", RESPONSES)
def test_the_lasso_path_is_glmnet_s(answers, source, family, estimand, engine):
    options = {
        "penalty_factor": {"x2": 3, "x3": 0.5, "f": 2},
        "estimand": estimand,
        "engine": engine,
    }
    ours = lasso_path(lambda **more: fit(RESPONSES[family], family, **options, **more))
    assert 0 < np.count_nonzero(ours) < len(ours)
    np.testing.assert_allclose(ours, answers(source)[f"glmnet {family} {estimand}"], atol=1e-6)


@pytest.mark.parametrize("estimand", ["cluster", "row"])
@pytest.mark.parametrize("family", RESPONSES)
def test_the_refit_is_geeglm_s(answers, source, family, estimand):
    result = fit(RESPONSES[family], family, estimand=estimand, unpenalized=TERMS, n_resamples=2)
    refit = result.refit(correction=False)
    expected = answers(source)[f"geeglm {family} {estimand}"]
    np.testing.assert_allclose(np.r_[refit.params, refit.bse], expected, atol=1e-6)


def test_successes_and_failures_are_geeglm_s(answers, source):
    result = fit("cbind(hits, misses)", "binomial", "", unpenalized=TERMS, method="weighted")
    refit = result.refit(correction=False)
    np.testing.assert_allclose(
        np.r_[refit.params, refit.bse], answers(source)["geeglm cbind"], atol=1e-6
    )


@pytest.mark.parametrize("options", [{"method": "weighted"}, {"n_resamples": 2}])
def test_the_negative_binomial_is_glm_nb_s(answers, source, options):
    refit = fit("count", "negative_binomial", unpenalized=TERMS, **options).refit()
    np.testing.assert_allclose(
        np.r_[refit.params, refit.family.theta], answers(source)["glm.nb"], rtol=1e-6, atol=1e-6
    )


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("family", RESPONSES)
def test_the_group_lasso_is_grpreg_s(family, engine):
    formula = f"{RESPONSES[family]} ~ x1 + poly(x2, 3) + x3 + f + g | id"
    options = {"select": "terms", "estimand": "row", "engine": engine}
    ours = lasso_path(lambda **more: pqlwcr.fit(formula, DATA, family, **options, **more))
    assert 0 < np.count_nonzero(ours) < len(ours)
    np.testing.assert_allclose(ours, STORED[f"grpreg {family}"], atol=1e-6)
