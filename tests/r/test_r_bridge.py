"""The bridge, against a live R."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
import record_r
from helpers import MODELS, arrays, quick

import pqlwcr
import r_bridge
from pqlwcr.simulate import example
from r_bridge import _checks, _session

ODD = "a`); stop('run') #größe"


@pytest.fixture
def messy(data):
    """Shuffled rows, text ids, a missing value, and a name that would break R's parser."""
    data.loc[4, "z"] = np.nan
    return (
        data.assign(g="p" + data.g.astype(str))
        .rename(columns={"x": ODD})
        .sample(frac=1, random_state=0)
    )


def clustered(family, link):
    x, y = arrays(family, link, n=300, p=4)
    return (
        pd.DataFrame(x)
        .add_prefix("x")
        .assign(y=y, id=np.random.default_rng(0).integers(0, 80, 300))
    )


@pytest.mark.r("glmnet")
@pytest.mark.parametrize(
    "model", [m for m in MODELS if (m[1] == "identity") == (m[0] == "gaussian")]
)
def test_the_lasso_is_glmnet_s(model):
    given = {
        "formula": "y ~ . + offset(x3 / 99) + x3 | id",
        "data": clustered(*model),
        "family": model[0],
        "link": model[1],
        "unpenalized": "x2",
    }
    for lam, expected in r_bridge.glmnet(**given, lam=[0.1, 0.02]).iterrows():
        pd.testing.assert_series_equal(
            pqlwcr.naive_lasso(**given, lam=lam).params,
            expected,
            atol=1e-5,
            rtol=0,
            check_names=False,
        )


@pytest.mark.r("glmnet")
def test_without_an_intercept_glmnet_differs_by_its_scaling_alone(data):
    columns = data[["x", "z", "t"]]
    scaled = (columns / columns.std(ddof=0)).join(data[["y", "g"]])
    ours = pqlwcr.naive_lasso("y ~ . - 1 | g", scaled, lam=0.1, standardize=False).params
    np.testing.assert_allclose(
        ours, r_bridge.glmnet("y ~ . - 1 | g", scaled, lam=0.1).iloc[0], atol=1e-6
    )


@pytest.mark.r("glmnet")
def test_cross_validation_is_cv_glmnet_s_on_the_same_folds(messy):
    grid = np.geomspace(1, 0.003, 15)
    ours = pqlwcr.naive_lasso("y ~ . | g", messy, lam=grid, criterion="cv")
    theirs = r_bridge.cv_glmnet("y ~ . | g", messy, lam=grid)
    np.testing.assert_allclose(ours.cv / ours.nobs, theirs.loss, rtol=1e-5)
    assert ours.lam == pytest.approx(theirs.lam)
    pd.testing.assert_series_equal(ours.params, theirs.params, atol=1e-5, check_names=False)


@pytest.mark.r("geepack")
@pytest.mark.parametrize(
    "model",
    [
        ("gaussian", "identity"),
        ("binomial", "logit"),
        ("binomial", "probit"),
        ("quasipoisson", "log"),
        ("gamma", "log"),
    ],
)
def test_the_uncorrected_refit_is_geepack_s(model):
    given = {
        "formula": "y ~ x0 + x1 + offset(x2 / 99) | id",
        "data": clustered(*model),
        "family": model[0],
        "link": model[1],
    }
    ours = quick(**given, unpenalized=["x0", "x1"]).refit(correction=False)
    theirs = r_bridge.geeglm(**given, weighted=True)
    np.testing.assert_allclose(
        np.r_[ours.params, ours.bse], np.r_[theirs.params, theirs.bse], atol=1e-6
    )


@pytest.mark.r("glmnet", "geepack")
def test_compare_on_a_messy_table(messy):
    table = r_bridge.compare("y ~ . | g", messy, packages=["glmnet", "geepack"], n_resamples=20)
    assert list(table["verdict"]) == ["agrees"] * 3
    assert "whole algorithm, lasso" in table._repr_html_()
    assert (table[["our_seconds", "r_seconds"]] > 0).all(axis=None)


@pytest.mark.r("geepack")
def test_compare_notices_a_wrong_answer(data, monkeypatch):
    honest = pqlwcr.Result.refit
    monkeypatch.setattr(_checks.pqlwcr.Result, "refit", lambda self, correction: honest(self))
    assert list(r_bridge.compare("y ~ . | g", data, packages="geepack")["verdict"]) == ["DIFFERS"]


@pytest.mark.r("PGEE", "SimCorMultRes", "ncvreg", "glmnet", "geepack")
@pytest.mark.parametrize("number", [1, 2])
def test_compare_with_every_package(number):
    case = example(number, p=5, n=80)
    table = r_bridge.compare(case.formula, case.data, case.family, n_resamples=10)
    rescaled = (table["package"] == "ncvreg") & (number == 2)
    assert list(table["verdict"]) == list(np.where(rescaled, "differs as expected", "agrees"))
    assert table["note"][rescaled].str.contains("curvature").all()


@pytest.mark.r("PGEE", "SimCorMultRes", "ncvreg")
def test_the_record_is_what_r_returns():
    data, expected = record_r.recorded()
    for name, values in record_r.from_r(data).items():
        np.testing.assert_allclose(values, expected[name], atol=1e-8)


@pytest.mark.r("PGEE")
def test_pgee_on_a_messy_table_and_without_an_intercept(messy):
    for formula, start in (("y ~ . | g", "glm"), ("y ~ . - 1 | g", "zero")):
        given = {"formula": formula, "data": messy, "corstr": "ar1", "lam": 0.2, "start": start}
        pd.testing.assert_series_equal(
            pqlwcr.pgee(**given).raw_params, r_bridge.pgee(**given).params, atol=1e-6
        )


@pytest.mark.r("PGEE")
def test_cvfit_leaves_out_one_cluster_at_a_time_as_we_do():
    data = example(3, p=4, n=12).data.groupby("id").head(2)
    given = {"formula": "y ~ . | id", "data": data, "lam": [1, 0.1], "n_folds": 12}
    np.testing.assert_allclose(
        pqlwcr.pgee(**given, start="zero").cv, r_bridge.cvfit(**given).loss, rtol=1e-6
    )


@pytest.mark.r("SimCorMultRes")
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_rbin_with_unequal_interleaved_clusters(link):
    random = np.random.default_rng(0)
    clusters = random.integers(0, 3000, 9000).astype(str)
    eta, latent = random.normal(size=(2, 9000))
    eta[:2] = -np.inf, np.inf
    ours, theirs = (
        draw(eta, clusters, link=link, latent=latent)
        for draw in (pqlwcr.simulate.correlated_binary, r_bridge.rbin)
    )
    np.testing.assert_array_equal(ours, theirs)
    ours, theirs = (
        draw(eta + 1, clusters, link=link)
        for draw in (pqlwcr.simulate.correlated_binary, r_bridge.rbin)
    )
    assert ours.mean() == pytest.approx(theirs.mean(), abs=0.03)


@pytest.mark.r("glmnet")
def test_r_s_errors_and_warnings_arrive(data):
    with pytest.raises(r_bridge.RError, match="zero variance"):
        r_bridge.glmnet("y ~ x + z | g", data.assign(x=1, z=2))
    with pytest.warns(r_bridge.RWarning, match="fewer than 8"):
        r_bridge.glmnet("y ~ x + z | g", data.assign(y=data.index < 5), "binomial", lam=0.1)
    with pytest.raises(r_bridge.RUnavailable, match=r'install.packages\("notapackage"\)'):
        _session.require("notapackage")


@pytest.mark.r("R", "rpy2")
def test_a_result_goes_to_r_live(messy):
    result = quick("y ~ . | g", messy)
    frames = r_bridge.to_r(result)
    r = _session.interface().r
    assert all(r["is.data.frame"](frame)[0] for frame in frames)
    assert list(frames.rx2("coefficients").rx2("term")) == ["Intercept", *result.selected]
    assert list(frames.rx2("fitted").rx2("fitted")) == pytest.approx(list(result.fittedvalues))


@pytest.mark.parametrize(
    "method", [quick, pqlwcr.pgee, pqlwcr.naive_lasso, lambda *given: quick(*given, lam=99)]
)
def test_a_result_is_written_as_rds_without_r(messy, tmp_path, method):
    result = method("y ~ . | g", messy)
    r_bridge.save_rds(result, tmp_path / "result.rds")
    frames = rdata.read_rds(tmp_path / "result.rds")
    assert list(frames["coefficients"]["estimate"]) == pytest.approx(
        list(result.tidy()["estimate"])
    )
    assert set(range(1, len(messy) + 1)) - set(frames["fitted"]["row"]) == {
        messy["z"].isna().argmax() + 1
    }


@pytest.mark.r("R")
def test_starting_r_leaves_the_library_path_of_child_processes_alone():
    code = "import os, r_bridge; r_bridge.status(); print(os.environ.get('LD_LIBRARY_PATH'))"
    plain = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    assert subprocess.check_output([sys.executable, "-c", code], env=plain).strip() == b"None"


def test_without_r_the_status_and_the_error_give_the_fix(tmp_path):
    code = "import r_bridge; print(r_bridge.status()); r_bridge.rbin([0], [1])"
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | {"R_HOME": str(tmp_path)},
    )
    assert "Install R 4.2 or later" in done.stdout
    assert "RUnavailable: R was not found" in done.stderr


@pytest.mark.parametrize(
    ("version", "requirement"),
    [
        ("4.2.2", "rpy2==3.5.17"),
        ("4.4.3", "rpy2==3.5.17"),
        ("4.5.0", "rpy2>=3.6"),
        ("4.10.1", "rpy2>=3.6"),
    ],
)
def test_which_rpy2_suits_which_r(version, requirement):
    assert _session.rpy2_requirement(version) == requirement


@pytest.mark.parametrize("options", [{"method": "weighted"}, {"n_resamples": 5, "select": "terms"}])
def test_every_kind_of_result_is_exported(options, tmp_path):
    result = pqlwcr.fit("y ~ ns(x1, 3) + x2 | id", example(1, p=10).data, **options)
    r_bridge.save_rds(result, tmp_path / "result.rds")
    frames = rdata.read_rds(tmp_path / "result.rds")
    np.testing.assert_allclose(frames["coefficients"]["estimate"], result.tidy()["estimate"])
    assert ("resamples" in frames) == (result.method == "resampling")
    if "resamples" in frames:
        means = frames["resamples"].groupby("term")["estimate"].sum() / 5
        np.testing.assert_allclose(means.astype(float), result.params[means.index])


@pytest.mark.r("glmnet")
@pytest.mark.filterwarnings("ignore:The response")
def test_glmnet_takes_proportions():
    data = clustered("binomial", "logit").eval("y = 0.1 + 0.7 * y + 0.1 * (x1 > 0)")
    theirs = r_bridge.glmnet("y ~ . | id", data, "binomial", lam=0.02).iloc[0]
    ours = pqlwcr.naive_lasso("y ~ . | id", data, "binomial", lam=0.02).params
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.r("glmnet")
def test_the_algorithm_in_r_allows_for_overdispersion():
    data = clustered("poisson", "log")
    data["y"] *= np.random.default_rng(0).integers(0, 6, len(data))
    assert "overdispersed" in repr(quick("y ~ . | id", data, "poisson"))
    table = r_bridge.compare("y ~ . | id", data, "poisson", packages="glmnet", n_resamples=10)
    assert list(table["verdict"]) == ["agrees", "agrees"]


@pytest.mark.parametrize(
    ("wrapper", "formula", "options", "message"),
    [
        (r_bridge.pgee, "y ~ . | id", {"dispersion": 2.5}, "whole number"),
        (r_bridge.cvfit, "y ~ . | id", {"dispersion": 2.5}, "whole number"),
        (r_bridge.cvfit, "y ~ x1 | id", {}, "two columns"),
        (r_bridge.glmnet, "y ~ x1 | id", {}, "two columns"),
        (r_bridge.glmnet, "y ~ . | id", {"family": "negative_binomial"}, "quasipoisson"),
        (r_bridge.glmnet, "cbind(y, 2 - y) ~ . | id", {"family": "binomial"}, "each trial"),
    ],
)
def test_what_r_would_get_wrong_is_refused(wrapper, formula, options, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        wrapper(formula, clustered("binomial", "logit"), lam=0.1, **options)
