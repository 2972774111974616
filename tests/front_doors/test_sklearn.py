"""The scikit-learn estimator."""

import pickle
import re

import numpy as np
import pytest
import sklearn
from helpers import quick
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pqlwcr
from pqlwcr.sklearn import PQLWCR, PQLWCRClassifier


def split(number):
    case = pqlwcr.simulate.example(number, p=10)
    return case, case.data[case.beta.index], case.data["y"], case.data["id"]


@pytest.mark.parametrize("number", [1, 2])
def test_it_is_fit_on_arrays(number):
    case, x, y, groups = split(number)
    model = PQLWCR(case.family, n_resamples=20, unpenalized=[7]).fit(x.to_numpy(), y, groups=groups)
    result = quick(case.formula, case.data, case.family, unpenalized="x8")
    np.testing.assert_allclose(np.r_[model.intercept_, model.coef_], result.params)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(model)).predict(x.to_numpy()), result.fittedvalues
    )


def test_pipeline_and_group_folds_with_and_without_routing():
    _, x, y, groups = split(3)
    pipeline = make_pipeline(StandardScaler(), PQLWCR(n_resamples=20))
    by_hand = cross_val_score(
        pipeline, x, y, groups=groups, cv=GroupKFold(3), params={"pqlwcr__groups": groups}
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(pipeline, {"pqlwcr__lam": [None, 5]}, cv=GroupKFold(3)).fit(
            x, y, groups=groups
        )
    assert search.best_score_ == pytest.approx(by_hand.mean())
    assert search.best_score_ > 0.8
    assert search.best_estimator_[-1].result_.n_clusters == 200


def test_select_from_model_keeps_the_selected_columns_in_any_units():
    _, x, y, groups = split(1)
    x = x.assign(x2=x["x2"] * 1e9).rename(columns={"x3": "y"})
    selector = SelectFromModel(PQLWCR(n_resamples=50), threshold=1e-300).fit(x, y, groups=groups)
    assert list(selector.get_feature_names_out()) == ["x1", "x2", "y", "x4"]
    for lam, count in ((100, 0), (0, 10)):
        assert (
            SelectFromModel(PQLWCR(n_resamples=5, lam=lam, aggregate="mean"), threshold=1e-300)
            .fit(x, y, groups=groups)
            .get_support()
            .sum()
            == count
        )


@pytest.mark.parametrize("lam", [None, 100])
@pytest.mark.parametrize("make", [PQLWCR, PQLWCRClassifier])
def test_select_from_model_needs_no_threshold(make, lam):
    _, x, y, groups = split(2)
    selector = SelectFromModel(make(n_resamples=50, lam=lam))
    selector.fit(x.assign(x2=x["x2"] * 100), y, groups=groups)
    assert list(selector.get_feature_names_out()) == ([] if lam else ["x1", "x2", "x3"])
    assert type(selector.estimator_.get_params()["penalty"]) is str


def test_odd_names_and_a_response_that_is_not_0_and_1():
    _, x, y, groups = split(2)
    x = x.rename(columns={"x1": "Unnamed: 0"})
    assert (
        PQLWCR("binomial", n_resamples=20, unpenalized="x9").fit(x, y, groups).coef_[[0, 8]].all()
    )
    for other in (y + 1, y.map({0: "control", 1: "case"})):
        with pytest.raises(pqlwcr.DataError, match="0 and 1"):
            PQLWCR("binomial").fit(x, other, groups)


def test_forgetting_the_groups_is_pointed_out():
    _, x, y, _ = split(1)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="No groups"):
        PQLWCR().fit(x, y)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [PQLWCR, PQLWCRClassifier])
def test_scikit_learn_s_own_checks(estimator):
    results = check_estimator(estimator(n_jobs=1), on_fail=None)
    assert [
        (result["check_name"], result["exception"])
        for result in results
        if result["status"] == "failed"
    ] == []


def test_the_classifier_takes_labels_and_is_scored():
    _, x, y, groups = split(2)
    labels, model = y.map({0: "alive", 1: "dead"}), PQLWCRClassifier(method="weighted")
    means = PQLWCR("binomial", method="weighted").fit(x, y, groups).predict(x)
    np.testing.assert_allclose(model.fit(x, labels, groups).predict_proba(x)[:, 1], means)
    assert ((model.predict(x) == "dead") == (means > 0.5)).all()
    for scoring, chance in (("roc_auc", 0.5), ("neg_log_loss", -np.log(2))):
        scores = cross_val_score(model, x, labels, scoring=scoring, cv=2, params={"groups": groups})
        assert (scores > chance).all()


def test_weights_factors_and_missing_groups_are_those_of_fit():
    case, x, y, groups = split(1)
    weights = np.arange(len(y)) % 3 + 1.0
    ids = [np.nan, None, *(f"p{group}" for group in groups[2:])]
    options = {"method": "weighted", "estimand": "row", "lam": 0.3}
    data = case.data.assign(w=weights)[2:]
    expected = pqlwcr.fit(case.formula, data, weights="w", penalty_factor={"x2": 9}, **options)
    for factors in ({1: 9}, {"x2": 9}, [1, 9, *[1] * 8]):
        model = PQLWCR(penalty_factor=factors, **options).fit(x, y, ids, weights)
        np.testing.assert_allclose(model.coef_, expected.params[1:])
    with pytest.raises(pqlwcr.ArgumentError, match="means nothing"):
        PQLWCR(method="weighted", n_resamples=9).fit(x, y, groups)


@pytest.mark.filterwarnings("ignore:No groups")
def test_whole_weights_are_repeats_only_without_groups():
    _, x, y, _ = split(1)
    model, twice = PQLWCR(method="weighted"), np.full(len(y), 2)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="independent rows"):
        assert model.fit(x, y, sample_weight=twice).result_.nobs == 2 * len(y)
    with pytest.raises(pqlwcr.DataError, match=r"groups=range"):
        model.fit(x, y, sample_weight=twice * 1e9)
    expected = model.fit(x, y).coef_
    np.testing.assert_allclose(model.fit(x, y, range(len(x)), twice * 1e9).coef_, expected)


def test_the_advice_on_groups_works_in_a_search():
    _, x, y, groups = split(1)
    model = PQLWCR(method="weighted")
    search = GridSearchCV(model, {"lam": [0.5]}, cv=GroupKFold(2))
    with pytest.warns(pqlwcr.PqlwcrWarning, match="No groups") as caught:
        search.fit(x, y, groups=groups)
    calls = re.findall(r"[\w.]+\(.*?\)", str(caught[0].message))
    names = {"search": search, "model": model, "X": x, "y": y, "groups": groups}
    with sklearn.config_context():
        _, fitted, scores = (eval(call, globals() | names) for call in calls)
    assert fitted.best_estimator_.result_.n_clusters == groups.nunique()
    assert np.isfinite(scores).all()


def test_a_fitted_penalty_gives_one_answer():
    _, x, y, groups = split(1)
    penalty = PQLWCR(method="weighted").fit(x, y, groups).penalty
    assert (str(penalty), penalty == "scad", penalty == "mcp") == ("scad", True, False)
    for name in ("l1", "scad", "mcp"):
        assert (penalty == name) is not (penalty != name)
