"""Survival times, grades, nested clusters, times, cluster means and stacked imputations."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import table
from numpy.testing import assert_allclose, assert_array_equal
from tables import assert_same_design, column, design, encode

from pqlwcr import DataError, PqlwcrError, PqlwcrWarning
from pqlwcr._input import implied_family


@pytest.fixture
def data():
    rows = table()
    visit = rows.groupby("g").cumcount()
    grade = np.digitize(rows["y"], [-1, 1])
    words = np.array(["low", "mid", "high"])[grade]
    return rows.assign(visit=visit, tooth=visit // 2, k=grade, e=grade > 0, word=words)


def stacked(data, m=3, name=".imp"):
    """Number 0 lacks x in every seventh row, and number k has k there."""
    fills = [np.nan, *range(1, m + 1)]
    sets = [data.assign(x=data["x"].mask(data.index % 7 == 0, fill)) for fill in fills]
    return pd.concat([rows.assign(**{name: k}) for k, rows in enumerate(sets)], ignore_index=True)


@pytest.mark.parametrize(
    "response",
    ["Surv(t, e)", "survival::Surv(event = k > 0, t)", "Surv(t, e + 1, type = 'right')"],
)
def test_a_survival_response(data, response):
    made = design(f"{response} ~ x + f - 1 | g", data, "cox")
    assert implied_family(made.spec.formula, None) == "cox"
    assert_array_equal([made.y, made.periods.stop], [data["e"], data["t"]])
    assert made.spec.columns == ("x", "f[T.b]", "f[T.c]")
    assert (made.spec.intercept, made.spec.is_centred, made.periods.start) == (False, True, None)


def test_periods_and_strata(data):
    data = data[["g", "x", "f", "t", "e", "tooth"]].assign(a=0.3, b=0.1 + 0.2 + data["visit"] % 2)
    assert len(set(design("Surv(ifelse(e, a, b)) ~ x | g", data, "cox").periods.stop)) == 2
    formula = "Surv(a, t, e) ~ . - b + strata(f) + strata(tooth, f) | g"
    made = design(formula, data, "cox", estimand="row")
    assert made.spec.columns == ("x",)
    labels = [f"f={f}, tooth={tooth}" for f, tooth in zip(data["f"], data["tooth"], strict=True)]
    assert [made.spec.strata[s] for s in made.periods.strata] == labels
    new = data[::-5].assign(f=lambda d: [None, *d["f"][1:]])
    assert_array_equal(made.spec.strata_of(new), [-1, *made.periods.strata[::-5][1:]])
    some = design(formula, data.query("f != 'a' or tooth != 1"), "cox", estimand="row")
    with pytest.raises(DataError, match="no stratum 'f=a, tooth=1'"):
        some.spec.strata_of(data)


@pytest.mark.parametrize(
    "response",
    ["k", "I(5 * k - 2)", "ordered(k / 2)", "o", "factor(word, c('low', 'mid', 'high'))"],
)
def test_grades_count_those_present(data, response):
    data["o"] = pd.Categorical(data["word"], ["none", "low", "mid", "high"], ordered=True)
    made = design(f"{response} ~ between(x) | g", data, "ordinal")
    assert_array_equal(made.y, data["k"])
    assert (len(made.spec.grades), made.spec.intercept, made.pooled) == (3, False, made)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(x, e) ~ z | g", {}, "'x' is negative in row"),
        ("Surv(t, k > 5) ~ z | g", {}, "no event"),
        ("Surv(t, k) ~ z | g", {}, r"holds 0, 1, 2.*k == 2"),
        ("Surv(t, word) ~ z | g", {}, "word == 'mid'"),
        ("Surv(k, t, e) ~ z | g", {}, "estimand='row'"),
        ("Surv(k, t, e) ~ z | g", {"estimand": "row"}, "start is not before the stop"),
        ("Surv(k, t, type = 'interval2') ~ z | g", {}, "cannot be fitted"),
        ("Surv(t, e) ~ z + e | g", {}, "holds the response"),
        ("Surv(t, e) ~ z + cluster(g)", {}, r"end the formula with '\| g'"),
        ("Surv(t, e) ~ z + tt(z) | g", {}, "divide each row"),
        ("Surv(t, e) ~ z * strata(f) | g", {}, "part of an interaction"),
        ("Surv(t, e) ~ z | g", {"family": "poisson"}, "family='cox'"),
        ("t ~ z | g", {}, r"Surv\(time, event\)"),
        ("t ~ z + strata(f) | g", {"family": "poisson"}, "baseline hazards"),
        ("word ~ z | g", {"family": "ordinal"}, r"ordered\(word, levels = c\('high', 'low'"),
        ("y ~ z | g", {"family": "ordinal"}, "whole numbers"),
        ("round(1e4 * y) ~ z | g", {"family": "ordinal"}, "above the limit"),
        ("Surv(t) ~ z | g", {"time": "tooth"}, "Rows 1 and 2 .* tooth = 0"),
        ("Surv(t) ~ z | g", {"time": "f"}, "has no order"),
        ("Surv(t) ~ z | g", {"time": "gappy"}, "missing in 1 of the rows"),
        ("Surv(t) ~ z | g", {"imputations": "e"}, "at least two"),
        ("Surv(t) ~ z | g", {"imputations": "f"}, "do not match"),
    ],
)
def test_what_cannot_be_fitted(data, formula, options, message):
    with pytest.raises(PqlwcrError, match=message):
        design(formula, data.assign(gappy=data["visit"][1:]), **{"family": "cox"} | options)


def test_words_in_alphabetical_order_are_doubted(data):
    with pytest.warns(PqlwcrWarning, match=r"alphabetical.*ordered\(word, levels"):
        design("ordered(word) ~ x | g", data, "ordinal")


def test_nested_weights(data):
    data = data[["g", "y", "x", "t", "tooth"]].assign(site=data["g"] % 7, g=data["g"] // 7)
    made = design("y ~ . | site:g/tooth", data := data.sample(frac=1, random_state=0), weights="t")
    assert made.spec.columns == ("x",)
    teeth = data.groupby(["site", "g"])["tooth"].transform("nunique")
    visits = data.groupby(["site", "g", "tooth"])["x"].transform("size")
    expected = data["t"] / teeth / visits
    assert_allclose(made.weights, 60 * expected / expected.sum())
    assert str(made.weighting) == "t / (tooth per site:g × rows per tooth)"
    by_row = replace(made.weighting, estimand="row").weights(made.clusters)
    assert_allclose(by_row, 60 * data["t"] / data["t"].sum())
    deep = design("y ~ x | site/g/tooth", data)
    assert_allclose(
        deep.weights, 1 / data.groupby("site")["g"].transform("nunique") / teeth / visits
    )
    sizes = deep.weighting.sizes(deep.clusters)
    assert [(len(s), s.sum()) for s in sizes.values()][::2] == [
        (7, 60),
        (sizes["g"].sum(), len(data)),
    ]


def test_a_function_of_every_column(data):
    data = data[["g", "y", "t", "k", "f"]].assign(**{"a b": data["visit"]})
    for short, long in {
        "log1p(.) - f": "log1p(t) + log1p(k) + log1p(`a b`)",
        "(sqrt(.) - f - k) * f": "(sqrt(t) + sqrt(`a b`)) * f",
        "I(. / t):t - I(f / t):t - k:t + k": "I(`a b` / t):t + k",
    }.items():
        assert_same_design(design(f"y ~ {short} | g", data), design(f"y ~ {long} | g", data))
    with pytest.raises(DataError, match="leave it out with '- f'"):
        design("y ~ log1p(.) | g", data)
    with pytest.warns(PqlwcrWarning, match="arithmetic on each column"):
        design("y ~ abs(. - k) - f | g", data)


def test_weights_that_mean_something_else(data):
    share = 1 / data.groupby("g")["x"].transform("size")
    for weights in (share, 7 * share.round(2), share * (1 + data["t"] / 9)):
        with pytest.warns(PqlwcrWarning, match="estimand='row'"):
            design("y ~ x | g", data.assign(w=weights)[3:], weights="w")
    assert_allclose(
        design("y ~ x | g", data.assign(w=share), weights="w", estimand="row").weights, share
    )
    data = data.assign(n=data["t"] + 2, p=(data["k"] / (data["t"] + 2)).round(2))
    for response, advice in {
        "I(k / n)": "cbind(k, n - k)",
        "p": "cbind(round(p * n), n - round(p * n))",
    }.items():
        with pytest.warns(PqlwcrWarning, match=re.escape(advice)):
            design(f"{response} ~ x | g", data, "binomial", weights="n")
        assert_allclose(design(f"{advice} ~ x | g", data, "binomial").y, data["k"] / data["n"])


def test_times(data):
    dates = pd.Timestamp("1970-01-01") + pd.to_timedelta(data["visit"], "D")
    weeks = pd.Categorical.from_codes(data["visit"], list("edcba"), ordered=True)
    for times in (data["visit"], dates, dates.dt.date, dates.astype(str), dates - dates[0], weeks):
        assert_array_equal(design("y ~ x | g", data.assign(v=times), time="v").times, data["visit"])


def test_within_and_between(data):
    made = design("y ~ within(log(t)):z + I(between(x)^2) + within(f) | g/tooth", data)

    def expected(rows):
        values = pd.DataFrame(
            {"t": np.log(rows["t"]), "x": rows["x"], "b": rows["f"] == "b", "c": rows["f"] == "c"}
        )
        means = values.groupby(rows["g"]).transform("mean")
        return np.c_[
            means["x"] ** 2, (values - means)[["b", "c"]], (values - means)["t"] * rows["z"]
        ]

    assert_allclose(made.x, expected(data), atol=1e-12)
    assert_allclose(encode(made, new := table(seed=1)[::2]), expected(new), atol=1e-12)
    assert_allclose(encode(made, made.sources), made.x, atol=1e-12)
    with pytest.raises(DataError, match="new data needs 'g'"):
        encode(made, data.drop(columns="g"))
    assert not column(design("y ~ x + within(g / 10) | g", data), "within(g / 10)").any()
    own = design("y ~ between(x, 0) | g", data, context={"between": lambda x, low: x > low})
    assert_array_equal(encode(own, data[["x"]])[:, 0], data["x"] > 0)


def test_what_is_averaged_keeps_its_type_in_new_rows(data):
    words = data.assign(x=np.where(data["x"] > 0, "high", "low"))
    for fitted, new in ((data, words), (words, data)):
        with pytest.raises(DataError, match=r"within\(x\) .* in the fit.*types"):
            encode(design("y ~ within(x) | g", fitted), new)


@pytest.mark.parametrize("terms", ["x + f", "I(g %% 3)"])
def test_a_subset_is_the_design_of_its_rows(data, terms):
    def make(rows):
        return design(f"Surv(t, e) ~ {terms} | g/tooth", rows, "cox", weights="t", time="visit")

    rows = np.random.default_rng(0).permutation(len(data))[:90]
    some = make(data).subset(rows)
    direct = make(data.iloc[rows])
    assert_same_design(some, direct)
    assert_allclose(
        [some.weights, some.times, some.periods.stop],
        [direct.weights, direct.times, direct.periods.stop],
    )
    assert some.sources.equals(direct.sources)


@pytest.mark.parametrize("has_ids", [True, False])
def test_stacked_data_sets_in_any_order(data, has_ids):
    data = data.assign(**{".id": data.index} if has_ids else {})
    long = stacked(data).assign(t=lambda d: d["t"] + (d.index % 11 == 0))
    long.loc[len(data) + 1, "z"] = np.nan  # in one data set alone
    formula = "Surv(t, e) ~ x + within(x) + z + strata(f) | g/tooth"
    options = {"weights": "t", "time": "visit"}
    made = design(
        formula, long.sample(frac=1, random_state=0), "cox", imputations=".imp", **options
    )
    assert (made.n_imputations, made.rows_dropped, len(set(made.periods.strata))) == (3, 1, 9)
    assert made.filled.cells["x"] == len(data[::7])
    for k, copy in enumerate(made.copies()):
        assert_array_equal(copy.index, made.copies()[0].index + k * len(data))
        direct = design(formula, long.loc[copy.index], "cox", **options)
        assert_same_design(copy, direct)
        assert_array_equal(copy.periods.strata, direct.periods.strata)
        assert_allclose(3 * made.weights[made.imputations == k], direct.weights)


def test_the_bookkeeping_of_stacked_data(data):
    long = stacked(data[["g", "y", "x"]].assign(_mi_id=data.index, _mi_miss=np.nan), name="_mi_m")
    assert design("y ~ . | g", long, imputations="_mi_m").spec.columns == ("x",)
    with pytest.warns(PqlwcrWarning, match="imputations='_mi_m'"):
        design("y ~ x | g", long)
    with pytest.raises(DataError, match="flong"):
        design("y ~ x | g", long.query("_mi_m == 0 or _mi_id % 7 == 0"), imputations="_mi_m")
    with pytest.raises(DataError, match="_mi_m = 3 has other clusters"):
        design("y ~ x | g", long.assign(g=[*long["g"][:-1], 0]), imputations="_mi_m")
