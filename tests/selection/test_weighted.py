"""The weighted method: cross-validation, score tests and steps, and the check that uses them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import (
    MODELS,
    arrays,
    assert_same_fit,
    entry_pvalues,
    exit_pvalues,
    on_all,
    quick,
    study,
    text_of,
    weighted,
)
from scipy import stats

import pqlwcr
from pqlwcr import ArgumentError, PqlwcrWarning
from pqlwcr._estimation import INDEPENDENCE
from pqlwcr._estimation.models.fitting import fit_columns
from pqlwcr._estimation.variances.evidence import Evidence
from pqlwcr._estimation.variances.self_normalized import SelfNormalized
from pqlwcr._selection.clusters import Clusters
from pqlwcr._solver.problem import Groups

TRUE = ["x0", "x1", "x2"]
FAMILIES = {"y": "gaussian", "event": "binomial", "count": "poisson"}


def score_test(data, response, given, tested):
    """The self-normalized cluster score test, from its definition and a fit by statsmodels."""
    w = 1 / data.groupby("id")["id"].transform("size").to_numpy()
    family, x = (
        getattr(sm.families, FAMILIES[response].title())(),
        sm.add_constant(data[given]).to_numpy(),
    )
    mean = sm.GLM(data[response].to_numpy(), x, family, var_weights=w).fit(tol=1e-13).mu
    information, ids = w * family.variance(mean), data["id"].to_numpy()
    inverse = np.linalg.inv(x.T * information @ x)
    tilde = data[tested] - x @ inverse @ (x.T * information @ data[tested].to_numpy())
    u = tilde.mul(w * (data[response] - mean), axis=0).groupby(ids).sum().to_numpy()
    sums = pd.DataFrame(x * information[:, None]).groupby(ids).sum().to_numpy()
    taken = np.sum(sums @ inverse * sums / np.bincount(ids, information)[:, None])
    statistic = u.sum(axis=0) @ np.linalg.solve(u.T @ u, u.sum(axis=0))
    statistic, df = statistic * (1 - taken / len(u) * (1 if len(tested) > 1 else 0.5)), len(tested)
    leverages = np.diag(u @ np.linalg.solve(u.T @ u, u.T))
    return stats.chi2.sf(
        statistic + statistic**2 * (leverages @ leverages) / (2 * df * (df + 2)), df
    )


@pytest.mark.parametrize("response", FAMILIES)
def test_score_tests_follow_their_definition(response):
    data = study(p=8)
    record = weighted(on_all(response), data, FAMILIES[response], lam=9)._record
    design, groups = record.design, Groups.of(np.array([2, 1, 3, 1, 1]))
    estimate = fit_columns(design, record.family, INDEPENDENCE, np.array([0, 1, 2]))
    outside = [["x3", "x4", "x5"], ["x6"], ["x7"]]
    expected = [1, 1, *(score_test(data, response, TRUE, tested) for tested in outside)]
    np.testing.assert_allclose(entry_pvalues(estimate, groups, np.arange(8)), expected, rtol=1e-6)
    if response == "y":
        expected = [
            score_test(data, "y", ["x2"], TRUE[:2]),
            score_test(data, "y", TRUE[:2], ["x2"]),
        ]
        np.testing.assert_allclose(exit_pvalues(estimate, Groups.of(np.array([2, 1]))), expected)


@pytest.mark.parametrize("fdr", [0.05, 0.5])
@pytest.mark.parametrize("response", FAMILIES)
def test_fdr_returns_the_unpenalized_fit_of_terms_that_each_pass(response, fdr):
    data = study()
    result = weighted(on_all(response), data, FAMILIES[response], fdr=fdr)
    chosen = result.selected
    assert chosen[:3] == TRUE
    for name in chosen:
        others = [other for other in chosen if other != name]
        assert score_test(data, response, others, [name]) < 0.8 * fdr * len(chosen) / 30
    np.testing.assert_allclose(result.params[["Intercept", *chosen]], result.refit().params)


@pytest.mark.slow
def test_fdr_keeps_its_rate_and_finds_what_resamples_miss():
    shares, found, resampled = [], 0, 0
    for seed in range(40):
        data = study(p=60, seed=seed, slopes=(0.2, -0.2, 0.3))
        chosen = set(weighted(on_all("y"), data).selected)
        shares.append(len(chosen - {*TRUE}) / max(len(chosen), 1))
        found += len(chosen & {*TRUE})
        resampled += len({*quick(on_all("y"), data, n_resamples=50).selected} & {*TRUE})
    assert np.mean(shares) < 0.1 + 2 * stats.sem(shares)
    assert found > 1.3 * resampled


def test_the_score_s_tail_is_that_of_random_signs():
    u = np.random.default_rng(0).standard_t(4, 60)
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (60, 100_000))
    record = weighted("y ~ x0 | id", study(n=60))._record
    equations = fit_columns(record.design, record.family, INDEPENDENCE, record.support).equations
    scores = (u * signs.T)[..., None]
    evidence = Evidence(
        equations=equations,
        totals=scores.sum(axis=1),
        scores=scores,
        cleared=None,
        basis=None,
        n_others=0,
    )
    pvalues = SelfNormalized().pvalues(evidence)
    assert 0.0016 < np.mean(pvalues < 0.002) < 0.0024
    assert np.mean(stats.chi2.sf((u @ signs) ** 2 / (u @ u), 1) < 0.002) < 0.0016


def test_forward_steps_go_beyond_the_start():
    data = study(n=400, p=60, slopes=[0.5, -0.5] * 20)
    assert weighted(on_all("y"), data, fdr=0.01).selected == [f"x{d}" for d in range(40)]
    assert len(weighted(on_all("y"), data, max_terms=25).selected) == 25


@pytest.mark.parametrize("response", ["y", "event"])
def test_cv_picks_the_least_held_out_deviance_over_whole_clusters(response):
    data, family, grid = study(), FAMILIES[response], np.geomspace(0.3, 0.01, 6)
    result = weighted(
        on_all(response), data, family, criterion="cv", penalty="lasso", lam=grid, rng=3
    )
    folds = Clusters(result._record.candidates).folds(5, np.random.default_rng(3))[data["id"]]
    w, loss = 1 / data.groupby("id")["id"].transform("size"), np.zeros(6)
    for step, lam in enumerate(grid):
        for fold in range(5):
            part = weighted(on_all(response), data[folds != fold], family, penalty="lasso", lam=lam)
            held = data[folds == fold]
            loss[step] += w[held.index] @ part.family.deviance(held[response], part.predict(held))
    np.testing.assert_allclose(result.cv["deviance"], loss / 120, rtol=1e-6)
    assert result.lam == grid[loss.argmin()]
    assert_same_fit(
        result, weighted(on_all(response), data, family, penalty="lasso", lam=result.lam)
    )
    assert "keeps many false terms" in text_of(result)


def test_cv_runs_on_while_the_loss_falls():
    data = study(n=400, p=200, slopes=[0.4, -0.4] * 35)
    result = weighted(on_all("y"), data, criterion="cv")
    assert result.selected[:70] == [f"x{d}" for d in range(70)]
    assert result.cv["deviance"].idxmin() < len(result.cv) - 1


@pytest.mark.parametrize("criterion", ["fdr", "cv"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_engines_agree_in_every_family(model, criterion):
    x, y = arrays(*model, n=450, p=4)
    data = (
        pd.DataFrame(x)
        .add_prefix("x")
        .assign(y=y, id=np.arange(450) // 3, o=np.linspace(0, 0.02, 450))
    )
    options = {
        "link": model[1],
        "criterion": criterion,
        "unpenalized": "x3",
        "penalty": "mcp",
        "lam": [0.2, 0.05, 0.01],
    }
    fast, plain = (
        weighted("y ~ . + offset(o) | id", data, model[0], **options, engine=e)
        for e in ("numba", "numpy")
    )
    assert "x3" in fast.selected
    np.testing.assert_allclose(fast.params, plain.params, atol=1e-6)


@pytest.mark.parametrize("criterion", ["fdr", "cv"])
def test_row_order_units_and_threads_change_nothing(criterion):
    data = study()
    first = weighted(on_all("event"), data, "binomial", criterion=criterion)
    other = data.sample(frac=1, random_state=0).assign(x0=lambda d: 1e6 * d["x0"] + 1e8)
    moved = weighted(on_all("event"), other, "binomial", criterion=criterion)
    np.testing.assert_allclose(moved.fittedvalues.sort_index(), first.fittedvalues, atol=1e-7)
    threaded = weighted(on_all("event"), data, "binomial", criterion=criterion, n_jobs=2)
    assert threaded.params.equals(first.params)


@pytest.mark.parametrize("criterion", ["fdr", "cv"])
def test_pooling_rows_with_the_same_covariates_changes_nothing(criterion):
    data = study(slopes=(0, 0, 0.6)).assign(o=lambda d: 1e-13 * d.index)
    pooled, whole = (
        weighted(f"event ~ x2 + x5 + x8{offset} | id", data, "binomial", criterion=criterion)
        for offset in ("", " + offset(o)")
    )
    assert len(pooled._record.design.pooled.y) == 120 < len(whole._record.design.pooled.y)
    assert_same_fit(pooled, whole)
    if criterion == "cv":
        np.testing.assert_allclose(pooled.cv["deviance"], whole.cv["deviance"])
    pd.testing.assert_frame_equal(pooled.infer().tidy(), whole.infer().tidy(), rtol=1e-6)


def test_few_clusters_are_pointed_out_and_cv_still_predicts():
    data = study(n=25, p=100, slopes=(1.5, -1.5))
    with pytest.warns(PqlwcrWarning, match=r"25 clusters are few.*method='auto'"):
        assert "are few" in text_of(weighted(on_all("y"), data))
    assert weighted(on_all("y"), data, criterion="cv").selected[:2] == ["x0", "x1"]
    rare = study().assign(event=lambda d: d["event"] * (d["id"] < 10))
    with pytest.warns(PqlwcrWarning, match="worth about"):
        weighted(on_all("event"), rare, "binomial")


def test_a_separating_or_repeated_column_costs_the_others_nothing():
    data = study().assign(
        sure=lambda d: d["event"] * (d.index % 3 == 0), twin=lambda d: 2 * d["x0"] + d["x1"]
    )
    with pytest.warns(PqlwcrWarning, match="'sure' passed the test but is left out"):
        result = weighted(on_all("event"), data, "binomial", fdr=0.01)
    assert len({"x0", "x1", "twin"} & {*result.selected}) == 2
    assert (
        "sure"
        in weighted(on_all("event"), data, "binomial", criterion="cv", penalty="lasso").selected
    )


@pytest.mark.parametrize("run", [quick, weighted])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_separated_unpenalized_level_is_named_and_the_remedies_work(run, level):
    data = study().assign(f=lambda d: np.array(list("abcd"))[d["id"] % 4])
    data.loc[data["f"] == level, "event"] = 0
    with pytest.raises(pqlwcr.DataError, match=rf"unpenalized 'f\[(T\.)?{level}\]' separates"):
        run("event ~ x0 + f | id", data, "binomial", unpenalized="f")
    merged = data.assign(f=data["f"].replace(level, "b"))
    assert "x0" in run("event ~ x0 + f | id", merged, "binomial", unpenalized="f").selected


def test_a_product_whose_part_separates_is_left_out():
    data = study(p=3).assign(z=lambda d: d["event"] * (d.index % 3 == 0))
    options = {"hierarchy": True, "unpenalized": "x1", "fdr": 0.999}
    with pytest.warns(PqlwcrWarning, match="left out"):
        result = weighted("event ~ x0 * z + x1 | id", data, "binomial", **options)
    assert result.selected == ["x0", "x1"]


def test_an_effect_so_strong_that_a_few_clusters_dominate_is_kept():
    data = study(n=60, p=40)
    data["count"] = np.random.default_rng(0).poisson(np.exp(1 + 3 * data["x2"]))
    with pytest.warns(PqlwcrWarning, match="'x2' is kept because it halves"):
        assert "x2" in weighted(on_all("count"), data, "poisson").selected


def test_the_summary_checks_the_resamples_on_all_rows():
    data = study(p=60, slopes=(1, -0.17, 0, 0.2))
    result = quick(on_all("y"), data, n_resamples=100, criterion="ebic")
    assert result.selected == ["x0"]
    assert "All rows together support 'x" in text_of(result)
    missed = [name for name in weighted(on_all("y"), data).selected if name != "x0"]
    assert {"x1", "x3"} <= {*missed}
    assert f"support {str(missed)[1:-1]}, which" in text_of(result)
    forced = quick(
        on_all("y"), data, lam=0.02, aggregate={"x7": 0} | {f"x{d}": np.inf for d in range(8, 60)}
    )
    assert "x7 †" in text_of(forced)
    assert "x0 †" not in text_of(forced)
    assert "agrees with the selection" in text_of(quick("y ~ x0 | id", data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "weigted"}, "Did you mean 'weighted'"),
        ({"n_resamples": 500}, "n_resamples means nothing"),
        ({"aggregate": "hard"}, "aggregate means nothing"),
        ({"criterion": "bic"}, "belongs to method='resampling'"),
        ({"criterion": "cv", "fdr": 0.1}, "fdr means nothing"),
        ({"lam": 0.1, "fdr": 0.1}, "criterion='fdr'"),
        ({"fdr": 10}, "between 0 and 1"),
        ({"lam": 0.001, "max_terms": 1}, "more than max_terms=1"),
        ({"method": "resampling", "fdr": 0.1}, "method='weighted'"),
        ({"method": "resampling", "criterion": "cv"}, "belongs to method='weighted'"),
    ],
)
def test_arguments_that_mean_nothing_are_refused(data, options, message):
    with pytest.raises(ArgumentError, match=message):
        weighted("y ~ . | g", data, **options)


def test_a_result_says_what_only_the_other_method_has(data):
    result = weighted("y ~ . | g", data)
    assert (result.method, hasattr(result, "frequency"), hasattr(result, "cv")) == (
        "weighted",
        False,
        False,
    )
    for ask in (
        lambda: result.frequency,
        lambda: result.reaggregate("mean"),
        lambda: result.resample_rows(0),
    ):
        with pytest.raises(ArgumentError, match="method='resampling'"):
            ask()
    with pytest.raises(ArgumentError, match="other method"):
        result.plot("spread")
    with pytest.raises(ArgumentError, match="method='weighted'"):
        _ = quick("y ~ . | g", data).lam


def test_progress_bars(data, capsys):
    weighted("y ~ . | g", data, criterion="cv", progress=True).infer(progress=True)
    shown = capsys.readouterr().err
    assert " paths" in shown
    assert " columns" in shown
