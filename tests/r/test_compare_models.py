"""`compare` and the export, with survival times, grades, nesting and working correlations."""

import numpy as np
import pandas as pd
import pytest
import rdata

import pqlwcr
import r_bridge
from r_bridge import _checks

pytestmark = pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")

TERMS = "x1 + x2 + x3 + offset(shift)"
LASSO = "lasso path"
REFIT = "refit and its errors"
MODELS = {
    "cox": (f"Surv(stop, event) ~ {TERMS} | id", {}),
    "strata": (f"Surv(stop, event) ~ {TERMS} + strata(site) | id/tooth", {"weights": "w"}),
    "periods": (f"Surv(start, stop, event) ~ {TERMS} + strata(site) | id", {"estimand": "row"}),
    "ordinal": (f"grade ~ {TERMS} | id/tooth", {"family": "ordinal"}),
    "nested": (f"y ~ {TERMS} | id/tooth", {}),
    "nested binary": (f"I(y > 0) ~ {TERMS} | id/tooth", {"family": "binomial"}),
    "exchangeable": (f"y ~ {TERMS} | id", {"corstr": "exchangeable", "estimand": "row"}),
    "ar1": (
        f"I(y > 0) ~ {TERMS} | id",
        {"family": "binomial", "corstr": "ar1", "time": "day", "estimand": "row", "weights": "w"},
    ),
}


@pytest.fixture(scope="module")
def teeth():
    """Shuffled rows, clusters of one row, and large times that tie with each other and a start."""
    random = np.random.default_rng(0)
    n = 240
    x = random.normal(size=(n, 3))
    ids = random.integers(0, 80, n)
    y = x @ [1, -0.7, 0] + random.normal(size=80)[ids] + random.normal(size=n)
    stop = np.ceil(4 * random.exponential(np.exp(-y / 2)))
    return pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(
        y=y,
        id=ids,
        tooth=random.integers(0, 2, n),
        site=random.choice(["a", "b"], n),
        w=random.uniform(0.5, 2, n),
        shift=random.normal(0, 0.2, n),
        day=random.permutation(n) / 10,
        start=1000 * np.floor(stop * random.random(n)),
        stop=1000 * stop,
        event=random.binomial(1, 0.7, n),
        grade=np.digitize(y, [-1, 0, 1.5]),
    )


def compare(name, data, **options):
    formula, model = MODELS[name]
    return r_bridge.compare(formula, data, **model | options)


@pytest.mark.r("glmnet", "geepack", "survival", "ordinal")
@pytest.mark.parametrize("name", MODELS)
def test_each_check_agrees_or_says_why_it_does_not_apply(teeth, name):
    table = compare(name, teeth).drop("binary generator")
    ran = [REFIT] if name in ("ordinal", "exchangeable", "ar1") else [LASSO, REFIT]
    assert table["verdict"][table["verdict"] != "skipped"].to_dict() == dict.fromkeys(ran, "agrees")
    assert (table["note"].drop(ran) != "").all()
    package = "survival" if "Surv" in MODELS[name][0] else "ordinal" if name == "ordinal" else None
    assert table.loc[REFIT, "package"] == (package or "geepack")


@pytest.mark.r("glmnet")
def test_glmnet_gets_rows_that_start_after_the_last_event_right(teeth):
    ended = teeth.assign(event=teeth["event"].where(teeth["stop"] <= 3000, 0), x1=teeth["x1"] + 50)
    assert compare("periods", ended, packages="glmnet").loc[LASSO, "verdict"] == "agrees"


@pytest.mark.r("geepack", "survival", "ordinal")
@pytest.mark.parametrize("name", ["cox", "ordinal", "exchangeable"])
def test_a_wrong_error_is_noticed(teeth, name, monkeypatch):
    honest = pqlwcr.Result.refit
    monkeypatch.setattr(_checks.pqlwcr.Result, "refit", lambda self, correction: honest(self))
    assert list(compare(name, teeth, packages="geepack")["verdict"]) == ["DIFFERS"]


@pytest.mark.r("geepack")
def test_a_correlated_fit_of_the_typical_cluster_is_not_taken_for_gee(teeth):
    row = compare("exchangeable", teeth, packages="geepack", estimand="cluster").loc[REFIT]
    assert row["verdict"] == "skipped"
    assert "estimand='row'" in row["note"]


@pytest.mark.r("glmnet", "geepack")
def test_r_gets_the_values_that_were_imputed(teeth):
    gappy = teeth.assign(x1=teeth["x1"].mask(teeth.index % 9 == 0))
    table = compare("nested", gappy, packages=["glmnet", "geepack"], missing="impute")
    assert list(table["verdict"][[LASSO, REFIT]]) == ["agrees"] * 2


@pytest.mark.r("R")
@pytest.mark.parametrize(
    ("options", "message"),
    [({"corstr": "exchangeable"}, "does not apply"), ({"imputations": "site"}, "do not pool")],
)
def test_what_cannot_be_compared_is_an_error(teeth, options, message):
    with pytest.raises(pqlwcr.ArgumentError, match=message):
        compare("cox", teeth, **options)


@pytest.mark.parametrize("wrapper", [r_bridge.glmnet, r_bridge.ncvreg, r_bridge.geeglm])
@pytest.mark.parametrize("name", MODELS)
def test_a_wrapper_fits_no_other_model_than_the_one_asked_for(teeth, wrapper, name):
    formula, model = MODELS[name]
    with pytest.raises(pqlwcr.PqlwcrError, match=r"pqlwcr\.fit|r_bridge\.compare"):
        wrapper(formula, teeth, **model)


@pytest.mark.parametrize("name", ["strata", "ordinal", "nested", "ar1"])
def test_every_kind_of_model_is_exported(teeth, name, tmp_path):
    formula, model = MODELS[name]
    result = pqlwcr.fit(formula, teeth, **model, method="weighted")
    for fitted in (result, result.refit()):
        r_bridge.save_rds(fitted, tmp_path / "result.rds")
        frames = rdata.read_rds(tmp_path / "result.rds")
        assert list(frames["coefficients"]["estimate"]) == pytest.approx(
            list(fitted.tidy()["estimate"])
        )
        assert list(frames["fitted"]["resid"]) == pytest.approx(list(fitted.resid))
