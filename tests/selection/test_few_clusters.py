"""variance="moderated", and the refit's correction="cr2"."""

import numpy as np
import pandas as pd
import pytest
from helpers import public, quick, text_of, weighted
from live_r import from_r
from numpy.testing import assert_allclose
from scipy import linalg, stats

import pqlwcr
from pqlwcr import ArgumentError, PqlwcrWarning
from pqlwcr._estimation import INDEPENDENCE, fit_columns
from pqlwcr._estimation.testing import scores
from pqlwcr._estimation.variances.moderated import Moderated, Prior
from pqlwcr._model.families import FAMILIES

MODERATED = {"variance": "moderated", "corstr": "exchangeable"}
TRUE = ["x0", "x1", "x2"]


def subjects(n=10, p=60, seed=0):
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), random.integers(20, 50, n))
    x = random.standard_normal((len(ids), p))
    y = (
        x[:, :3] @ [0.5, -0.5, 0.5]
        + random.standard_normal(n)[ids]
        + random.standard_normal(len(ids))
    )
    return pd.DataFrame(x).add_prefix("x").assign(id=ids, y=y)


def test_the_warning_of_few_clusters_names_a_remedy_that_works():
    with pytest.warns(PqlwcrWarning, match="method='auto'"):
        weighted("y ~ . | id", subjects())
    result = pqlwcr.fit("y ~ . | id", subjects(), method="auto", fdr=0.02)
    assert result.selected == TRUE == result.infer().discoveries(0.02)
    assert list(result.alternatives()["alternative"]) == TRUE
    for shown in (result, result.infer()):
        assert "degrees of freedom from 57 other columns" in text_of(shown)
    assert result.refit().correction == "cr2"
    assert result.refit(True).correction is True


def test_a_model_may_have_more_columns_than_clusters(tmp_path):
    data = subjects(n=6)
    data["y"] += data[[f"x{j}" for j in range(3, 9)]].sum(axis=1)
    result = weighted("y ~ . | id", data, fdr=0.01, **MODERATED)
    assert result.selected == [f"x{j}" for j in range(9)]
    result.save(tmp_path / "model")
    assert str(pqlwcr.load(tmp_path / "model")) == str(result)


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("I(y > 0)", "binomial"),
        ("round(exp(y / 2))", "negative_binomial"),
        ("exp(y / 2)", "gamma"),
        ("round(y / 2)", "ordinal"),
        ("Surv(exp(-y), y > -1)", "cox"),
    ],
)
def test_every_family_and_whole_terms(response, family):
    data = subjects(n=14, p=30).assign(x0=lambda d: pd.qcut(d["x0"], 3, labels=list("abc")))
    options = MODERATED | ({"corstr": "auto"} if family in ("ordinal", "cox") else {})
    result = weighted(f"{response} ~ . | id", data, family, select="terms", **options)
    assert set(result.selected_terms) & set(result.infer().discoveries()) >= set(TRUE)
    assert (result.refit().test_terms().set_index("term")["p_value"][TRUE] < 0.1).all()


def test_imputed_copies_that_agree_give_the_plain_answer():
    data = subjects()
    once, thrice = (weighted("y ~ . | id", d, **MODERATED) for d in (data, [data] * 3))
    assert thrice.selected == once.selected
    assert_allclose(thrice.refit().bse, once.refit().bse, rtol=1e-6)
    assert_allclose(thrice.infer().bse, once.infer().bse, rtol=0.05)
    assert list(thrice.alternatives()["term"].unique()) == once.selected


def test_the_prior_recovers_a_known_one():
    random = np.random.default_rng(0)
    df = random.uniform(5, 15, 50_000)
    ratios = 1.7 * random.chisquare(df) / df * 12 / random.chisquare(12, len(df))
    prior = Prior.of(ratios, df, most=500)
    assert (prior.ratio, prior.df) == pytest.approx((1.7, 12), rel=0.04)
    assert Prior.of(ratios[:10], df[:10], most=500).df == 0


def test_the_moderated_test_by_hand():
    data = subjects(n=8, p=4)
    design = weighted("y ~ x0 + x3 | id", data, estimand="row", variance="moderated")._record.design
    estimate = fit_columns(design, FAMILIES["gaussian"], INDEPENDENCE, np.array([0]))
    ((_, evidence),) = scores.entering_values(estimate, data[["x3"]].to_numpy())
    found = Moderated(Prior(1.1, 30.0, 99)).pvalues(evidence)[0]

    x = np.c_[np.ones(len(data)), data["x0"]]
    hat = x @ np.linalg.pinv(x)
    r, tilde = (data[name].to_numpy() - hat @ data[name] for name in ("y", "x3"))
    whole = hat + np.outer(tilde, tilde) / (tilde @ tilde)
    marks = pd.get_dummies(data["id"]).to_numpy(float).T
    sizes = marks.sum(axis=1)
    pieces = marks * tilde
    p = pieces @ (np.eye(len(r)) - whole) @ pieces.T  # the covariance of the scores at the fit
    scales = np.sqrt(np.sum(pieces**2, axis=1) / np.diag(p))
    sandwich = np.sum((scales * (pieces @ (r - whole @ r))) ** 2)
    p *= np.outer(scales, scales)
    var_e = pd.Series(r).groupby(data["id"]).var().mean()
    taken = np.sum(marks @ hat * marks / sizes[:, None])
    var_u = np.mean((marks @ r / sizes) ** 2) * 8 / (8 - taken) - var_e * np.mean(1 / sizes)
    parts = var_u * pieces.sum(axis=1) ** 2 + var_e * np.sum(pieces**2, axis=1)
    d = min(np.trace(p) ** 2 / np.sum(p**2), parts.sum() ** 2 / (parts @ parts) - 1)
    share = (var_u + var_e * np.mean(1 / sizes)) * np.sum(pieces.sum(axis=1) ** 2) / parts.sum()
    most = 1 / (share**2 / (8 - taken) + (1 - share) ** 2 / (len(r) - 8))
    d0 = np.clip(most - d, 0, 30)
    variance = (d0 * 1.1 * parts.sum() + d * sandwich) / (d0 + d)
    assert d0 > 5
    assert found == pytest.approx(stats.f.sf((tilde @ r) ** 2 / variance, 1, d0 + d))


def schools(seed=0):
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(12), random.integers(2, 30, 12))
    t = random.uniform(0, 2, len(ids))
    y = t + random.standard_normal(12)[ids] + random.standard_normal(len(ids))
    arms = np.array(list("abc"))[ids % 3]
    return pd.DataFrame(
        {"id": ids, "arm": arms, "t": t, "y": y, "u": random.uniform(1, 4, len(ids))}
    )


def cr2(data, **options):
    return weighted("y ~ arm * t | id", data, unpenalized=["arm", "t", "arm:t"], **options).refit(
        "cr2"
    )


@pytest.mark.r("clubSandwich")
@pytest.mark.parametrize(
    ("options", "weights"),
    [({"estimand": "row"}, "1 + 0 * d$u"), ({}, "1 / size"), ({"weights": "u"}, "d$u / size")],
)
def test_against_clubsandwich(options, weights):
    expected = from_r(
        schools(),
        f"""library(clubSandwich); size <- ave(d$y, d$id, FUN = length); d$w <- {weights}
        fit <- lm(y ~ arm * t, d, weights = w); v <- vcovCR(fit, d$id, type = "CR2")
        each <- coef_test(fit, v); whole <- Wald_test(fit, constrain_zero(5:6), v)
        one <- Wald_test(fit, matrix(c(0, 1, -1, 0, 2, -2), 1), v)
        list(each$SE, each$df_Satt, each$p_Satt, whole$df_denom, whole$p_val, one$df_denom,
             one$p_val)""",
    )
    refit = cr2(schools(), **options)
    whole = refit.test_terms().iloc[-1][["df_denominator", "p_value"]]
    one = refit.contrast("`arm[T.b]` - `arm[T.c]` + 2 * `arm[T.b]:t` - 2 * `arm[T.c]:t`")
    each = refit.tidy()[["std_error", "df", "p_value"]].to_numpy().T.ravel()
    assert_allclose([*each, *whole, *one[["df", "p_value"]].iloc[0]], expected, rtol=1e-6)
    pair = refit.margins("arm", at={"t": 2, "arm": ["c", "b"]})
    assert_allclose(pair[["df", "p_value"]], one[["df", "p_value"]])


def test_under_a_correlation_cr2_is_that_of_the_changed_rows():
    data = schools()
    options = {"estimand": "row", "corstr": "exchangeable"}
    refit = cr2(data, **options)
    rho = refit._record.correlation.rho
    sizes = data.groupby("id").size()
    root = linalg.block_diag(
        *(linalg.inv(linalg.sqrtm((1 - rho) * np.eye(m) + rho)) for m in sizes)
    )
    x = np.c_[np.ones(len(data)), refit._record.design.x]
    changed = pd.DataFrame(root @ x).add_prefix("x").assign(y=root @ data["y"], id=data["id"])
    plain = weighted("y ~ . - 1 | id", changed, estimand="row", unpenalized=list(changed)[:6])
    numbers = ["estimate", "std_error", "df"]
    assert_allclose(refit.tidy()[numbers], plain.refit("cr2").tidy()[numbers], rtol=1e-6)


def test_means_carry_their_degrees_of_freedom():
    refit = cr2(schools())
    means = refit.means("arm", at={"t": 0})
    assert means["df"][0] == pytest.approx(refit.tidy()["df"][0])
    half = stats.t.ppf(0.975, means["df"]) * means["std_error"]
    assert_allclose(means["conf_high"] - means["estimate"], half)
    assert refit.means("arm", pairwise=True)["p_value"].notna().all()


@pytest.mark.parametrize("select", ["terms", "columns"])
@pytest.mark.parametrize("estimand", ["cluster", "row"])
def test_twelve_schools_get_results(select, estimand):
    options = {"variance": "moderated", "select": select, "estimand": estimand}
    result = weighted("ravens ~ treatment * year | schoolid", public("cognitive.rda"), **options)
    assert result.infer().pvalues.notna().all()


def test_bad_arguments():
    with pytest.raises(ArgumentError, match="needs method='weighted'"):
        quick("y ~ . | id", subjects(), variance="moderated")
    with pytest.raises(ArgumentError, match="or 'cr2', not 'cr3'"):
        weighted("y ~ . | id", subjects(), **MODERATED).refit("cr3")
