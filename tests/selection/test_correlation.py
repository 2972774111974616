"""Working correlations: against dense matrices, and what they gain and keep."""

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, arrays, assert_same_fit, quick, study, text_of, weighted
from scipy import linalg

import pqlwcr
from pqlwcr import ArgumentError, DataError, PqlwcrWarning
from pqlwcr._cli import main
from pqlwcr.sklearn import PQLWCR

STRUCTURES = [{"corstr": "exchangeable"}, {"corstr": "ar1", "time": "t"}]
FORMULA = "y ~ x0 + x1 + x2 + x3 | id"


def visits(seed=0, **more):
    data = study(**{"p": 6, "seed": seed} | more)
    gaps = np.random.default_rng(seed).choice([0.5, 1, 1, 2.5], len(data))
    return data.assign(t=pd.Series(gaps).groupby(data["id"]).cumsum())


def dense(data, result, structure):
    """W of docs/correlation.md, cluster by cluster."""

    def parts(times):
        apart = abs(np.subtract.outer(times, times))
        inverse = np.linalg.inv(result.correlation ** (apart if structure == "ar1" else apart > 0))
        return inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum(), inverse.sum()

    worth, blocks = result._record.correlation.worth, []
    for _, times in data.groupby("id")["t"]:
        m, p = len(times), parts(times.to_numpy())[0]
        blocks.append(np.ones((m, m)) / m**2 + ((worth - 1 / m) * p / np.trace(p) if m > 1 else 0))
    return linalg.block_diag(*blocks)


@pytest.mark.parametrize("options", STRUCTURES)
def test_the_fit_and_its_errors_follow_the_definition(options):
    data = visits()
    result = weighted(FORMULA, data.sample(frac=1, random_state=0), **options)
    w, x = dense(data, result, options["corstr"]), np.c_[np.ones(len(data)), data[result.selected]]
    beta = np.linalg.solve(x.T @ w @ x, x.T @ w @ data["y"])
    u = pd.DataFrame(x * (w @ (data["y"] - x @ beta))[:, None]).groupby(data["id"]).sum()
    parts = np.linalg.solve(x.T @ w @ x, u.T)
    refit = result.refit(correction=False)
    np.testing.assert_allclose(refit.params, beta)
    np.testing.assert_allclose(refit.cov_params(), parts @ parts.T, atol=1e-12)


@pytest.mark.parametrize("options", STRUCTURES)
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_a_penalized_fit_is_stationary(options, response, family):
    data, formula = visits(), FORMULA.replace("y", response)
    result = weighted(
        formula, data, family, penalty="lasso", lam=0.06, standardize=False, **options
    )
    mean = result.fittedvalues.to_numpy()
    root = np.sqrt(result.family.variance(mean))
    scores = root * (dense(data, result, options["corstr"]) @ ((data[response] - mean) / root))
    pull, slopes = scores @ data[["x0", "x1", "x2", "x3"]] / 120, result.params[1:]
    assert result.selected
    assert abs(scores.sum()) < 1e-5
    np.testing.assert_allclose(pull[slopes != 0], 0.06 * np.sign(slopes[slopes != 0]), atol=1e-6)
    assert (abs(pull[slopes == 0]) <= 0.06).all()


@pytest.mark.parametrize("options", STRUCTURES)
def test_equal_sizes_give_gee(options):
    data = visits(n=240).groupby("id").filter(lambda rows: len(rows) >= 4).groupby("id").head(4)
    data = data.assign(t=data.groupby("id").cumcount())
    by_cluster, by_row = (
        weighted(FORMULA, data, estimand=e, **options) for e in ("cluster", "row")
    )
    if options["corstr"] == "exchangeable":
        assert_same_fit(by_cluster, by_row)
    else:  # the plain mean of the rows is not quite AR(1)'s
        np.testing.assert_allclose(by_cluster.params, by_row.params, atol=0.03)


@pytest.mark.slow
def test_it_finds_more_and_informative_size_does_not_bias_it():
    found, slopes = np.zeros(2), []
    for seed in range(12):
        data = visits(seed, p=20, slopes=(0.12, -0.12))
        data["y"] += 1.5 * np.random.default_rng(seed).standard_normal(120)[data["id"]]
        for place, options in enumerate(({}, STRUCTURES[0])):
            chosen = weighted("y ~ . - event - count - t | id", data, **options).selected
            found[place] += len({"x0", "x1"} & {*chosen})
        case = pqlwcr.simulate.example(1, p=5, rng=seed)
        fits = (
            weighted(case.formula, case.data, corstr="exchangeable", estimand=e)
            for e in ("cluster", "row")
        )
        slopes.append([fit.params["x1"] - case.beta["x1"] for fit in fits])
    assert found[1] > 2 * found[0]
    assert abs(np.mean(slopes, axis=0)[0]) < 0.06 < 0.3 < abs(np.mean(slopes, axis=0)[1])


@pytest.mark.filterwarnings("ignore:The working correlation was estimated")
@pytest.mark.parametrize("criterion", ["fdr", "cv"])
@pytest.mark.parametrize("model", MODELS)
def test_every_family_solves_its_equations(model, criterion):
    x, y = arrays(*model, n=450, p=4)
    data = pd.DataFrame(x).add_prefix("x").assign(y=y, id=np.arange(450) // 3, t=np.arange(450) % 3)
    options = {"link": model[1], "criterion": criterion, "unpenalized": "x0", **STRUCTURES[0]}
    result = weighted(FORMULA, data, model[0], **options)
    refit, family = result.refit(), result.family
    root = np.sqrt(family.variance(refit.fittedvalues))
    pearson = dense(data, result, "exchangeable") @ (refit.resid / root)
    scores = family.link.derivative(refit.predict(kind="link")) / root * pearson
    np.testing.assert_allclose(scores @ data[refit.selected], 0, atol=1e-6)
    assert result.infer().pvalues.notna().all()


def test_the_correlation_is_recovered_whatever_the_unit_of_time():
    random, data = np.random.default_rng(0), visits(n=1500)
    gaps, errors = data.groupby("id")["t"].diff().to_numpy(), random.standard_normal(len(data))
    for row in np.flatnonzero(gaps > 0):
        lag = 0.7 ** gaps[row]
        errors[row] = lag * errors[row - 1] + np.sqrt(1 - lag**2) * errors[row]
    data["y"] = data["x0"] + errors
    years, days = (
        weighted(FORMULA, data.assign(t=data["t"] * k), **STRUCTURES[1]) for k in (1, 365)
    )
    assert years.correlation == pytest.approx(0.7, abs=0.02)
    assert days.correlation**365 == pytest.approx(years.correlation)
    assert_same_fit(years, days)
    assert weighted(FORMULA, data).correlation == 0


def test_slopes_that_differ_are_named_and_the_remedy_works():
    data = visits(n=300)
    data["y"] += 1.5 * data.groupby("id")["x1"].transform("mean")
    result = weighted(FORMULA, data, **STRUCTURES[0])
    test = result.within_test()
    assert (test.df, test.pvalue < 1e-4) == (2, True)
    np.testing.assert_allclose(test.estimates["correlated"], result.refit().params)
    assert "For 'x1', the effects within and between clusters differ" in text_of(result)
    mended = weighted("y ~ x0 + within(x1) + between(x1) + x2 | id", data, **STRUCTURES[0])
    assert "effects within" not in text_of(mended)
    np.testing.assert_allclose(mended.params[["within(x1)", "between(x1)"]], [-0.5, 1], atol=0.15)
    np.testing.assert_allclose(mended.predict(data), mended.fittedvalues)
    assert weighted("y ~ x2 | id", data).within_test().df == 0


def test_a_gain_is_pointed_out_only_where_there_is_one():
    data = visits()
    strong = data.assign(y=data["y"] + np.sin(data["id"]))
    for run in (quick, weighted):
        assert "divide the variance" in text_of(run(FORMULA, strong))
    assert "divide the variance" not in text_of(weighted("y ~ x2 + x5 | id", strong))
    assert "divide the variance" not in text_of(
        weighted("x0 ~ y + x1 + x3 | id", data.assign(y=data["x0"] + data["x4"]))
    )


@pytest.mark.filterwarnings("ignore:Dropout may bias")
def test_all_that_follows_a_fit_follows(tmp_path, capsys):
    data = visits().assign(
        u=lambda d: 1 + d.index % 3, f=lambda d: pd.qcut(d["x0"], 3, labels=list("abc"))
    )
    formula, options = (
        "count ~ f * x1 + x2 + offset(x3 / 9) | id",
        {"select": "terms", "weights": "u", **STRUCTURES[1]},
    )
    result = weighted(formula, data, "negative_binomial", **options)
    result.save(tmp_path / "model")
    loaded = pqlwcr.load(tmp_path / "model")
    assert str(loaded) == str(result)
    assert {"f", "x1"} <= {*loaded.infer().discoveries()} & {*loaded.alternatives()["term"]}
    pd.testing.assert_frame_equal(loaded.refit().margins("f"), result.refit().margins("f"))
    assert (
        pqlwcr.cross_validate(formula, data, "poisson", method="weighted", **options).explained
        > 0.2
    )

    x, expected = data[["x0", "x1", "t"]], weighted("y ~ x0 + x1 + t | id", data, **STRUCTURES[1])
    model = PQLWCR(method="weighted", corstr="ar1", time=2).fit(x.to_numpy(), data["y"], data["id"])
    np.testing.assert_allclose(model.coef_, expected.params[1:])
    data.to_csv(file := tmp_path / "data.csv", index=False)
    main(["fit", str(file), expected.formula, "--method=weighted", "--corstr=ar1", "--time=t"])
    assert capsys.readouterr().out.strip() == str(expected)


def test_bad_input():
    data = visits()
    with pytest.raises(ArgumentError, match="needs method='weighted'"):
        quick(FORMULA, data, corstr="exchangeable")
    with pytest.raises(ArgumentError, match="time='visit'"):
        weighted(FORMULA, data, corstr="ar1")
    with pytest.raises(ArgumentError, match="does not apply to Cox"):
        weighted("Surv(t, event) ~ x0 | id", data, corstr="exchangeable")
    with pytest.raises(DataError, match="Every cluster has one row"):
        weighted(FORMULA, data.drop_duplicates("id"), corstr="exchangeable")
    with pytest.warns(PqlwcrWarning, match=r"held at 0\.995.*repeated"):
        weighted(
            FORMULA,
            data.drop_duplicates("id").loc[lambda d: d.index.repeat(3)],
            corstr="exchangeable",
        )
    centred = data.assign(y=data["x4"] - data.groupby("id")["x4"].transform("mean"))
    with pytest.warns(PqlwcrWarning, match="leave out corstr"):
        weighted(FORMULA, centred, corstr="exchangeable")
