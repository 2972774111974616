"""The advice of the other ways in is followed, and must lead to the slope that the data have."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from advice import messages, visits

import pqlwcr
from pqlwcr.sklearn import PQLWCR, PQLWCRClassifier

DATA = visits(40)
N = len(DATA)
X = DATA[["x", "z"]].to_numpy()
Y = DATA.y.to_numpy()
GAP = DATA.index == 5
USUAL = {"formula": "y ~ x + z | id", "data": DATA}
WEIGHTED = {"method": "weighted", "n_jobs": 1}


def fit(**call):
    return pqlwcr.fit(**USUAL | WEIGHTED | call).params["x"]


def pgee(**call):
    return pqlwcr.pgee(**USUAL | {"lam": 0.05} | call).params.filter(like="x").iloc[0]


def lasso(**call):
    return pqlwcr.naive_lasso(**USUAL | call).params["x"]


def path(**call):
    return pqlwcr.path(**{"X": X, "y": Y, "lam": 0.01, "engine": "numpy"} | call).coef[-1, 0]


def validate(**call):
    """Return the share of the folds that select x, which is in the range of a slope if it is 1."""
    return pqlwcr.cross_validate(**USUAL | WEIGHTED | {"folds": 2} | call).frequency["x"]


def estimator(kind=PQLWCR, y=Y, groups=DATA.id, sample_weight=None, **options):
    model = kind(**WEIGHTED | options).fit(X, y, groups=groups, sample_weight=sample_weight)
    return model.coef_.ravel()[0]


def screen(formula=". ~ x + z | id", data=DATA, responses=DATA[["y"]], **options):
    return pqlwcr.screen(formula, data, responses, n_jobs=1, **options).tidy("x").estimate.iloc[0]


class Case(NamedTuple):
    """`door(**call)` prints advice. Each piece maps to a change of `call`, in which None leaves an
    argument out, or to a whole other call."""

    door: object
    call: dict
    remedies: dict


def column(**values):
    return {"data": DATA.assign(**values)}


def formula(text):
    return {"formula": f"{text} | id"}


def table(**columns):
    return {"responses": pd.DataFrame(columns)}


COX = formula("Surv(days, event) ~ x + z")
NESTED = {"formula": "y ~ x + z | centre / id", **column(centre=DATA.id // 2)}
TRIALS = {"family": "binomial", **column(n=2, k=DATA.grade)}
EACH_TRIAL = pd.concat([DATA.assign(k=1 * (DATA.grade > trial)) for trial in (0, 1)])
BINARY = {"family": "binomial", "formula": "event ~ x + z | id"}
SURVIVAL = np.c_[DATA.days, DATA.event]
PERIODS = np.c_[np.where(GAP, DATA.days, 0), SURVIVAL]
OWN_FOLDS = {"folds": "fold", **column(fold=DATA.id % 2)}
LABELS = np.where(DATA.event, "yes", "no")
GRADES = np.array(["a", "b", "c"])[DATA.grade]
NAMED = DATA.set_axis([f"s{row}" for row in range(N)])
RENAMED = NAMED[["y"]].rename(index=str.upper)
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(20, (N, 9))).add_prefix("taxon")
COUNTS.insert(0, "acting", DATA["count"])
POISSON = {"family": "poisson", "formula": "count ~ x + z | id"}

CASES = [
    # Tables
    Case(fit, column(z=DATA.z + 1j), {"Take their real part": column()}),
    Case(fit, {"data": DATA.rename(columns={"b": "z"})}, {"Rename or drop one": column()}),
    Case(fit, {"data": DATA.to_numpy()}, {"Wrap it in pandas.DataFrame": column()}),
    Case(
        fit,
        {"data": DATA.to_dict("list") | {"z": [1.0, 2.0]}},
        {"a list of the same length": {"data": DATA.to_dict("list")}},
    ),
    Case(
        pgee,
        {"data": [DATA[:80], DATA[80:]]},
        {
            "Give one of them": {"data": DATA[:80]},
            "pandas.concat": {"data": pd.concat([DATA[:80], DATA[80:]])},
        },
    ),
    # The baselines
    Case(lasso, {"criterion": "cv", "n_folds": 41}, {"Use fewer": {"n_folds": 40}}),
    Case(lasso, formula("y ~ 1"), {"Add covariates": USUAL}),
    Case(lasso, COX, {"pqlwcr.fit with family='cox'": lambda: fit(family="cox", **COX)}),
    Case(lasso, COX | {"family": "cox"}, {"Use those": lambda: validate(**COX)}),
    Case(pgee, NESTED, {"Use those": lambda: fit(**NESTED), "one level of clusters": USUAL}),
    Case(
        lasso,
        TRIALS | formula("cbind(k, n - k) ~ x + z"),
        {
            "Use those": lambda: fit(**TRIALS, **formula("cbind(k, n - k) ~ x + z")),
            "a row for each trial": {"data": EACH_TRIAL, **formula("k ~ x + z")},
        },
    ),
    Case(pgee, {"dispersion": "auto"}, {"'estimate'": {"dispersion": "estimate"}}),
    Case(
        pgee,
        {"corstr": "exchangeable", **column(y=Y + 2 * DATA.b)},
        {
            "dispersion='estimate'": {"dispersion": "estimate"},
            "corstr='independence'": {"corstr": "independence"},
        },
    ),
    Case(pgee, column(x=1e4 * DATA.x), {"scale(x)": formula("y ~ scale(x) + z")}),
    Case(
        pgee,
        BINARY | column(z=DATA.event + DATA.z / 10),
        {"Leave out the separating column": formula("event ~ x")},
    ),
    Case(
        pgee,
        BINARY | column(z=DATA.f.mask((DATA.event == 1) & (DATA.id < 6), "rare")),
        {"merge its rare levels": column(z=DATA.f)},
    ),
    Case(
        pgee,
        {"lam": 0, **column(z=DATA.x)},
        {"no duplicate columns": formula("y ~ x")},
    ),
    Case(
        pgee,
        {"lam": [0, 1e-300], **formula("y ~ x + b + I(x + b)")},
        {"larger values": {"lam": [0.1, 0.05]}, "one fixed value": {"lam": 0.1}},
    ),
    # path
    Case(path, {"X": X[:, 0]}, {"Reshape it": {"X": X[:, :1]}}),
    Case(path, {"y": Y[:, None]}, {"Reshape it": {"y": Y}}),
    Case(path, {"y": Y[1:]}, {"one value of y": {"y": Y}}),
    Case(path, {"X": DATA[["x", "f"]]}, {"use pqlwcr.fit": lambda: fit(**formula("y ~ x + f"))}),
    Case(path, {"y": np.where(GAP, np.nan, Y)}, {"5. Drop that row": {"X": X[~GAP], "y": Y[~GAP]}}),
    Case(
        path,
        {"weights": 1.0 * ~GAP},
        {"Leave out the rows": {"X": X[~GAP], "y": Y[~GAP], "weights": np.ones(N - 1)}},
    ),
    Case(path, {"unpenalized": [2]}, {"0 to 1": {"unpenalized": [1]}}),
    Case(path, {"family": "ordinal", "y": DATA.grade / 2}, {"Number the": {"y": DATA.grade}}),
    Case(
        path,
        {"family": "cox", "y": DATA.days},
        {"(time, event)": {"y": SURVIVAL}, "(start, stop, event)": {"y": np.c_[0 * Y, SURVIVAL]}},
    ),
    Case(
        path,
        {"family": "cox", "y": PERIODS},
        {"5. Drop that row": {"X": X[~GAP], "y": PERIODS[~GAP]}},
    ),
    Case(path, {"family": "cox", "y": SURVIVAL - [1, 0]}, {"earlier origin": {"y": SURVIVAL}}),
    # cross_validate
    Case(validate, {"colour": 1}, {"Leave it out": {"colour": None}}),
    Case(validate, {"fold": 2}, {"Did you mean 'folds'": {"fold": None, "folds": 2}}),
    Case(validate, {"folds": DATA.id % 2}, {"data.assign(fold=labels)": OWN_FOLDS}),
    Case(validate, {"folds": "qq"}, {"a column's name": OWN_FOLDS, "the number": {"folds": 2}}),
    Case(
        validate,
        OWN_FOLDS | column(fold=(DATA.id % 2).mask(GAP)),
        {
            "their cluster's fold": OWN_FOLDS,
            "leave them out": {"data": OWN_FOLDS["data"][~GAP]},
        },
    ),
    Case(validate, OWN_FOLDS | column(fold=1), {"at least two folds": OWN_FOLDS}),
    Case(
        validate,
        OWN_FOLDS | column(fold=DATA.index % 2),
        {"one label": OWN_FOLDS, "the number of folds": {"folds": 2}},
    ),
    Case(
        validate,
        OWN_FOLDS | column(fold=np.minimum(DATA.id // 2, 1)),
        {"Fold 1 of 'fold'": column(fold=np.where(DATA.id < 2, 0, 1 + DATA.id % 2))},
    ),
    Case(validate, {"folds": 41}, {"from 2 to 40": {"folds": 2}}),
    Case(
        validate,
        formula("I(y - mean(y)) ~ x + z"),
        {"as a column of the data": USUAL | column(y=Y - Y.mean())},
    ),
    # scikit-learn
    Case(
        estimator,
        {"y": LABELS, "family": "binomial"},
        {"0 and 1": {"y": DATA.event}, "use PQLWCRClassifier": {"kind": PQLWCRClassifier}},
    ),
    Case(
        estimator,
        {"kind": PQLWCRClassifier, "family": "poisson", "y": DATA["count"]},
        {"use PQLWCR": {"kind": PQLWCR}},
    ),
    Case(estimator, {"kind": PQLWCRClassifier, "y": GRADES}, {"y == 'c'": {"y": GRADES == "c"}}),
    Case(
        estimator,
        {"kind": PQLWCRClassifier, "y": LABELS, "sample_weight": DATA.event},
        {"rows of both": {"sample_weight": 1 + DATA.event}},
    ),
    Case(estimator, {"family": "cox"}, {"use pqlwcr.fit": lambda: fit(family="cox", **COX)}),
    Case(estimator, {"groups": DATA.id.unique()}, {"one label for each": {"groups": DATA.id}}),
    Case(estimator, {"sample_weight": [1, 2]}, {"one number for each": {"sample_weight": Y**0}}),
    Case(estimator, {"sample_weight": 0 * Y}, {"a positive one": {"sample_weight": 1.0 * ~GAP}}),
    *(
        Case(
            estimator,
            {"groups": None, "sample_weight": scale * (1 + DATA.site)},
            {"groups=range(len(X))": {"groups": range(len(X))}},
        )
        for scale in (1, 10**8)
    ),
    Case(
        estimator,
        {"penalty_factor": [2]},
        {"for each": {"penalty_factor": [2, 1]}, "{0: 2}": {"penalty_factor": {0: 2}}},
    ),
    Case(estimator, {"unpenalized": [2]}, {"0 to 1": {"unpenalized": [1]}}),
    # screen
    Case(screen, {"responses": None}, {"responses=": table(y=Y)}),
    Case(screen, {"responses": Y}, {"two dimensions": {"responses": Y[:, None]}}),
    Case(screen, table(y=Y, remark=DATA.f), {"Drop them from the table": table(y=Y)}),
    Case(screen, formula(". ~ ."), {"Name the terms": formula(". ~ x")}),
    Case(screen, USUAL, {"'. ~ terms | id'": formula(". ~ x"), "use fit": fit}),
    Case(
        screen,
        formula("cbind(., n - .) ~ x") | TRIALS | table(k=DATA.grade),
        {
            "I(. / n), with family='binomial' and weights='n'": formula("I(. / n) ~ x")
            | {"weights": "n"}
        },
    ),
    *(
        Case(
            screen,
            formula(f"{left} ~ x") | {"responses": COUNTS},
            {"in place of": formula("clr(.) ~ x")},
        )
        for left in ("clr(., 1)", "clr(log1p(.))", "I(2 * clr(.))")
    ),
    Case(
        screen,
        formula("clr(.) ~ x") | {"responses": COUNTS, "family": "poisson"},
        {"Omit it": {"family": None}},
    ),
    Case(
        screen,
        formula("clr(.) ~ x") | {"responses": COUNTS.mul(~GAP, axis=0)},
        {"Leave those rows out": {"data": DATA[~GAP]}},
    ),
    Case(
        screen,
        formula("factor(.) ~ x") | table(k=DATA.grade),
        {"I(. > 0)": formula("I(. > 0) ~ x")},
    ),
    Case(
        screen,
        formula("log(.) ~ x") | table(k=DATA["count"]),
        {"log1p(.)": formula("log1p(.) ~ x")},
    ),
    Case(
        screen,
        {"family": "binomial"} | table(k=DATA["count"]),
        {"I(. > 0)": formula("I(. > 0) ~ x"), "another family": {"family": "poisson"}},
    ),
    Case(
        screen,
        {"family": "poisson"},
        {"Give counts": table(k=DATA["count"]), "another family": {"family": None}},
    ),
    Case(screen, {"responses": Y[1:, None]}, {"the same samples": {"data": DATA[1:]}}),
    Case(
        screen,
        {"data": NAMED, "responses": NAMED[["y"]][~GAP]},
        {"leave those rows out of the data": {"data": NAMED[~GAP]}},
    ),
    Case(
        screen,
        {"data": NAMED, "responses": RENAMED},
        {
            "as its row names": {"data": NAMED.set_axis(RENAMED.index)},
            "in a column": {"data": NAMED.assign(name=RENAMED.index)},
            "table.reset_index(drop=True)": {"responses": RENAMED.reset_index(drop=True)},
        },
    ),
    Case(
        screen,
        {"data": NAMED, "responses": pd.concat([NAMED[["y"]], NAMED[["y"]][:1]])},
        {"its own name": {"responses": NAMED[["y"]]}},
    ),
    Case(screen, column(z=2 * DATA.x), {"Leave one out": formula(". ~ x")}),
    Case(screen, formula(". ~ x + factor(y)"), {"Use fewer": formula(". ~ x")}),
]


@pytest.mark.parametrize(
    ("door", "call", "words", "change"),
    [
        pytest.param(door, call, words, change, id=f"{door.__name__}: {words}")
        for door, call, remedies in CASES
        for words, change in remedies.items()
    ],
)
def test_each_remedy_works(door, call, words, change):
    """Any warning that is left after the change is an error."""
    assert words in messages(door, **call)
    if callable(change):
        slope = change()
    else:
        slope = door(
            **{name: value for name, value in (call | change).items() if value is not None}
        )
    assert 0.2 < slope < 3


def test_the_limit_of_memory(monkeypatch):
    monkeypatch.setenv("PQLWCR_MAX_DESIGN_GB", "0.0001")
    wide = formula("y ~ (x + z + b + f + factor(site) + factor(t))^4")
    said = messages(pqlwcr.screen, ". ~" + wide["formula"][3:], DATA, ["y"])
    assert "a lower order of interaction" in said
    assert 0.2 < screen(". ~ x + z + b + f + factor(site) + factor(t) | id") < 3
    monkeypatch.setenv(re.search(r"variable (\w+)", said)[1], "1")
    assert "memory" not in messages(pqlwcr.screen, ". ~" + wide["formula"][3:], DATA, ["y"])


OWN = {"half": lambda x: x / 2, "two": 2}
FAMILY = pqlwcr.Family("own", lambda mean: mean, "log", bounds=(0, np.inf))


@pytest.mark.parametrize(
    ("call", "given", "words", "needed"),
    [
        (
            formula("y ~ half(x) + I(two * z)") | {"context": OWN},
            {},
            "context={'half': ..., 'two': ...}",
            {"context": OWN},
        ),
        (POISSON | {"family": FAMILY, "engine": "numpy"}, {}, "family=...", {"family": FAMILY}),
        (POISSON, {"family": "poisson"}, "Leave out family=", {}),
    ],
)
def test_what_a_saved_model_asks_for(tmp_path, call, given, words, needed):
    result = pqlwcr.fit(**USUAL | WEIGHTED | call)
    result.save(file := tmp_path / "model")
    assert words in messages(pqlwcr.load, file, **given)
    pd.testing.assert_series_equal(pqlwcr.load(file, **needed).predict(DATA), result.predict(DATA))


def test_saving_a_damaged_model_again(tmp_path):
    (file := tmp_path / "model").write_bytes(b"PK")
    assert "save() it again" in messages(pqlwcr.load, file)
    pqlwcr.fit(**USUAL, **WEIGHTED).save(file)
    assert pqlwcr.load(file).params["x"] == pytest.approx(fit())


def test_predicting_a_level_that_the_fit_lacks():
    result = pqlwcr.fit("y ~ x + f | id", DATA, unpenalized="f", **WEIGHTED)
    new = DATA.assign(f=DATA.f.mask(GAP, "d"))
    assert "leave those rows out" in messages(result.predict, new)
    pd.testing.assert_series_equal(result.predict(new[~GAP]), result.predict(DATA)[~GAP])


def test_predicting_levels_that_are_one_number(tmp_path):
    data = DATA.assign(f=np.where(DATA.event, "2.5", "2.50"))
    result = pqlwcr.fit("y ~ x + factor(f) | id", data, **WEIGHTED)
    data.to_csv(file := tmp_path / "new.csv", index=False)
    said = messages(result.predict, pd.read_csv(file))
    assert "Give the column as text, or give predict the file's path" in said
    for new in (pd.read_csv(file, dtype={"f": str}), file):
        np.testing.assert_allclose(result.predict(new), result.predict(data))
