"""The sections of accuracy.py on working correlations, survival times and grades."""

from functools import partial

import designs
import real_columns
from scoring import Rows, fit, judged, score

import pqlwcr
from pqlwcr.simulate import example

WAYS = {
    "independence": {},
    "exchangeable": {"corstr": "exchangeable"},
    "ar1": {"corstr": "ar1", "time": "visit"},
}
FOLLOW_UP = {
    **{f"ICC {icc}": partial(designs.follow_up, icc=icc) for icc in (0.2, 0.5, 0.7, 0.9)},
    "binary": partial(designs.follow_up, family="binomial", slope=0.3, n=150),
    "half of one row": partial(designs.follow_up, n=150, twist="half of one row"),
    "serial": partial(designs.follow_up, icc=0.8, twist="serial"),
}
KINDS = {
    "survival": designs.timed_or_graded,
    "four grades": partial(designs.timed_or_graded, family="ordinal", slope=0.45),
    "few events": partial(designs.timed_or_graded, slope=0.5, events=0.025),
    "a rare grade": partial(
        designs.timed_or_graded, family="ordinal", slope=0.45, cuts=(-1, 0, 1, 6)
    ),
}


def ways(name, case, wanted) -> Rows:
    rows = {}
    for way in wanted:
        result, row = judged(case, **WAYS[way])
        tested = {"within_test rejects": result.within_test().pvalue < 0.05} if WAYS[way] else {}
        rows[f"{name}: {way}"] = row | tested
    return rows


def follow_up(seed) -> Rows:
    rows = {}
    for name, make in FOLLOW_UP.items():
        rows |= ways(name, make(seed), list(WAYS)[: 2 + (name in ("ICC 0.7", "serial"))])
    for slope in (0.15, 0.3):
        case = designs.follow_up(seed, slope=slope, twist="slopes differ")
        test = fit(case, method="weighted", corstr="exchangeable").within_test()
        rows[f"one slope differs by {slope}"] = {"within_test rejects": test.pvalue < 0.05}
    return rows


def pgee(seed) -> Rows:
    """Penalized GEE, tuned by cross-validation. Its AR(1) goes by the order of the rows."""
    rows = {}
    for name, make in FOLLOW_UP.items():
        case, corstr = make(seed), "ar1" if name == "serial" else "exchangeable"
        given = case.formula, case.data, case.family
        rows[f"{name}: {corstr}"] = score(pqlwcr.pgee(*given, corstr=corstr, progress=False), case)
    return rows


def size(seed) -> Rows:
    """The error of one true slope, refitted with all true columns, where size is informative."""
    cases = {
        "Example 1": example(1, p=10, rng=seed),
        "slopes by size": designs.moderate(seed, p=30, twist="slopes by size"),
        "one row, other slopes": designs.follow_up(seed, n=150, twist="one row, other slopes"),
        "survival": designs.size_biased(seed, "cox"),
        "grades": designs.size_biased(seed, "ordinal"),
    }
    rows = {}
    for name, case in cases.items():
        true, row = case.beta[case.beta != 0], {}
        correlated = [] if case.family in ("cox", "ordinal") else ["exchangeable"]
        for estimand in ("cluster", "row"):
            for corstr in ("independence", *correlated):
                options = {"estimand": estimand, "corstr": corstr, "fdr": 1e-12}
                result = fit(case, method="weighted", unpenalized=list(true.index), **options)
                row[f"{estimand}, {corstr}"] = result.params[true.index[0]] - true.iloc[0]
        rows[name] = {"truth": true.iloc[0]} | row
    return rows


def visits(seed) -> Rows:
    rows = {}
    for name in ("PBC", "dietox", "Milk", "egsingle"):
        rows |= ways(name, real_columns.visits(name, seed), WAYS)
    return rows


def kinds(seed) -> Rows:
    rows = {}
    for name, make in KINDS.items():
        case = make(seed)
        result, row = judged(case)
        test = result.proportional_test()["p_value"].iloc[-1] if result.selected else None
        rows[f"{name}: fdr"] = row | {
            "warned: few": "are few" in " ".join(result.summary().notes),
            "proportional_test rejects": test and test < 0.05,
        }
        if name in ("survival", "four grades"):
            rows[f"{name}: paper"] = score(fit(case, n_resamples=100), case)
    return rows
