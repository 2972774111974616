"""`gee` beside geepack, clubSandwich, nlme, survival and ordinal, where they fit the same model."""

import numpy as np
import pandas as pd
import pytest
from advice import visits
from live_r import from_r

import pqlwcr


def unbalanced():
    data = visits(30, 5)
    return data[np.random.default_rng(1).uniform(size=len(data)) < 0.75]


@pytest.mark.r("geepack")
def test_estimates_and_plain_errors_are_geeglm_s():
    data = unbalanced()
    cases = [
        (response, family, corstr)
        for response, family in {"y": "gaussian", "event": "binomial", "count": "poisson"}.items()
        for corstr in ("independence", "exchangeable")
    ]
    calls = ", ".join(
        f"one({response} ~ x + b + f, {family}, '{corstr}')" for response, family, corstr in cases
    )
    expected = from_r(
        data,
        "library(geepack); one <- function(formula, family, corstr) coef(summary(geeglm(formula, "
        "family, d, id = id, corstr = corstr, control = geese.control(1e-10))))[1:2]\n"
        f"list({calls})",
    ).reshape(len(cases), 2, -1)
    for (response, family, corstr), theirs in zip(cases, expected, strict=True):
        options = {"estimand": "row", "corstr": corstr, "correction": False}
        model = pqlwcr.gee(f"{response} ~ x + b + f | id", data, family, **options)
        assert np.array([model.params, model.bse]) == pytest.approx(theirs, rel=1e-5), corstr


@pytest.mark.r("clubSandwich")
def test_cr2_is_clubsandwich_s_also_with_a_level_for_each_cluster():
    data = visits(14, 6)
    models = {
        "y ~ x + b + f": {},
        "y ~ x + factor(t) + factor(id)": {},
        "event ~ x + b": {"family": "binomial"},
    }
    expected = from_r(
        data,
        "library(clubSandwich); one <- function(fit) coef_test(fit, 'CR2', cluster = d$id)[2, "
        "2:5]\n"
        "list(one(lm(y ~ x + b + f, d)), one(lm(y ~ x + factor(t) + factor(id), d)), "
        "one(glm(event ~ x + b, binomial, d, epsilon = 1e-14)))",
    ).reshape(len(models), -1)
    for (formula, options), theirs in zip(models.items(), expected, strict=True):
        table = pqlwcr.gee(f"{formula} | id", data, **options).tidy().set_index("term")
        ours = table.loc["x", ["estimate", "std_error", "statistic", "df"]]
        tolerance = 0.02 if options else 1e-6  # for glm, clubSandwich takes another matrix root
        assert list(ours) == pytest.approx(theirs, rel=tolerance), formula


@pytest.mark.r("nlme", "clubSandwich")
def test_an_mmrm_is_gls_s_with_clubsandwich_s_errors():
    """With complete data and a mean for each cell, ML and REML give one table."""
    data = visits(12, 6).assign(arm=lambda d: d["id"] % 2, visit=lambda d: d["t"] // 90 + 1)
    some = visits(40, 4).assign(visit=lambda d: d["t"] // 90 + 1).query("visit < 3 or id % 3 > 0")
    gls = (
        "library(nlme); fit <- gls({}, d, corSymm(form = ~ visit | id), "
        "varIdent(form = ~ 1 | visit), method = '{}', control = list(tolerance = 1e-9))\n"
    )
    options = {"estimand": "planned", "time": "visit", "corstr": "unstructured"}

    model = pqlwcr.gee("y ~ arm * factor(visit) | id", data, **options)
    last = model.margins("arm", by="visit").iloc[-1]
    contrast = "clubSandwich::linear_contrast(fit, 'CR2', t(1 * (1:12 %in% c(2, 12))))[2:4]"
    expected = from_r(data, gls.format("y ~ arm * factor(visit)", "REML") + contrast)
    assert list(last[["estimate", "std_error", "df"]]) == pytest.approx(expected, rel=1e-4)
    assert last["df"] == pytest.approx(10)

    model = pqlwcr.gee("y ~ x + b + factor(visit) | id", some, **options)
    expected = from_r(some, gls.format("y ~ x + b + factor(visit)", "ML") + "coef(fit)")
    assert list(model.params) == pytest.approx(expected, abs=1e-4)


@pytest.mark.r("survival", "ordinal")
def test_cox_and_ordinal_models_are_coxph_s_and_clm_s():
    data = visits(60).assign(days=lambda d: np.ceil(4 * d["days"]))
    expected = from_r(
        data,
        "library(survival); cox <- coxph(Surv(days, event) ~ x + b, d, cluster = id)\n"
        "list(coef(cox), sqrt(diag(vcov(cox))), ordinal::clm(factor(grade) ~ x + b, data = "
        "d)$beta)",
    )
    options = {"estimand": "row", "correction": False}
    cox = pqlwcr.gee("Surv(days, event) ~ x + b | id", data, ties="efron", **options)
    ordinal = pqlwcr.gee("grade ~ x + b | id", data, "ordinal", **options)
    assert [*cox.params, *cox.bse, *ordinal.params[:2]] == pytest.approx(expected, rel=1e-5)


@pytest.mark.r("R")
def test_aliased_columns_are_those_that_lm_leaves_out():
    data = visits().assign(sum=lambda d: d["x"] + d["z"], g=lambda d: d["site"].astype(str) + "s")
    data = data.query("not (f == 'c' and site == 2)")
    expected = from_r(data, "na.omit(coef(lm(y ~ x + z + sum + f * g, d)))")
    with pytest.warns(pqlwcr.PqlwcrWarning) as caught:
        model = pqlwcr.gee("y ~ x + z + sum + f * g | id", data, estimand="row")
    assert caught[0].message._diagnostic.terms == ("sum", "f[T.c]:g[T.2s]")
    assert sorted(model.params) == pytest.approx(sorted(expected))
    assert pd.isna(model.margins("sum")["estimate"]).all()
