"""Moderation toward a trend, for pairs and other small designs."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pqlwcr


def pairs(n=3, width=3000, slope=0.0):
    """The variances are 6 / χ² on 6, times a trend in the mean. The first tenth change."""
    random = np.random.default_rng(0)
    samples = pd.DataFrame({"id": np.arange(2 * n) // 2, "arm": np.arange(2 * n) % 2})
    means = random.uniform(0, 40, width)
    spreads = 0.2 * np.exp(-slope * means) * np.sqrt(6 / random.chisquare(6, width))
    y = means + random.normal(0, 0.3, (n, width))[samples["id"]]
    y += spreads * random.normal(size=y.shape)
    y[1::2, : width // 10] += 1
    return samples, y


def test_the_variance_is_the_mean_of_the_paired_t_test_s_and_the_prior_s():
    samples, y = pairs(slope=0.05)
    found = pqlwcr.screen(". ~ arm | id", samples, y)
    table, prior = found.tidy(), found._record.of("arm").trend
    assert prior.df == pytest.approx(6, abs=2)
    borrows = table["df"] > 2.5
    assert 0.98 < borrows.mean() < 1
    own = stats.ttest_rel(y[1::2], y[::2])
    np.testing.assert_allclose(table["p_value"][~borrows], own.pvalue[~borrows])
    np.testing.assert_allclose(table["df"][borrows], 2 + prior.df)
    variances = (table["estimate"] / own.statistic) ** 2
    implied = ((2 + prior.df) * table["std_error"] ** 2 - 2 * variances) / prior.df
    true = 2 / 3 * (0.2 * np.exp(-0.05 * y.mean(axis=0))) ** 2
    np.testing.assert_allclose(implied[borrows], true[borrows], rtol=0.4)
    assert np.mean(table["p_value"][300:] < 0.05) == pytest.approx(0.05, abs=0.015)


@pytest.mark.r("limma")
def test_three_pairs_find_what_limma_finds(tmp_path):
    samples, y = pairs(slope=0.02)
    np.savetxt(tmp_path / "y.txt", y.T)
    code = (
        "library(limma); y <- as.matrix(read.table('y.txt'));"
        "fit <- lmFit(y, model.matrix(~ gl(3, 2) + rep(0:1, 3)));"
        "cat(eBayes(fit, trend = TRUE)$t[, 4])"
    )
    printed = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, stderr=subprocess.PIPE)
    table = pqlwcr.screen(". ~ arm | id", samples, y).tidy()
    ratios = table["estimate"] / table["std_error"] / np.array(printed.split(), float)
    assert np.quantile(abs(ratios - 1), 0.95) < 0.06
    assert np.mean(table["q_value"][:300] < 0.1) > 0.9


def test_fixed_effects_for_the_pairs_change_nothing():
    samples, y = pairs(n=4, width=200)
    plain = pqlwcr.screen(". ~ arm | id", samples, y).tidy()
    fixed = pqlwcr.screen(". ~ factor(id) + arm | id", samples, y).tidy("arm")
    np.testing.assert_allclose(fixed["p_value"], plain["p_value"], rtol=1e-6)


def test_a_response_with_fewer_pairs_borrows_a_larger_variance():
    samples, y = pairs(n=8)
    y[:8, ::2] = np.nan
    table = pqlwcr.screen(". ~ arm | id", samples, y).tidy()
    variances = table["std_error"] ** 2
    assert variances[::2].median() / variances[1::2].median() == pytest.approx(2, abs=0.2)
    assert np.mean(table["p_value"][300::2] < 0.05) == pytest.approx(0.05, abs=0.02)


def test_a_whole_factor_in_four_people_keeps_its_level():
    random = np.random.default_rng(0)
    samples = pd.DataFrame({"id": np.arange(12) // 3, "dose": ["a", "b", "c"] * 4})
    y = random.normal(size=(12, 5000)) * np.sqrt(6 / random.chisquare(6, 5000))
    table = pqlwcr.screen(
        ". ~ dose | id", samples, y + random.normal(size=(4, 5000))[samples["id"]]
    )
    assert table.tidy("dose")["df"].median() > 3
    assert 0.01 < np.mean(table.tidy("dose")["p_value"] < 0.05) < 0.06
