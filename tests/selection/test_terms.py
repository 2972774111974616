"""Whole terms, the hierarchy, and penalty factors."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, on_all, quick, study, text_of, weighted
from scipy import special

from pqlwcr import ArgumentError, PqlwcrWarning

METHODS = [quick, weighted, lambda *given, **more: weighted(*given, criterion="cv", **more)]
FORMULA = "{} ~ f * x0 + g + poly(x1, 3) + x3 + ns(x4, 3) | id"


@pytest.fixture(scope="module")
def factors():
    data, random = study(n=150, p=6, slopes=(0.4, 0, 0)), np.random.default_rng(1)
    f, g = random.choice(list("abcd"), len(data)), random.choice(list("pqr"), 150)[data["id"]]
    effect = 0.8 * (f == "b") * (1 + data["x0"]) + 0.4 * data["x1"] ** 2 - 0.7
    event = random.binomial(1, special.expit(2 * effect))
    return data.assign(f=f, g=g, y=data["y"] + effect, event=event)


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("penalty", ["scad", "mcp", "lasso"])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_group_penalties_meet_their_stationarity_conditions(
    factors, response, family, penalty, engine
):
    w, sizes = 1 / factors.groupby("id")["id"].transform("size").to_numpy() / 150, set()
    for lam in (0.12, 0.06, 0.02):
        formula = f"{response} ~ f + x0 + g + poly(x1, 3) + ns(x4, 3) | id"
        result = weighted(
            formula, factors, family, select="terms", penalty=penalty, lam=lam, engine=engine
        )
        design, residuals = result._record.design, result.resid.to_numpy()
        for term in design.spec.terms:
            x = design.x[:, term.columns] - w @ design.x[:, term.columns]
            root = np.linalg.cholesky(x.T * w @ x)
            beta, score = (
                root.T @ result.params.iloc[1:].to_numpy()[term.columns],
                np.linalg.solve(root, w * residuals @ x),
            )
            own, size = lam * np.sqrt(len(beta)), np.linalg.norm(beta)
            slope = {
                "scad": min(own, max(3.7 * own - size, 0) / 2.7),
                "mcp": max(own - size / 3, 0),
                "lasso": own,
            }[penalty]
            if size:
                np.testing.assert_allclose(score, slope * beta / size, atol=1e-8)
            else:
                assert np.linalg.norm(score) <= own + 1e-8
            sizes.add(size > 0)
    assert sizes == {True, False}


@pytest.mark.parametrize("run", METHODS)
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_the_fit_depends_on_no_baseline_or_basis(factors, run, response, family):
    terms = "relevel(f, 'c') * x0 + C(g, contr.sum) + bs(x1, degree=3) + x3 + ns(x4, 3)"
    other = f"{response} ~ {terms} | id"
    first, second = (
        run(text, factors, family, select="terms") for text in (FORMULA.format(response), other)
    )
    assert "poly(x1, 3)" in first.selected_terms
    np.testing.assert_allclose(first.fittedvalues, second.fittedvalues, atol=1e-6)
    np.testing.assert_allclose(first.predict(factors), first.fittedvalues)
    np.testing.assert_allclose(first.infer().pvalues, second.infer().pvalues, rtol=1e-5)


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_engines_agree_on_resamples_of_whole_terms(factors, response, family):
    fast, plain = (
        quick(
            FORMULA.format(response),
            factors,
            family,
            select="terms",
            unpenalized="g",
            n_resamples=3,
            engine=e,
        )
        for e in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast.resample_params, plain.resample_params, atol=1e-6)


def test_results_speak_of_terms(factors):
    result = quick(FORMULA.format("y"), factors, select="terms", n_resamples=100)
    terms = ["f", "x0", "g", "poly(x1, 3)", "x3", "ns(x4, 3)", "f:x0"]
    assert list(result.frequency.index) == terms
    assert result.selected_terms == ["f", "x0", "poly(x1, 3)", "f:x0"]
    assert "4 of 7 terms, with 10 columns" in text_of(result)
    assert result.frequency["f"] == (result.resample_params["f[T.b]"] != 0).mean()
    assert result.reaggregate("wald").selected_terms == result.selected_terms
    for kind in ("coefficients", "frequency", "spread"):
        assert "poly(x1, 3)" in [label.get_text() for label in result.plot(kind).get_yticklabels()]
    inference = result.infer()
    assert inference.discoveries(0.01) == result.selected_terms
    assert inference.tidy()["df"].tolist() == [3, 1, 2, 3, 1, 3, 3]
    products = [name for name in result.selected if ":" in name]
    np.testing.assert_allclose(inference.params[products], result.refit().params[products])
    levels = ["f[a] (reference)", "f[T.b]", "f[T.c]", "f[T.d]"]
    for shown in (result, inference):
        assert {*levels} <= {label.get_text() for label in shown.plot().get_yticklabels()}
        assert "f[a] reference f[T.b]" in text_of(shown)
        assert "poly(x1, 3)[" not in text_of(shown)
    assert f"f[T.c] {inference.params['f[T.c]']:#.3g}" in text_of(inference)
    assert result.infer(["x0", "poly(x1, 3)"]).plot().get_xscale() == "log"
    assert type(inference.pvalues) is pd.Series


def test_an_estimate_shows_its_level_and_says_if_it_leans_on_one_cluster(factors):
    data = factors.assign(high=np.where(factors["x0"] > 0, "yes", "no"), far=factors["x3"])
    data.loc[0, "far"] = 300
    result = weighted("y ~ high + far | id", data, select="terms", unpenalized="far")
    assert "high[T.yes] 1" in text_of(result)
    assert "high[T.yes] 1" in text_of(result.infer("high"))
    assert "most of the information on 'far'" in text_of(result)
    with pytest.warns(PqlwcrWarning, match=r"'far'.*row 1 \(index 0\)"):
        refit = result.refit()
    assert refit.test_terms()["note"].str.contains("trusted").tolist() == [False, True]


@pytest.mark.parametrize("run", METHODS)
def test_single_columns_are_the_same_as_terms(run):
    given = "y ~ (x0 + x1 + x2)^2 | id", study()
    assert_same_fit(run(*given, select="terms"), run(*given))


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize("run", METHODS[:2])
def test_redundant_columns_and_levels_that_a_resample_lacks(factors, run, engine):
    data = factors.assign(
        f=factors["f"].mask(factors.index % 200 == 7, "rare"), k=factors.index % 3
    )
    data["y"] += data["k"] ** 2
    options = {"n_resamples": 4} if run is quick else {}
    result = run(
        "y ~ f + bs(k, degree=3) + x0 | id", data, select="terms", engine=engine, **options
    )
    assert result.selected_terms == ["f", "bs(k, degree=3)", "x0"]
    assert len(result.selected) == 4 + 2 + 1
    assert result.refit().params.abs().max() < 10
    assert result.params.abs().max() < 10


@pytest.mark.parametrize("select", ["columns", "terms"])
@pytest.mark.parametrize("run", METHODS)
def test_a_product_brings_its_parts(run, select):
    data = study(p=5, slopes=[0]).assign(y=lambda d: d["y"] + d["x0"] * d["x1"] * d["x3"])
    formula = "y ~ (x0 + x1 + x2 + x3)^3 | id"
    assert "x0:x1" not in run(formula, data, select=select, penalty_factor={"x0:x1": 9}).selected
    result = run(formula, data, select=select, hierarchy=True)
    assert {"x0", "x1", "x3", "x0:x1", "x0:x3", "x1:x3", "x0:x1:x3"} <= {*result.selected}
    assert result.params["x0:x1:x3"] == pytest.approx(1, abs=0.15)
    assert "brought by interactions" in text_of(result)
    shifted = run(formula, data.assign(x0=data["x0"] + 50), select=select, hierarchy=True)
    np.testing.assert_allclose(shifted.fittedvalues, result.fittedvalues, atol=1e-6)


def test_a_part_that_is_left_out_takes_its_products_with_it():
    data = study(p=3).assign(y=lambda d: d["y"] + d["x0"] * d["x1"])
    options = {"hierarchy": True, "penalty_factor": {"x0": np.inf}}
    assert weighted("y ~ x0 * x1 | id", data, **options).selected == ["x1"]
    with pytest.raises(
        ArgumentError, match="brings a main effect whose penalty factor is infinite"
    ):
        weighted("y ~ x0 * x1 | id", data, **options, unpenalized="x0:x1")


def test_a_part_is_selected_even_where_balance_makes_its_coefficient_zero():
    a, b = np.tile([-1.0, 1, -1, 1], 60), np.tile([-1.0, -1, 1, 1], 60)
    data = pd.DataFrame(
        {"a": a, "b": b, "y": a * b + np.sin(np.arange(240) // 4), "id": np.arange(240) // 4}
    )
    assert weighted("y ~ a * b | id", data, hierarchy=True, lam=0.2).selected == ["a", "b", "a:b"]


def test_the_hierarchy_holds_on_the_yeast_data(yeast):
    early = yeast[yeast["time"].between(14, 21)]
    with pytest.warns(PqlwcrWarning, match="too weak"):
        chosen = quick("y ~ (. - time)^2 | gene", early, hierarchy=True, lam=0.07).selected
    parts = {part for name in chosen if ":" in name for part in name.split(":")}
    assert parts
    assert parts <= {*chosen}


@pytest.mark.parametrize("run", METHODS)
def test_penalty_factors(run):
    given = on_all("y"), study(p=8)
    assert_same_fit(run(*given, penalty_factor={"x5": 0}), run(*given, unpenalized="x5"))
    assert_same_fit(run(*given, penalty_factor={f"x{d}": 7 for d in range(8)}), run(*given))
    without = run(*given, penalty_factor={"x0": np.inf}).selected
    assert "x0" not in without
    assert "x1" in without


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "term"}, "Did you mean 'terms'"),
        ({"select": "terms", "standardize": False}, "always standardizes"),
        ({"select": "terms", "unpenalized": "f[T.b]"}, "Name 'f'"),
        ({"hierarchy": True}, r"'x:z' needs 'z' in the formula. Write x \* z"),
        ({"penalty_factor": {"xx": 2}}, "penalty_factor names 'xx'.*Did you mean 'x'"),
        ({"penalty_factor": {"x": -1}}, "of 'x' is -1"),
        ({"penalty_factor": {"x": np.nan}}, "of 'x' is nan"),
        ({"penalty_factor": [1, 2]}, "must map terms"),
        ({"penalty_factor": {"x": 2}, "unpenalized": "x"}, "'x' is unpenalized"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(ArgumentError, match=message):
        quick("y ~ x + f + x:z | g", data, **options)
