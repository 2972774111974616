"""A screen's numbers, against closed forms, plain loops and other programs."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import pqlwcr
from pqlwcr._screening import block

FORMULA = "log1p(.) ~ week * arm | id"


def columns_of(samples):
    is_b = samples["arm"] == "b"
    return np.c_[np.ones(len(samples)), samples["week"], is_b, samples["week"] * is_b]


def balanced(n=10, n_responses=5, seed=0):
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), 5)
    samples = pd.DataFrame({"id": ids, "t": np.tile(np.arange(-2.0, 3), n), "arm": ids % 2})
    walks = random.standard_normal((n, 5, n_responses)).cumsum(axis=1)
    return samples, walks.reshape(5 * n, -1)


def test_with_few_responses_a_balanced_trial_gets_the_t_tests_of_means_and_slopes():
    samples, y = balanced()
    found = pqlwcr.screen(". ~ t * arm | id", samples, y)
    by_person = y.reshape(10, 5, -1)
    for term, values in (("arm", by_person.mean(1)), ("t:arm", np.arange(-2, 3) @ by_person / 10)):
        expected = stats.ttest_ind(values[1::2], values[::2])
        table = found.tidy(term)
        np.testing.assert_allclose(table["df"], 8)
        np.testing.assert_allclose(table["p_value"], expected.pvalue)
        np.testing.assert_allclose(table["conf_low"], expected.confidence_interval().low)
        np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(expected.pvalue))


def test_the_moderated_variance_is_a_mean_of_the_own_and_the_prior_s():
    samples, y = balanced(n_responses=200)
    found = pqlwcr.screen(". ~ t * arm | id", samples, y)
    table = found.tidy("t:arm")
    prior = found._record.of("t:arm").prior
    by_person = y.reshape(10, 5, -1)
    t = np.arange(-2.0, 3)
    slopes = t @ by_person / 10
    own = (slopes[::2].var(0, ddof=1) + slopes[1::2].var(0, ddof=1)) / 5
    model = (by_person - slopes[:, None] * t[:, None]).var(1, ddof=2).mean(0) / 10 * 2 / 5
    borrowed = table["df"] - 8
    assert np.mean(np.isclose(borrowed, prior.df)) > 0.9
    assert 0 < prior.df <= 8 + 1e-9
    expected = (8 * own + borrowed * prior.ratio * model) / table["df"]
    np.testing.assert_allclose(table["std_error"] ** 2, expected)
    assert found._record.of("arm").prior.df == 0  # it is constant in clusters


def test_rows_that_count_alike_get_generalized_least_squares(samples, counts):
    found = pqlwcr.screen(FORMULA, samples, counts, estimand="row")
    same = samples["id"].to_numpy()[:, None] == samples["id"].to_numpy()
    correlations = found._record.correlations
    assert len(set(correlations)) > 2
    estimates = found.tidy().pivot(index="response", columns="term", values="estimate")
    for name, rho in zip(counts, correlations, strict=True):
        sigma = rho * same + (1 - rho) * np.eye(len(same))
        expected = sm.GLS(np.log1p(counts[name]), columns_of(samples), sigma).fit().params
        own = estimates.loc[name, ["week", "arm[T.b]", "week:arm[T.b]"]]
        np.testing.assert_allclose(own, expected[1:])


@pytest.mark.filterwarnings("ignore:12 clusters")
@pytest.mark.parametrize("estimand", ["cluster", "row"])
@pytest.mark.parametrize(
    ("left", "family"), [("log1p(.)", "gaussian"), (".", "poisson"), ("I(. > 9)", "binomial")]
)
def test_under_independence_the_estimates_are_those_of_fit(samples, counts, left, family, estimand):
    right = " ~ week + arm + offset(log(reads / 1000)) | id"
    options = {"estimand": estimand, "weights": "reads"}
    found = pqlwcr.screen(left + right, samples, counts, family, corstr="independence", **options)
    data = samples.join(counts)
    options |= {"method": "weighted", "unpenalized": ["week", "arm"]}
    refit = pqlwcr.fit(left.replace(".", "taxon5") + right, data, family, **options).refit()
    own = found.tidy().query("response == 'taxon5'")["estimate"]
    np.testing.assert_allclose(own, refit.params[1:], rtol=1e-6)


def test_the_negative_binomial_solves_its_equations_at_the_moments_theta(samples, counts):
    found = pqlwcr.screen(
        ". ~ week * arm | id",
        samples,
        counts,
        "negative_binomial",
        estimand="row",
        corstr="independence",
    )
    y, x = counts["taxon0"], columns_of(samples)
    mean = sm.GLM(y, x, sm.families.Poisson()).fit().mu
    alpha = np.sum((y - mean) ** 2 - mean) / np.sum(mean**2)
    expected = sm.GLM(y, x, sm.families.NegativeBinomial(alpha=alpha)).fit(tol=1e-12).params
    own = found.tidy().query("response == 'taxon0'")["estimate"]
    np.testing.assert_allclose(own, expected[1:], rtol=1e-5)


def test_counts_get_the_larger_of_wald_s_and_the_score_test_s_p_value():
    """With equal sizes, the score test of an arm is the t test of the people's mean counts."""
    samples, walks = balanced(n_responses=15)
    y = np.random.default_rng(0).poisson(np.exp(2 + walks))
    table = pqlwcr.screen(". ~ arm | id", samples, y, "poisson", corstr="independence").tidy()
    means = y.reshape(10, 5, -1).mean(axis=1)
    a, b = means[::2], means[1::2]
    errors = np.sqrt(sum(stats.sem(arm) ** 2 / arm.mean(0) ** 2 for arm in (a, b)))
    np.testing.assert_allclose(table["std_error"], errors, rtol=1e-6)
    wald = 2 * stats.t.sf(abs(np.log(b.mean(0) / a.mean(0))) / errors, table["df"])
    score = 2 * stats.t.sf(abs(stats.ttest_ind(a, b).statistic), 8)
    assert (score > 2 * wald).any()
    np.testing.assert_allclose(table["p_value"], np.maximum(wald, score), rtol=1e-5)
    holds_zero = (table["conf_low"] <= 0) & (table["conf_high"] >= 0)
    assert (holds_zero == (table["p_value"] > 0.05)).all()


@pytest.mark.r("clubSandwich")
def test_a_whole_factor_gets_clubsandwich_s_test(tmp_path):
    samples, y = balanced(n=12, n_responses=1)
    samples = samples.assign(y=y[:, 0], site=np.array(["x", "y", "z"])[samples["id"] % 3])
    samples.to_csv(tmp_path / "samples.csv")
    code = (
        "library(clubSandwich); d <- read.csv('samples.csv'); fit <- lm(y ~ t * site, d);"
        "test <- Wald_test(fit, constrain_zero(5:6), 'CR2', cluster = d$id);"
        "cat(format(c(test$df_denom, test$p_val), digits = 12))"
    )
    printed = subprocess.check_output(["Rscript", "-e", code], cwd=tmp_path, stderr=subprocess.PIPE)
    table = pqlwcr.screen(". ~ t * site | id", samples, ["y"]).tidy("t:site")
    np.testing.assert_allclose(table[["df", "p_value"]], [[*map(float, printed.split())]])


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_whole_term_s_test_does_not_depend_on_its_baseline_or_units(samples, counts, family):
    first = pqlwcr.screen(". ~ week * site | id", samples, counts, family).tidy("week:site")
    changed = samples.assign(
        week=1e6 * samples["week"] + 1e7, site=samples["site"].replace("z", "a")
    )
    second = pqlwcr.screen(". ~ week * site | id", changed, counts, family).tidy("week:site")
    assert first["p_value"].notna().all()
    np.testing.assert_allclose(first["p_value"], second["p_value"], rtol=1e-5)


@pytest.mark.parametrize("spread", [0, 3], ids=["random walks", "slopes that differ"])
def test_drifting_series_keep_the_level(spread):
    samples, y = balanced(n=12, n_responses=10_000)
    slopes = spread * np.random.default_rng(1).standard_normal((12, 10_000))
    y += slopes[samples["id"]] * samples[["t"]].to_numpy()
    pvalues = pqlwcr.screen(". ~ t * arm | id", samples, y).tidy("t:arm")["p_value"]
    assert 0.04 < np.mean(pvalues < 0.05) < 0.06
    assert np.mean(pvalues < 0.005) < 0.0075


def test_a_bloom_moves_no_other_log_ratio(samples, counts):
    counts = counts.iloc[:, 3:].where(counts > 5, 0)
    grown = counts.assign(taxon3=counts["taxon3"] * np.where(samples["arm"] == "b", 100, 1))
    shares = grown.div(grown.sum(axis=1), axis=0)
    assert len(pqlwcr.screen("log(. + 1e-4) ~ arm | id", samples, shares).discoveries("arm")) > 5
    with pytest.warns(pqlwcr.PqlwcrWarning, match="sparse"):
        found = pqlwcr.screen("clr(.) ~ arm | id", samples, shares)
    assert found.discoveries("arm", 0.2) == ["taxon3"]
    assert found.tidy()["estimate"].median() == pytest.approx(0, abs=1e-12)
    logs = np.log(grown.clip(lower=grown[grown > 0].min(axis=1) / 2, axis=0))
    by_hand = pqlwcr.screen(". ~ arm | id", samples, logs.sub(logs.mean(axis=1), axis=0)).tidy()
    of_median = np.pi / 2 * 27 / np.sum(1 / by_hand["std_error"]) ** 2
    np.testing.assert_allclose(
        found.tidy()["std_error"] ** 2, by_hand["std_error"] ** 2 + of_median
    )


@pytest.mark.parametrize("family", ["gaussian", "negative_binomial"])
def test_blocks_and_workers_change_nothing(samples, counts, family, monkeypatch):
    left = "clr(.)" if family == "gaussian" else "."
    whole = pqlwcr.screen(f"{left} ~ week * arm | id", samples, counts, family).tidy()
    monkeypatch.setattr(block, "_BLOCK_CELLS", 1500)
    divided = pqlwcr.screen(f"{left} ~ week * arm | id", samples, counts, family, n_jobs=2).tidy()
    pd.testing.assert_frame_equal(whole, divided, rtol=1e-8)
