"""What `method="auto"` chooses, and what it leaves to the caller."""

import numpy as np
import pandas as pd
import pytest
from advice import messages, visits
from scipy import stats

import pqlwcr
from pqlwcr._cli import main
from pqlwcr._estimation.correlations import Exchangeable
from pqlwcr._estimation.correlations.ar1 import AR1
from pqlwcr._input import build_design
from pqlwcr._model.families import FAMILIES
from pqlwcr.sklearn import PQLWCR


def auto(formula, data, *arguments, **options):
    return pqlwcr.fit(formula, data, *arguments, method="auto", **options)


def series(correlation, n=80, m=6, seed=0):
    """x0 has the coefficient 0.5. The errors have the given correlation for each gap in time."""
    random = np.random.default_rng(seed)
    gaps = abs(np.subtract.outer(np.arange(m), np.arange(m)))
    errors = random.multivariate_normal(
        np.zeros(m), np.where(gaps, correlation(gaps), 1), n, method="cholesky"
    )
    data = pd.DataFrame(random.standard_normal((n * m, 8))).add_prefix("x")
    return data.assign(y=0.5 * data["x0"] + errors.ravel(), id=data.index // m, t=data.index % m)


def lasting(data):
    """x1 gets a lasting level, through which alone it acts."""
    level = np.random.default_rng(1).standard_normal(len(data))[data["id"]]
    return data.assign(x1=data["x1"] + level, y=data["y"] + level)


FORMULA = "y ~ . - t | id"
EXCHANGEABLE = series(lambda gaps: 0.6)


@pytest.mark.parametrize(
    ("correlation", "time", "expected"),
    [
        (lambda gaps: 0.0, "t", "independence"),
        (lambda gaps: 0.6, "t", "exchangeable"),
        (lambda gaps: 0.7**gaps, "t", "ar1"),
        (lambda gaps: 0.7**gaps, None, "exchangeable"),
        (lambda gaps: -0.18, "t", "independence"),
    ],
)
@pytest.mark.parametrize(("n", "variance"), [(59, "moderated"), (60, "sandwich")])
def test_the_correlation_and_the_variance_suit_the_data(correlation, time, expected, n, variance):
    result = auto(FORMULA, series(correlation, n), time=time, fdr=0.001)
    assert list(result.choices.loc[["corstr", "variance"], "value"]) == [expected, variance]
    assert result.selected == ["x0"]
    assert result.method == "auto"


@pytest.mark.parametrize("structure", [Exchangeable, AR1])
def test_the_criterion_is_the_gaussian_likelihood(structure):
    data = EXCHANGEABLE.sample(frac=0.3, random_state=0).assign(t=lambda d: d["t"] ** 1.5)
    design = build_design(FORMULA, data, FAMILIES["gaussian"], time="t")
    fitted = structure.estimate(design, design.y)
    gaps = abs(np.subtract.outer(design.times, design.times))
    correlations = fitted.typical(design) ** (gaps if structure is AR1 else gaps > 0)
    correlations *= np.equal.outer(design.clusters, design.clusters)
    n = len(data)
    scale = design.y @ np.linalg.solve(correlations, design.y) / n
    expected = -2 * stats.multivariate_normal(cov=scale * correlations).logpdf(design.y)
    constant = n * (1 + np.log(2 * np.pi / n))
    assert fitted.gaussian_deviance(design, design.y) + constant == pytest.approx(expected)


def test_an_option_that_is_given_wins():
    given = {"corstr": "ar1", "variance": "moderated", "select": "columns", "hierarchy": False}
    result = auto(FORMULA, EXCHANGEABLE, time="t", **given)
    assert dict(result.choices.loc[list(given), "value"]) == {k: str(v) for k, v in given.items()}
    by_hand = pqlwcr.fit(FORMULA, EXCHANGEABLE, method="weighted", time="t", **given)
    pd.testing.assert_series_equal(result.params, by_hand.params, rtol=0.01)
    assert by_hand.choices.empty
    assert len(auto(FORMULA, EXCHANGEABLE, criterion="cv").cv)


def test_effects_that_differ_within_and_between_clusters_are_separated(tmp_path):
    data = lasting(EXCHANGEABLE)
    result = auto(FORMULA, data, fdr=0.01)
    assert result.selected == ["x0", "within(x1)", "between(x1)"]
    written_out = pqlwcr.gee("y ~ x0 + within(x1) + between(x1) | id", data, corstr="exchangeable")
    pd.testing.assert_series_equal(result.refit().params, written_out.params, rtol=1e-3)
    assert result.infer().discoveries(0.01) == ["x0", "between(x1)"]
    assert "'x1'" in result.choices.loc["within and between", "reason"]
    assert len(result.refit().margins("x1")) == 2
    assert "within(x1)" in auto(FORMULA, data, unpenalized="x1").selected

    result.save(tmp_path / "model")
    again = pqlwcr.load(tmp_path / "model")
    pd.testing.assert_frame_equal(again.choices, result.choices)
    pd.testing.assert_frame_equal(again.infer().tidy(), result.infer().tidy())
    pd.testing.assert_series_equal(again.predict(data), result.predict())
    assert again.methods_text() == result.methods_text()


def test_a_separated_predictor_can_be_a_factor_and_can_interact():
    data = lasting(EXCHANGEABLE).assign(
        f=lambda d: pd.cut(d["x1"], [-9, -1, 1, 9], labels=[*"abc"])
    )
    data["y"] += 0.5 * data["x0"] * (data["f"] == "c")
    result = auto("y ~ f * x0 + x2 | id", data, fdr=0.01)
    assert result.selected_terms == ["within(f)", "between(f)", "x0", "f:x0"]
    pd.testing.assert_series_equal(result.predict(data), result.predict())
    assert "f:x0" in result.infer().discoveries()


def test_the_participant_average_stays_that_where_size_is_informative():
    """The arm is given by cluster, and helps only in large ones."""
    random = np.random.default_rng(0)
    is_large = np.arange(80) % 4 < 2
    ids = np.repeat(np.arange(80), np.where(is_large, 30, 3))
    level = np.arange(80) % 2 * is_large + random.normal(0, 0.5, 80)
    data = pd.DataFrame({"id": ids, "arm": ids % 2, "y": level[ids] + random.normal(size=len(ids))})
    result = auto("y ~ arm | id", data, estimand="row")
    assert result.choices.loc["corstr", "value"] == "exchangeable"
    assert result.params["arm"] == pytest.approx(data.groupby("arm")["y"].mean().diff()[1])
    assert "average over observations: each" in result.methods_text()


def test_dropout_keeps_its_warning_and_its_remedy():
    data = series(lambda gaps: 0.6, n=200)
    data = data[data.groupby("id")["y"].shift().fillna(0).groupby(data["id"]).cummax() < 0.8]
    with pytest.warns(pqlwcr.PqlwcrWarning) as caught:
        result = auto("y ~ x0 + t | id", data, time="t")
    (warning,) = (own.message._diagnostic for own in caught)
    assert warning.code == "dropout"
    assert "corstr" not in warning.remedy
    assert "within(t)" not in result.params
    planned = auto("y ~ x0 + t | id", data, time="t", estimand="planned", fdr=0.01)
    assert planned.selected == ["x0"]
    assert planned.choices.loc["corstr", "value"] == "unstructured"


@pytest.mark.parametrize(
    ("formula", "options", "says"),
    [
        ("event ~ x + z + f | id", {"family": "binomial"}, "BIC"),
        ("count ~ x + z + f | id", {"family": "negative_binomial"}, "BIC"),
        ("amount ~ x + z + f | id", {"family": "gamma", "weights": "days"}, "BIC"),
        ("y ~ x + z + f | pair/id", {}, "BIC"),
        ("y ~ x + holes + f | id", {"missing": "impute"}, "BIC"),
        ("y ~ x + z + f | id", {"imputations": "copy"}, "BIC"),
        ("Surv(days, event) ~ x * z + f | id", {}, "Cox or ordinal"),
        ("grade ~ x * z + f | id", {"family": "ordinal"}, "Cox or ordinal"),
        ("y ~ x + z + f | days", {}, "one row"),
        ("y ~ x + x:z | id", {}, "lacks 'z'"),
        ("y ~ x + z | id", {"standardize": False}, "standardized"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*held at")
def test_it_serves_every_kind_of_model(formula, options, says):
    data = visits(80).assign(pair=lambda d: d["id"] // 2, holes=lambda d: d["z"].mask(d["z"] > 1))
    if "imputations" in options:
        data = pd.concat([data.assign(copy=k, z=data["holes"].fillna(k)) for k in (1, 2, 3)])
    result = auto(formula, data, **options)
    assert {"x", "within(x)"} & set(result.selected)
    assert {"x", "within(x)"} & set(result.infer().discoveries())
    assert says in " ".join(str(result).split())


def test_a_response_of_the_whole_cluster_and_a_formula_without_terms_get_safe_choices():
    assert not messages(auto, "b ~ x + z | id", visits(80))
    assert auto("b ~ x + z | id", visits(80)).correlation == 0
    assert auto("y ~ 1 | id", visits(80)).params["Intercept"] == pytest.approx(
        visits(80)["y"].mean()
    )


def test_the_methods_text_is_true_of_each_fit():
    data = visits(80).assign(z=lambda d: d["z"].mask(d.index < 3))
    formula = "event ~ x + z | id"
    texts = {
        "Each of 20 resamples": pqlwcr.fit(formula, data, "binomial", n_resamples=20),
        "5-fold cross-validation": pqlwcr.fit(
            formula, data, "binomial", method="weighted", criterion="cv"
        ),
        "false discovery rate of 0.05": (result := auto(formula, data, "binomial", fdr=0.05)),
        "double selection": result.infer(),
        "do not allow for that selection": result.refit(),
        "CR2": pqlwcr.gee(formula, data, "binomial"),
    }
    texts = {words: model.methods_text() for words, model in texts.items()}
    for words, text in texts.items():
        assert [other for other in texts if other in text] == [words]
        for fact in (
            "317 observations from 80 clusters",
            "logit link",
            "cluster average",
            "left out 3 observations",
            pqlwcr.__version__,
        ):
            assert fact in text


def test_the_command_line_and_scikit_learn_have_it(tmp_path, capsys):
    EXCHANGEABLE.to_csv(tmp_path / "d.csv", index=False)
    assert not main(["fit", str(tmp_path / "d.csv"), FORMULA, "--method", "auto", "--methods-text"])
    result = auto(FORMULA, EXCHANGEABLE)
    assert capsys.readouterr().out.strip() == f"{result}\n\n{result.methods_text()}"

    for data, corstr in ((EXCHANGEABLE, "exchangeable"), (lasting(EXCHANGEABLE), "independence")):
        model = PQLWCR(method="auto").fit(data.filter(like="x"), data["y"], groups=data["id"])
        assert model.result_.choices.loc["corstr", "value"] == corstr
        assert model.predict(data.filter(like="x")) == pytest.approx(
            model.result_.predict().to_numpy()
        )


def test_cross_validation_predicts_with_the_held_out_clusters_own_means():
    data = lasting(EXCHANGEABLE)
    explained = {
        method: pqlwcr.cross_validate(FORMULA, data, method=method, n_jobs=1).explained
        for method in ("auto", "weighted")
    }
    assert explained["auto"] > explained["weighted"] + 0.05


def test_skewed_counts_keep_the_score_test_where_nothing_can_be_borrowed():
    def variance(formula, n, *arguments):
        return auto(formula, visits(n), *arguments).choices.loc["variance", "value"]

    assert variance("count ~ x + b | id", 50, "poisson") == "sandwich"
    assert variance("count ~ x + b | id", 12, "poisson") == "moderated"
    assert variance("y ~ b + site | id", 50) == "sandwich"


@pytest.mark.parametrize("select", ["terms", "columns"])
def test_separating_a_predictor_keeps_the_reference_level_of_its_interactions(select):
    data = lasting(EXCHANGEABLE).assign(arm=lambda d: np.where(d["id"] % 2, "new", "control"))
    data["y"] += data["x1"] * (data["arm"] == "new")
    params = auto("y ~ x0 + x1 * arm | id", data, select=select).params
    assert list(params[["within(x1)", "x1:arm[T.new]"]]) == pytest.approx([0, 1], abs=0.2)
