"""What depends on an empty cell, or on a redundant column, gets no number."""

from itertools import permutations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quick, table, weighted

import pqlwcr

pytestmark = pytest.mark.filterwarnings("ignore:Some columns are duplicates")

FULL = table(120).assign(arm=lambda d: np.array(["p", "q"])[d["g"] % 2])
FULL["y"] += 3 * ((FULL["arm"] == "q") & (FULL["f"] == "b"))
EMPTY = (FULL["arm"] == "q") & (FULL["f"] == "c")
DATA = FULL[~EMPTY]
BY_TERMS = {"select": "terms", "lam": 0}


def ordered(data, arms, levels):
    return data.assign(
        arm=pd.Categorical(data["arm"], list(arms)), f=pd.Categorical(data["f"], list(levels))
    )


def unknown(model, new, **options):
    with pytest.warns(pqlwcr.PqlwcrWarning, match="not estimable"):
        return pd.DataFrame(model.predict(new, **options)).isna().all(axis=1)


@pytest.mark.parametrize("arms", ["pq", "qp"])
@pytest.mark.parametrize("levels", ["abc", "cab"])
@pytest.mark.parametrize(
    ("terms", "family"),
    [
        ("y ~ arm * f", "gaussian"),
        ("t ~ arm / f", "poisson"),
        ("y ~ 0 + arm:f", "gaussian"),
        ("y ~ arm * C(f, contr.sum)", "gaussian"),
    ],
)
@pytest.mark.slow
def test_an_empty_cell(terms, family, arms, levels):
    result = weighted(f"{terms} + x | g", ordered(DATA, arms, levels), family, **BY_TERMS)
    refit = result.refit()
    for model, options in ((result, {}), (refit, {"kind": "link"}), (refit, {"interval": True})):
        assert unknown(model, FULL, **options).equals(EMPTY)
    np.testing.assert_allclose(refit.predict(DATA), refit.predict(), rtol=1e-12)

    cells = weighted(
        f"{terms[0]} ~ cell + x | g", DATA.assign(cell=DATA.arm + DATA.f), family, lam=0
    )
    means = refit.means("f").set_index("f")
    weights = 1 / DATA.groupby("g")["y"].transform("size")
    for level in "ab":
        expected = cells.refit().predict(DATA.assign(cell=DATA["arm"] + level))
        assert means["estimate"][level] == pytest.approx(np.average(expected, weights=weights))
    assert means.loc["c"].drop("note").isna().all()
    assert means["note"]["c"].startswith("not estimable")
    for found in (refit.margins("f"), refit.means("f", pairwise=True)):
        assert list(found["estimate"].isna()) == list(found["contrast"].str.contains("c"))
    assert refit.margins("arm", by="f").set_index("f")["estimate"].isna().to_dict() == {
        level: level == "c" for level in levels
    }
    # Under the identity link the slope of x is the same in every cell, known or not.
    slope = refit.margins("x", at={"arm": "q", "f": "c"})["estimate"][0]
    assert slope == pytest.approx(
        refit.params["x"] if family == "gaussian" else np.nan, nan_ok=True
    )


@pytest.mark.parametrize("arms", ["pq", "qp"])
@pytest.mark.parametrize("fit", [quick, weighted])
def test_columns_that_are_selected_one_by_one(fit, arms):
    data = ordered(DATA, arms, "cab").assign(y=DATA["y"] + 2 * (DATA["arm"] == "q"))
    for options in ({"lam": 0}, {"unpenalized": ["arm", "f", "arm:f"]}):
        assert unknown(fit("y ~ arm * f + x | g", data, **options), FULL).equals(EMPTY)


def test_contrasts():
    refit = weighted("y ~ arm * f | g", ordered(DATA, "qp", "abc"), **BY_TERMS).refit()
    dropped = "`arm[T.p]:f[T.c]`"
    found = refit.contrast(["f[T.b]", "f[T.c]", dropped, f"`f[T.c]` + {dropped}"])
    assert list(found["estimate"].isna()) == list(found["note"] != "") == [False, True, True, False]
    expected = refit.margins("f", at={"arm": "p"})
    np.testing.assert_allclose(found.iloc[3, 1:7].astype(float), expected.iloc[1, 3:].astype(float))


def test_a_term_that_was_not_selected_is_held_at_zero():
    for arms, levels in (("pq", "abc"), ("qp", "cab")):
        options = {"penalty_factor": {"arm:f": np.inf}, **BY_TERMS}
        found = weighted("y ~ arm * f | g", ordered(DATA, arms, levels), **options)
        expected = weighted("y ~ arm + f | g", DATA, **BY_TERMS)
        np.testing.assert_allclose(found.refit().predict(FULL), expected.refit().predict(FULL))


@pytest.mark.parametrize("arms", ["pq", "qp"])
def test_an_unpenalized_term_that_is_wholly_redundant_is_named(arms):
    data = ordered(DATA[DATA["f"] != "b"], arms, "ac")
    with pytest.raises(pqlwcr.DataError, match="arm:f"):
        weighted("y ~ arm * f + x | g", data, select="terms", unpenalized="arm:f")
    with pytest.raises(pqlwcr.DataError, match="dose"):
        weighted("y ~ x + dose | g", data.assign(dose=0.1), unpenalized="dose", lam=0)


@pytest.mark.parametrize("levels", list(permutations("abc"))[::2])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_slope_in_a_level_where_the_number_does_not_vary(levels, unit):
    data = ordered(FULL, "pq", levels).assign(x=unit * (50 + FULL["x"].mask(FULL["f"] == "c", 1)))
    refit = weighted("y ~ x * f | g", data, **BY_TERMS).refit()
    slopes = refit.margins("x", by="f").set_index("f")["estimate"]
    assert slopes.isna().to_dict() == {level: level == "c" for level in levels}
    assert unknown(refit, data.assign(x=data["x"] + unit / 100)).equals(data["f"] == "c")
    with pytest.warns(pqlwcr.PqlwcrWarning, match="not drawn"):
        refit.plot_effect("x", by="f")
    plt.close()


def test_a_column_that_is_always_redundant_costs_nothing():
    context = {"own": lambda x: np.c_[x, x**2, 3 * x - x**2]}
    found = weighted("y ~ own(x) | g", DATA, context=context, **BY_TERMS).refit()
    expected = weighted("y ~ x + I(x^2) | g", DATA, **BY_TERMS).refit()
    new = pd.DataFrame({"x": [-1e4, 0, 7]})
    np.testing.assert_allclose(found.predict(new), expected.predict(new))
    assert found.margins("x")["estimate"][0] == pytest.approx(expected.margins("x")["estimate"][0])


def test_a_model_with_more_columns_than_data_still_predicts():
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.standard_normal((40, 60))).add_prefix("x")
    rows = wide.loc[np.repeat(range(20), 4)].assign(id=lambda d: d.index)
    rows["y"] = random.standard_normal(80)
    result = quick("y ~ . | id", rows, aggregate="mean", lam=0.2, penalty="lasso", max_terms=18)
    assert len(result.selected) > 20
    assert result.predict(wide[20:]).notna().all()


def test_a_rare_cell_among_many_rows_is_not_empty():
    rows = pd.concat([DATA] * 20 + [FULL[EMPTY][:1]])
    result = weighted("y ~ arm * f | g", pd.concat([rows[:1], rows[::-1]]), **BY_TERMS)
    assert result.predict(FULL).notna().all()


def test_cross_validation_predicts_an_empty_cell_from_the_main_effects():
    part = np.where(FULL["g"] < 30, "first", "second")
    data = FULL.assign(part=part)[~EMPTY | (part == "first")]
    additive = weighted("y ~ arm + f + x | g", data[data["part"] == "second"], **BY_TERMS)
    cell = data[EMPTY[data.index]]
    for arms, levels, select in (
        ("pq", "abc", "terms"),
        ("qp", "cab", "terms"),
        ("qp", "cab", "columns"),
    ):
        with pytest.warns(pqlwcr.PqlwcrWarning, match="In fold first: .*not estimable"):
            found = pqlwcr.cross_validate(
                "y ~ arm * f + x | g",
                ordered(data, arms, levels),
                folds="part",
                method="weighted",
                select=select,
                lam=0,
            ).predictions["predicted"]
        np.testing.assert_allclose(found[cell.index], additive.predict(cell), atol=1e-3)
