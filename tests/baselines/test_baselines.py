"""Penalized GEE and the naive lasso, against references that need no R."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import table
from scipy import linalg
from sklearn.linear_model import Lasso

import pqlwcr
from pqlwcr.simulate import example

STRUCTURES = ["independence", "exchangeable", "ar1"]


def textbook_step(data, beta, corstr, lam):
    """One step of Wang, Zhou and Qu's iteration, with each cluster's matrices written out."""
    x = sm.add_constant(data.filter(regex="^x")).to_numpy()
    residuals = data["y"].to_numpy()
    residuals = residuals - x @ beta
    clusters = list(data.groupby("id").indices.values())
    lags = [abs(np.subtract.outer(rows, rows)) for rows in clusters]
    paired = [lag == 1 if corstr == "ar1" else lag > 0 for lag in lags]
    products = [
        np.outer(residuals[rows], residuals[rows])[pair]
        for rows, pair in zip(clusters, paired, strict=True)
    ]
    alpha = 0 if corstr == "independence" else np.concatenate(products).mean()
    weights = linalg.block_diag(
        *(np.linalg.inv(alpha ** (lag if corstr == "ar1" else lag > 0)) for lag in lags)
    )
    slopes = np.where(abs(beta) <= lam, lam, np.maximum(3.7 * lam - abs(beta), 0) / 2.7)
    ridge = len(clusters) * np.r_[0, (slopes / (abs(beta) + 1e-6))[1:]]
    inverse = np.linalg.inv(x.T @ weights @ x + np.diag(ridge))
    scores = np.array([x[rows].T @ (weights @ residuals)[rows] for rows in clusters])
    return beta + inverse @ (scores.sum(axis=0) - ridge * beta), np.linalg.norm(
        scores @ inverse, axis=0
    )


@pytest.mark.parametrize("per_cluster", [False, True])
@pytest.mark.parametrize("p", [6, 150])
@pytest.mark.parametrize("corstr", STRUCTURES)
def test_pgee_takes_the_textbook_step_on_narrow_and_wide_data(corstr, p, per_cluster):
    data = example(3, p=p, n=30, rho=0.3).data
    if per_cluster:
        first = data.filter(regex="^x").groupby(data["id"]).transform("first")
        data = first.assign(id=data["id"], y=data["y"] / 6 + 2 * first["x1"])
    data["y"] /= 2
    before, after = (
        pqlwcr.pgee("y ~ . | id", data, corstr=corstr, lam=0.3, max_iter=n, tol=0) for n in (4, 5)
    )
    stepped, errors = textbook_step(data, before.raw_params.to_numpy(), corstr, 0.3)
    np.testing.assert_allclose(after.raw_params, stepped, atol=1e-8)
    np.testing.assert_allclose(before.bse.dropna(), errors[before.params != 0], rtol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_pgee_without_a_penalty_is_gee(family):
    data = table()
    data["y"] = {"gaussian": data.y, "binomial": 1 * (data.w + data.x > 0), "poisson": data.t}[
        family
    ]
    ours = pqlwcr.pgee("y ~ x + z + offset(w / 9) | g", data, family, lam=0, tol=1e-12)
    model = getattr(sm.families, family.title())()
    expected = sm.GEE(
        data.y, sm.add_constant(data[["x", "z"]]), data.g, family=model, offset=data.w / 9
    ).fit()
    np.testing.assert_allclose(ours.raw_params, expected.params, atol=1e-6)
    np.testing.assert_allclose(ours.bse, expected.bse, atol=1e-6)


def test_pgee_s_cross_validation_holds_out_whole_clusters():
    data = example(3, p=5, n=12).data
    tuned = pqlwcr.pgee("y ~ . | id", data, lam=[2, 0.3], n_folds=12)
    for lam, loss in tuned.cv.items():
        errors = [
            held["y"]
            - pqlwcr.pgee("y ~ . | id", data.drop(held.index), lam=lam).raw_params
            @ sm.add_constant(held.filter(regex="^x"), has_constant="add").to_numpy().T
            for _, held in data.groupby("id")
        ]
        assert loss == pytest.approx(np.sum(np.concatenate(errors) ** 2))
    assert tuned.lam == tuned.cv.idxmin()


def test_pgee_warns_of_an_impossible_correlation_and_offers_the_cure():
    data = example(3, p=5, rho=0.8).data.eval("y = 2 * y")
    with pytest.warns(pqlwcr.PqlwcrWarning, match="dispersion='estimate'"):
        assert pqlwcr.pgee("y ~ . | id", data, corstr="exchangeable", lam=0.2).correlation > 1
    cured = pqlwcr.pgee("y ~ . | id", data, corstr="exchangeable", lam=0.2, dispersion="estimate")
    assert cured.correlation == pytest.approx(0.8, abs=0.15)


def test_pgee_warns_where_its_zero_matters_and_of_separation(data):
    with pytest.warns(pqlwcr.PqlwcrWarning, match="Rescale"):
        pqlwcr.pgee("y ~ I(1e4 * x) | g", data, lam=0)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="separate"):
        pqlwcr.pgee("y ~ x | g", data.assign(y=data.x > 0), "binomial", lam=0.01)


def test_the_lasso_at_a_given_lambda_is_scikit_learn_s():
    data = example(1).data
    x = data.filter(regex="^x")
    expected = Lasso(0.05, tol=1e-14, max_iter=100_000).fit(x / x.std(ddof=0), data["y"])
    ours = pqlwcr.naive_lasso("y ~ . | id", data, lam=0.05)
    np.testing.assert_allclose(
        ours.params, np.r_[expected.intercept_, expected.coef_ / x.std(ddof=0)], atol=1e-8
    )


def test_the_lasso_s_bic_counts_all_rows():
    data = example(2, p=20).data
    path = pqlwcr.path(data.filter(regex="^x"), data["y"], "binomial", penalty="lasso")
    best = np.argmin(path.deviance + np.log(len(data)) * np.count_nonzero(path.coef, axis=1))
    assert pqlwcr.naive_lasso("y ~ . | id", data, "binomial").lam == pytest.approx(path.lam[best])


@pytest.mark.parametrize(
    "method",
    [pqlwcr.pgee, pqlwcr.naive_lasso, lambda *a, **k: pqlwcr.naive_lasso(*a, criterion="cv", **k)],
)
def test_baselines_read_and_predict_as_fit_does(data, tmp_path, method):
    data.loc[5, "x"] = np.nan
    data.assign(k=1).sample(frac=1, random_state=0).to_csv(tmp_path / "table.csv", index=False)
    result, from_file = (
        method("y ~ . | g", given, unpenalized="w") for given in (data, tmp_path / "table.csv")
    )
    assert {"x", "z", "w", "f[T.c]"} <= set(result.selected)
    np.testing.assert_allclose(from_file.params[result.params.index], result.params, atol=1e-7)
    np.testing.assert_allclose(result.predict(data).dropna(), result.fittedvalues)
    assert list(result.tidy()["term"]) == ["Intercept", *result.selected]
    assert "dropped 1 row" in str(result)


@pytest.mark.parametrize(
    "options",
    [
        {"corstr": "exch"},
        {"dispersion": 0},
        {"n_folds": 1},
        {"n_folds": 99},
        {"tol": -1},
        {"lam": -1},
    ],
)
def test_pgee_s_arguments(data, options):
    with pytest.raises(pqlwcr.ArgumentError, match=next(iter(options))):
        pqlwcr.pgee("y ~ x | g", data, **options)
