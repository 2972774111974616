"""Margins and means of a column whose clusters' means are in the model."""

import numpy as np
import pytest
from helpers import study, weighted
from numpy.testing import assert_allclose
from scipy.special import expit

from pqlwcr import DataError

DATA = study(80, 3).eval("x = exp(x0 / 2)").eval("high = 1 * (x0 > 0)")
DATA["arm"] = np.where(DATA["high"], "b", "a")


def refitted(response, terms, *family, data=DATA, **options):
    formula = f"{response} ~ {' + '.join(terms)} | id"
    return weighted(formula, data, *family, unpenalized=terms, **options).refit()


@pytest.mark.parametrize("name", ["x", "high", "arm"])
def test_in_a_linear_model_the_margins_are_the_two_slopes(name):
    refit = refitted("y", [f"within({name})", f"between({name})", "x1"])
    table = refit.margins(name)
    assert [text.split()[-2] for text in table["contrast"]] == ["within", "between"]
    assert_allclose(table["estimate"], refit.params.iloc[1:3], rtol=1e-6)
    assert_allclose(table["std_error"], refit.bse.iloc[1:3], rtol=1e-6)
    alone = refit.margins(f"between({name})")
    assert_allclose(alone["estimate"], refit.params.iloc[2], rtol=1e-6)


def test_they_do_not_depend_on_how_the_model_is_written():
    gaps = DATA.assign(x1=DATA["x1"].mask(DATA.index % 9 == 0))
    first, second = (
        refitted("event", [own, "between(x)", "x1"], "binomial", data=gaps, missing="impute")
        for own in ("within(x)", "x")
    )
    numbers = ["estimate", "std_error"]
    assert_allclose(first.margins("x")[numbers], second.margins("x")[numbers], rtol=1e-5)


def test_they_follow_a_transform_and_the_link():
    refit = refitted("event", ["within(log(x))", "between(log(x))"], "binomial")
    weights = 1 / DATA.groupby("id")["x"].transform("size")
    mean = expit(refit.predict(kind="link"))
    in_a_row = mean * (1 - mean) * refit.params.iloc[1] / DATA["x"]
    higher, lower = (refit.predict(DATA.assign(x=DATA["x"] + step)) for step in (1e-6, -1e-6))
    expected = np.average([in_a_row, (higher - lower) / 2e-6], axis=1, weights=weights)
    assert_allclose(refit.margins("x")["estimate"], expected, rtol=1e-5)


@pytest.mark.parametrize(("term", "absent"), [("within(x)", 1), ("between(x)", 0)])
def test_a_part_that_is_not_in_the_model_has_no_test(term, absent):
    table = refitted("y", [term]).margins("x")
    assert table["p_value"].isna().tolist() == [row == absent for row in range(2)]
    assert "not selected" in table["note"][absent]


def test_means_ask_which_change_is_meant():
    refit = refitted("y", ["within(x)", "between(x)"])
    with pytest.raises(DataError, match=r"Ask for 'within\(x\)' or 'between\(x\)'"):
        refit.means("x", at={"x": [1, 2]})
    for term in ("within(x)", "between(x)"):
        means = refit.means(term, at={"x": [1, 2]})["estimate"]
        assert means[1] - means[0] == pytest.approx(refit.params[term])
        assert refit.plot_effect(term).has_data()


def test_a_step_has_no_slope():
    refit = refitted("y", ["within(x > 1)", "between(x > 1)"])
    table = refit.margins("x", at={"x": [0.5, 2]})
    assert_allclose(table["estimate"], refit.params.iloc[1:])
