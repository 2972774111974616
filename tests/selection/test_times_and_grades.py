"""Cox and ordinal models by both methods, and imputed data sets."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_fit, entry_pvalues, quick, study, text_of, weighted
from scipy import stats

import pqlwcr
from pqlwcr import ArgumentError, DataError, PqlwcrWarning
from pqlwcr._cli import main
from pqlwcr._estimation import INDEPENDENCE
from pqlwcr._estimation.models.fitting import fit_columns
from pqlwcr._estimation.models.pooling import apart
from pqlwcr._solver.problem import Groups

TERMS = "x0 + x1 + x2 + x3 + x4 + f"
KINDS = [(f"Surv(stop, seen) ~ {TERMS} | id", "cox"), (f"grade ~ {TERMS} | id/tooth", "ordinal")]


def outcomes(seed=0, n=150):
    data, random = study(n, 5, seed, (0.8, -0.8, 0.6)), np.random.default_rng(seed + 1)
    eta, size = data[["x0", "x1", "x2"]] @ [0.8, -0.8, 0.6], len(data)
    time, end = random.exponential(np.exp(-eta)), random.exponential(2, size)
    return data.assign(
        stop=np.minimum(time, end),
        seen=time < end,
        grade=1 + np.searchsorted([-1, 0, 1.5], 1.5 * eta + random.logistic(size=size)),
        f=random.choice(list("abc"), size),
        tooth=random.integers(0, 3, size),
        u=random.uniform(1, 2, size),
    )


@pytest.mark.parametrize(
    "run", [quick, weighted, lambda *a, **k: weighted(*a, criterion="cv", **k)]
)
@pytest.mark.parametrize(("formula", "family"), KINDS)
def test_all_that_follows_a_fit_follows(run, formula, family, tmp_path):
    data = outcomes()
    result = run(formula, data, family, select="terms", weights="u")
    assert result.selected[:3] == ["x0", "x1", "x2"]
    assert "Intercept" not in str(result)
    assert_same_fit(
        run(formula, data.sample(frac=1, random_state=0), family, select="terms", weights="u"),
        result,
    )
    result.save(tmp_path / "model")
    loaded, refit = pqlwcr.load(tmp_path / "model"), result.refit()
    assert str(loaded) == str(result)
    pd.testing.assert_series_equal(loaded.predict(data), result.predict())
    assert loaded.infer().discoveries(0.01) == ["x0", "x1", "x2"]
    assert loaded.alternatives().query("term == 'x0'")["probability"].tolist() == pytest.approx([1])
    assert loaded.ics_test().df == len(refit.params)
    difference = refit.contrast("x0 - x1", exponentiate=True)["estimate"][0]
    assert np.log(difference) == pytest.approx(refit.params["x0"] - refit.params["x1"])
    for kind in ("coefficients", "alternatives", "cluster_size", *["survival"] * (family == "cox")):
        assert result.plot(kind).has_data()
    plt.close("all")


@pytest.mark.parametrize(("formula", "family"), KINDS)
def test_engines_agree(formula, family):
    fast, plain = (
        quick(formula, outcomes(), family, n_resamples=3, engine=e) for e in ("numba", "numpy")
    )
    np.testing.assert_allclose(fast.resample_params, plain.resample_params, atol=1e-6)


@pytest.mark.parametrize(("formula", "family"), KINDS)
@pytest.mark.slow
def test_the_check_of_proportionality_keeps_its_level_and_has_power(formula, family):
    options = {"unpenalized": ["x0", "x1", "x2"], "fdr": 1e-6}
    tests = [
        weighted(formula, outcomes(seed), family, **options).proportional_test()
        for seed in range(15)
    ]
    assert stats.kstest(np.ravel([test["p_value"][:3] for test in tests]), "uniform").pvalue > 0.01
    data = outcomes()
    high = data["x3"] > 0
    data.loc[high, "stop"] = data["stop"] ** 3
    data.loc[high, "grade"] = data["grade"].map({1: 1, 2: 1, 3: 4, 4: 4})
    table = weighted(formula, data, family, unpenalized=["x0", "x3"]).proportional_test()
    assert table.set_index("term").loc[["x3", "(all terms)"], "p_value"].max() < 0.001


def test_margins_of_the_grades_are_those_of_their_probabilities():
    data = outcomes()
    refit = weighted(KINDS[1][0].replace("/tooth", ""), data, "ordinal", unpenalized="f").refit()
    w = 1 / data.groupby("id")["id"].transform("size")

    def averages(params, **changes):
        changed = data.assign(**changes)
        x = changed.assign(**{f"f[T.{level}]": changed["f"] == level for level in "bc"})
        eta = x[refit.selected].to_numpy(float) @ params[:-3]
        below = stats.logistic.cdf(np.r_[-np.inf, params[-3:], np.inf] - eta[:, None])
        return np.average(np.diff(below), axis=0, weights=w)

    for table, value in (
        (refit.means("f").query("f == 'c'"), lambda p: averages(p, f="c")),
        (
            refit.margins("x0"),
            lambda p: (
                (averages(p, x0=data["x0"] + 1e-4) - averages(p, x0=data["x0"] - 1e-4)) / 2e-4
            ),
        ),
    ):
        params = refit.params.to_numpy()
        gradients = (
            np.array([value(params + d) - value(params - d) for d in 1e-4 * np.eye(len(params))])
            / 2e-4
        )
        np.testing.assert_allclose(table["estimate"], value(params), atol=1e-7)
        errors = np.sqrt(np.diag(gradients.T @ refit.cov_params().to_numpy() @ gradients))
        np.testing.assert_allclose(table["std_error"], errors, rtol=1e-4)
        assert table["grade"].tolist() == list("1234")
    assert len(refit.plot_effect("x0").lines) == 4
    plt.close("all")


def test_a_resample_or_a_fold_may_lack_a_grade():
    data = outcomes()
    data.loc[data["x0"].idxmax(), "grade"] = 7
    result = quick(KINDS[1][0], data, "ordinal")
    np.testing.assert_allclose(result.predict(kind="probability").sum(axis=1), 1)
    assert list(result.params.index[-2:]) == ["3|4", "4|7"]
    found = pqlwcr.cross_validate(KINDS[1][0], data, "ordinal", method="weighted", criterion="cv")
    assert found.explained > 0.15
    assert found.predictions["observed"].equals(1.0 * data["grade"])


def test_concordance_by_plain_loops():
    data = outcomes(n=40).assign(stop=lambda d: d["stop"].round(1) + 0.1)
    found = pqlwcr.cross_validate(
        "Surv(stop, seen) ~ f + x0 | id", data, folds=2, method="weighted", lam=0
    )
    rows = data.join(found.predictions).query("fold == 1")
    pairs = [
        (a.weight * b.weight, (1 + np.sign(a.predicted - b.predicted)) / 2)
        for a in rows[rows["seen"]].itertuples()
        for b in rows.itertuples()
        if b.stop > a.stop or (b.stop == a.stop and not b.seen)
    ]
    weights, scores = np.transpose(pairs)
    assert found.folds["concordance"][1] == pytest.approx(np.average(scores, weights=weights))
    assert found.concordance == found.folds["concordance"].mean()


def test_the_command_line(tmp_path, capsys):
    outcomes().to_csv(file := tmp_path / "data.csv", index=False)
    model, sets = str(tmp_path / "model"), tmp_path / "sets.csv"
    for (formula, family), flags, head in zip(
        KINDS,
        (["--kind=survival", "--times", "1", "2"], ["--kind=probability"]),
        ("row,1.0,2.0", "row,1,2,3,4"),
        strict=True,
    ):
        named = [f"--family={family}"] * (family != "cox")
        assert (
            main(
                [
                    "fit",
                    str(file),
                    formula,
                    *named,
                    "--method=weighted",
                    "--save",
                    model,
                    f"--alternatives-csv={sets}",
                ]
            )
            == 0
        )
        capsys.readouterr()
        assert main(["predict", model, str(file), *flags]) == 0
        assert capsys.readouterr().out.splitlines()[0] == head
        assert "x0" in {*pd.read_csv(sets)["alternative"]}


def test_what_does_not_apply_is_an_error():
    data = outcomes()
    cox, plain = weighted(KINDS[0][0], data), weighted("y ~ x0 | id", data)
    for call, message in (
        (lambda: cox.refit().margins("x0"), "no mean response"),
        (cox.within_test, "needs a working correlation"),
        (lambda: cox.predict(kind="survival"), "needs times"),
        (lambda: cox.predict(times=1), "belongs to kind='survival'"),
        (lambda: plain.predict(kind="probability"), "'response', 'link'"),
        (plain.proportional_test, "takes a Cox model"),
        (lambda: plain.plot("survival"), "needs a Cox model"),
        (lambda: weighted(KINDS[1][0], data, "ordinal", link="probit"), "one link only"),
    ):
        with pytest.raises(ArgumentError, match=message):
            call()
    with pytest.warns(PqlwcrWarning, match="after the last time"):
        assert cox.predict(kind="survival", times=[0, 99]).iloc[0].fillna(7).tolist() == [1, 7]
    with pytest.raises(pqlwcr.FormulaError, match=r"Only pqlwcr\.fit"):
        pqlwcr.naive_lasso(KINDS[1][0], data, "ordinal")
    with pytest.raises(DataError, match=r"'f\[T.b\]' separates"):
        weighted(KINDS[0][0], data.assign(seen=data["seen"] & (data["f"] != "b")), unpenalized="f")
    with pytest.raises(DataError, match="'tooth' cannot be estimated: it is constant"):
        weighted("Surv(stop, seen) ~ x0 + tooth + strata(tooth) | id", data, unpenalized="tooth")


def stack(data, spread, m=4):
    random = np.random.default_rng(0)
    noise = spread * random.standard_normal((m, 2, len(data))) * (data.index % 3 == 0)
    copies = [
        data.assign(x0=data["x0"] + a, x3=data["x3"] + b, copy=k + 1)
        for k, (a, b) in enumerate(noise)
    ]
    return pd.concat(copies, ignore_index=True)


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        *((*kind, {}) for kind in KINDS),
        (f"y ~ {TERMS} | id", "gaussian", {"corstr": "exchangeable"}),
        (f"count ~ {TERMS} | id", "negative_binomial", {"select": "terms"}),
    ],
)
def test_imputed_data_sets_that_barely_differ_give_the_plain_analysis(formula, family, options):
    data = outcomes()
    plain = weighted(formula, data, family, **options)
    pooled = weighted(formula, stack(data, 1e-7), family, imputations="copy", **options)
    assert pooled.nobs == plain.nobs
    for ours, theirs in ((pooled.refit(), plain.refit()), (pooled.infer(), plain.infer())):
        np.testing.assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], atol=1e-5)
    assert "4 imputed data sets" in text_of(pooled)
    assert (
        pooled.alternatives()["term"].unique().tolist()
        == plain.alternatives()["term"].unique().tolist()
    )


def test_scores_and_inference_are_pooled_by_rubin_s_rules(tmp_path):
    stacked, formula = stack(outcomes(), 1.5), "y ~ x0 + x3 | id"
    result = weighted(formula, stacked, imputations="copy", unpenalized="x0", fdr=1e-9)
    each = [
        weighted(formula, rows, unpenalized="x0", fdr=1e-9).infer()
        for _, rows in stacked.groupby("copy")
    ]
    estimates, errors = (
        np.array([getattr(one, name) for one in each]) for name in ("params", "bse")
    )
    inference = result.infer()
    np.testing.assert_allclose(inference.params, estimates.mean(axis=0))
    np.testing.assert_allclose(
        inference.bse**2, (errors**2).mean(axis=0) + 1.25 * estimates.var(axis=0, ddof=1)
    )
    for table in (inference.tidy(), result.refit().margins("x0"), result.tidy()):
        assert table["fmi"].between(0.01, 0.9).any()
    assert "missing information" in text_of(result.refit())

    w, residuals = 4 / stacked.groupby("id")["id"].transform("size"), stacked["y"].copy()
    tilde = stacked["x3"] - np.average(stacked["x3"], weights=w)
    residuals -= np.average(residuals, weights=w)
    u = (w * tilde * residuals).groupby([stacked["copy"], stacked["id"]]).sum().unstack()
    extra = 1.25 * u.sum(axis=1).var()
    variance = (u**2).sum(axis=1).mean() + extra
    t = u.sum(axis=1).mean() ** 2 / variance * (1 - 1 / 300)
    expected = stats.f.sf(
        t + t**2 * (u**4).sum(axis=1).mean() / variance**2 / 6, 1, 3 * (variance / extra) ** 2
    )
    null = fit_columns(apart(result._record.design), result.family, INDEPENDENCE, np.array([], int))
    assert entry_pvalues(null, Groups.of(np.array([1])), np.array([1]))[0] == pytest.approx(
        expected
    )

    result.save(tmp_path / "model")
    assert str(pqlwcr.load(tmp_path / "model").refit()) == str(result.refit())
    assert quick(formula, stacked, imputations="copy").selected == ["x0"]
    found = pqlwcr.cross_validate(formula, stacked, method="weighted", imputations="copy")
    assert found.folds["n_rows"].sum() == result.nobs
