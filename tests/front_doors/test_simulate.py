"""The paper's examples have the moments that it states."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import pqlwcr
from pqlwcr.simulate import correlated_binary, example


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.slow
def test_the_marginal_model_is_the_stated_one(number):
    case = example(number, p=5, n=40_000)
    sizes = case.data.groupby("id").size()
    np.testing.assert_allclose(
        sizes.value_counts(normalize=True).sort_index(), [9 / 16, 6 / 16, 1 / 16], atol=0.01
    )
    assert set(sizes) == ({2, 4, 15} if number % 2 else {4, 6, 10})
    x = case.data[case.beta.index]
    np.testing.assert_allclose(x.corr()["x1"], 0.4 ** np.arange(5), atol=0.01)
    family = sm.families.Gaussian() if number % 2 else sm.families.Binomial()
    by_cluster, by_row = (
        sm.GLM(case.data["y"], sm.add_constant(x), family, var_weights=weights).fit().params
        for weights in (1 / sizes[case.data["id"]].to_numpy(), None)
    )
    truth = np.r_[case.intercept, case.beta]
    np.testing.assert_allclose(by_cluster, truth, atol=0.03)
    assert (abs(by_row - truth).max() > 0.08) == (number <= 2)


def test_errors_are_exchangeable():
    case = example(3, p=4, rho=0.8, n=20_000)
    errors = (case.data["y"] - case.data[case.beta.index] @ case.beta).groupby(case.data["id"])
    np.testing.assert_allclose(
        np.cov(errors.first(), errors.last()), [[1, 0.8], [0.8, 1]], atol=0.03
    )


@pytest.mark.parametrize(
    ("link", "mean"), [("logit", 0.6225), ("probit", 0.6915), ("cloglog", 0.8077)]
)
def test_binary_pairs_follow_the_gaussian_copula(link, mean):
    y = correlated_binary(
        np.full(100_000, 0.5), np.tile(np.arange(50_000), 2), 0.6, link=link
    ).reshape(2, -1)
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([stats.norm.ppf(mean)] * 2)
    assert y.mean() == pytest.approx(mean, abs=0.007)
    assert y.prod(axis=0).mean() == pytest.approx(both, abs=0.007)


@pytest.mark.parametrize(
    "call",
    [
        lambda: example(5),
        lambda: example(1, p=3),
        lambda: example(1, rho=1.5),
        lambda: correlated_binary([0], [1, 1]),
        lambda: correlated_binary([np.nan], [1]),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(pqlwcr.ArgumentError):
        call()
