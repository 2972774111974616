"""The advice in the methods' messages works."""

import numpy as np
import pytest
from helpers import quick, study, weighted

from pqlwcr import ArgumentError, DataError, PqlwcrWarning


def test_too_rare_an_outcome_for_resamples():
    data = study(p=3).assign(
        event=lambda d: d.index.isin(d.index[-1:]) | (d["x0"] == d["x0"].max())
    )
    data = data.loc[data.index.repeat(1 + 19 * ~data["event"])]
    with pytest.raises(DataError, match=r"one outcome only.*method='weighted'"):
        quick("event ~ x0 + x1 | id", data, "binomial")
    assert (
        weighted("event ~ x0 + x1 | id", data, "binomial", criterion="cv").params["Intercept"] < -4
    )


def test_a_separating_column():
    data = study(p=3).assign(sure=lambda d: d["event"] * (d.index % 2))
    given = "event ~ x0 + sure | id", data, "binomial"
    with pytest.raises(DataError, match=r"separation.*penalty='lasso' or a larger lam"):
        quick(*given, lam=0.01)
    assert "sure" in quick(*given, lam=0.01, penalty="lasso").selected
    assert quick(*given, lam=0.3).selected == []


def test_an_unpenalized_level_that_separates_some_resamples():
    data = study(p=3).assign(rare=lambda d: 1 * (d["id"] < 5))
    given = "event ~ x0 + rare | id", data, "binomial"
    with pytest.warns(PqlwcrWarning, match="unpenalized 'rare' separates") as caught:
        quick(*given, unpenalized="rare", n_resamples=200)
    assert "lasso" not in str(caught[0].message)
    assert "rare" in weighted(*given, unpenalized="rare").selected


def test_more_columns_than_a_refit_can_take():
    data = study(n=30, p=40, slopes=(2, -2))
    result = quick("y ~ . - event - count | id", data, aggregate="mean", lam=0.1, n_resamples=60)
    with pytest.raises(DataError, match="the default aggregate"):
        result.refit()
    assert "x0" in result.reaggregate("hard").refit().params


@pytest.mark.parametrize("run", [quick, weighted])
def test_a_cap_below_the_first_model(data, run):
    options = {"criterion": "cv"} if run is weighted else {}
    with pytest.raises(ArgumentError, match="Add larger values to lam"):
        run("y ~ . | g", data, lam=[0.01, 0.001], max_terms=1, **options)
    assert run("y ~ . | g", data, lam=np.geomspace(3, 0.001), max_terms=1, **options).selected == [
        "x"
    ]
