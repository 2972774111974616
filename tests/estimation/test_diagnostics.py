"""A fit warns where its label or its errors would mislead, and only there."""

import numpy as np
import pandas as pd
import pytest
from helpers import text_of, weighted
from numpy.testing import assert_allclose
from scipy import special, stats

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning

MMRM = "y ~ trt * factor(t) | id"
PLANNED = {"estimand": "planned", "time": "t", "corstr": "unstructured"}


def warned(code, function, *arguments, **options):
    """Return a call's result, and its one warning, which has the given code."""
    with pytest.warns(PqlwcrWarning) as caught:
        result = function(*arguments, **options)
    (diagnostic,) = (one.message._diagnostic for one in caught)
    assert diagnostic.code == code
    return result, diagnostic


def cluster_trial(is_informative=True):
    """Clinics of 10 or 100 participants. The treatment works far better in the large ones."""
    random = np.random.default_rng(0)
    clinic = np.repeat(np.arange(60), np.tile([10, 10, 100, 100], 15))
    trt = clinic % 2
    effect = np.where(clinic % 4 > 1, 0.3, 0.0) if is_informative else 0.15
    risk = 0.3 + trt * effect + random.uniform(-0.1, 0.1, 60)[clinic]
    return pd.DataFrame({"clinic": clinic, "trt": trt, "y": random.binomial(1, risk)})


def difference(data):
    return np.diff(data.groupby("trt")["y"].mean()).item()


def test_a_working_correlation_is_not_called_the_typical_row():
    data = cluster_trial()
    options = {"estimand": "row", "corstr": "exchangeable"}
    for fit, more in ((pqlwcr.gee, {}), (weighted, {"unpenalized": "trt"})):
        model, said = warned("other_estimand", fit, "y ~ trt | clinic", data, **options | more)
        assert "trt" in said.terms
        assert "corstr='independence'" in said.remedy
        assert "for the typical row" not in text_of(model)
    mended = pqlwcr.gee("y ~ trt | clinic", data, estimand="row", corstr="independence")
    assert mended.params["trt"] == pytest.approx(difference(data))
    assert "for the typical row" in text_of(mended)
    pqlwcr.gee("y ~ trt | clinic", cluster_trial(is_informative=False), **options)
    chosen = pqlwcr.fit("y ~ trt | clinic", data, method="auto", estimand="row", unpenalized="trt")
    assert chosen.params["trt"] == pytest.approx(difference(data))
    assert "for the typical row" in text_of(chosen)


def test_counts_of_trials_are_not_called_the_typical_cluster():
    rows = cluster_trial()
    data = rows.groupby(["clinic", "trt"])["y"].agg(events="sum", n="size", y="mean").reset_index()
    formula = "cbind(events, n - events) ~ trt | clinic"
    model, said = warned("other_estimand", pqlwcr.gee, formula, data, "binomial")
    assert "for the typical cluster" not in model.summary().facts["Weights"]
    assert "family='quasibinomial'" in said.remedy
    assert "estimand='row'" in said.remedy
    clusters = pqlwcr.gee("y ~ trt | clinic", data, "quasibinomial")
    trials = pqlwcr.gee(formula, data, "binomial", estimand="row")
    assert clusters.margins("trt")["estimate"].item() == pytest.approx(difference(data))
    assert trials.margins("trt")["estimate"].item() == pytest.approx(difference(rows))


def repeated(n, m, growth=1.0, leaving=0.0):
    random = np.random.default_rng(0)
    ids = np.repeat(np.arange(n), m)
    t = np.tile(np.arange(m), n)
    y = (random.standard_normal(n)[ids] + random.standard_normal(n * m)) * growth**t
    last = np.where(random.random(n) < leaving, random.integers(0, m, n), m)
    return pd.DataFrame({"id": ids, "t": t, "trt": ids % 2, "y": y})[t <= last[ids]]


def test_few_degrees_of_freedom_lead_to_cr2_which_gives_the_t_test():
    data = repeated(24, 10)
    result = weighted(MMRM, data, unpenalized=["trt", "factor(t)", "trt:factor(t)"], **PLANNED)
    said = warned("few_degrees_of_freedom", result.refit)[1]
    assert "correction='cr2'" in said.remedy
    assert "cr2" in text_of(result)
    last = result.refit("cr2").margins("trt", at={"t": 9})
    expected = stats.ttest_ind(*(arm for _, arm in data[data["t"] == 9].groupby("trt")["y"]))
    assert last["df"].item() == pytest.approx(22)
    assert last["p_value"].item() == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(("n", "growth"), [(24, 2), (100, 3)])
def test_a_variance_that_grows_by_visit_makes_no_cluster_influential(n, growth):
    data = repeated(n, 6, growth, leaving=0.4)
    assert not pqlwcr.gee(MMRM, data, **PLANNED).summary().notes

    x = np.random.default_rng(1).standard_normal(len(data))
    x[0] = 1000
    said = warned("influential", pqlwcr.gee, "y ~ x + factor(t) | id", data.assign(x=x), **PLANNED)
    assert 0 in said[1].rows


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_an_unstructured_fit_s_errors_follow_the_response_s_unit(unit):
    data = repeated(40, 3, leaving=0.3)
    scaled = pqlwcr.gee(MMRM, data.assign(y=unit * data["y"]), **PLANNED)
    assert_allclose(scaled.bse / unit, pqlwcr.gee(MMRM, data, **PLANNED).bse, rtol=1e-7)


def test_a_failed_log_binomial_fit_leads_to_poisson_risk_ratios():
    random = np.random.default_rng(0)
    x = random.standard_normal(400)
    y = random.binomial(1, special.expit(1 + 2 * x))
    data = pd.DataFrame({"id": np.arange(400) // 4, "x": x, "y": y})
    with pytest.raises(DataError, match=r"risk ratios.*family='poisson'"):
        pqlwcr.gee("y ~ x | id", data, "binomial", link="log")
    with pytest.raises(DataError, match=r"risk ratios.*family='poisson'"):
        weighted("y ~ x | id", data, "binomial", link="log", unpenalized="x")
    assert pqlwcr.gee("y ~ x | id", data, "poisson").pvalues["x"] < 1e-6
    ratio = np.exp(pqlwcr.gee("y ~ I(x > 0) | id", data, "poisson").params.iloc[1])
    assert ratio == pytest.approx(y[x > 0].mean() / y[x <= 0].mean())


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_moderated_fit_of_a_factor_with_no_degrees_of_freedom_is_quiet():
    random = np.random.default_rng(0)
    ids = np.repeat(np.arange(8), 6)
    data = pd.DataFrame(random.standard_normal((48, 25))).add_prefix("x")
    y = data["x0"] + 0.3 * random.standard_normal(48)
    data = data.assign(id=ids, site=np.array(list("aaabbbcd"))[ids], y=y)
    assert "x0" in weighted("y ~ . | id", data, select="terms", variance="moderated").selected
