"""missing="impute", and what dropping rows says of it."""

import numpy as np
import pandas as pd
import pytest
from helpers import study, weighted
from numpy.testing import assert_allclose, assert_array_equal
from tables import assert_same_design, column, design, encode

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning

TERMS = "log(v) + ns(x, 3) + f * z + C(h, contr.sum) + base + is.na(x) + within(z) + b"


@pytest.fixture
def whole():
    """x follows z, log(v) follows x, f follows z, and `base` is constant within clusters."""
    random = np.random.default_rng(0)
    g = np.repeat(np.arange(500), 4)
    z, e1, e2, e3, e4 = random.standard_normal((5, len(g)))
    x = 0.8 * z + 0.6 * e1
    f = np.array(list("abc"))[np.digitize(z + e3, [-1, 1])]
    others = {
        "h": random.choice(list("pqr"), len(g)),
        "base": random.random(500)[g],
        "b": 1 * (e1 > 0),
    }
    y = x + z * (f == "c") + others["b"] + e4
    return pd.DataFrame({"g": g, "y": y, "x": x, "z": z, "v": np.exp(x + e2), "f": f} | others)


@pytest.fixture
def gappy(whole):
    names = whole.columns[2:]
    return whole.assign(
        **whole[names].mask(np.random.default_rng(1).random(whole[names].shape) < 0.2)
    )


def imputed(terms, data, **options):
    return design(f"y ~ {terms} | g", data, missing="impute", **options)


def test_a_gap_gets_the_regression_on_the_others(whole):
    """The gaps depend on z, so that the mean of log(v) is far off, and so is log of v's."""
    gaps = (whole["z"] > 0) & (whole.index % 3 > 0)
    made = imputed("log(v) + z", whole.assign(g=whole.index, v=whole["v"].mask(gaps)))
    line = np.polyfit(whole["z"][~gaps], np.log(whole["v"][~gaps]), 1)
    expected = np.log(whole["v"]).mask(gaps, np.polyval(line, whole["z"]))
    assert_allclose(column(made, "log(v)"), expected, atol=1e-5)
    assert made.filled == ({"v": gaps.sum()}, pytest.approx(gaps.mean() / 2), ())


def test_each_kind_of_variable(whole, gappy):
    made = imputed(TERMS + " + between(z)", gappy)
    lacks = gappy.isna()
    assert made.filled.cells == dict(lacks.sum()[2:])
    assert_array_equal(column(made, "is.na(x)"), lacks["x"])
    chance = column(made, "f[T.c]")
    assert np.ptp(chance[lacks["f"]]) > 0.5
    assert (chance + column(made, "f[T.b]")).max() <= 1 + 1e-12
    assert abs((chance - (whole["f"] == "c"))[lacks["f"]].mean()) < 0.05
    assert_allclose(column(made, "f[T.c]:z"), chance * column(made, "z"))
    assert_allclose(
        column(made, "within(z)") + column(made, "between(z)"), column(made, "z"), atol=0.02
    )
    is_told = gappy.groupby("g")["base"].transform("count") > 0
    assert_array_equal(column(made, "base")[is_told], whole["base"][is_told])
    assert_allclose(encode(made, gappy), made.x, atol=1e-6)
    other_response = imputed(TERMS + " + between(z)", gappy.assign(y=-gappy.index))
    assert_allclose(other_response.x, made.x, atol=1e-6)
    assert imputed("base", gappy.assign(base=gappy["base"].mask(gappy["g"] < 9))).x.shape == (
        500,
        1,
    )


def test_new_rows_use_what_they_have(whole):
    made = imputed("x + z + f", whole)
    assert_same_design(made, design("y ~ x + z + f | g", whole))
    new = pd.DataFrame({"x": np.nan, "z": [-1, 1], "f": "unseen"})
    x = np.array([0])
    assert_allclose(made.spec.encode(new, x)[0][:, 0], [-0.8, 0.8], atol=0.06)
    assert_allclose(made.spec.encode(new[["x"]], x)[0], whole["x"].mean(), atol=1e-6)
    with pytest.raises(DataError, match="lacks 'x'"):
        made.spec.encode(new[["z"]], x)


def test_what_is_never_filled(gappy):
    data = gappy.assign(t=gappy.index, w=1.0, o=0.0, e=1.0)
    for row, name in enumerate(["t", "w", "o", "e", "g"]):
        data[name] = data[name].mask(data.index == row)
    made = design(
        "Surv(e) ~ x + offset(o) | g", data, "cox", missing="impute", weights="w", time="t"
    )
    assert (made.rows_dropped, made.positions[0]) == (5, 5)


def test_empty_and_mostly_filled_columns(gappy):
    with pytest.warns(PqlwcrWarning, match=r"no value in 'a', 'bs\(c\)'"):
        made = imputed("x * a + bs(c)", gappy.assign(a=np.nan, c=None))
    assert (made.spec.columns, made.filled.left_out) == (("x",), ("a", "bs(c)"))
    with pytest.warns(PqlwcrWarning, match="Over half .* 'v'"):
        imputed("x + v", gappy.assign(v=gappy["v"][::2]))


def test_margins_predictions_and_folds(gappy):
    refit = weighted(
        "y ~ x + f * z + b + is.na(x) | g", gappy, missing="impute", criterion="cv", lam=[0, 1e-9]
    ).refit()
    slopes = refit.params
    made = refit._record.design
    average = sum(slopes[f"f[T.{k}]:z"] * column(made, f"f[T.{k}]").mean() for k in "bc")
    assert refit.margins("z")["estimate"].item() == pytest.approx(slopes["z"] + average, abs=0.01)
    for name in ("x", "b"):
        assert refit.margins(name)["estimate"].item() == pytest.approx(slopes[name])
    assert len(refit.margins("f", by="b")) == 4
    assert_allclose(refit.predict(gappy), refit.fittedvalues, atol=1e-5)
    folds = pqlwcr.cross_validate("y ~ . | g", gappy, missing="impute", method="weighted", n_jobs=1)
    assert folds.folds["n_rows"].sum() == len(gappy)


def test_dropping_names_the_cause_and_the_remedy():
    data = study(n=40, p=300)
    formula = "y ~ . - event - count | id"
    chances = np.random.default_rng(0).random((len(data), 300))

    def with_gaps(share):
        return data.iloc[:, :300].mask(chances < share).join(data.iloc[:, 300:])

    with pytest.warns(PqlwcrWarning, match="cost .* rows.*missing='impute'"):
        design(formula, with_gaps(0.001))
    with pytest.raises(DataError, match=r"Missing values leave only 1 of the 40.*missing='impute'"):
        design(formula, with_gaps(np.sort(chances.min(axis=1))[-1]))
    assert len(design(formula, with_gaps(0.1), missing="impute").y) == len(data)
    with pytest.warns(PqlwcrWarning, match="'y' alone cost(?!.*impute)"):
        design(formula, data.assign(y=data["y"][::2]))
