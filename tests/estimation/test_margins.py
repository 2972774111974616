"""Margins and their plot, against closed forms."""

import ast
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quick, table

import pqlwcr
from pqlwcr._estimation.models.records import Model
from pqlwcr._estimation.refit import refit as refit_model
from pqlwcr._estimation.variances.sandwiches import ManclDeRouen
from pqlwcr._input import build_design
from pqlwcr._model.families import resolve_family

DATA = table().assign(
    b=lambda d: d["w"] > 0,
    k=lambda d: d["t"] % 4,
    skewed=lambda d: np.exp(8 * d["z"]),
    zeros=lambda d: d["w"].clip(lower=0),
    gappy=lambda d: d["z"].mask(d["t"] < 3),
    stamp=lambda d: 1.7e9 + 100 * d["x"],
)
WEIGHTS = 1 / DATA.groupby("g")["y"].transform("size")
NUMBERS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


def refit_of(formula, data=DATA, family="gaussian", without=(), **options):
    """The refit of a selection that holds every column, except those named."""
    family = resolve_family(family)
    design = build_design(f"{formula} | g", data, family, **options)
    coef = 1.0 * ~np.isin(design.spec.columns, without)
    model = Model(design=design, family=family, intercept=0, coef=coef)
    return pqlwcr.Refit(refit_model(model, ManclDeRouen()))


@pytest.mark.parametrize(
    ("term", "name", "derivative"),
    [
        ("scale(stamp)", "stamp", 1 / DATA["stamp"].std()),
        ("log(skewed)", "skewed", 1 / DATA["skewed"]),
        ("sqrt(t - 0.99)", "t", 0.5 / np.sqrt(DATA["t"] - 0.99)),
        ("pmax(x, 0)", "x", DATA["x"] > 0),
        ("I((x > 0) * x)", "x", DATA["x"] > 0),
        ("x:I(x > 0)", "x", DATA["x"] > 0),
        ("I(x - 1):I(x > 1):z", "x", DATA["z"] * (DATA["x"] > 1)),
        ("I(x - z):I(x > z)", "x", DATA["x"] > DATA["z"]),
        ("I(x * ifelse(is.na(gappy), 0, gappy))", "x", DATA["gappy"].fillna(0)),
        ("ifelse(is.na(gappy), 0, x)", "x", DATA["gappy"].notna()),
        ("x:z", "x", DATA["z"]),
        ("I(x / t)", "x", 1 / DATA["t"]),
    ],
)
def test_a_slope_is_the_weighted_mean_of_the_derivative(term, name, derivative):
    refit, factor = refit_of(f"y ~ {term}"), np.average(derivative + 0 * WEIGHTS, weights=WEIGHTS)
    (found,) = refit.margins(name).itertuples()
    assert found.contrast == "slope"
    assert found.estimate == pytest.approx(factor * refit.params[term], rel=1e-5)
    assert found.std_error == pytest.approx(abs(factor) * refit.bse[term], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "weights", "title"),
    [
        ({"weights": "t"}, WEIGHTS * DATA["t"], "weighted by t / cluster size"),
        ({"estimand": "row"}, 1 + 0 * WEIGHTS, "unweighted"),
    ],
)
def test_margins_use_the_weights_of_the_fit(options, weights, title):
    refit = refit_of("k ~ x + offset(log(t))", family="poisson", **options)
    slopes = {"x": refit.params["x"] * refit.fittedvalues, "t": refit.fittedvalues / DATA["t"]}
    for name, rows in slopes.items():
        expected = (rows * weights).groupby(DATA["f"]).sum() / weights.groupby(DATA["f"]).sum()
        np.testing.assert_allclose(refit.margins(name, by=DATA["f"])["estimate"], expected, 1e-5)
    assert refit.summary().title.endswith(title)


@pytest.mark.parametrize(
    ("terms", "name", "contrasts"),
    [
        ("relevel(f, 'b')", "f", {"a - b": ("a", "b"), "c - b": ("c", "b")}),
        ("0 + f", "f", {"b - a": ("b", "a"), "c - a": ("c", "a")}),
        ("C(f, contr.sum) * z", "f", {"b - a": ("b", "a"), "c - a": ("c", "a")}),
        ("scale(b) * z", "b", {"1 - 0": (True, False)}),
        ("cut(x, c(-9, 0, 9))", "cut(x, c(-9, 0, 9))", {"(0,9] - (-9,0]": (1, -1)}),
        ("I(x > 0) * z", "x", {"1 - 0": (1, -1)}),
        ("sign(x)", "x", {"1 - (-1)": (1, -1)}),
        ("I(x > 0) + I(x > 1)", "x", {"(1, 0) - (0, 0)": (0.5, 0), "(1, 1) - (0, 0)": (2, 0)}),
        ("k + I(k > 1)", "k", {f"{k} - 0": (k, 0) for k in (1, 2, 3)}),
        ("sqrt(k)", "k", {f"{k} - 0": (k, 0) for k in (1, 2, 3)}),
    ],
)
def test_levels_and_steps_give_differences(terms, name, contrasts):
    refit = refit_of(f"t ~ {terms}", family="poisson")
    column = "x" if name.startswith("cut") else name

    def mean(value):
        return np.average(refit.predict(DATA.assign(**{column: value})), weights=WEIGHTS)

    found = refit.margins(name)
    assert list(found["contrast"]) == list(contrasts)
    np.testing.assert_allclose(
        found["estimate"], [mean(a) - mean(b) for a, b in contrasts.values()]
    )


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        ("x + I(x > 0)", "x"),
        ("x + cut(x, c(-9, 0, 9))", "x"),
        ("ifelse(x > 1, x, 0)", "x"),
        ("ifelse(x > z, x, 0)", "x"),
        ("x:I(x > 1)", "x"),
        ("x + I(x > 0):I(t == 1)", "x"),
        ("x + floor(x):z", "x"),
        ("x:I(x > z)", "x"),
        ("zeros + I(zeros == 0)", "zeros"),
        ("sqrt(zeros)", "zeros"),
    ],
)
@pytest.mark.slow
def test_a_slope_that_does_not_exist_is_refused_and_can_be_drawn(terms, name):
    refit = refit_of(f"y ~ {terms}")
    with pytest.raises(pqlwcr.DataError, match=r"no average slope.*plot_effect"):
        refit.margins(name)
    grid, curve = refit.plot_effect(name).lines[0].get_data()
    plt.close()
    last = refit.predict(DATA.assign(**{name: grid[-1]}))
    assert curve[-1] == pytest.approx(np.average(last, weights=WEIGHTS))
    (found,) = refit.margins(name, at={name: [grid[0], grid[-1]]}).itertuples()
    assert found.estimate == pytest.approx(curve[-1] - curve[0])


def test_a_column_whose_gaps_the_formula_fills():
    filled = "ifelse(is.na(gappy), 0, gappy)"
    refit, known = refit_of(f"y ~ x * {filled} + is.na(gappy)"), DATA["gappy"].notna()
    b_x, b_z, b_xz = refit.params[["x", filled, f"x:{filled}"]]
    expected = b_x + b_xz * np.average(DATA["gappy"].fillna(0), weights=WEIGHTS)
    assert refit.margins("x")["estimate"][0] == pytest.approx(expected)
    (found,) = refit.margins("gappy").itertuples()
    assert found.estimate == pytest.approx(
        b_z + b_xz * np.average(DATA["x"][known], weights=WEIGHTS[known])
    )
    assert found.note == f"over the {known.sum()} rows that have gappy"
    (found,) = refit.margins("x", at={"gappy": None}).itertuples()
    assert found.estimate == pytest.approx(b_x)
    assert np.isfinite(refit.plot_effect("gappy").collections[-1].get_segments()).all()
    plt.close()


def test_a_factor_whose_gaps_the_formula_fills():
    data = DATA.assign(f=DATA["f"].mask(DATA["t"] < 3))
    refit = refit_of("y ~ x * ifelse(is.na(f), 'none', f)", data)
    expected = refit_of("y ~ x * f", data.fillna({"f": "none"}))
    np.testing.assert_allclose(refit.margins("x")[NUMBERS], expected.margins("x")[NUMBERS])
    np.testing.assert_allclose(refit.margins("f")[NUMBERS], expected.margins("f")[NUMBERS][:2])


def test_a_hinge_made_with_a_factor_has_a_slope():
    found, expected = (
        refit_of(f"y ~ {terms}").margins("x") for terms in ("x:factor(x > 0)", "x + pmax(x, 0)")
    )
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-5)


def test_a_slope_at_given_values():
    refit = refit_of("y ~ t + I(t^3) + sqrt(t - 1) + z")
    found, t = refit.margins("t", at={"t": [2, 8, 30]}), np.array([2, 8, 30])
    expected = np.c_[t**0, 3 * t**2, 0.5 / np.sqrt(t - 1)] @ refit.params.iloc[1:4]
    assert list(found["t"]) == [2, 8, 30]
    np.testing.assert_allclose(found["estimate"], expected, rtol=1e-7)


def test_what_was_not_selected_is_never_zero_with_no_error():
    refit = refit_of("y ~ f + x:f", without=["f[T.b]", "f[a]:x", "f[b]:x"])
    for found, missing in (
        (refit.margins("f"), [True, False]),
        (refit.margins("x", by="f"), [True, True, False]),
    ):
        assert found[NUMBERS].isna().eq(missing, axis=0).all(axis=None)
        assert list(found["note"].str.contains("not selected")) == missing
    ticks = [tick.get_text() for tick in refit.plot_effect("f").get_xticklabels()]
    plt.close()
    assert ticks == ["a", "b (not selected)", "c"]


def test_an_offset_alone_has_no_error():
    (found,) = refit_of("y ~ x + offset(2 * t)").margins("t").itertuples()
    assert found.estimate == pytest.approx(2)
    assert np.isnan(found.std_error)
    assert "offset" in found.note


@pytest.mark.parametrize(
    ("term", "name"), [("w", "w"), ("ns(w, 2)", "w"), ("`odd one`", "odd one")]
)
def test_the_remedy_for_an_unselected_variable_works(term, name):
    data = DATA.assign(**{"odd one": np.array(["u", "v", "w"])[DATA["t"] % 3]})
    formula = f"y ~ x + z + f + {term} | g"
    with pytest.raises(pqlwcr.ArgumentError, match="was not selected") as error:
        quick(formula, data).refit().margins(name)
    keep = ast.literal_eval(str(error.value).partition("unpenalized=")[2].rstrip("."))
    assert (quick(formula, data, unpenalized=keep).refit().margins(name)["std_error"] > 0).all()


def test_groups_come_from_the_formula_or_from_a_series():
    data = DATA.assign(x=DATA["x"].mask(DATA.index < 3), estimate=DATA["f"])
    refit = refit_of("y ~ x * z + factor(k) + estimate", data, without=["factor(k)[T.1]"])
    expected = refit.margins("x", by="k")
    assert list(expected["k"]) == [0, 1, 2, 3]
    assert expected["estimate"].nunique() == 4
    for by in ("factor(k)", data["k"], data["k"][::-1]):
        np.testing.assert_allclose(refit.margins("x", by=by)[NUMBERS], expected[NUMBERS])
    repeated = data.set_axis(data["g"].to_numpy())
    found = refit_of(refit.formula[:-4], repeated, without=["factor(k)[T.1]"])
    np.testing.assert_allclose(found.margins("x", by=repeated["k"])[NUMBERS], expected[NUMBERS])
    assert list(refit.margins("x", by="estimate")["by_estimate"]) == ["a", "b", "c"]
    assert len(refit.margins("x", by=pd.qcut(data["z"], 4, duplicates="drop"))) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["skewd"], "Did you mean 'skewed'"),
        (["log(skewed)"], "made from: 'skewed'"),
        (["f[T.b]"], "made from: 'f'"),
        ([["x"]], "must be a column's name"),
        (["x", "k"], "give a Series"),
        (["x", "skewed"], "qcut"),
        (["x", DATA["f"][5:]], "lacks the data's index"),
        (["x", DATA["f"].where(DATA["b"])], "by is missing"),
    ],
)
def test_bad_names(arguments, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        refit_of("y ~ x + log(skewed) + f").margins(*arguments)


def test_own_functions_must_work_row_by_row():
    refit = refit_of("y ~ own(x)", context={"own": lambda x: 3 * x})
    assert refit.margins("x")["estimate"][0] == pytest.approx(3 * refit.params["own(x)"])
    with pytest.raises(pqlwcr.DataError, match="row by row"):
        refit_of("y ~ own(x)", context={"own": lambda x: x - x.mean()}).margins("x")


def test_a_value_that_other_rows_cannot_take_is_explained():
    with pytest.raises(pqlwcr.DataError, match="when 'k' alone is changed"):
        refit_of("y ~ log(t - k + 0.5)").plot_effect("k")


def test_without_raw_columns_as_in_format_1_plain_ones_still_have_margins():
    whole = refit_of("t ~ x + f + offset(z / 9)", family="poisson")
    design = replace(whole._record.design, sources=pd.DataFrame())
    refit = pqlwcr.Refit(replace(whole._record, design=design))
    pd.testing.assert_frame_equal(refit.margins("x"), whole.margins("x"))
    with pytest.raises(pqlwcr.DataError, match=r"column 'f'.*Fit the model again"):
        refit.margins("f")


def test_names_stay_text_in_the_plot():
    names = {"y": r"$\no y$", "x": r"$\no x$", "f": r"$\no f$"}
    levels = {"a": r"$\no$", "b": "007", "c": "_c"}
    data = DATA.assign(f=DATA["f"].map(levels)).rename(columns=names)
    refit = refit_of("`{y}` ~ `{x}` * `{f}`".format(**names), data)
    for variable in (names["x"], names["f"]):
        ax = refit.plot_effect(variable, by=names["f"])
        ax.figure.canvas.draw()  # it fails where a name is read as mathematics
        plt.close()
        assert {text.get_text() for text in ax.get_legend().get_texts()} == set(levels.values())
        assert "given the selected model" in ax.get_title("left")
    with pytest.raises(pqlwcr.ArgumentError, match="8 groups"):
        refit.plot_effect(names["x"], by=DATA["t"])
