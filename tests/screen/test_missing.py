"""Responses with missing values, or with a group of zeros: all that can be tested is."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pqlwcr

SHOWN = ["estimate", "std_error", "df", "p_value"]


@pytest.mark.parametrize(
    ("clusters", "options"),
    [
        ("id", {}),
        ("id / tooth", {"weights": "reads"}),
        ("id", {"estimand": "row", "weights": "reads"}),
    ],
)
def test_each_response_gets_the_fit_of_its_own_rows(samples, counts, clusters, options):
    random = np.random.default_rng(0)
    samples["tooth"] = random.integers(3, size=len(samples))
    counts = counts.iloc[:, :4].mask(random.random((len(samples), 4)) < 0.3)
    formula = f"log1p(.) ~ week + site | {clusters}"
    table = pqlwcr.screen(formula, samples, counts, **options).tidy().set_index("response")
    for name, column in counts.items():
        alone = pqlwcr.screen(formula, samples[column.notna()], column.dropna(), **options).tidy()
        np.testing.assert_allclose(table.loc[name, SHOWN], alone[SHOWN], rtol=1e-6)


def test_under_independence_the_estimates_with_missing_values_are_those_of_gee(samples, counts):
    data = samples.assign(y=counts["taxon0"].mask(samples["week"] > 7), tooth=samples["reads"] % 3)
    found = pqlwcr.screen(". ~ week | id / tooth", data, ["y"], corstr="independence")
    expected = pqlwcr.gee("y ~ week | id / tooth", data.dropna())
    assert found.tidy()["estimate"][0] == pytest.approx(expected.params["week"])


def test_a_response_that_one_plate_lacks_is_tested_for_the_treatment():
    rows = np.arange(24)
    samples = pd.DataFrame(
        {"id": rows // 2, "trt": rows % 2, "plate": np.repeat(["a", "b", "c"], 8)}
    )
    y = np.random.default_rng(0).normal(size=(24, 1))
    y[:8] = np.nan
    found = pqlwcr.screen(". ~ trt + plate | id", samples, y)
    expected = stats.ttest_rel(y[9::2, 0], y[8::2, 0]).pvalue
    assert found.tidy("trt")["p_value"][0] == pytest.approx(expected)
    assert found.tidy("plate[T.b]")["note"][0].startswith("its missing values")
    assert found.tidy("plate[T.b]")[SHOWN].isna().all(axis=None)
    means = y[8:, 0].reshape(2, 4, 2).mean(axis=2)
    between = found.contrast("`plate[T.c]` - `plate[T.b]`")["p_value"][0]
    assert between == pytest.approx(stats.ttest_ind(*means).pvalue)


@pytest.mark.parametrize("n_present", [10, 16])
def test_presence_that_starts_from_none_gets_mcnemar_s_test(n_present):
    rows = np.arange(32)
    samples = pd.DataFrame({"id": rows // 2, "after": rows % 2})
    present = (samples["after"] * (samples["id"] < n_present)).to_frame("taxon")
    found = pqlwcr.screen(". ~ after | id", samples, present, "binomial")
    row = found.tidy().iloc[0]
    assert row["p_value"] == pytest.approx(stats.chi2.sf(n_present, 1), rel=1e-4)
    assert row["estimate"] == np.inf
    assert "score test" in row["note"]
    assert np.isfinite(found.plot("after").collections[1].get_offsets()).all()
    plt.close("all")


def test_a_group_of_zeros_leaves_the_other_terms_to_the_other_group(samples, counts):
    is_b = samples["arm"] == "b"
    y = (counts["taxon5"] * is_b).to_frame("y")
    options = {"family": "poisson", "corstr": "independence"}
    table = pqlwcr.screen(". ~ week + arm | id", samples, y, **options).tidy("week")
    alone = pqlwcr.screen(". ~ week | id", samples[is_b], y[is_b], **options).tidy()
    np.testing.assert_allclose(
        table[["estimate", "std_error"]], alone[["estimate", "std_error"]], rtol=1e-5
    )
    assert table["df"][0] <= 5


@pytest.mark.parametrize(
    ("left", "by_hand"),
    [
        ("ifelse(is.na(.), 0, .)", lambda c: c.fillna(0)),
        ("pmax(., 1, na.rm = TRUE)", lambda c: c.fillna(1).clip(lower=1)),
        ("ifelse(is.na(.), min(.) / 2, .)", lambda c: c.fillna(c.min() / 2)),
        ("is.na(.)", lambda c: 1 * c.isna()),
        ("I(. > 9)", lambda c: (1 * (c > 9)).where(c.notna())),
    ],
)
def test_the_left_side_decides_what_a_missing_value_becomes(samples, counts, left, by_hand):
    counts = counts.mask(np.random.default_rng(0).random(counts.shape) < 0.2)
    found = pqlwcr.screen(f"{left} ~ week | id", samples, counts)
    expected = pqlwcr.screen(". ~ week | id", samples, by_hand(counts))
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


def test_zeros_under_a_log_may_be_taken_as_missing(samples, counts):
    intensities = (counts + 0.5).mask(np.random.default_rng(0).random(counts.shape) < 0.1, 0)
    remedy = "ifelse(. == 0, NA, log2(.))"
    with pytest.raises(pqlwcr.DataError) as caught:
        pqlwcr.screen("log2(.) ~ week | id", samples, intensities)
    assert remedy in str(caught.value)
    expected = pqlwcr.screen(". ~ week | id", samples, np.log2(intensities[intensities > 0]))
    found = pqlwcr.screen(f"{remedy} ~ week | id", samples, intensities)
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


def test_a_factor_of_many_levels_takes_little_memory():
    """A matrix for each response and cluster would take 170 MB here."""
    ids = np.arange(240) // 2
    samples = pd.DataFrame({"id": ids, "batch": (ids % 30).astype(str)})
    y = np.random.default_rng(0).normal(size=(240, 200))
    tracemalloc.start()
    found = pqlwcr.screen(". ~ factor(batch) | id", samples, y, corstr="independence", n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert found.tidy("factor(batch)")["p_value"].notna().all()
