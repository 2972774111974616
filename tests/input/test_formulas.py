"""Formulas as users of R write them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, quick

import pqlwcr
from pqlwcr._input import build_design
from pqlwcr._model.families import FAMILIES


def design(formula, data, **options):
    return build_design(formula, data, FAMILIES["gaussian"], **options)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("y ~ . | g", "x z w t f[T.b] f[T.c]"),
        ("y ~ (. - w - t - f)^2 | g", "x z x:z"),
        ("y~.-w-t-f|g", "x z"),
        ("scale(y) ~ . - f | g", "x z w t"),
        ("I(y - w) ~ . - f | g", "x z t"),
        ("y ~ . - f + offset(log(t)) | g", "x z w"),
        ("y ~ . - f | g:t", "x z w"),
        ("y ~ x * z - x | g", "z x:z"),
        ("y ~ (x + z + w)**3 - z:x | g", "x z w x:w z:w x:z:w"),
        ("y ~ x:z + z:x + x + x | factor(g)", "x x:z"),
        ("y ~ log(t) + x - log( t ) | g", "x"),
        ("y ~ x * f | g", "x f[T.b] f[T.c] x:f[T.b] x:f[T.c]"),
        ("y ~ f / x | g", "f[T.b] f[T.c] f[a]:x f[b]:x f[c]:x"),
        ("y ~ x %in% f | g", "x:f[a] x:f[b] x:f[c]"),
        ("y ~ 0 + f | g", "f[a] f[b] f[c]"),
        ("y ~ relevel(f,'b') | g", "relevel(f,'b')[T.a] relevel(f,'b')[T.c]"),
        ("y ~ factor(t>4,labels=c('a','b')) | g", "factor(t>4,labels=c('a','b'))[T.b]"),
        ("I(y - w) ~ x + w | g", "x w"),
        ("y ~ poly(x,2) | g", "poly(x,2)[1] poly(x,2)[2]"),
    ],
)
def test_columns(data, formula, columns):
    assert design(formula, data).spec.columns == tuple(columns.split())


def test_the_cluster_is_in_no_interaction(data):
    assert not any("g" in column for column in design("y ~ .^2 | g", data).spec.columns)


def test_a_quoted_response_does_not_leak(data):
    data = data.assign(**{"y.obs": np.exp(data.pop("y"))})
    assert design("log(`y.obs`) ~ . - f | g", data).spec.columns == ("x", "z", "w", "t")


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(t^2)", lambda d: d.t**2),
        ("I(t^2 + 1)", lambda d: d.t**2 + 1),
        ("I(2*t^2)", lambda d: 2 * d.t**2),
        ("I(-t^2)", lambda d: -(d.t**2)),
        ("I(t^-1)", lambda d: 1 / d.t),
        ("I(2^t^0.5)", lambda d: 2 ** (d.t**0.5)),
        ("{t**2}", lambda d: d.t**2),
        ("I(t %% 2L + t %/% 3)", lambda d: d.t % 2 + d.t // 3),
        ("I(10 * t %/% 2)", lambda d: 10 * (d.t // 2)),
        ("I(x * t %in% 1:3)", lambda d: d.x * (d.t <= 3)),
        ("I(t - 1 - 2 / t / 4)", lambda d: d.t - 1 - 0.5 / d.t),
        ("I(!t > 4)", lambda d: d.t <= 4),
        ("poly(t, 1, raw = T)", lambda d: d.t),
        ("cut(t, [1, 4, 8], include.lowest = TRUE)", lambda d: d.t > 4),
        ("ifelse(t > 4, 'Placebo', 'active')", lambda d: d.t > 4),
        ("sqrt(t)", lambda d: d.t**0.5),
        ("log(t, 2)", lambda d: np.log2(d.t)),
        ("log(t, base = 10)", lambda d: np.log10(d.t)),
        ("np.log1p(t)", lambda d: np.log1p(d.t)),
        ("sin(2 * pi * t / 7)", lambda d: np.sin(2 * np.pi * d.t / 7)),
        ("I(x > 0 & t < 4 | !(f == 'a'))", lambda d: (d.x > 0) & (d.t < 4) | (d.f != "a")),
        ("I((x > 0) + (z > 0))", lambda d: 1 * (d.x > 0) + (d.z > 0)),
        ("I(f %in% c('a', \"c\"))", lambda d: d.f != "b"),
        ("ifelse(x > 0, x, 0)", lambda d: d.x.clip(0)),
        ("pmin(x, z, 1)", lambda d: d[["x", "z"]].min(axis=1).clip(upper=1)),
        ("scale(x)", lambda d: (d.x - d.x.mean()) / d.x.std()),
        ("scale(x, scale = FALSE)", lambda d: d.x - d.x.mean()),
        ("I(x - mean(x, na.rm = TRUE))", lambda d: d.x - d.x.mean()),
        ("cut(t, c(0, 4, Inf))", lambda d: d.t > 4),
        ("factor(t > 2)", lambda d: d.t > 2),
        ("poly(t, 2, raw = TRUE)", lambda d: np.c_[d.t, d.t**2]),
        ("factor(t)", lambda d: pd.get_dummies(d.t, drop_first=True)),
        ("as.factor(t)", lambda d: pd.get_dummies(d.t, drop_first=True)),
        ("factor(f, levels = c('c', 'a', 'b'))", lambda d: np.c_[d.f == "a", d.f == "b"]),
        ("C(f, Treatment('c'))", lambda d: np.c_[d.f == "a", d.f == "b"]),
        ("C(f, contr.sum)", lambda d: 1 * np.c_[d.f == "a", d.f == "b"] - np.c_[d.f == "c"]),
    ],
)
def test_terms_mean_what_they_do_in_r(data, term, expected):
    values = np.asarray(expected(data), float).reshape(len(data), -1)
    np.testing.assert_allclose(design(f"y ~ {term} | g", data).x, values, atol=1e-12)


def test_the_offset_is_evaluated(data):
    np.testing.assert_allclose(
        design("y ~ x + offset(log(t)) + offset(w) | g", data).offset, np.log(data.t) + data.w
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - tiem | g", "no column 'tiem'. Did you mean 'time'"),
        ("y ~ x + quick | g", "no column 'quick'"),
        ("y ~ log(data) | g", "no column 'data'"),
        ("y ~ x | G", "Did you mean 'g'"),
        ("y ~ x + (1 | g)", r"'y ~ x \| g'"),
        ("y ~ x", r"'y ~ x \| id'"),
        ("y ~ x | g | t", "more than one"),
        ("y ~ x | g + t", "site:id"),
        ("y ~ . | g - t", "before the bar"),
        ("y ~ x |", "cluster alone"),
        ("cbind(t, w) ~ x | g", "family='binomial'"),
        ("y + w ~ x | g", "one column"),
        ("~ x | g", "one response"),
        ("y = x | g", "one response"),
        ("y ~ | g", "no terms"),
        ("y ~ x + | g", "lacks a term"),
        ("y ~ (x | g", "not closed"),
        ("y ~ x) | g", "closes nothing"),
        ("y ~ `x | g", "not closed"),
        ("y ~ x z | g", "Join terms"),
        ("y ~ x^2 | g", r"write I\(x\^2\)"),
        ("y ~ (x + z)^0.5 | g", "whole number"),
        ("y ~ 2 * x | g", r"I\(2 \* x\)"),
        ("y ~ x + y | g", "holds the response"),
        ("I(y - w) ~ x + y | g", "holds the response"),
        ("y ~ poly(t, 0) | g", "at least 1"),
        ("y ~ I(1 < t < 5) | g", "a < x & x < b"),
        ("y ~ cut(t, c(0, 9), digits = 2) | g", "no argument 'digits'"),
        ("y ~ x:offset(w) | g", "offset cannot"),
        ("y ~ x + offset(f) | g", "holds the levels"),
        ("y ~ lgo(t) | g", "not a listed function"),
        ("y ~ log(f) | g", "'f' holds the levels"),
        ("y ~ sqrt(t, x) | g", "cannot be computed"),
        ("y ~ mean(x) | g", "one value for each row"),
        ("y ~ I(f == 'd') | g", "'d' never occurs"),
        ("y ~ relevel(f, 'd') | g", "not one of its levels"),
        ("y ~ factor(f, c('a', 'b')) | g", "level 'c'"),
        ("y ~ cut(t, c(2, 4)) | g", "outside the breaks"),
        ("y ~ I(x[0]) | g", "cannot be read"),
        ("y ~ __import__('os') | g", "not a listed function"),
        ("y ~ log(t - 1) | g", r"'log\(t - 1\)' is infinite in row"),
        ("y ~ sqrt(x) | g", "undefined in row"),
        (None, "must be text"),
    ],
)
def test_wrong_formulas(data, formula, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        quick(formula, data.assign(time=data.index % 5))


def test_clusters_may_be_combinations(data):
    nested = data.assign(site=data["g"] // 10, id=data["g"] % 10).drop(columns="g")
    assert_same_fit(quick("y ~ . | site:id", nested), quick("y ~ . | g", data))


@pytest.mark.parametrize(
    "name", ["a b", "GRF10.Pho2.", "2x", "class", "C", "log", "größe", "a|b~c", "x:y", "I", "."]
)
def test_odd_names(data, name):
    clean = quick("y ~ . | g", data)
    odd = data.rename(columns={"x": name})
    for terms in (".", f"`{name}` + z + w + t + f", f"I(`{name}`) + z + w + t + f"):
        result = quick(f"y ~ {terms} | g", odd)
        assert_same_fit(result, clean, names=False)
        np.testing.assert_allclose(result.predict(odd), clean.fittedvalues)


def test_a_column_may_share_its_name_with_a_function(data):
    np.testing.assert_allclose(
        design("y ~ log(log) | g", data.rename(columns={"t": "log"})).x[:, 0], np.log(data.t)
    )


def test_intercept_integer_and_duplicate_names(data):
    clean = quick("y ~ . | g", data)
    result = quick("y ~ . | g", data.rename(columns={"x": "Intercept", "z": 3}))
    assert_same_fit(result, clean, names=False)
    assert list(result.params.index[:3]) == ["Intercept", "`Intercept`", "3"]
    with pytest.raises(pqlwcr.DataError, match="more than one column 'x'"):
        quick("y ~ . | g", data.rename(columns={"z": "x"}))


@pytest.mark.parametrize("terms", ["t - 1", "0 + t", "-1 + t", "t + 0"])
def test_no_intercept_and_no_centring(data, terms):
    result = quick(f"y ~ {terms} | g", data, lam=0)
    rows = data.iloc[result.resample_rows(0)]
    assert list(result.params.index) == ["t"]
    assert result.resample_params.iloc[0, 0] == pytest.approx(rows.t @ rows.y / (rows.t @ rows.t))


def test_the_caller_s_own_functions_and_constants(data):
    def spoil(column, power):
        column **= power
        return column

    before = data.copy()
    result = quick(
        "y ~ spoil(x, k) + np.cbrt(z) | g", data, context={"spoil": spoil, "k": 3, "np": np}
    )
    assert_same_fit(result, quick("y ~ I(x^3) + I(sign(z) * abs(z)^(1/3)) | g", data), names=False)
    np.testing.assert_allclose(result.predict(data), result.fittedvalues)
    pd.testing.assert_frame_equal(data, before)


def test_a_long_formula(data):
    wide = (
        pd.DataFrame(np.random.default_rng(0).random((len(data), 3000))).add_prefix("v").join(data)
    )
    assert len(design(f"y ~ {' + '.join(wide.columns[:3000])} | g", wide).spec.columns) == 3000


@pytest.mark.parametrize(("terms", "size"), [(".^3", "1,333,335,000"), (".*.*.", "2,001,000")])
def test_a_huge_design_is_refused_before_it_is_expanded(data, terms, size):
    wide = pd.DataFrame(np.ones((len(data), 2000))).add_prefix("v").join(data[["y", "g"]])
    with pytest.raises(
        pqlwcr.FormulaError, match=f"{size} columns.*limit of 4 GB.*PQLWCR_MAX_DESIGN_GB"
    ):
        quick(f"y ~ {terms} | g", wide)


def test_the_limit_can_be_set_and_counts_levels(data, monkeypatch):
    monkeypatch.setenv("PQLWCR_MAX_DESIGN_GB", "2e-5")
    with pytest.raises(pqlwcr.FormulaError, match="24 columns"):
        design("y ~ factor(t):f | g", data)
    monkeypatch.setenv("PQLWCR_MAX_DESIGN_GB", "1")
    assert design("y ~ factor(t):f | g", data).x.shape[1] == 23
