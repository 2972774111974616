"""The refit and the test for informative cluster size."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import quick
from scipy import stats

import pqlwcr
from pqlwcr.simulate import example

TRUE = "y ~ x1 + x2 + x3 | id"


def forced(case, data=None):
    """A result that holds the first three columns, whatever the data say."""
    data = case.data if data is None else data
    return quick(TRUE, data, case.family, unpenalized=["x1", "x2", "x3"], n_resamples=1)


def gee(case, weighted):
    data = case.data
    weights = 1 / data.groupby("id")["y"].transform("size") if weighted else None
    family = sm.families.Binomial() if case.family == "binomial" else sm.families.Gaussian()
    x = sm.add_constant(data[["x1", "x2", "x3"]])
    return sm.GEE(data["y"], x, data["id"], family=family, weights=weights).fit(ctol=1e-12)


@pytest.mark.parametrize("number", [1, 2])
def test_the_uncorrected_refit_is_weighted_gee(number):
    case = example(number, p=4)
    refit, expected = forced(case).refit(correction=False), gee(case, weighted=True)
    np.testing.assert_allclose(refit.params, expected.params, atol=1e-8)
    np.testing.assert_allclose(refit.cov_params(), expected.cov_params(), atol=1e-9)
    np.testing.assert_allclose(refit.conf_int(0.1), expected.conf_int(0.1), atol=1e-7)
    np.testing.assert_allclose(refit.pvalues, expected.pvalues, atol=1e-7)
    np.testing.assert_allclose(refit.predict(case.data), expected.fittedvalues, atol=1e-7)


def test_the_correction_is_the_jackknife_for_least_squares():
    case = example(1, p=4, n=30)
    refit = forced(case).refit()
    moves = np.array(
        [
            forced(case, case.data[case.data["id"] != i]).refit().params - refit.params
            for i in range(1, 31)
        ]
    )
    np.testing.assert_allclose(refit.cov_params(), moves.T @ moves, rtol=1e-6)
    np.testing.assert_allclose(
        refit.conf_int()["conf_high"], refit.params + stats.t.ppf(0.975, 26) * refit.bse
    )


def test_a_term_that_rests_on_one_cluster_has_no_error(data):
    result = quick("y ~ x + I(g == 3) | g", data, unpenalized="I(g == 3)")
    assert list(result.refit().bse.isna()) == [False, False, True]
    assert "rests on a single cluster" in str(result)


def test_a_refit_that_cannot_be_done_says_why_and_the_summary_still_shows(data):
    result = quick("y ~ x + w + I(x + w) + z + I(x - z) | g", data, lam=0.3, aggregate="mean")
    with pytest.raises(pqlwcr.DataError, match="collinear"):
        result.refit()
    assert "collinear" in str(result)
    assert result.tidy()["refit_estimate"].isna().all()
    wide = example(1, p=300, n=30)
    with pytest.raises(pqlwcr.DataError, match="cannot be refitted on 30 clusters"):
        quick(wide.formula, wide.data, aggregate="mean", n_resamples=300).refit()


def test_the_ics_statistic_is_the_jackknife_wald_statistic():
    case = example(1, p=4, n=40)

    def gap(data):
        estimates = forced(case, data).ics_test().estimates
        return (estimates["by_cluster"] - estimates["by_row"]).to_numpy()

    test, whole = forced(case).ics_test(), gap(case.data)
    moves = np.array([gap(case.data[case.data["id"] != i]) - whole for i in range(1, 41)])
    np.testing.assert_allclose(test.estimates["by_row"], gee(case, weighted=False).params)
    assert test.statistic == pytest.approx(
        whole @ np.linalg.solve(moves.T @ moves, whole), rel=1e-5
    )
    assert test.df == 4
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 4))


@pytest.mark.parametrize(("number", "low", "high"), [(2, 0.8, 1), (4, 0, 0.12)])
@pytest.mark.slow
def test_the_ics_test_tells_the_examples_apart(number, low, high):
    rejected = [
        forced(example(number, p=3, rng=seed)).ics_test().pvalue < 0.05 for seed in range(100)
    ]
    assert low < np.mean(rejected) < high


def test_equal_sizes_leave_nothing_to_test(data):
    test = quick("y ~ x | g", data.groupby("g").head(2)).ics_test()
    assert test.df == 0
    assert np.isnan(test.pvalue)
    assert "nothing to test" in str(test)


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_spread_over_seeds():
    case = example(2, p=4, n=100)
    tables = [
        quick(
            TRUE, case.data.assign(x3=case.data.x3 + 5), "binomial", n_resamples=100, rng=seed
        ).tidy()
        for seed in range(100)
    ]
    estimates, errors = (
        np.array([table[name] for table in tables]) for name in ("estimate", "mc_error")
    )
    np.testing.assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.2)
