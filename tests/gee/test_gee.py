"""A model that was fixed in advance."""

import re

import numpy as np
import pandas as pd
import pytest
from advice import MODELS, messages, visits
from scipy import stats

import pqlwcr
from pqlwcr._cli import main
from pqlwcr._estimation.refit import refit
from pqlwcr._estimation.variances.components import Components
from pqlwcr._estimation.variances.moderated import Moderated, Prior

OF_SELECTION = re.compile("select|penal|SCAD|refit", re.IGNORECASE)

KINDS = {name: own for name, own in MODELS.items() if name != "moderated"} | {
    "negative binomial": ("count", {"family": "negative_binomial", "corstr": "exchangeable"}),
    "weights": ("y", {"weights": "amount", "missing": "impute"}),
    "trials": ("cbind(count, site + 1)", {"family": "binomial"}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_is_fitted_saved_and_free_of_selection(kind, tmp_path):
    response, options = KINDS[kind]
    data = visits()
    model = pqlwcr.gee(f"{response} ~ x + z + f | id", data, **options)
    assert 0.3 < model.params["x"] < 2.5
    assert model.pvalues["x"] < 0.001
    assert model.correction == "cr2"
    assert ("Kauermann-Carroll" in str(model)) == (kind in ("cox", "ordinal"))

    shown = [model, model.test_terms(), model.contrast("x - z"), model.icc(), model.cov_type]
    if kind != "cox":
        shown += [model.margins("f"), model.means("f"), model.plot_effect("f").get_title("left")]
    assert not OF_SELECTION.search("\n".join(map(str, shown)))

    model.save(tmp_path / "model")
    again = pqlwcr.load(tmp_path / "model")
    assert isinstance(again, pqlwcr.Refit)
    assert str(again) == str(model)
    pd.testing.assert_frame_equal(again.tidy(), model.tidy(), rtol=1e-6)
    pd.testing.assert_series_equal(again.predict(data), model.predict(data))


def test_a_refit_is_saved_with_its_correction_and_its_caveat(tmp_path):
    model = pqlwcr.fit("y ~ x + z | id", visits(), method="weighted").refit(False)
    model.save(tmp_path / "refit")
    again = pqlwcr.load(tmp_path / "refit")
    assert again.correction is False
    assert str(again) == str(model)
    assert "selection" in str(again)


def test_it_is_the_refit_of_a_fit_that_keeps_every_term():
    data = visits()
    stacked = [data.assign(x=data["x"] + 0.2 * visits(seed=seed)["z"]) for seed in (1, 2, 3)]
    formula = "event ~ x + f | site/id"
    options = {"family": "binomial", "weights": "amount"}
    kept = pqlwcr.fit(
        formula, stacked, method="weighted", unpenalized=["x", "f"], variance="moderated", **options
    )
    pd.testing.assert_frame_equal(
        pqlwcr.gee(formula, stacked, **options).tidy(), kept.refit().tidy()
    )


def test_where_fit_refuses_so_many_unpenalized_terms_it_names_gee():
    data = visits(14, 6)
    terms = ["x", "factor(t)", "factor(id)"]
    formula = f"y ~ {' + '.join(terms)} | id"
    for method in ("resampling", "weighted"):
        with pytest.raises(pqlwcr.ArgumentError, match=r"gee\(\)"):
            pqlwcr.fit(formula, data, method=method, unpenalized=terms)
    within = pqlwcr.gee("y ~ within(x) + factor(t) | id", data).params["within(x)"]
    assert pqlwcr.gee(formula, data).params["x"] == pytest.approx(within)


@pytest.mark.parametrize(
    ("formula", "options", "says"),
    [
        ("event ~ x + I(event + 0 * z) | id", {"family": "binomial"}, "holds the response"),
        ("event ~ x + copy | id", {"family": "binomial"}, "'copy' separates"),
        ("y ~ factor(id) * factor(t) | id", {}, "too many for 192 rows"),
        ("y ~ x + factor(id) | id", {"correction": True}, "correction='cr2'"),
        ("y ~ x | id", {"correction": "kr"}, "'cr2'"),
        ("y ~ x | id", {"ties": "efron"}, "Cox model"),
        ("b ~ x | id", {"estimand": "planned", "time": "t"}, "constant within"),
    ],
)
def test_a_refusal_names_its_cause(formula, options, says):
    data = visits().assign(copy=lambda d: d["event"] * (d["z"] > 0))
    said = messages(pqlwcr.gee, formula, data, **options)
    assert says in said
    assert not OF_SELECTION.search(said)


def test_the_command_line_fits_saves_and_predicts(tmp_path, capsys):
    files = {name: str(tmp_path / name) for name in ("d.csv", "table.csv", "model", "new.csv")}
    visits().to_csv(files["d.csv"], index=False)
    flags = ["--family", "binomial", "--correction", "none", "--save", files["model"]]
    assert not main(["gee", files["d.csv"], "event ~ x | id", *flags, "--csv", files["table.csv"]])
    model = pqlwcr.gee("event ~ x | id", visits(), "binomial", correction=False)
    assert capsys.readouterr().out.strip() == str(model)
    assert list(pd.read_csv(files["table.csv"])["std_error"]) == pytest.approx(list(model.bse))
    assert not main(
        ["predict", files["model"], files["d.csv"], "--interval", "--csv", files["new.csv"]]
    )
    expected = model.predict(interval=True)["conf_low"]
    assert list(pd.read_csv(files["new.csv"])["conf_low"]) == pytest.approx(list(expected))


def test_marginal_ratios_of_two_arms_are_the_coefficients_of_their_links():
    data = visits().assign(arm=lambda d: np.where(d["id"] % 2, "new", "old"))
    numbers = ["estimate", "std_error", "df", "p_value", "conf_low", "conf_high"]
    model = pqlwcr.gee("event ~ arm | id", data, "binomial")
    for compare, link in {"ratio": "log", "odds_ratio": "logit"}.items():
        ours = model.margins("arm", compare=compare)
        other = pqlwcr.gee("event ~ arm | id", data, "binomial", link=link).tidy(exponentiate=True)
        assert list(ours.loc[0, numbers]) == pytest.approx(list(other.loc[1, numbers]))
        assert ours.loc[0, "contrast"] == "old / new"


def test_a_marginal_ratio_is_that_of_the_adjusted_means():
    model = pqlwcr.gee("event ~ x + z * f | id", visits(), "binomial")
    at = {"x": [-1, 1]}
    low, high = model.means("x", at=at, by="f")["estimate"].to_numpy().reshape(3, 2).T
    ratios = model.margins("x", at=at, by="f", compare="odds_ratio")["estimate"]
    assert list(ratios) == pytest.approx(high / (1 - high) / (low / (1 - low)))
    negative = pqlwcr.gee("I(y - 9) ~ f | id", visits())
    means = negative.means("f")["estimate"]
    assert list(negative.margins("f", compare="ratio")["estimate"]) == pytest.approx(
        list(means[1:] / means[0])
    )


@pytest.mark.parametrize(
    ("response", "options", "says"),
    [
        ("y", {"compare": "ratio", "at": {"x": [-1, 1]}}, "opposite sign"),
        ("amount", {"compare": "ratio"}, "Choose some, as in at="),
        ("amount", {"compare": "odds_ratio", "at": {"x": [0, 1]}}, "needs a probability"),
        ("event", {"compare": "odds_ratio", "at": {"x": [0, 9]}}, "between 0 and 1"),
        ("log(amount)", {"compare": "ratio", "at": {"x": [1, 2]}}, "geometric means"),
        ("y", {"compare": "risk"}, "'ratio'"),
    ],
)
def test_an_impossible_ratio_is_refused(response, options, says):
    model = pqlwcr.gee(f"{response} ~ x | id", visits())
    with pytest.raises(pqlwcr.PqlwcrError, match=re.escape(says)):
        model.margins("x", **options)


def test_the_icc_is_that_of_the_analysis_of_variance():
    data = visits(30, 4)
    f = stats.f_oneway(*data["y"].to_numpy().reshape(30, 4)).statistic
    exact = f / np.r_[1, stats.f.ppf([0.975, 0.025], 29, 90)]
    exact = (exact - 1) / (exact + 3)
    estimate, low, high = pqlwcr.gee("y ~ 1 | id", data).icc().iloc[0]
    assert estimate == pytest.approx(exact[0])
    assert exact[1] - 0.06 < low <= exact[1] + 1e-9
    assert exact[2] - 1e-9 <= high < exact[2] + 0.06


def test_the_icc_of_counted_trials_is_that_of_their_rows():
    rows = visits(30, 8)
    totals = rows.groupby(["id", "site"], as_index=False).agg(events=("event", "sum"))
    by_row = pqlwcr.gee("event ~ site | id", rows, "binomial").icc()
    by_cluster = pqlwcr.gee("cbind(events, 8 - events) ~ site | id", totals, "binomial").icc()
    pd.testing.assert_frame_equal(by_row, by_cluster)


@pytest.mark.parametrize(
    ("formula", "says"),
    [
        ("y ~ factor(id) | id", "no variance between"),
        ("y ~ x | days", "more than one"),
        ("b ~ site | id", "do not vary within"),
    ],
)
def test_an_icc_needs_variance_at_both_levels(formula, says):
    with pytest.raises(pqlwcr.DataError, match=says):
        pqlwcr.gee(formula, visits()).icc()


@pytest.mark.parametrize("rule", [Moderated(Prior()), Components()])
def test_a_rule_of_the_steps_serves_a_refit_too(rule):
    model = pqlwcr.gee("y ~ x + z | id", visits())
    covariance = refit(model._record, rule).covariance
    assert np.sqrt(np.diag(covariance)) == pytest.approx(model.bse.to_numpy(), rel=0.25)


def test_counts_that_a_few_clusters_dominate_get_the_score_test_s_p_value():
    data = visits(60).assign(arm=lambda d: d["id"] % 2)
    data["count"] += np.where(data["id"].isin([1, 3, 5, 7, 9]), 300, 0)
    said = messages(pqlwcr.gee, "count ~ arm | id", data, "poisson")
    kept = pqlwcr.fit("count ~ arm | id", data, "poisson", method="weighted", unpenalized="arm")
    assert f"Report its p-value: {kept.infer().pvalues['arm']:.2g} for 'arm'" in said


def test_it_has_the_checks_of_a_selection_that_keeps_every_term():
    data = visits().query("t < 200 or b > 0")
    for response, test in {"y": "ics_test", "Surv(days, event)": "proportional_test"}.items():
        formula = f"{response} ~ x + z | id"
        kept = pqlwcr.fit(formula, data, method="weighted", unpenalized=["x", "z"])
        ours, theirs = (getattr(own, test)() for own in (pqlwcr.gee(formula, data), kept))
        assert np.ravel(ours.statistic) == pytest.approx(np.ravel(theirs.statistic))
