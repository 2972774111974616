"""Correlations, Cox and ordinal models and pooling, against R: stored, and live."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from record_extended import GEES, RECORD, RESPONSES, answers, gee
from scipy import stats

import pqlwcr
from pqlwcr._estimation.validation import concordance

RECORDED = json.loads(RECORD.read_text())
STACKED = pd.DataFrame(RECORDED["data"])
DATA = STACKED[STACKED["copy"] == 1]
LIVE = pytest.param("live", marks=pytest.mark.r("geepack", "survival", "ordinal", "mice"))


@pytest.fixture(scope="module", params=["stored", LIVE])
def r(request):
    return RECORDED["results"] if request.param == "stored" else answers(STACKED)


def fit(formula, *family, data=DATA, **options):
    forced = [name for name in ("x1", "x2", "f") if f" {name} " in formula]
    options = {"method": "weighted", "unpenalized": forced, "weights": "u"} | options
    return pqlwcr.fit(formula, data, *family, **options)


def assert_refit(result, expected):
    refit = result.refit(correction=False)
    np.testing.assert_allclose([*refit.params, *refit.bse], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("family", "corstr"), GEES)
def test_the_refit_by_rows_is_geeglm_s(r, family, corstr):
    result = gee(DATA.sample(frac=1, random_state=0), family, corstr)
    assert result.correlation > 0.02
    assert_refit(result, r[f"geeglm {family} {corstr}"])


def test_the_cox_refit_is_coxph_s(r):
    result = fit("Surv(stop, event) ~ x1 + x2 + f + offset(shift) | id")
    assert_refit(result, r["coxph"])
    np.testing.assert_allclose(result.resid, r["martingale"], atol=1e-6)
    nested = fit("Surv(stop, event) ~ x1 + x2 + f | id/tooth", weights=None)
    assert_refit(nested, r["coxph nested"])


@pytest.mark.parametrize(
    ("name", "formula", "estimand"),
    [
        ("periods", "Surv(start, stop, event) ~ x1 + x2 + f | id", "row"),
        ("strata", "Surv(stop, event) ~ x1 + x2 + strata(f) | id", "cluster"),
    ],
)
def test_periods_and_strata_are_coxph_s(r, name, formula, estimand):
    result = fit(formula, estimand=estimand)
    assert_refit(result, r[f"coxph {name}"])
    design = result._record.design
    found = concordance(design.y, design.periods, design.weights, result._record.eta)
    assert [found] == pytest.approx(r[f"concordance {name}"])


def test_survival_curves_are_survfit_s(r):
    result = fit("Surv(stop, event) ~ x1 + x2 + strata(f) | id")
    curves = result.predict(DATA[:4], kind="survival", times=[0.3, 1])
    np.testing.assert_allclose(curves.to_numpy().ravel(), r["survfit"], atol=1e-6)


def test_the_ordinal_refit_is_clm_s(r):
    result = fit("grade ~ x1 + x2 + f + offset(shift) | id", "ordinal")
    assert_refit(result, r["clm"])
    grades = result.predict(DATA[:4], kind="probability")
    np.testing.assert_allclose(grades.to_numpy().T.ravel(), r["grades"], atol=1e-6)


@pytest.mark.parametrize("complete", [np.inf, 65])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_pooling_is_mice_s(r, family, complete):
    formula = f"{RESPONSES[family]} ~ x1 + x2 + f | id"
    plain = fit(formula, family, data=STACKED, imputations="copy").refit(correction=False)
    refit = pqlwcr.Refit(replace(plain._record, df=complete))
    estimate, error, df, fmi = r[f"mice {family} {complete}".replace("inf", "Inf")]
    expected = [estimate, error, fmi, estimate + stats.t.ppf(0.975, df) * error]
    for row in (refit.tidy().iloc[1], refit.contrast("x1").iloc[0]):
        found = row[["estimate", "std_error", "fmi", "conf_high"]].tolist()
        np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0)
