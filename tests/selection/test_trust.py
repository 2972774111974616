"""Forced terms, wild counts, near copies, and the table to publish."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import on_all, quick, study, text_of, weighted
from scipy import stats

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning
from pqlwcr._selection.inference import controls

METHODS = [quick, weighted, lambda *given, **more: weighted(*given, criterion="cv", **more)]
QUIET = pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")


def wild(seed, n=54):
    """Counts that span decades, and three columns that do not act."""
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), random.integers(3, 20, n))
    means = np.exp(3.5 * random.standard_normal(n)[ids] + random.standard_normal(len(ids)))
    columns = {"a": random.integers(0, 2, n), "b": random.normal(size=n), "c": random.poisson(1, n)}
    data = pd.DataFrame({name: values[ids] for name, values in columns.items()})
    return data.assign(y=random.poisson(means), id=ids, w=1 / np.bincount(ids)[ids])


def near_copies(seed=0):
    data, random = study(p=8, seed=seed, slopes=(0.5, -0.4)), np.random.default_rng(seed + 1)
    return data.assign(x4=data["x0"] + 0.05 * random.standard_normal(len(data)), x6=-data["x0"])


@pytest.mark.parametrize("seed", range(8))
def test_a_fit_that_exists_is_found(seed):
    data = wild(seed)
    options = {"unpenalized": ["a", "b", "c"], "theta": 0.08}
    result = weighted("y ~ a + b + c | id", data, "negative_binomial", **options)
    x, mean = sm.add_constant(data[["a", "b", "c"]]), result.fittedvalues
    assert result.selected == ["a", "b", "c"]
    np.testing.assert_allclose(x.T @ (data["w"] * (data["y"] - mean) / (mean + 0.08)), 0, atol=1e-6)


def test_a_far_outlier_is_no_separation():
    data = study(p=3)
    data.loc[data["event"].idxmax(), "x0"] = 1e7
    rest = data.drop(index=data["event"].idxmax())
    with_it, without = (
        weighted("event ~ x0 | id", d, "binomial", unpenalized="x0", estimand="row")
        for d in (data, rest)
    )
    assert with_it.params["x0"] == pytest.approx(without.params["x0"], rel=1e-4)


def refusal(run, message):
    """The paper's method keeps collinear terms, so it only warns of them."""
    if run is quick and "constant" not in message:
        return pytest.warns(PqlwcrWarning, match=message)
    return pytest.raises(DataError, match=message)


@pytest.mark.parametrize("run", METHODS)
@pytest.mark.parametrize(
    ("term", "message"),
    [("k", "'k' cannot be estimated: it is constant"), ("twin", "collinear with 'w', 't'")],
)
def test_a_forced_term_without_an_estimate_is_named(data, run, term, message):
    given = f"y ~ x + w + t + {term} | g", data.assign(k=3.0, twin=data["w"] + data["t"])
    with refusal(run, message):
        assert term in run(*given, unpenalized=["w", "t", term]).selected
    assert {"x", "w", "t"} <= {*run(*given, unpenalized=["w", "t"]).selected}


@pytest.mark.parametrize("run", METHODS)
def test_powers_that_cannot_be_told_apart_are_refused_and_poly_works(data, run):
    data, powers = data.assign(year=2000 + data.index % 21), ["year", "I(year^2)", "I(year^3)"]
    with refusal(run, r"'I\(year\^3\)'.*'year', 'I\(year\^2\)'.*poly"):
        run(f"y ~ x + {' + '.join(powers)} | g", data, unpenalized=powers)
    assert len(run("y ~ x + poly(year, 3) | g", data, unpenalized="poly(year, 3)").selected) == 4


def test_a_forced_column_that_no_resample_draws_is_named():
    data = study(p=3)
    data = data.loc[data.index.repeat(1 + 3000 * (data.index == 0))].reset_index(drop=True)
    given = "y ~ x0 + rare | id", data.assign(rare=data.index == 0)
    with pytest.raises(DataError, match=r"'rare'.*varies in no resample.*method='weighted'"):
        quick(*given, unpenalized="rare")
    assert "rare" in weighted(*given, unpenalized="rare").selected


def test_a_fold_may_lack_a_forced_column():
    data = study(p=3).assign(rare=lambda d: d["id"] == 3)
    with pytest.warns(PqlwcrWarning, match="'rare' could not be estimated"):
        found = pqlwcr.cross_validate(
            "y ~ x0 + rare | id", data, method="weighted", unpenalized="rare"
        )
    assert found.frequency["rare"] == 0.8


@QUIET
def test_the_score_test_is_that_at_the_null_fit_and_its_interval_agrees():
    data = wild(3).assign(y=lambda d: d["y"] * (1 + 30 * d["a"]))
    inference = weighted("y ~ a | id", data, "negative_binomial", theta=0.1).infer()
    w, y = data["w"], data["y"]
    mean = np.average(y, weights=w)
    u = (w * (data["a"] - np.average(data["a"], weights=w)) * (y - mean)).groupby(data["id"]).sum()
    t = u.sum() ** 2 / (u @ u) * (1 - 1 / 108)
    expected = stats.chi2.sf(t * (1 + t * (u**4).sum() / (u @ u) ** 2 / 6), 1)
    assert 2 * stats.norm.sf(abs(inference.params["a"] / inference.bse["a"])) < expected
    assert inference.pvalues["a"] == pytest.approx(expected)
    for alpha, holds in ((0.999 * expected, True), (1.001 * expected, False)):
        low, high = inference.conf_int(alpha).loc["a"]
        assert (low < 0 < high) == holds


@QUIET
def test_wild_counts_discover_little_and_the_refit_warns():
    found, rejected, unwarned = 0, 0, 0
    for seed in range(40):
        given = "y ~ a + b + c | id", wild(seed), "negative_binomial"
        result = weighted(*given, theta=0.1, unpenalized=["a", "b", "c"])
        inference, refit = result.infer(), result.refit()
        limits = inference.conf_int()
        assert ((limits.prod(axis=1) > 0) == (inference.pvalues < 0.05)).all()
        found += bool(inference.discoveries())
        rejected += (sure := (refit.pvalues[1:] < 0.01).any())
        unwarned += sure and "too optimistic" not in text_of(refit)
    assert found <= 6 < rejected
    assert unwarned <= 2


def test_a_rare_column_whose_clusters_happen_to_agree_is_no_discovery():
    data = study(p=2, slopes=())
    held = data["id"].isin(data["id"].unique()[:4])
    data = data.assign(rare=held, y=data["y"].mask(held, 0.6 + 0.01 * data["x0"]))
    inference = weighted("y ~ x1 + rare | id", data).infer()
    assert inference.params["rare"] / inference.bse["rare"] > 5
    assert inference.pvalues["rare"] > 0.05
    assert inference.conf_int().loc["rare"].prod() < 0


@QUIET
@pytest.mark.parametrize("run", [quick, weighted])
def test_alternatives_follow_their_definition(run):
    data = near_copies()
    result, w = run(on_all("y"), data), 1 / data.groupby("id")["id"].transform("size")
    term = next(name for name in result.selected if name in ("x0", "x4", "x6"))
    others = [name for name in result.selected if name != term]

    def loss(*names):
        return sm.WLS(data["y"], sm.add_constant(data[[*others, *names]]), w).fit().ssr

    gains = pd.Series(
        {name: loss() - loss(name) for name in data.columns[:8] if name not in others}
    )
    odds = np.exp((gains / gains[term] - 1) * result.refit().tvalues[term] ** 2 / 2)
    table = result.alternatives().set_index(["term", "alternative"]).loc[term]
    np.testing.assert_allclose(table["probability"], (odds / odds.sum())[table.index], rtol=1e-5)
    if len(others) == 1:
        assert {"x0", "x6"} <= {*table.index} <= {"x0", "x4", "x6"}
        assert abs(table["correlation"]).min() > 0.99
        assert table["correlation"]["x0"] == pytest.approx(-table["correlation"]["x6"])


@QUIET
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_summaries_name_near_copies(response, family):
    result = weighted(on_all(response), near_copies(), family, fdr=0.01)
    assert "for the sets of alternatives" in text_of(result)
    assert "‡ The data cannot tell 'x" in text_of(result)
    assert "x1 ‡" not in text_of(result)
    assert len(result.plot("alternatives").get_yticklabels()) == 2
    plt.close("all")
    inference = result.infer()
    assert "'x0' (given 'x6'): each is constant" in text_of(
        inference
    ) or "'x6' (given 'x0')" in text_of(inference)
    assert "Little can be said of 'x4' (given 'x" in text_of(inference) or "x4" in result.selected
    assert inference.tidy().set_index("term")["overlaps"]["x4"] in ("x0", "x6")


@QUIET
def test_alternatives_of_whole_terms_and_of_forced_ones():
    data = study(p=3).assign(f=lambda d: pd.qcut(d["x0"], 4, labels=list("abcd")))
    data["g"] = data["f"].mask(data.index < 2, "a").cat.reorder_categories(list("dcba"))
    result = weighted("y ~ f + g + x1 + x2 | id", data, select="terms", unpenalized="x2")
    sets = result.alternatives().groupby("term")["alternative"].agg(set)
    assert sorted(sets, key=len) == [{"x1"}, {"x2"}, {"f", "g"}]
    assert result.alternatives()["correlation"].min() > 0.95
    assert weighted("x0 ~ x1 | id", data).alternatives().shape == (0, 4)


def test_a_near_copy_is_not_blamed_on_its_own_rarity():
    data = study(p=3).assign(marker=lambda d: 1.0 * (d["x0"] > 0))
    data["twin"] = data["marker"].mask(data.index == 7, 1 - data["marker"])
    with pytest.warns(
        PqlwcrWarning, match=r"'marker' \(given 'twin'\).*differs from those columns"
    ):
        weighted("y ~ marker + twin + x1 | id", data).infer()


def test_many_small_effects_are_warned_of():
    with pytest.warns(PqlwcrWarning, match="Many small effects"):
        weighted(on_all("y"), study(150, 150, slopes=[0.5, *[0.06, -0.06] * 70]))
    assert "Many small" not in text_of(weighted(on_all("y"), study(150, 150)))


def test_the_table_marks_both_lists_and_says_why_they_differ():
    data = study(p=6).assign(x4=lambda d: d["x0"] + 0.02 * d["x4"])
    result = weighted(on_all("y"), data, fdr=0.01)
    table = result.infer().summary().table
    assert {*table.index[table["selected"] == "yes"]} == {*result.selected}
    assert {*table.index[table["discovery"] == "yes"]} == {*result.infer().discoveries()}
    assert "Report the discoveries" in text_of(result.infer())
    assert f"Selected only: '{({'x0', 'x4'} & {*result.selected}).pop()}'" in text_of(
        result.infer()
    )
    assert "Report" not in text_of(weighted("y ~ x0 + x1 | id", data).infer())


@pytest.mark.parametrize("seed", range(6))
def test_the_dagger_agrees_with_the_weighted_method(seed):
    data = study(p=6, seed=seed, slopes=(0.5, 0.12, 0.2, 0.1))
    result, tested = quick(on_all("y"), data, aggregate="mean"), weighted(on_all("y"), data)
    marked = {name.split()[0] for name in result.summary().table.index if "†" in name}
    assert marked == {*result.selected} - {*tested.selected}


@pytest.mark.parametrize(("double", "single"), [(5, 1000), (5, 5)])
def test_wide_designs_find_the_same_controls(monkeypatch, double, single):
    data = study(p=30).assign(x7=lambda d: d["x7"] + 2 * d["x9"] - d["x0"])
    result = weighted(on_all("y"), data)
    expected = result.infer().tidy()
    monkeypatch.setattr(controls, "_DOUBLE_COLUMNS", double)
    monkeypatch.setattr(controls, "_SINGLE_COLUMNS", single)
    pd.testing.assert_frame_equal(result.infer().tidy(), expected)


def test_table_makers_get_each_level_s_own_p_value():
    from maketables.extractors import get_extractor

    data = study(p=3).assign(f=lambda d: pd.qcut(d["x0"], 3, labels=list("abc")))
    inference = weighted("y ~ f + x1 | id", data, select="terms").infer()
    table = get_extractor(inference).coef_table(inference)
    assert list(inference.pvalues.index) == ["f", "x1"]
    np.testing.assert_allclose(table["p"], inference.tidy(by_column=True)["p_value"])
