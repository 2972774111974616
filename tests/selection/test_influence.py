"""A row or a cluster that rules a fit is named, and is not taken for something else."""

import numpy as np
import pytest
from advice import MODELS, visits
from helpers import text_of, weighted

import pqlwcr
from pqlwcr import PqlwcrWarning

pytestmark = pytest.mark.filterwarnings("ignore:The refit's test")

DATA = visits()
ROW = DATA.index == 41
NAMED = r"row 42 \(index 41\)"
FORCED = {"unpenalized": ["x", "z"]}


def assert_named(result, pattern=NAMED):
    for correction in (True, False, "cr2"):
        with pytest.warns(PqlwcrWarning, match=pattern):
            refit = result.refit(correction)
    for call in (result.infer, result.tidy):
        with pytest.warns(PqlwcrWarning, match=pattern):
            call()
    assert "not to be trusted" in text_of(result)
    return refit


@pytest.mark.parametrize("model", MODELS)
def test_a_huge_weight(model):
    response, options = MODELS[model]
    formula = f"{response} ~ x + z | id"
    clean = weighted(formula, DATA, **FORCED, **options)
    assert "trusted" not in text_of(clean.refit(False)) + text_of(clean.infer())
    data = DATA.assign(w=np.where(ROW, 1e3, 1))
    assert_named(weighted(formula, data, weights="w", **FORCED, **options))


@pytest.mark.parametrize(
    ("formula", "family", "values"),
    [
        ("y ~ x + z", "gaussian", {"z": 60}),
        ("cbind(grade, n - grade) ~ x + z", "binomial", {"grade": 400_000, "n": 10**6}),
        ("count ~ x + z + offset(log(n))", "poisson", {"count": 10**6, "n": 10**5}),
        ("count ~ x + z", "poisson", {"count": 10**4}),
    ],
)
def test_an_extreme_value(formula, family, values):
    data = DATA.assign(n=2)
    data.loc[ROW, list(values)] = list(values.values())
    refit = assert_named(weighted(f"{formula} | id", data, family, **FORCED), r"\b42\b")
    assert "trusted" in refit.contrast("2 * z")["note"][0] + refit.margins("z")["note"][0]


def test_several_huge_weights():
    data = DATA.assign(w=np.where(DATA.index % 40 == 1, 1e4 * (1 + ROW), 1))
    assert_named(weighted("grade ~ x + z | id", data, "ordinal", weights="w", **FORCED), r"\b42\b")


def test_two_visits_a_minute_apart():
    data = DATA.assign(t=DATA["t"].mask(ROW, 1 / 1440))
    options = FORCED | {"corstr": "ar1", "time": "t"}
    with pytest.warns(PqlwcrWarning, match=r"rows 41, 42 \(index 40, 41\).*same time"):
        result = weighted("y ~ x + z | id", data, estimand="row", **options)
    assert_named(result, "41, 42")
    typical, clean = (weighted("y ~ x + z | id", own, **options) for own in (data, DATA))
    np.testing.assert_allclose(typical.params, clean.params, atol=clean.refit().bse["x"])


def test_an_outlier_in_one_of_two_related_columns_is_no_near_copy():
    data = DATA.assign(height=DATA["b"], weight=DATA["b"] + 0.25 * DATA["z"])
    data.loc[data["id"] == 10, "weight"] += 3
    with pytest.warns(PqlwcrWarning, match=r"A cluster dominates: see row 4[1-4] "):
        inference = weighted("y ~ x + height + weight | id", data).infer()
    assert "nearly collinear" not in inference.tidy()["note"].tolist()


@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
@pytest.mark.parametrize("n_first", [1, 4])
def test_the_levels_of_one_factor_are_no_near_copies(n_first):
    f = np.where(
        DATA.index % 48 * 4 + DATA.index // 48 < n_first, "a", np.where(DATA["z"] > 0, "b", "c")
    )
    result = weighted("y ~ x + f | id", DATA.assign(f=f, y=DATA["y"] + (f == "c")))
    assert "overlaps" not in result.infer().tidy()
    assert "keep one of them" not in text_of(result.infer())
    assert "cannot tell" not in text_of(result)


@pytest.mark.parametrize("corstr", ["exchangeable", "ar1"])
def test_no_correlation_is_advised_for_a_response_of_the_whole_cluster(corstr):
    data = pqlwcr.datasets.load_pbc()
    data["died"] = data["status"] == data["status"].iloc[0]
    given = "died ~ albumin + log(bili) | id", data, "binomial"
    assert "corstr" not in text_of(weighted(*given))
    with pytest.warns(PqlwcrWarning) as caught:
        weighted(*given, corstr=corstr, time="day")
    assert any("they mean nothing" in str(warning.message) for warning in caught)


def test_nor_where_it_would_change_the_slopes():
    data = DATA.assign(y=DATA["y"] + DATA["b"])
    assert "could divide the variance" in text_of(weighted("y ~ x + z | id", data))
    data["y"] += 4 * data.groupby("id")["x"].transform("mean")
    assert "could divide the variance" not in text_of(weighted("y ~ x + z | id", data))


def test_few_clusters_are_no_trouble_if_nothing_is_tested():
    assert "few" not in text_of(weighted("y ~ x + z | id", DATA.query("id < 9"), **FORCED))
