"""Interactions as a family of hypotheses of their own."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import pqlwcr
from pqlwcr._input.formula import terms
from pqlwcr._selection.auto import interactions, scan

FORMULA = "y ~ .^2 | id"


def study(p=6, size=0.0, seed=0, n=150):
    """Columns of mean 5. x0 to x2 have main effects, and x0:x1 and x3:x4 interact by `size`."""
    random = np.random.default_rng(seed)
    ids = np.arange(4 * n) // 4
    z = random.standard_normal((len(ids), p))
    y = 0.5 * z[:, :3].sum(axis=1) + size * (z[:, 0] * z[:, 1] + z[:, 3] * z[:, 4])
    y += 0.6 * random.standard_normal(n)[ids] + 0.8 * random.standard_normal(len(ids))
    return pd.DataFrame(5 + z).add_prefix("x").assign(y=y, id=ids)


def auto(formula, data, **options):
    return pqlwcr.fit(formula, data, method="auto", **{"fdr": 0.01} | options)


def pairs_of(result):
    return [name for name in result.selected_terms if ":" in name]


@pytest.mark.parametrize("options", [{"n_resamples": 50}, {"method": "weighted"}])
def test_the_other_methods_warn_of_a_stand_in_and_the_remedy_works(options):
    data = study()
    with pytest.warns(pqlwcr.PqlwcrWarning, match="stands in for its main effects") as caught:
        result = pqlwcr.fit(FORMULA, data, **options)
    (diagnostic,) = (own.message._diagnostic for own in caught)
    assert list(diagnostic.terms) == pairs_of(result)
    assert "method='auto'" in diagnostic.remedy
    assert str(diagnostic) in result.summary().notes
    assert auto(FORMULA, data).selected == ["x0", "x1", "x2"]


def test_a_real_interaction_gets_no_warning():
    result = pqlwcr.fit(FORMULA, study(size=0.4), method="weighted", hierarchy=True, fdr=0.01)
    assert pairs_of(result) == ["x0:x1", "x3:x4"]


@pytest.mark.parametrize("p", [6, 40])
def test_interactions_are_found_with_and_without_main_effects_in_any_units(p):
    data = study(p, 0.4)
    result = auto(FORMULA, data)
    assert result.selected == ["x0", "x1", "x2", "x3", "x4", "x0:x1", "x3:x4"]
    moved = auto(FORMULA, data.assign(x0=1000 - 3 * data["x0"], x4=data["x4"] / 1e4 - 1))
    assert moved.selected == result.selected
    pd.testing.assert_series_equal(moved.predict(), result.predict(), rtol=1e-5)


def test_a_curved_main_effect_passes_for_no_interaction():
    data = study(seed=1).assign(
        x1=lambda d: d["x0"] + 0.5 * d["x1"], x5=lambda d: d["x0"] + 0.5 * d["x5"]
    )
    data["y"] += 0.5 * (data["x0"] - 5) ** 2
    by_hand = pqlwcr.fit(FORMULA, data, method="weighted", hierarchy=True, fdr=0.01)
    assert pairs_of(by_hand)
    result = auto(FORMULA, data)
    assert not pairs_of(result)
    assert not [name for name in result.infer().discoveries(0.01) if ":" in name]


def test_a_scan_selects_what_all_formed_pairs_would(monkeypatch, tmp_path):
    data = study(25, 0.4).assign(x4=lambda d: pd.cut(d["x4"], [0, 4.5, 5.5, 10], labels=[*"abc"]))
    monkeypatch.setattr(interactions, "SHORTLIST", 20)
    scanned = auto(FORMULA, data)
    monkeypatch.setattr(terms, "_MOST_LISTED", 25)
    formed = auto(FORMULA, data)
    assert len(scanned.params) < 70 < 325 < len(formed.params)
    assert pairs_of(scanned) == ["x0:x1", "x3:x4"]
    pd.testing.assert_frame_equal(scanned.tidy(), formed.tidy())
    assert "of 325 terms" in str(scanned)
    assert "2 of 300 interactions" in " ".join(str(scanned.infer()).split())
    pair = "x3:x4"
    assert scanned.infer().qvalues[pair] == pytest.approx(formed.infer().qvalues[pair], rel=0.5)

    scanned.save(tmp_path / "model")
    again = pqlwcr.load(tmp_path / "model")
    assert str(again) == str(scanned)
    pd.testing.assert_series_equal(again.predict(data), formed.predict())
    assert again.plot("network")
    assert again.refit().plot_effect("x3", by="x4")


def test_the_scan_ranks_by_the_scores_of_the_formed_products(monkeypatch):
    data = study(24).assign(id=lambda d: d.index)
    monkeypatch.setattr(interactions, "SHORTLIST", 10)
    monkeypatch.setattr(scan, "_BLOCK_CELLS", 100)
    data["y"] = np.random.default_rng(5).standard_normal(len(data))
    result = auto(FORMULA, data, fdr=1e-6)
    centred = data - data.mean()
    scores = {
        f"{a}:{b}": centred[a] * centred[b] * centred["y"]
        for a, b in combinations(data.filter(like="x"), 2)
    }
    statistics = pd.Series({name: u.sum() ** 2 / (u @ u) for name, u in scores.items()})
    assert {*result.params.filter(like=":").index} == {*statistics.nlargest(10).index}


@pytest.mark.slow
def test_what_the_formula_and_the_arguments_say_of_a_pair_holds_in_a_scan():
    data = study(25, 0.4)
    assert pairs_of(auto("y ~ .^2 - x0:x1 | id", data)) == ["x3:x4"]
    assert pairs_of(auto(FORMULA, data, penalty_factor={"x3:x4": np.inf})) == ["x0:x1"]
    assert pairs_of(auto(FORMULA, data, penalty_factor={"x3": np.inf})) == ["x0:x1"]
    assert pairs_of(auto(FORMULA, data, unpenalized="x9:x7")) == ["x0:x1", "x3:x4", "x7:x9"]
    holes = data.assign(x3=data["x3"].mask(data.index % 20 == 0))
    filled = auto(FORMULA, holes, missing="impute")
    assert pairs_of(filled) == ["x0:x1", "x3:x4"]
    pd.testing.assert_series_equal(filled.predict(holes), filled.predict())
    with pytest.raises(pqlwcr.ArgumentError, match=r"penalty_factor=\{'x20:x21': 1\}"):
        auto(FORMULA, data).infer("x20:x21")
    assert auto(FORMULA, data, penalty_factor={"x20:x21": 1}).infer("x20:x21").pvalues.notna().all()


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(scan, "MOST_COLUMNS", 24)
    with pytest.raises(pqlwcr.ArgumentError, match="25 columns are too many to scan"):
        auto(FORMULA, study(25))


def test_q_values_are_benjamini_and_hochberg_s_within_each_family():
    data = study(size=0.4)
    options = {"method": "weighted", "hierarchy": True, "unpenalized": ["x0", "x2"], "fdr": 0.01}
    inference = pqlwcr.fit(FORMULA, data, **options).infer()
    table = inference.tidy()
    assert dict(table["family"].value_counts()) == {
        "interaction": 15,
        "main effect": 4,
        "unpenalized": 2,
    }
    for _, own in table.groupby("family"):
        assert list(own["q_value"]) == pytest.approx(
            multipletests(own["p_value"], method="fdr_bh")[1]
        )
    found = [name for name in inference.discoveries() if ":" in name]
    widened = inference.conf_int(0.05 * len(found) / 15).loc[found]
    pd.testing.assert_frame_equal(inference.conf_int(fdr=0.1).loc[found], widened)
