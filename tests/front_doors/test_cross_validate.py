"""Cross-validation over whole clusters."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import pqlwcr
from pqlwcr import cross_validate


@pytest.fixture
def rows():
    random = np.random.default_rng(0)
    ids = np.repeat(np.arange(60), random.integers(1, 6, 60))
    x, z = random.normal(size=(2, len(ids)))
    days, chance = random.uniform(1, 4, len(ids)), 1 / (1 + np.exp(-1.5 * x))
    columns = {"id": ids, "x": x, "z": z, "days": days, "y": x + random.normal(size=len(ids))}
    columns["k"] = random.poisson(days * np.exp(x / 2) * random.gamma(2, 0.5, len(ids)))
    columns["s"] = random.binomial(4, chance)
    columns["state"] = np.where(random.random(len(ids)) < chance, "ill", "fine")
    return pd.DataFrame(columns).rename(index="r{}".format)


def test_each_fold_is_a_fit_without_its_clusters(rows):
    formula = "k ~ ns(x, 2) + z + offset(log(days)) | id"
    options = {"method": "weighted", "weights": "days", "estimand": "row"}
    validation = cross_validate(formula, rows, "poisson", 3, **options)
    found = validation.predictions
    assert (found["fold"].groupby(rows["id"]).nunique() == 1).all()
    for fold, scores in validation.folds.iterrows():
        test, train = rows[found["fold"] == fold], rows[found["fold"] != fold]
        means = pqlwcr.fit(formula, train, "poisson", **options).predict(test)
        np.testing.assert_allclose(found.loc[test.index, "predicted"], means)
        null = test.days * (train.days @ train.k) / (train.days @ train.days)
        ours, base = (
            metrics.mean_poisson_deviance(test.k, m, sample_weight=test.days) for m in (means, null)
        )
        np.testing.assert_allclose(scores[["deviance", "explained"]], [ours, 1 - ours / base])
    assert validation.frequency["ns(x, 2)"] == 1
    assert f"{validation.explained:.1%}" in repr(validation)


@pytest.mark.parametrize("response", ["state", "cbind(s, 4 - s)"])
def test_the_auc_is_scikit_learn_s(rows, response):
    validation = cross_validate(f"{response} ~ x + z | id", rows, "binomial", 2, method="weighted")
    for fold, part in validation.predictions.groupby("fold"):
        weights = np.r_[part.weight * part.observed, part.weight * (1 - part.observed)]
        events, means = np.repeat([1, 0], len(part)), np.tile(part.predicted, 2)
        expected = metrics.roc_auc_score(events, means, sample_weight=weights)
        assert validation.folds.loc[fold, "auc"] == pytest.approx(expected)
    assert validation.auc > 0.7


def test_neither_order_nor_workers_matter(rows):
    distributed = pytest.importorskip("distributed")

    def predicted(data, n_jobs):
        validation = cross_validate("y ~ x + z | id", data, n_resamples=9, n_jobs=n_jobs)
        return validation.predictions.loc[rows.index]

    expected = predicted(rows, 1)
    pd.testing.assert_frame_equal(predicted(rows.sample(frac=1, random_state=0), 3), expected)
    client = distributed.Client(processes=False, dashboard_address=None)
    with client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(predicted(rows, -1), expected, check_exact=True)


def test_a_level_that_training_lacks_gets_the_average(rows):
    rows["site"] = np.where(rows.id == 7, "c", np.where(rows.id % 2, "a", "b"))
    options = {"method": "weighted", "lam": 0, "unpenalized": "site[T.c]"}
    with pytest.warns(pqlwcr.PqlwcrWarning) as caught:
        found = cross_validate("y ~ site + x | id", rows, **options).predictions
    assert sum("average effect" in str(warning.message) for warning in caught) == 1
    test = rows[rows.id == 7]
    train = rows[found.fold != found.fold[test.index[0]]].astype({"site": "category"})
    model = pqlwcr.fit("y ~ site + x | id", train, method="weighted", lam=0)
    shares = train.groupby("id").site.first().value_counts(normalize=True)
    expected = sum(
        share * model.predict(test.assign(site=pd.Categorical([site] * len(test))))
        for site, share in shares.items()
    )
    np.testing.assert_allclose(found.predicted[test.index], expected)


@pytest.mark.parametrize(
    "term", ["factor(g)", "factor(g, labels = c('a', 'b', 'c'))", "relevel(factor(g), '2')"]
)
def test_so_does_one_that_the_formula_makes_or_names(rows, term):
    rows["g"] = np.where(rows.id == 7, 2, rows.id % 2)
    rows["label"] = rows["g"].map({0: "a", 1: "b", 2: "c"})
    with pytest.warns(pqlwcr.PqlwcrWarning, match="average effect"):
        made, plain = (
            cross_validate(f"y ~ {name} + x | id", rows, folds=2, method="weighted", lam=0)
            for name in (term, "label")
        )
    pd.testing.assert_frame_equal(made.predictions, plain.predictions)
    assert (made.frequency == 1).all()


@pytest.mark.parametrize(
    "labels",
    [
        ["north", "east", "south"],
        [2020, 7, 1999],
        [1.5, "a", 0],
        pd.Categorical(["low", "high", "mid"], ["none", "low", "mid", "high"]),
        pd.to_datetime(["2020-01-01", "2019-01-01", "2021-01-01"]),
    ],
)
def test_folds_of_your_own(rows, labels):
    data = rows[["id", "x", "z", "y"]].assign(part=pd.Series(labels).array[rows.id % 3])
    data.loc["r0", ["y", "part"]] = None  # a row that is not used needs no fold
    validation = cross_validate("y ~ . | id", data, folds="part", method="weighted")
    found, data = validation.predictions, data[1:]
    assert list(validation.frequency.index) == ["x", "z"]
    assert found.index.equals(data.index)
    assert list(found["fold"]) == list(data["part"])
    assert set(validation.folds.index) == set(labels)
    for label in validation.folds.index:
        held = data["part"] == label
        means = pqlwcr.fit("y ~ x + z | id", data[~held], method="weighted").predict(data[held])
        np.testing.assert_allclose(found["predicted"][held], means)
        assert str(label) in validation.summary().table.index


def test_the_column_of_folds_may_serve_in_the_formula_or_be_in_the_index(rows):
    few, options = rows.loc[rows.id < 6, ["id", "x", "y"]], {"method": "weighted", "lam": 0}
    expected = cross_validate("y ~ . | id", few, folds=6, **options).predictions["predicted"]
    for formula, data in (
        ("y ~ . | id", few.assign(part=few.id)),
        ("y ~ . - part | id", few.assign(part=few.id)),
        ("y ~ . | part", few.rename(columns={"id": "part"})),
        ("y ~ . | id", few.set_index(few.id.rename("part"))),
    ):
        found = cross_validate(formula, data, folds="part", **options).predictions
        np.testing.assert_allclose(found["predicted"], expected)


def test_warnings_name_your_own_fold(rows):
    rows["site"] = np.where(rows.id == 7, "c", np.where(rows.id % 3, "a", "b"))
    rows["part"] = np.where(rows.id % 2, "odd", "even")
    with pytest.warns(pqlwcr.PqlwcrWarning, match="In fold odd: .*average effect"):
        cross_validate("y ~ site + x | id", rows, folds="part", method="weighted", lam=0)


@pytest.mark.parametrize(
    ("folds", "labels", "message"),
    [
        ("prat", 1, "Did you mean 'part'"),
        ([1, 2], 1, "folds='fold'"),
        ("part", "a", "is 'a' in every row"),
        ("part", lambda d: (d.id % 2).mask(d.id == 1), "is missing in"),
        ("part", lambda d: np.where(d.id % 2, "a", ""), "is missing in"),
        ("part", lambda d: np.arange(len(d)) % 2, r"splits \d+ of the clusters.*r0 .*r1 "),
        ("part", lambda d: d.id > 1, "Fold True of 'part' leaves 2"),
    ],
)
def test_bad_folds(rows, folds, labels, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        cross_validate("y ~ x | id", rows.assign(part=labels), folds=folds)


def test_all_negative_binomial_models_are_scored_alike(rows):
    good, bad = (
        cross_validate(f"k ~ {term} | id", rows, "negative_binomial", 2, method="weighted")
        for term in "xz"
    )
    np.testing.assert_allclose(good.folds["null_deviance"], bad.folds["null_deviance"])
    assert good.deviance < bad.deviance


def test_refusals_and_their_remedies(rows):
    with pytest.raises(pqlwcr.DataError, match="Compute it first"):
        cross_validate("I(y - mean(y)) ~ x | id", rows, method="weighted")
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean 'folds'"):
        cross_validate("y ~ x | id", rows, n_folds=3)
    few = rows[rows.id < 8].assign(y=rows.y - rows.y.mean())
    with pytest.raises(pqlwcr.ArgumentError, match="from 2 to 8 folds"):
        cross_validate("y ~ x | id", few, folds=9)
    assert len(cross_validate("y ~ x | id", few, folds=8, method="weighted", lam=0).folds) == 8


@pytest.mark.parametrize("baseline", [pqlwcr.pgee, pqlwcr.naive_lasso])
def test_the_baselines_never_ignore_trials_or_theta(rows, baseline):
    with pytest.raises(pqlwcr.FormulaError, match="a row for each trial"):
        baseline("cbind(s, 4 - s) ~ x + z | id", rows, "binomial")
    trials = pd.concat(rows.assign(event=rows.s > trial) for trial in range(4))
    assert "x" in baseline("event ~ x + z | id", trials, "binomial", lam=0.05).selected
    with pytest.raises(pqlwcr.ArgumentError, match=r"result\.family"):
        baseline("k ~ x + z | id", rows, "negative_binomial")
    result = pqlwcr.fit("k ~ x + z | id", rows, "negative_binomial", method="weighted", lam=0)
    options = {"formula": "k ~ x + z | id", "data": rows, "family": result.family}
    expected = pqlwcr.fit(**options, method="weighted", estimand="row", lam=0).params
    np.testing.assert_allclose(baseline(**options, lam=0).params, expected, atol=2e-3)


def test_no_fold_s_warning_is_lost_among_threads(rows):
    def noisy(x):
        pqlwcr._common.warn("rows_seen", f"It saw {len(x)} rows.")
        return x

    options = {"method": "weighted", "context": {"noisy": noisy}, "n_jobs": 5}
    with pytest.warns(pqlwcr.PqlwcrWarning, match="It saw") as caught:
        cross_validate("y ~ noisy(x) + ns(z, 2) | id", rows, **options)
    assert len(caught) == 2  # that of all rows, and that of the folds
    assert str(caught[1].message).startswith("In fold 1 and 4 more")
