"""Algorithm 1: resampling, tuning and aggregation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, arrays, assert_same_fit, quick
from scipy import optimize, stats

import pqlwcr
from pqlwcr.simulate import correlated_binary, example


def clustered(x, y, sizes):
    ids = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame(x).add_prefix("x").assign(y=y, id=ids)


def resample(result, data, k):
    rows = data.iloc[result.resample_rows(k)]
    return rows.filter(regex="^x").to_numpy(), rows["y"].to_numpy()


def test_a_resample_has_one_uniformly_drawn_row_of_each_cluster(data):
    data.loc[[0, 7], "x"] = np.nan
    result = quick("y ~ x | g", data, n_resamples=2000)
    rows = np.array([result.resample_rows(k) for k in range(2000)])
    assert (data["g"].to_numpy()[rows] == np.arange(60)).all()
    counts = np.bincount(rows.ravel(), minlength=len(data))
    assert counts[[0, 7]].sum() == 0
    kept = data.dropna()
    expected = 2000 / kept.groupby("g")["g"].transform("size")
    assert 0.001 < stats.chisquare(counts[kept.index], expected, ddof=59).pvalue < 0.999


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("lam", [None, 0.12, [0.5, 0.2, 0.1]])
def test_a_resample_equals_path_on_its_rows(number, lam):
    case = example(number, p=30)
    result = quick(case.formula, case.data, case.family, lam=lam)
    for k in range(5):
        path = pqlwcr.path(*resample(result, case.data, k), case.family, lam=lam)
        step = np.argmin(abs(path.lam - result.resample_lam[k]))
        np.testing.assert_allclose(
            result.resample_params.iloc[k], np.r_[path.intercept[step], path.coef[step]], atol=1e-6
        )


@pytest.mark.parametrize("criterion", ["bic", "ebic"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "quasibinomial"])
def test_a_resample_chooses_the_lowest_criterion_under_the_cap(family, criterion):
    case = example(1 if family == "gaussian" else 2, p=100)
    result = quick(case.formula, case.data, family, criterion=criterion, max_terms=9)
    price = np.log(200) + 2 * np.log(100) * (criterion == "ebic")
    for k in range(10):
        path = pqlwcr.path(*resample(result, case.data, k), family, max_terms=9)
        fit = path.deviance if family == "binomial" else 200 * np.log(path.deviance / 200)
        best = np.argmin(fit + price * np.count_nonzero(path.coef, axis=1))
        np.testing.assert_allclose(result.resample_params.iloc[k, 1:], path.coef[best], atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_engines_agree_on_a_whole_fit(model):
    data = clustered(*arrays(*model, n=600, p=30), [3] * 200)
    fast, plain = (
        quick("y ~ . | id", data, model[0], link=model[1], n_resamples=3, engine=e)
        for e in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast.resample_params, plain.resample_params, atol=1e-6)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.slow
def test_engines_agree_on_wide_data(number):
    case = example(number, p=500)
    fast, plain = (
        quick(case.formula, case.data, case.family, engine=e) for e in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast.resample_params, plain.resample_params, atol=1e-6)


def test_ending_early_changes_no_choice_in_the_paper_s_example():
    case = example(1)
    early, whole = (
        quick(case.formula, case.data, n_resamples=100, max_terms=cap) for cap in (None, 37)
    )
    pd.testing.assert_frame_equal(early.resample_params, whole.resample_params)


@pytest.mark.parametrize("rule", [0.3, {"x1": 1.0, "x2": 10.0, "x9": 0.0}, "stable", "mean"])
def test_aggregation_minimizes_the_paper_s_objective(rule):
    case = example(2, p=12)
    result = quick(case.formula, case.data, "binomial", n_resamples=60, aggregate=rule)
    for term, estimates in result.resample_params.drop(columns="Intercept").items():
        threshold = estimates.var(ddof=0) / (2 * abs(estimates.mean()) or 1)
        if rule != "stable":
            threshold = (
                rule.get(term, threshold)
                if isinstance(rule, dict)
                else 0
                if rule == "mean"
                else rule
            )
        best = optimize.minimize_scalar(
            lambda b, e=estimates, t=threshold: ((e - b) ** 2).mean() + t * abs(b),
            bounds=(-5, 5),
            method="bounded",
            options={"xatol": 1e-9},
        )
        assert result.params[term] == pytest.approx(best.x, abs=1e-6)
        assert result.frequency[term] == (estimates != 0).mean()


def test_the_hard_rule_keeps_the_stable_rule_s_columns_at_their_plain_mean():
    case = example(2, p=100)
    hard = quick(case.formula, case.data, "binomial", n_resamples=60)
    stable, kept = hard.reaggregate("stable"), hard.selected
    assert (hard.aggregate, kept) == ("hard", stable.selected)
    assert len(kept) < np.count_nonzero(hard.frequency)
    np.testing.assert_allclose(hard.params[kept], hard.resample_params[kept].mean())
    assert (abs(stable.params[kept]) < abs(hard.params[kept])).all()


@pytest.mark.parametrize(
    "options", [{}, {"aggregate": "stable"}, {"aggregate": "stable", "select": "terms"}]
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(data, options):
    noisy = data.assign(y=data["y"] + 3 * np.sin(np.arange(len(data)) ** 2))
    tables = [
        quick("y ~ x + z + f | g", noisy, n_resamples=60, rng=rng, **options).tidy()
        for rng in range(40)
    ]
    by_term = pd.concat(tables).groupby("term")
    ratios = by_term["estimate"].std() / by_term["mc_error"].mean()
    np.testing.assert_allclose(ratios[["x", "z", "f[T.c]"]], 1, atol=0.3)


def test_the_intercept_keeps_predictions_level_when_slopes_are_shrunk(data):
    far = data.assign(x=data["x"] + 1e4, w=data["w"] - 1e4)
    near, moved = (quick("y ~ x + z + w | g", frame, aggregate=0.5) for frame in (data, far))
    np.testing.assert_allclose(moved.fittedvalues, near.fittedvalues, atol=1e-7)
    plain = near.reaggregate("mean")
    np.testing.assert_allclose(plain.params, plain.resample_params.mean())


def test_unpenalized_terms_take_the_plain_mean(data):
    result = quick("y ~ . + z:w | g", data, unpenalized=["w:z", "f", "t"], aggregate=100)
    kept = ["t", "f[T.b]", "f[T.c]", "z:w"]
    assert result.selected == kept
    np.testing.assert_allclose(result.params[kept], result.resample_params[kept].mean())


def test_an_offset_is_a_known_part_of_the_mean(data):
    assert_same_fit(quick("y ~ x + z + offset(w) | g", data), quick("I(y - w) ~ x + z | g", data))


@pytest.mark.parametrize(("engine", "n_resamples"), [("numba", 100), ("numpy", 50)])
@pytest.mark.slow
def test_the_number_of_jobs_changes_nothing(data, engine, n_resamples):
    one, two = (
        quick("y ~ x + z | g", data, engine=engine, n_resamples=n_resamples, n_jobs=j)
        for j in (1, 2)
    )
    pd.testing.assert_frame_equal(one.resample_params, two.resample_params, check_exact=True)


def test_the_seed_matters(data):
    first, again, other = (
        quick("y ~ . | g", data, rng=rng).params for rng in (1, np.random.default_rng(1), 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("p", [50, 500])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_defaults_find_the_true_terms_and_nothing_in_noise(number, p):
    case = example(number, p=p)
    true = list(case.beta.index[case.beta != 0])
    assert pqlwcr.fit(case.formula, case.data, case.family).selected == true
    noise = example(number, p=p + 20, rng=1).data.drop(columns=[f"x{d}" for d in range(1, 21)])
    assert pqlwcr.fit(case.formula, noise, case.family).selected == []


@pytest.mark.slow
def test_clusters_of_one_row_bring_fewer_false_terms_than_under_bic():
    false = {"auto": 0, "bic": 0}
    for seed in range(30):
        random = np.random.default_rng(seed)
        sizes = random.choice([1, 1, 2, 4], 200)
        x = random.standard_normal((sizes.sum(), 100))
        data = clustered(x, random.poisson(np.exp(0.5 * x[:, 0] - 0.5 * x[:, 1])), sizes)
        for criterion in false:
            selected = quick(
                "y ~ . | id", data, "poisson", criterion=criterion, n_resamples=100
            ).selected
            assert selected[:2] == ["x0", "x1"]
            false[criterion] += len(selected) - 2
    assert false["auto"] <= 0.3 * 30
    assert false["auto"] < false["bic"] / 2


@pytest.mark.parametrize(("family", "n"), [("gaussian", 200), ("binomial", 600)])
def test_a_dozen_clear_terms_are_not_cut(family, n):
    random = np.random.default_rng(0)
    x, ids = random.standard_normal((4 * n, 200)), np.repeat(np.arange(n), 4)
    eta = x[:, :12] @ np.tile([1, -1], 6)
    y = eta + random.standard_normal(4 * n) if family == "gaussian" else correlated_binary(eta, ids)
    result = quick("y ~ . | id", clustered(x, y, [4] * n), family, n_resamples=100)
    assert result.selected == [f"x{d}" for d in range(12)]


def test_choosing_the_cap_keeps_strong_binary_effects_from_inflating():
    random = np.random.default_rng(0)
    x, ids = random.standard_normal((1000, 500)), np.repeat(np.arange(200), 5)
    data = clustered(x, correlated_binary(1.5 * (x[:, 0] - x[:, 1]), ids), [5] * 200)
    chosen, fixed = (
        quick("y ~ . | id", data, "binomial", n_resamples=100, max_terms=cap) for cap in (None, 10)
    )
    target = chosen.refit().params["x0"]
    assert abs(chosen.params["x0"] - target) < 0.15 < abs(fixed.params["x0"] - target)


def test_a_few_nearly_separated_fits_do_not_drown_strong_terms():
    random = np.random.default_rng(100_013)
    sizes = random.choice([4, 6, 10], 200)
    x = random.standard_normal((sizes.sum(), 500))
    y = correlated_binary(1.5 * (x[:, 0] - x[:, 1]), np.repeat(np.arange(200), sizes), rng=random)
    given = "y ~ . | id", clustered(x, y, sizes), "binomial"
    with pytest.warns(pqlwcr.PqlwcrWarning, match="separation"):
        drowned = pqlwcr.fit(*given, max_terms=16)
    assert drowned.selected == []
    assert any("Most resamples chose 'x0'" in note for note in drowned.summary().notes)
    assert pqlwcr.fit(*given).selected == ["x0", "x1"]


def test_wald_finds_weak_signals_that_stable_misses():
    found = {"stable": 0, "wald": 0}
    for seed in range(6):
        case = example(3, p=200, rng=seed)
        weak = case.data.assign(y=case.data["y"] - 0.85 * case.data[case.beta.index] @ case.beta)
        result = quick(case.formula, weak, n_resamples=200)
        for rule in found:
            assert set(result.reaggregate(rule).selected) <= {"x1", "x2", "x3", "x4"}
            found[rule] += len(result.reaggregate(rule).selected)
    assert found["wald"] > found["stable"]


def test_reaggregating_equals_fitting_with_that_rule(data):
    result = quick("y ~ . | g", data)
    before = result.params
    for rule in ("wald", "mean", 0.4, {"f": 9}):
        assert_same_fit(result.reaggregate(rule), quick("y ~ . | g", data, aggregate=rule))
    assert result.params.equals(before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "guassian"}, "Did you mean 'gaussian'"),
        ({"link": "logti"}, "Did you mean 'logit'"),
        ({"link": "probit"}, "for probabilities"),
        ({"penalty": "ridge"}, "Choose from 'scad'"),
        ({"concavity": 2}, "above 2"),
        ({"penalty": "lasso", "concavity": 3}, "no concavity"),
        ({"unpenalized": ["xx"]}, "Did you mean 'x'"),
        ({"unpenalized": 3}, "names of terms"),
        ({"n_resamples": 0}, "n_resamples must be a whole number"),
        ({"n_resamples": 2.5}, "n_resamples must be a whole number"),
        ({"n_resamples": 10**10}, "limit of 1,000,000"),
        ({"n_jobs": 100_000}, "limit of 1,024"),
        ({"lam": -1}, "not negative"),
        ({"lam": [0.1, np.nan]}, "finite"),
        ({"lam": []}, "lam must be"),
        ({"lam": "0.1"}, "lam must be"),
        ({"lam": 0.001, "max_terms": 1}, "more than max_terms=1"),
        ({"criterion": "aic"}, "Choose from"),
        ({"max_terms": 0}, "at least 1"),
        ({"aggregate": "stabel"}, "Did you mean 'stable'"),
        ({"aggregate": -1}, "not negative"),
        ({"aggregate": {"nope": 1}}, "not in the model"),
        ({"standardize": "no"}, "True or False"),
        ({"missing": "omit"}, "Choose from"),
        ({"context": np.log}, "map names"),
        ({"rng": -1}, "rng must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"progress": "yes"}, "progress"),
        ({"engine": "c"}, "Choose from"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(pqlwcr.ArgumentError, match=message):
        quick("y ~ . | g", data, **options)


@pytest.mark.parametrize(("n", "level"), [(50, -2), (30, -1), (100, -3.5)])
def test_few_events_leave_the_true_term_and_the_event_rate(n, level):
    random = np.random.default_rng(0)
    x, ids = random.standard_normal((8 * n, 20)), np.repeat(np.arange(n), 8)
    data = clustered(x, correlated_binary(level + 1.5 * x[:, 0], ids, 0), [8] * n)
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        result = quick("y ~ . | id", data, "binomial", n_resamples=200)
    assert result.selected == ["x0"]
    assert result.fittedvalues.mean() == pytest.approx(data["y"].mean())


def test_few_clusters_bring_fewer_false_terms_than_under_bic():
    false = {"auto": 0, "bic": 0}
    for seed in range(20):
        random, ids = np.random.default_rng(seed), np.repeat(np.arange(20), 8)
        x, y = random.standard_normal((20, 20))[ids], random.normal(random.normal(size=20)[ids])
        for criterion in false:
            false[criterion] += len(
                quick(
                    "y ~ . | id", clustered(x, y, [8] * 20), criterion=criterion, n_resamples=100
                ).selected
            )
    assert false["auto"] < false["bic"] / 2
