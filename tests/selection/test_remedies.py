"""The advice in the methods' messages works."""

import numpy as np
import pandas as pd
import pytest
from advice import Case, follow, visits
from helpers import quick, study, weighted

from pqlwcr import ArgumentError, DataError, PqlwcrWarning


def test_too_rare_an_outcome_for_resamples():
    data = study(p=3).assign(
        event=lambda d: d.index.isin(d.index[-1:]) | (d["x0"] == d["x0"].max())
    )
    data = data.loc[data.index.repeat(1 + 19 * ~data["event"])]
    with pytest.raises(DataError, match=r"one outcome only.*method='weighted'"):
        quick("event ~ x0 + x1 | id", data, "binomial")
    assert (
        weighted("event ~ x0 + x1 | id", data, "binomial", criterion="cv").params["Intercept"] < -4
    )


def test_a_separating_column():
    data = study(p=3).assign(sure=lambda d: d["event"] * (d.index % 2))
    given = "event ~ x0 + sure | id", data, "binomial"
    with pytest.raises(DataError, match=r"separation.*penalty='lasso' or a larger lam"):
        quick(*given, lam=0.01)
    assert "sure" in quick(*given, lam=0.01, penalty="lasso").selected
    assert quick(*given, lam=0.3).selected == []


def test_an_unpenalized_level_that_separates_some_resamples():
    data = study(p=3).assign(rare=lambda d: 1 * (d["id"] < 5))
    given = "event ~ x0 + rare | id", data, "binomial"
    with pytest.warns(PqlwcrWarning, match="unpenalized 'rare' separates") as caught:
        quick(*given, unpenalized="rare", n_resamples=200)
    assert "lasso" not in str(caught[0].message)
    assert "rare" in weighted(*given, unpenalized="rare").selected


def test_more_columns_than_a_refit_can_take():
    data = study(n=30, p=40, slopes=(2, -2))
    result = quick("y ~ . - event - count | id", data, aggregate="mean", lam=0.1, n_resamples=60)
    with pytest.raises(DataError, match="the default aggregate"):
        result.refit()
    assert "x0" in result.reaggregate("hard").refit().params


@pytest.mark.parametrize("run", [quick, weighted])
def test_a_cap_below_the_first_model(data, run):
    options = {"criterion": "cv"} if run is weighted else {}
    with pytest.raises(ArgumentError, match="Add larger values to lam"):
        run("y ~ . | g", data, lam=[0.01, 0.001], max_terms=1, **options)
    assert run("y ~ . | g", data, lam=np.geomspace(3, 0.001), max_terms=1, **options).selected == [
        "x"
    ]


def column(**values):
    return {"data": lambda d: d.assign(**values)}


def terms(text, response="y", **options):
    return {"formula": f"{response} ~ {text} | id"} | options


def refit(name, *arguments, **options):
    return {"then": lambda result: getattr(result.refit(), name)(*arguments, **options)}


def near_tie(d):
    return d.assign(t=d.t.mask(d.index == 41, 1 / 1440))


def heavy(d):
    return d.assign(w=np.where(d.index == 41, 1e4, 1))


def died(d):
    x = d.groupby("id").x.transform("mean")
    return d.assign(died=1 * (x + 0.5 * d.b > 0), x=2 * x + 0.4 * d.z, z=d.z[::-1].to_numpy())


RESAMPLING = {"method": "resampling"}
AUTO = {"method": "auto"}
WEIGHTED = {"method": "weighted"}
INFER = {"then": lambda result: result.infer()}
CV = {"criterion": "cv"}
LASSO = CV | {"penalty": "lasso"}
SURE = column(sure=lambda d: d.event * (d.index % 3 == 0)) | terms("x + sure", "event")
SURE |= {"family": "binomial"}
COX = terms("x + z", "Surv(days, event)")
AR1 = {"corstr": "ar1", "time": "t", "estimand": "row"}
DIED = terms("x + z", "died", data=died, family="binomial", unpenalized="x")
RARE = column(f=lambda d: d.f.mask(d.id == 0, "d")) | terms("x + f")
CASES = [
    # Arguments
    Case("needs method='weighted'", RESAMPLING | AR1, {"Give that method": WEIGHTED}),
    Case("make no tests", RESAMPLING | {"variance": "moderated"}, {"Give that method": WEIGHTED}),
    Case("belongs to method=", {"criterion": "bic"}, {"Give that": RESAMPLING, "'cv'": CV}),
    Case(
        "means nothing here",
        CV | {"fdr": 0.05},
        {"Leave it out": {"fdr": None}, "criterion='fdr'": {"criterion": "fdr"}},
    ),
    Case(
        "always standardizes",
        {"select": "terms", "standardize": False},
        {"Leave": {"standardize": None}},
    ),
    Case("must be", {"hierarchy": "yes"}, {"True": {"hierarchy": True}}),
    Case("lam must be", {"lam": -1}, {"None": {"lam": None}}),
    Case("rng must be", {"rng": -1}, {"at least 0": {"rng": 0}}),
    Case("no concavity", {"penalty": "lasso", "concavity": 3}, {"'mcp'": {"penalty": "mcp"}}),
    Case(
        "theta means nothing",
        terms("x + z", "count", family="poisson", theta=2),
        {"family='negative_binomial'": {"family": "negative_binomial"}},
    ),
    Case("is for probabilities", {"link": "logit"}, {"link='identity'": {"link": "identity"}}),
    Case(
        "keeps a term's columns together",
        terms("x + f", select="terms", unpenalized="f[T.b]"),
        {"Name 'f'": {"unpenalized": "f"}},
    ),
    Case("in the formula. Write", terms("x + x:z", hierarchy=True), {"x * z": terms("x * z")}),
    Case(
        "but has the penalty factor",
        {"unpenalized": "z", "penalty_factor": {"z": 2}},
        {"of penalty_factor": {"penalty_factor": None}, "of unpenalized": {"unpenalized": None}},
    ),
    Case("must map terms", {"penalty_factor": 2}, {"{'age': 0.5}": {"penalty_factor": {"z": 0.5}}}),
    # Correlations
    Case("orders a cluster's rows", {"corstr": "ar1"}, {"time=": {"time": "t"}}),
    Case("does not apply to Cox", COX | AR1, {"Leave it out": {"corstr": None}}),
    Case(
        "rows are not alike",
        column(y=lambda d: d.y - (d.y - 0.7 * d.x).groupby(d.id).transform("mean"))
        | {"corstr": "exchangeable"},
        {"leave out corstr": {"corstr": None}},
    ),
    Case(
        "could divide the variance",
        RESAMPLING | column(y=lambda d: d.y + d.b),
        {"method='auto'": AUTO},
    ),
    Case(
        "effects within and between clusters differ",
        column(y=lambda d: d.y + 3 * d.groupby("id").x.transform("mean"))
        | {"corstr": "exchangeable"},
        {"within(x) + between(x)": terms("within(x) + between(x) + z")},
    ),
    Case(
        "almost the same time twice",
        AR1 | {"data": near_tie},
        {
            "Keep one row": {"data": lambda d: near_tie(d).drop(index=41)},
            "corstr='growth'": {"corstr": "growth"},
        },
    ),
    Case("mean nothing", DIED | {"corstr": "exchangeable"}, {"out corstr.": {"corstr": None}}),
    Case(
        "they mean nothing",
        DIED | {"estimand": "planned", "time": "t"},
        {"Leave out corstr and estimand": {"estimand": None}},
    ),
    Case(
        "needs a working correlation",
        COX | {"then": lambda result: result.within_test()},
        {
            "with contrast()": terms("within(x) + between(x)", "Surv(days, event)")
            | {"unpenalized": ["within(x)", "between(x)"]}
            | refit("contrast", "`within(x)` - `between(x)`")
        },
    ),
    # Selections
    Case(
        "are few for testing",
        {"data": lambda d: d[d.id < 14]},
        {"method='auto'": AUTO},
    ),
    Case(
        "passed the test but is left out",
        SURE,
        {
            "leave that column out": terms("x", "event"),
            "criterion='cv' with penalty='lasso'": LASSO,
        },
    ),
    Case(
        "The unpenalized 'sure' separates",
        SURE | {"unpenalized": "sure"},
        {"take the term out of unpenalized": {"unpenalized": None}},
    ),
    Case(
        "edge of its range",
        terms("x", "event", family="binomial", link="log", unpenalized="x"),
        {"usual link": {"link": None}},
    ),
    Case(
        "selects false terms",
        RESAMPLING | terms("x + z", "I(9 * count)", family="poisson", criterion="bic"),
        {"criterion='auto'": {"criterion": "auto"}},
    ),
    Case("Nothing was selected", {"lam": 50}, {"a smaller lam": {"lam": 0.1}}),
    Case(
        "Try a smaller",
        RESAMPLING | {"lam": 50},
        {"a smaller lam": {"lam": 0.1}},
    ),
    Case("keeps many false terms", CV, {"criterion='fdr'": {"criterion": "fdr"}, "infer()": INFER}),
    Case("fills the cap", {"max_terms": 1}, {"A larger max_terms": {"max_terms": 2}}),
    Case(
        "which the resamples missed",
        RESAMPLING | column(y=lambda d: d.y + 0.25 * d.z) | {"lam": 0.4},
        {"method='auto'": AUTO | {"lam": None}},
    ),
    Case("no cross-validation", {"then": lambda result: result.cv}, {"criterion='cv'": CV}),
    Case(
        "needs a result of", {"then": lambda result: result.frequency}, {"that method": RESAMPLING}
    ),
    # Inference
    Case(
        "No result for 'f[T.d]'",
        RARE | INFER,
        {"Merge rare levels": column(f=lambda d: d.f.mask(d.id == 0, "c"))},
    ),
    Case(
        "No result for 'site'",
        terms("x + site + strata(site)", "Surv(days, event)") | INFER,
        {"leave strata() out": terms("x + site", "Surv(days, event)")},
    ),
    Case(
        "Little can be said",
        column(z=lambda d: d.x + 0.1 * d.z) | INFER,
        {"keep one of them": terms("x")},
    ),
    Case(
        "not to be trusted",
        {"data": heavy, "weights": "w", "unpenalized": "x"},
        {"row 42 (index 41)": {"data": lambda d: heavy(d).query("id != 10")}},
    ),
    # The refit
    Case("was not selected", refit("margins", "z"), {"unpenalized=['z']": {"unpenalized": ["z"]}}),
    Case(
        "no estimate of it.",
        terms("x + f", select="terms") | refit("contrast", "`f[T.b]`"),
        {"unpenalized='f'": {"unpenalized": "f"}},
    ),
    Case(
        "too many values", refit("means", "x"), {"at={'x': [": refit("means", "x", {"x": [0, 1]})}
    ),
    Case("at must map", refit("means", "x", 1), {"at={'age': [": refit("means", "x", {"x": [0]})}),
    Case(
        "different numbers",
        refit("margins", "x", by="z"),
        {"pandas.qcut": refit("margins", "x", by=pd.qcut(visits().z, 4, duplicates="drop"))},
    ),
    Case(
        "not one of the data's columns",
        refit("margins", "x", by="site"),
        {"by=data['site']": refit("margins", "x", by=visits().site)},
    ),
    Case(
        "has no average slope",
        terms("x + round(9 * z)", unpenalized="round(9 * z)") | refit("margins", "z"),
        {"Give at=": refit("margins", "z", at={"z": [0, 1]})},
    ),
    Case(
        "not defined for every row",
        terms("x + log(z + 9)", unpenalized="log(z + 9)") | refit("margins", "x", at={"z": -10}),
        {
            "Give at=": refit("margins", "x", at={"z": 0}),
            "interval=True": refit("predict", interval=True),
        },
    ),
    Case(
        "has no mean response",
        COX | refit("margins", "x"),
        {
            "contrast(exponentiate=True)": refit("contrast", "x", exponentiate=True),
            "kind='survival', times=": refit("predict", kind="survival", times=[0.5]),
        },
    ),
    Case(
        "gives no ratio",
        terms("x + z", "amount") | refit("tidy", exponentiate=True),
        {"link='log'": {"link": "log"}, "log(y)": terms("x + z", "log(amount)")},
    ),
    Case(
        "belongs to a Cox model",
        {"then": lambda result: result.refit(ties="efron")},
        {"Leave it out": refit("tidy")},
    ),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.says)
def test_each_remedy_works(case):
    follow(case)
