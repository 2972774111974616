"""Weights, the estimand, successes and failures, and counts that are overdispersed."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, on_all, quick, study, text_of, weighted
from scipy import special, stats

import pqlwcr
from pqlwcr import ArgumentError, DataError, PqlwcrWarning

METHODS = [quick, weighted]


@pytest.mark.parametrize("estimand", ["cluster", "row"])
def test_a_resample_draws_by_weight_and_carries_its_cluster_s(data, estimand):
    result = quick("y ~ x + z | g", data, weights="t", estimand=estimand, lam=0.1, n_resamples=2000)
    rows = np.array([result.resample_rows(k) for k in range(2000)])
    by_cluster = data.groupby("g")["t"]
    expected = 2000 * data["t"] / by_cluster.transform("sum")
    assert 0.001 < stats.chisquare(np.bincount(rows.ravel()), expected, ddof=59).pvalue < 0.999
    totals, drawn = (
        by_cluster.mean() if estimand == "cluster" else by_cluster.sum(),
        data.iloc[rows[0]],
    )
    path = pqlwcr.path(drawn[["x", "z"]], drawn["y"], weights=totals, lam=0.1)
    np.testing.assert_allclose(result.resample_params.iloc[0, 1:], path.coef[0], atol=1e-8)


@pytest.mark.parametrize("run", METHODS)
def test_scale_zeros_and_gaps(data, run):
    formula = "y ~ x + z + w + f | g"
    assert_same_fit(run("y ~ . - t | g", data.assign(u=1e9), weights="u"), run(formula, data))
    assert_same_fit(
        run(formula, data.assign(t=data["t"] / 1e9), weights="t"), run(formula, data, weights="t")
    )
    kept = run(formula, data[data["t"] > 1], weights="t")
    zeros = run(formula, data.assign(t=data["t"].mask(data["t"] == 1, 0)), weights="t")
    assert_same_fit(zeros, kept)
    assert "of weight 0 left out" in text_of(zeros)
    gaps = data.assign(t=data["t"].mask(data.index == 3))
    assert_same_fit(run(formula, gaps, weights="t"), run(formula, data.drop(index=3), weights="t"))
    with pytest.raises(DataError, match="'t'"):
        run(formula, gaps, weights="t", missing="raise")


@pytest.mark.parametrize("run", METHODS)
def test_the_estimands_differ_where_size_is_informative(run):
    data = study(n=300)
    by_cluster, by_row = (
        run("y ~ x0 + x1 + x2 | id", data, estimand=name) for name in ("cluster", "row")
    )
    assert by_row.params["Intercept"] > by_cluster.params["Intercept"] + 0.2
    assert by_row.resid.mean() == pytest.approx(0, abs=0.01)
    pd.testing.assert_frame_equal(by_row.ics_test().estimates, by_cluster.ics_test().estimates)
    np.testing.assert_allclose(by_row.ics_test().estimates["by_row"], by_row.refit().params)


def test_successes_and_failures_are_their_trials_one_by_one():
    data, random = study(p=6), np.random.default_rng(0)
    data["n"] = random.integers(0, 6, len(data))
    data["s"] = random.binomial(data["n"], special.expit(data["x0"]))
    trials = data.loc[data.index.repeat(data["n"])]
    trials["hit"] = 1 * (trials.groupby(level=0).cumcount() < trials["s"])
    counted, listed = (
        weighted(f"{response} ~ x0 + x1 + x2 | id", frame, "binomial", estimand="row")
        for response, frame in (("cbind(s, n - s)", data), ("hit", trials))
    )
    np.testing.assert_allclose(counted.params, listed.params)
    pd.testing.assert_frame_equal(counted.infer().tidy(), listed.infer().tidy())


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_unequal_weights_bring_no_false_terms(response, family):
    false = 0
    for seed in range(8):
        data = study(n=150, p=60, seed=seed, slopes=[0])
        data["u"] = np.random.default_rng(seed).lognormal(0, 0.8, 150)[data["id"]]
        false += len(quick(on_all(response), data, family, weights="u", n_resamples=60).selected)
    assert false <= 6


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        ([1, -2], DataError, "negative in row 2"),
        ([1, np.inf], DataError, "infinite in row 2"),
        ([0, 0], DataError, "Every weight"),
        (["a", "b"], DataError, "holds text"),
    ],
)
def test_bad_weights(data, weights, error, message):
    with pytest.raises(error, match=message):
        quick("y ~ x | g", data.assign(u=np.resize(weights, len(data))), weights="u")


def test_bad_counts_and_arguments(data):
    with pytest.raises(ArgumentError, match="name of a column"):
        quick("y ~ x | g", data, weights=data["t"])
    with pytest.raises(DataError, match="failures is negative in row"):
        quick("cbind(t, 5 - t) ~ x | g", data, "binomial")
    with pytest.raises(DataError, match="in row 1"):
        quick("I(-t) ~ x | g", data, "negative_binomial")
    with pytest.raises(ArgumentError, match="theta means nothing"):
        quick("t ~ x | g", data, "poisson", theta=2)
    with pytest.raises(ArgumentError, match="positive number"):
        quick("t ~ x | g", data, "negative_binomial", theta=0)


@pytest.mark.parametrize("response", ["count", "cbind(count, 400 - count)"])
def test_overdispersed_counts_bring_no_false_terms_in_silence(response):
    data = (
        study(p=60, slopes=[0]).drop(columns=["y", "event"]).assign(count=lambda d: 4 * d["count"])
    )
    given = f"{response} ~ . | id", data, "poisson" if response == "count" else "binomial"
    result = quick(*given, n_resamples=100)
    assert len(result.selected) <= 2
    assert "The criterion allows for that" in text_of(result)
    with pytest.warns(PqlwcrWarning, match=r"overdispersed.*criterion='auto'"):
        assert len(quick(*given, criterion="bic").selected) > len(result.selected) + 1


def test_counts_that_follow_their_family_are_left_alone():
    data, random = study(p=20), np.random.default_rng(0)
    data["count"] = random.poisson(np.exp(data["x0"]))
    data["s"] = random.binomial(30, special.expit(0.15 * data["x0"]))
    for response, family in (("count", "poisson"), ("cbind(s, 30 - s)", "binomial")):
        result = quick(f"{response} ~ x0 + x1 + x2 + x3 | id", data, family, n_resamples=100)
        assert result.selected == ["x0"]
        assert "overdispersed" not in text_of(result)


@pytest.mark.parametrize("run", METHODS)
def test_quasi_poisson_has_no_units_and_scad_does_not_shrink_large_counts(run):
    data = study(p=10, slopes=(0.8, -0.8))
    plain, large = (
        run(on_all("count"), data.assign(count=k * data["count"]), "quasipoisson")
        for k in (1, 1000)
    )
    np.testing.assert_allclose(large.params[1:], plain.params[1:], atol=1e-7)
    assert large.params["x0"] == pytest.approx(large.refit().params["x0"], abs=0.05)


@pytest.mark.parametrize("run", METHODS)
def test_theta_is_estimated_or_kept(run):
    data = study(n=400, p=8)
    data["count"] = np.random.default_rng(0).negative_binomial(2, 2 / (2 + np.exp(1 + data["x0"])))
    estimated, given = (
        run(on_all("count"), data, "negative_binomial", theta=theta) for theta in (None, 5)
    )
    assert estimated.family.theta == pytest.approx(2, rel=0.15)
    assert given.family.theta == given.refit().family.theta == 5
    assert "θ = 5, given" in text_of(given)
    assert "x0" in estimated.infer().discoveries()
    assert pqlwcr.naive_lasso(on_all("count"), data, estimated.family).params["x0"] > 0.8
