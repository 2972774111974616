"""The warning of dropout, and estimand="planned" with its covariances."""

import numpy as np
import pandas as pd
import pytest
from helpers import public, quick, text_of, weighted
from live_r import from_r, r_table
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pqlwcr
from pqlwcr import ArgumentError, DataError, PqlwcrWarning
from pqlwcr._cli import main

FORMULA = "y ~ arm * t + base | id"
TERMS = ["arm", "t", "base", "arm:t"]


def trial(n=150, seed=0, by=1.0, gaps=0.0, leaving=-2):
    """Time has no effect. A patient leaves after a high response, and misses some visits."""
    random = np.random.default_rng(seed)
    base = random.standard_normal((n, 1))
    y = 0.5 * base + 0.8 * random.standard_normal((n, 1)) + 0.6 * random.standard_normal((n, 5))
    leaves = random.random((n, 5)) < special.expit(leaving + by * y)
    seen = (np.cumsum(leaves, axis=1) - leaves == 0) & (random.random((n, 5)) >= gaps)
    ids = np.repeat(np.arange(n), 5)
    columns = {"id": ids, "arm": ids % 2, "t": np.tile(np.arange(5), n), "base": base[ids, 0]}
    return pd.DataFrame(columns | {"y": np.where(seen, y, np.nan).ravel()})


def planned(formula=FORMULA, data=None, *arguments, **options):
    data = trial() if data is None else data
    usual = {"estimand": "planned", "time": "t"}
    if formula == FORMULA:
        usual["unpenalized"] = TERMS
    return weighted(formula, data, *arguments, **usual | options)


def irregular(n=120):
    data = trial(n).dropna()
    return data.assign(t=data["t"] + np.random.default_rng(1).uniform(0, 0.8, len(data)))


@pytest.mark.parametrize("fit", [quick, weighted])
def test_the_warning_names_the_column_and_a_call_that_mends_it(fit):
    data = trial(400).dropna()
    with pytest.warns(PqlwcrWarning, match=r"coefficient of 't'.*estimand='planned' and time='t'"):
        bent = fit("y ~ t + base | id", data, unpenalized="t")
    assert bent.refit().pvalues["t"] < 1e-4
    assert "Dropout may bias" in text_of(bent)
    assert "Dropout may bias" in text_of(bent.infer())
    mended = planned("y ~ t + base | id", data, unpenalized="t")
    assert mended.refit().pvalues["t"] > 0.05
    assert "Dropout" not in text_of(mended)


def test_random_dropout_and_the_paper_s_example_are_not_warned_of():
    assert "Dropout" not in text_of(weighted(FORMULA, trial(by=0).dropna()))
    assert "Dropout" not in text_of(quick("y ~ . | id", pqlwcr.simulate.example(1).data))


def dropout_warning(*arguments, **options):
    with pytest.warns(PqlwcrWarning, match="Dropout") as caught:
        model = pqlwcr.gee(*arguments, **options)
    return model, caught[0].message._diagnostic


def graded(data):
    return data.dropna().assign(grade=lambda d: np.digitize(d["y"], [-0.7, 0, 0.7]))


def test_an_ordinal_response_is_sent_to_scores_which_show_no_false_trend():
    data = graded(trial(600))
    biased, said = dropout_warning("grade ~ t + base | id", data, "ordinal")
    assert biased.pvalues["t"] < 1e-4
    assert "numeric scores, with family='gaussian'" in said.remedy
    assert "estimand='planned' and time='t'" in said.remedy
    assert "within(t) assumes" in said.remedy
    scores = pqlwcr.gee("grade ~ t + base | id", data, "gaussian", estimand="planned", time="t")
    assert scores.pvalues["t"] > 0.05


def test_nested_clusters_are_sent_to_their_means_which_show_no_false_trend():
    data = trial(600).dropna()
    gap = np.random.default_rng(1).standard_normal(len(data))
    eyes = pd.concat(data.assign(eye=side, y=data["y"] + side * gap) for side in (-1, 1))
    said = dropout_warning("y ~ t + base | id/eye", eyes)[1]
    assert "Average the rows of each id at each time" in said.remedy
    assert "time='t'" in said.remedy
    means = eyes.groupby(["id", "t"], as_index=False).mean()
    assert pqlwcr.gee("y ~ t + base | id", means, estimand="planned", time="t").pvalues["t"] > 0.05


@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("grade", "ordinal")])
def test_within_warns_where_leaving_depends_on_the_last_response(response, family):
    formula = f"{response} ~ within(t) + base | id"
    biased, said = dropout_warning(formula, graded(trial(600)), family)
    assert said.code == "dropout_within"
    assert biased.pvalues["within(t)"] < 0.01

    complete = graded(trial(600, by=0, leaving=-np.inf))
    level = complete.groupby("id")["y"].transform("mean")
    by_level = complete[complete["t"] <= 2.5 - 1.5 * level]
    assert pqlwcr.gee(formula, by_level, family).pvalues["within(t)"] > 0.01


def test_the_plot_has_each_group_s_means():
    data = trial().dropna()
    last = data.groupby("id")["t"].transform("max")
    with pytest.warns(PqlwcrWarning, match="Dropout"):
        untimed = weighted(FORMULA, data)
    for result in (planned(), untimed):
        ax = result.plot("dropout")
        assert ax.get_xlabel() == "t"
        assert_allclose(ax.get_lines()[2].get_ydata(), data[last == 2].groupby("t")["y"].mean())


def log_likelihood(data, beta, covariance):
    r = (
        data["y"]
        - np.c_[np.ones(len(data)), data[["arm", "t", "base"]], data["arm"] * data["t"]] @ beta
    )
    return sum(
        stats.multivariate_normal.logpdf(r[own.index], cov=covariance(own["t"].to_numpy()))
        for _, own in data.groupby("id")
    )


def test_without_returns_the_maximum_is_a_regression_on_the_earlier_residuals():
    data = trial().dropna()
    result = planned(data=data)
    wide = data.assign(r=result.resid).pivot(index="id", columns="t", values="r")
    sigma = result.covariance.to_numpy()
    for t in range(1, 5):
        own = wide.iloc[:, : t + 1].dropna().to_numpy()
        slopes, squares = np.linalg.lstsq(own[:, :t], own[:, t])[:2]
        assert_allclose(np.linalg.solve(sigma[:t, :t], sigma[:t, t]), slopes, atol=1e-3)
        assert sigma[t, t] - sigma[t, :t] @ slopes == pytest.approx(squares[0] / len(own), abs=1e-3)


def test_no_search_finds_a_better_growth_covariance():
    data = irregular(40)
    result = planned(data=data)
    fitted = result._record.correlation

    def loss(step):
        return -log_likelihood(data, result.params.to_numpy(), fitted.moved(step).matrix)

    assert fitted.structure == "growth"
    best = optimize.minimize(loss, np.zeros(6), method="L-BFGS-B", options={"maxiter": 6})
    assert loss(np.zeros(6)) - best.fun < 0.02
    assert list(result.covariance.index) == list(
        np.quantile(data["t"], np.linspace(0, 1, 5), method="nearest")
    )


def test_sas_s_coefficients():
    terms = ["RACE", "SEX", "ARMCD", "AVISIT", "ARMCD:AVISIT"]
    formula = "FEV1 ~ RACE + SEX + ARMCD * AVISIT | USUBJID"
    params = planned(formula, public("fev_data.rda"), time="AVISIT", unpenalized=terms).params
    names = ["Intercept", "ARMCD[T.TRT]", "ARMCD[T.TRT]:AVISIT[T.VIS4]"]
    assert_allclose(params[names], [30.7748, 3.7751, 0.6250], atol=1e-3)


@pytest.mark.r("nlme", "HSAUR3")
@pytest.mark.parametrize("study", ["with gaps", "BtheB"])
def test_against_gls(study):
    data = trial(80, gaps=0.15).dropna()
    if study == "BtheB":
        wide = r_table("HSAUR3", "BtheB").rename(columns={"bdi.pre": "base"})
        wide = wide.assign(id=wide.index, arm=1 * (wide["treatment"] == "BtheB"))
        data = wide.melt(["id", "arm", "base"], [f"bdi.{m}m" for m in (2, 3, 5, 8)], "t", "y")
        data = data.dropna().assign(t=lambda d: pd.factorize(d["t"])[0]).sort_values(["id", "t"])
    expected = from_r(
        data,
        """library(nlme); d$k <- d$t + 1
        fit <- gls(y ~ arm * t + base, d, corSymm(form = ~ k | id), varIdent(form = ~ 1 | k),
                   method = "ML")
        complete <- names(which.max(table(d$id)))
        list(coef(fit), getVarCov(fit, individual = complete))""",
    )
    result = planned(data=data, corstr="unstructured")
    assert_allclose(result.params, expected[:5], atol=1e-3)
    assert_allclose(result.covariance.to_numpy().ravel(), expected[5:], rtol=2e-3)


@pytest.mark.r("lme4")
def test_growth_is_near_lmer_on_pbc():
    visits = pqlwcr.datasets.load_pbc().assign(t=lambda d: d["day"] / 365.25)
    code = "coef(summary(lme4::lmer(log(bili) ~ t + (t | id), d)))['t', 1:2]"
    slope, error = from_r(visits, code)
    assert abs(planned("log(bili) ~ t | id", visits).params["t"] - slope) < error


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("corstr", ["unstructured", "growth"])
def test_other_families_solve_their_equations(family, corstr):
    data = trial().dropna()
    y = 1.0 * (data["y"] > 0) if family == "binomial" else np.round(np.exp(1 + data["y"] / 2))
    result = planned(data=data.assign(y=y), family=family, corstr=corstr)
    mean = result.fittedvalues
    spread = np.sqrt(mean * (1 - mean) if family == "binomial" else mean)
    score = 0
    for _, own in data.assign(one=1, r=(y - mean) / spread, d=spread).groupby("id"):
        weighed = np.linalg.solve(
            result._record.correlation.matrix(own["t"].to_numpy(float)), own["r"]
        )
        score += (weighed * own["d"]) @ own[["one", "arm", "t", "base"]]
    assert abs(score).max() < 1e-5


@pytest.mark.slow
def test_the_errors_allow_for_the_estimated_covariance():
    """A cluster's true part in the error is the change from giving it a little more weight. With
    the covariance taken as known, the error of time would be 15% too small."""
    data = trial(60, by=1.5).dropna()
    result = planned(data=data, corstr="unstructured")
    heavier = (data.assign(w=1 + 0.05 * (data["id"] == one)) for one in range(60))
    fits = (planned(data=own, corstr="unstructured", weights="w") for own in heavier)
    parts = np.array([(fit.params - result.params) / 0.05 for fit in fits])
    assert_allclose(result.refit(False).bse, np.linalg.norm(parts, axis=0), rtol=0.06)


def test_averages_count_every_cluster_at_every_time():
    data = trial(gaps=0.1)
    refit = planned(data=data).refit()
    everyone = data[data.groupby("id")["y"].transform("count") > 0]
    predicted = refit.predict(everyone.assign(arm=1))
    by_time = refit.means("arm", by="t").query("arm == 1")
    assert_allclose(by_time["estimate"], predicted.groupby(everyone["t"]).mean())
    assert refit.means("arm")["estimate"][1] == pytest.approx(predicted.mean())
    last = refit.margins("arm", at={"t": 4})["estimate"].item()
    assert last == pytest.approx(refit.contrast("arm + 4 * `arm:t`")["estimate"].item())
    slope = refit.params["t"] + refit.params["arm:t"] * everyone["arm"].mean()
    assert refit.margins("t")["estimate"].item() == pytest.approx(slope)


def test_times_may_be_numbers_dates_or_levels():
    data = trial(gaps=0.1)
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["id"] * 3, "D")
    words = ["screening", "baseline", "early", "late", "end"]
    kinds = {
        "dates": (entry + pd.to_timedelta(7 * data["t"], "D"), [0, 7, 14, 21, 28]),
        "factor": (pd.Categorical.from_codes(data["t"], words), words),
        "text": (data["t"].map(lambda t: f"Week {4 * t}"), [f"Week {4 * t}" for t in range(5)]),
    }
    expected = planned(data=data)
    for times, labels in kinds.values():
        result = planned(data=data.assign(when=times).sample(frac=1, random_state=0), time="when")
        assert_allclose(result.params, expected.params, atol=1e-6)
        assert list(result.covariance.index) == labels
    with pytest.warns(PqlwcrWarning, match="order of its levels"):
        planned(data=data.assign(when=kinds["text"][0].astype("category")), time="when")


def test_it_works_through_selection_imputation_saving_and_the_command_line(tmp_path, capsys):
    data = trial(gaps=0.1)
    random = np.random.default_rng(2)
    data = data.assign(**{f"x{j}": random.standard_normal(len(data)) for j in range(60)})
    data["y"] += 0.3 * data["x0"]
    result = planned("y ~ . | id", data, fdr=0.02)
    assert result.selected == ["base", "x0"] == result.infer().discoveries(0.02)
    assert "x0" in planned("y ~ . | id", data, criterion="cv").selected
    assert (
        pqlwcr.cross_validate(
            FORMULA, data, method="weighted", estimand="planned", time="t"
        ).explained
        > 0
    )

    gappy = data.assign(base=data["base"].mask(data["id"] % 20 == 0))
    copies = [gappy.fillna({"base": value}) for value in (-0.3, 0, 0.3)]
    for filled in (planned(data=gappy, missing="impute"), planned(data=copies)):
        assert_allclose(filled.params, planned(data=data).params, atol=0.06)
        assert filled.refit().means("arm", by="t")["std_error"].notna().all()

    data.to_csv(table := tmp_path / "trial.csv", index=False)
    flags = [
        "--method",
        "weighted",
        "--estimand",
        "planned",
        "--time",
        "t",
        "--fdr",
        "0.02",
        "--save",
    ]
    assert main(["fit", str(table), "y ~ . | id", *flags, str(tmp_path / "model")]) == 0
    assert "had nobody left" in capsys.readouterr().out
    loaded = pqlwcr.load(tmp_path / "model")
    assert_allclose(loaded.covariance, result.covariance)
    assert_allclose(loaded.predict(data), result.predict(data))


def test_missed_visits_are_a_warning_only_without_a_plan():
    data = trial(by=0)
    assert planned(data=data, missing="raise").nobs == data["y"].count()
    with pytest.warns(PqlwcrWarning, match="If those are missed visits.*estimand='planned'"):
        weighted(FORMULA, data)


def apart(data):
    """Nobody has both of the last two times."""
    return data[data["t"] != 3 + data["id"] % 2]


def long_series():
    data = pd.DataFrame({"id": np.repeat(np.arange(12), 250), "t": np.tile(np.arange(250), 12)})
    noise = np.random.default_rng(0).standard_normal((2, len(data)))
    return data.assign(arm=data["id"] % 2, base=noise[0], y=noise[1] + data["id"] / 4)


UNSTRUCTURED = {"corstr": "unstructured"}
BAD = {
    "two rows at one time": (
        lambda d: pd.concat([d, d[:1]]),
        {},
        "both have t = 0.*the mean of such rows",
        lambda d: d.groupby(["id", "t"], as_index=False).mean(),
        {},
    ),
    "too many times": (lambda _: irregular(), UNSTRUCTURED, "different times.*'growth'", None, {}),
    "too few clusters": (
        lambda d: d[d["id"] < 7],
        UNSTRUCTURED,
        "only . of the clusters",
        None,
        {},
    ),
    "a pair that nobody has": (apart, UNSTRUCTURED, "both t = 3 and t = 4.*'growth'", None, {}),
    "a fixed baseline": (
        lambda d: d.assign(y=d["y"] - d.groupby("id")["y"].transform("first")),
        {},
        "does not converge.*Leave out a visit",
        lambda d: d[d["t"] > 0],
        {},
    ),
    "hundreds of visits": (lambda _: long_series(), {}, "250 rows.*'ar1'", None, {"corstr": "ar1"}),
}


@pytest.mark.filterwarnings("ignore:corstr='ar1' allows for dropout only")
@pytest.mark.filterwarnings("ignore:One cluster holds most")
@pytest.mark.parametrize("name", BAD)
def test_bad_data_gets_its_cause_and_a_remedy_that_works(name):
    spoil, options, message, mend, mended_options = BAD[name]
    data = spoil(trial().dropna())
    with pytest.raises(DataError, match=message):
        planned(data=data, **options)
    result = planned(data=mend(data) if mend else data, **mended_options)
    assert result.refit("cr2").bse.notna().all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"method": "resampling"}, "needs method='weighted'"),
        (FORMULA, {"time": None}, "as in time='visit'"),
        (FORMULA, {"corstr": "independence"}, "Leave out corstr"),
        (FORMULA, {"estimand": "cluster", "corstr": "growth"}, "Give estimand='planned'"),
        ("y ~ t | arm/id", {}, "no nested clusters"),
        ("round(y) ~ t | id", {"family": "ordinal"}, "numeric scores"),
    ],
)
def test_bad_arguments(formula, options, message):
    with pytest.raises(ArgumentError, match=message):
        planned(formula, trial().dropna(), **options)
