"""`infer`: against plain regressions, and its coverage and error rate."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import on_all, quick, study, text_of, weighted
from scipy import stats

import pqlwcr
from pqlwcr import PqlwcrWarning


def by_hand(data, name, others):
    """Weighted least squares, with the errors that docs/inference.md describes."""
    w, n = 1 / data.groupby("id")["id"].transform("size"), data["id"].nunique()
    fit = sm.WLS(data["y"], sm.add_constant(data[[name, *others]]), w).fit()
    tilde = sm.WLS(data[name], sm.add_constant(data[others]), w).fit().resid
    information = (w * tilde**2).groupby(data["id"]).sum()
    shares, spare = information / information.sum(), n - len(others) - 2
    influence = (w * tilde * fit.resid).groupby(data["id"]).sum() / (
        information.sum() - information
    )
    error, df = np.sqrt(influence @ influence * n / spare), min(spare, 1 / (shares @ shares))
    return fit.params[name], error, 2 * stats.t.sf(abs(fit.params[name]) / error, df)


def test_each_column_is_regressed_with_the_model_and_its_own_predictors():
    data = study(p=12, slopes=(0.5, -0.5, 0.7)).assign(
        x7=lambda d: d["x7"] + 2 * d["x9"], x0=lambda d: d["x0"] + 0.7 * d["x4"]
    )
    data["y"] += 0.35 * data["x4"]
    result = weighted(on_all("y"), data, fdr=0.001)
    assert result.selected == ["x0", "x1", "x2"]
    tidy = result.infer().tidy().set_index("term")
    for name, others in {
        "x0": ["x1", "x2", "x4"],
        "x1": ["x0", "x2"],
        "x3": ["x0", "x1", "x2"],
        "x7": ["x0", "x1", "x2", "x9"],
    }.items():
        np.testing.assert_allclose(
            tidy.loc[name, ["estimate", "std_error", "p_value"]], by_hand(data, name, others)
        )
    np.testing.assert_allclose(tidy["q_value"], stats.false_discovery_control(tidy["p_value"]))


def test_either_method_gives_the_same_inference():
    given = on_all("event"), study(), "binomial"
    expected = weighted(*given).infer()
    for result in (quick(*given, rng=5), weighted(*given, criterion="cv", penalty="lasso")):
        pd.testing.assert_frame_equal(result.infer().tidy(), expected.tidy())
    assert expected.discoveries(0.001) == ["x0", "x1", "x2"]
    some = weighted(*given).infer(["x7", "x1"])
    pd.testing.assert_series_equal(some.bse, expected.bse[["x1", "x7"]])
    assert some.qvalues["x7"] == some.pvalues["x7"]
    np.testing.assert_allclose(
        expected.tidy(exponentiate=True)["conf_low"], np.exp(expected.conf_int()["conf_low"])
    )
    assert "odds ratio" in str(expected.summary(exponentiate=True))


@pytest.mark.filterwarnings("ignore:Dropout may bias")  # by chance, in one data set of sixty
@pytest.mark.slow
def test_intervals_cover_and_discoveries_keep_their_rate():
    truth, covered, shares = np.r_[0.25, -0.25, 0.25, np.zeros(17)], [], []
    for seed in range(60):
        inference = weighted(on_all("y"), study(80, 20, seed, truth[:3])).infer()
        limits, found = inference.conf_int(), {*inference.discoveries()}
        covered.append((limits["conf_low"] < truth) & (truth < limits["conf_high"]))
        shares.append(len(found - {"x0", "x1", "x2"}) / max(len(found), 1))
    assert 0.93 < np.mean(covered) < 0.975
    assert np.mean(shares) < 0.1 + 2 * stats.sem(shares)


def test_the_discoveries_intervals_are_widened():
    inference = weighted(on_all("y"), study()).infer()
    found = inference.discoveries(0.05)
    expected = inference.conf_int(0.1 * len(found) / 30).loc[found]
    pd.testing.assert_frame_equal(inference.conf_int(0.1, fdr=0.05), expected)


def test_columns_without_a_result_are_named_and_the_others_keep_theirs():
    data = study(p=6)
    clean = weighted(on_all("event"), data, "binomial", fdr=0.01).infer()
    odd = data.assign(
        sum34=data["x3"] + data["x4"],
        sure=data["event"] * (data.index < 6),
        lone=data["x5"].abs() * (data["id"] == data["id"].mode()[0]) * np.sin(data.index),
    )
    with pytest.warns(PqlwcrWarning) as caught:
        inference = weighted(on_all("event"), odd, "binomial", fdr=0.01).infer()
    messages = " ".join(str(warning.message) for warning in caught)
    for part in (
        "'sum34' (given 'x4', 'x3'): each is collinear",
        "'sure': it separates",
        "'lone': it rests on too few",
    ):
        assert part in messages
        assert part in text_of(inference)
    kept = ["x0", "x1", "x2", "x5"]
    pd.testing.assert_series_equal(inference.pvalues.dropna(), clean.pvalues[kept])
    assert inference.tidy().set_index("term").loc["sure", "note"] == "separates"
    assert len(inference.plot().get_yticklabels()) == 4


def test_bad_arguments(data):
    result = quick("y ~ . | g", data)
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'x'"):
        result.infer("xx")
    with pytest.raises(pqlwcr.ArgumentError, match="names no column"):
        result.infer([])
    with pytest.raises(pqlwcr.ArgumentError, match="between 0 and 1"):
        result.infer("f").discoveries(5)


def test_a_strong_effect_outside_the_model_is_fitted_to_the_end():
    data = study(n=200, p=4).assign(z=lambda d: 1.0 * (d["id"] < 7))
    data["count"] = np.random.default_rng(0).poisson(np.exp(1 + 0.3 * data["x0"] + 2 * data["z"]))
    result = weighted("count ~ x0 + z | id", data, "poisson", penalty_factor={"z": np.inf})
    full = weighted("count ~ x0 + z | id", data, "poisson", unpenalized=["x0", "z"])
    assert result.infer().params["z"] == pytest.approx(full.params["z"])


@pytest.mark.parametrize("select", ["columns", "terms"])
def test_separation_at_a_baseline_is_seen(select):
    data = study(p=3).assign(f=lambda d: np.array(list("abcd"))[d.index % 4])
    data.loc[data["f"] == "a", "event"] = 0
    with pytest.warns(PqlwcrWarning):
        inference = weighted("event ~ x0 + x1 + f | id", data, "binomial", select=select).infer()
    assert list(inference.params.dropna().index) == ["x0", "x1"]


def test_without_an_intercept_a_split_away_from_zero_is_no_separation():
    data = study(p=3).assign(z=lambda d: 2 + np.sin(d.index))
    result = quick(
        "high ~ 0 + z | id", data.assign(high=data["z"] > 2), "binomial", unpenalized="z"
    )
    assert result.infer().params["z"] == pytest.approx(result.refit().params["z"])


def test_a_term_is_tested_without_a_level_that_one_row_holds():
    data = study(p=3).assign(f=lambda d: np.array(list("abc"))[d.index % 3])
    odd = data.assign(f=data["f"].mask(data.index == 5, "z"), y=data["y"] + 9 * (data.index == 5))
    clean, inference = (
        weighted("y ~ x0 + f | id", frame, select="terms", estimand="row").infer()
        for frame in (data.drop(index=5), odd)
    )
    assert inference.tidy()["df"].tolist() == [1, 2]
    assert inference.pvalues["f"] == pytest.approx(clean.pvalues["f"], rel=0.05)
    np.testing.assert_allclose(inference.bse[1:], [*clean.bse[1:], np.nan], rtol=0.05)
    assert "The test of 'f' leaves out" in text_of(inference)


def test_the_columns_units_change_no_test():
    data = study(p=12).assign(x7=lambda d: d["x7"] + 2 * d["x9"])
    usual, extreme = (
        weighted(on_all("y"), frame).infer()
        for frame in (
            data,
            data.assign(x7=data["x7"] * 1e-99, x9=data["x9"] * 1e-99, x0=data["x0"] * 1e99),
        )
    )
    np.testing.assert_allclose(extreme.pvalues, usual.pvalues, rtol=1e-6)
