"""Adjusted means, `at=` and `by=`, against averages of predictions."""

import ast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import table, weighted
from scipy import stats

import pqlwcr

DATA = table().assign(
    b=lambda d: d["w"] > 0, k=lambda d: d["t"] % 4, years=lambda d: 1 + d["g"] % 7
)
WEIGHTS = 1 / DATA.groupby("g")["y"].transform("size")
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


@pytest.fixture(scope="module")
def refit():
    formula = "t ~ f * x + b + factor(k) + z + offset(log(years)) | g"
    result = weighted(formula, DATA, "poisson", lam=0, penalty_factor={"z": np.inf})
    with pytest.warns(pqlwcr.PqlwcrWarning, match="too optimistic"):
        return result.refit()


def test_means_are_averaged_predictions(refit):
    found = refit.means("f", at={"x": np.array([-1, 5]), "years": 1}, by=["b", DATA["k"] > 1])
    assert list(found) == ["f", "x", "years", "b", "k", *NUMBERS]
    assert len(found) == 3 * 2 * 4
    for row in found.itertuples():
        rows = DATA[(DATA["b"] == row.b) & ((DATA["k"] > 1) == row.k)]
        means = refit.predict(rows.assign(f=row.f, x=row.x, years=1))
        assert row.estimate == pytest.approx(np.average(means, weights=WEIGHTS[rows.index]))


def test_with_every_column_fixed_a_mean_is_a_prediction(refit):
    at = {"x": 0.5, "b": True, "k": 2, "years": 1000}
    expected = refit.predict(pd.DataFrame({"f": ["a", "b", "c"], **at}), interval=True)
    np.testing.assert_allclose(refit.means("f", at)[NUMBERS], expected)


def test_a_column_in_both_at_and_by_is_fixed(refit):
    at = {"x": [0, 1]}
    pd.testing.assert_frame_equal(refit.means("f", at, by="x"), refit.means("f", at))


def test_the_levels_keep_their_type_and_their_order(refit):
    assert list(refit.means("factor(k)")["k"]) == [0, 1, 2, 3]
    assert list(refit.means("f", {"f": ["c", "a", "c"]})["f"]) == ["c", "a"]
    assert list(refit.margins("f", at={"f": ["c", "a"]})["contrast"]) == ["a - c"]


def test_pairs(refit):
    found, single = refit.means("f", pairwise=True), refit.margins("f")
    assert list(found["contrast"]) == ["a - b", "a - c", "b - c"]
    np.testing.assert_allclose(found["estimate"][:2], -single["estimate"])
    ranges = stats.studentized_range(3, refit.n_clusters - len(refit.params))
    widths = np.sqrt(2) * (found["conf_high"] - found["estimate"]) / found["std_error"]
    np.testing.assert_allclose(ranges.cdf(widths), 0.95)
    np.testing.assert_allclose(ranges.sf(np.sqrt(2) * abs(found["statistic"])), found["p_value"])
    assert refit.means("b", pairwise=True)["p_value"][0] == refit.margins("b")["p_value"][0]


def test_an_adjusted_p_value_far_in_the_tail():
    refit = weighted("y ~ f + x + z | g", DATA, lam=0).refit()
    adjusted, single = refit.means("f", pairwise=True)["p_value"], refit.margins("f")["p_value"]
    assert single[1] < 1e-20
    assert adjusted[1] / single[1] == pytest.approx(3)


def test_what_was_not_selected_has_a_note(refit):
    found = refit.means("f", at={"z": [0, 9]})
    assert set(found["note"]) == {"z was not selected, so its value changes nothing"}
    np.testing.assert_allclose(found[NUMBERS][3:], refit.means("f")[NUMBERS], rtol=1e-12)
    pooled = weighted("y ~ f + x + z | g", DATA, lam=0, penalty_factor={"f[T.b]": np.inf}).refit()
    assert list(pooled.means("f")["note"]) == [
        "",
        "the same as a: no column of the model tells them apart",
        "",
    ]
    assert list(pooled.means("f", pairwise=True)["estimate"].isna()) == [True, False, False]


def test_the_remedy_for_a_number_with_many_values_works(refit):
    with pytest.raises(pqlwcr.ArgumentError, match="too many values") as error:
        refit.means("x")
    at = ast.literal_eval(str(error.value).partition("at=")[2].rstrip("."))
    assert list(refit.means("x", at)["x"]) == at["x"]


@pytest.mark.parametrize(
    ("variable", "options", "message"),
    [
        ("z", {}, "'z' was not selected"),
        ("f", {"at": {"yeers": 1}}, "Did you mean 'years'"),
        ("f", {"at": {"factor(k)": 1}}, "made from: 'k'"),
        ("f", {"at": ["x", 1]}, "must map columns"),
        ("f", {"at": {"x": []}}, "no value"),
        *(("f", {"at": {"x": x}}, "finite number") for x in ("1", None, np.inf, [[1, 2]])),
        ("b", {"at": {"f": "d"}}, "level 'd'.*'a', 'b', 'c'"),
        ("f", {"at": {"k": 9}}, "at={'k': 9}: .*level '9'"),
        ("f", {"at": {"years": 0}}, r"at={'years': 0}: offset\(log\(years\)\) is infinite"),
        ("years", {"at": {"years": [1, -1]}}, "is undefined"),
        ("f", {"at": {"f": "a"}, "pairwise": True}, "two or more"),
        ("f", {"pairwise": "tukey"}, "True or False"),
        ("f", {"by": ["b", 3]}, "must be a column's name"),
    ],
)
def test_bad_arguments(refit, variable, options, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        refit.means(variable, **options)


def test_the_plot_draws_the_means(refit):
    options = {"at": {"years": [1, 2], "x": [1, -1, 0]}, "by": "b"}
    ax, means = refit.plot_effect("x", **options), refit.means("x", **options)
    plt.close()
    assert ax.get_legend().get_title().get_text() == "years, b"
    expected = means.sort_values(["years", "b", "x"])["estimate"]
    np.testing.assert_allclose(np.ravel([line.get_ydata() for line in ax.lines]), expected)
