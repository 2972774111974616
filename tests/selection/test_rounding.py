"""What is only rounding error is never selected, and gets no p-value."""

import numpy as np
import pytest
from advice import MODELS, visits
from helpers import quick, text_of, weighted

from pqlwcr import DataError, PqlwcrWarning

pytestmark = pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")

DATA = visits().drop(index=[3, 7, 11, 50])
# The last bits follow the response, so that a test of them would reject.
ULPS = 1 + np.finfo(float).eps * np.round(2 * DATA["y"])
DATA = DATA.assign(level=0.3 * ULPS, near=abs(DATA["b"]) * ULPS, copy=DATA["x"] * ULPS)
DATA["left"] = DATA["near"] - DATA.groupby("id")["near"].transform("mean")


@pytest.mark.parametrize("model", MODELS)
def test_columns_that_vary_in_their_last_bits(model):
    response, options = MODELS[model]
    empty = ["level", "scale(level)", "within(near)", "left", "I(near - abs(b))", "I(copy - x):z"]
    result = weighted(f"{response} ~ x + {' + '.join(empty)} | id", DATA, **options)
    assert result.selected == ["x"]
    with pytest.warns(PqlwcrWarning, match="each is constant"):
        assert list(result.infer().pvalues.dropna().index) == ["x"]


def test_the_resamples_choose_none_of_them():
    assert quick("y ~ x + level + left + within(near) | id", DATA).selected == ["x"]


@pytest.mark.parametrize("shift", [0, 1e11])
def test_a_copy_but_for_rounding(shift):
    result = weighted("y ~ x + copy + z | id", DATA.assign(copy=DATA["copy"] + shift))
    assert len({"x", "copy"} & {*result.selected}) == 1
    assert result.infer().pvalues[["x", "copy"]].isna().all()


@pytest.mark.parametrize("values", [1e-17 * DATA["x"], 2.0**-30 * (DATA["x"] > 0), 1e9 + DATA["x"]])
def test_small_units_and_a_far_origin_are_no_rounding(values):
    assert weighted("y ~ v + z | id", DATA.assign(v=values)).infer().pvalues["v"] < 1e-6


@pytest.mark.parametrize("options", [{}, {"variance": "moderated"}, {"select": "terms"}])
@pytest.mark.parametrize(
    "formula",
    [
        "Surv(days, event) ~ x + I(37.1 * site) + strata(site) | id",
        "Surv(t, t + 90, event) ~ x + sqrt(t) | id",
    ],
)
def test_a_column_that_is_constant_in_every_risk_set(formula, options):
    result = weighted(formula, DATA, estimand="row", **options)
    assert result.selected == ["x"]
    with pytest.warns(
        PqlwcrWarning, match="constant (within each stratum|among the rows that are)"
    ):
        pvalues = result.infer().pvalues
    assert pvalues.isna().tolist() == [False, True]
    with pytest.raises(DataError, match="constant"):
        weighted(formula, DATA, estimand="row", unpenalized=pvalues.index[1], **options)


@pytest.mark.parametrize("model", ["gaussian", "gamma", "ar1", "growth", "moderated"])
def test_a_response_that_is_fitted_exactly(model):
    options = MODELS[model][1]
    eta = 0.1 + 0.7 * DATA["x"]
    data = DATA.assign(y=np.exp(eta) if model == "gamma" else eta).query("id < 24")
    result = weighted("y ~ x + z + b + t | id", data, unpenalized="z", **options)
    assert result.selected == ["x", "z"]
    assert list(result.infer().pvalues.dropna().index) == ["x"]
    for correction in (True, False, "cr2"):
        assert result.refit(correction).pvalues.isna().tolist() == [False, False, True]
    assert "rounding" in result.refit().contrast("x = 0.7")["note"][0]
    assert "fits the response exactly" in text_of(result)
    assert result.ics_test().df == result.within_test().df == 0


@pytest.mark.parametrize(
    ("formula", "lost"),
    [
        ("between(y) ~ within(z) + within(x) | id", "within(z)"),
        ("I(x + b) ~ within(z) + within(x) | id", "within(z)"),
        ("within(y) ~ b + site | id", "b"),
        ("within(y) ~ b + within(x) | id", "b"),
    ],
)
def test_nothing_is_left_within_the_clusters_or_between_them(formula, lost):
    response, rest = formula.split(" ~ ")
    means = DATA.groupby("id")["y"].transform("mean")
    y = {"between(y)": means, "within(y)": DATA["y"] - means}.get(response, DATA["x"] + DATA["b"])
    result = weighted(f"y ~ {rest}", DATA.assign(y=y), unpenalized=lost)
    assert np.isnan(result.refit().pvalues[lost])
    assert result.infer().tidy().set_index("term")["note"][lost] == "rounding error"
