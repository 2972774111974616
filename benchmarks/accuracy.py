"""The statistical figures in docs/choices.md and docs/inference.md.

    python benchmarks/accuracy.py [SECTION ...] [--share 0.1]

No seed used here was used to choose a default.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import pqlwcr
from pqlwcr.simulate import Example, correlated_binary, example

FIRST_SEED = 400_000
Rows = dict[str, dict[str, float]]


def design(family, slopes, p, seed, n=200, sizes=(4, 6, 10), baseline=False) -> Example:
    """Independent normal columns, of which the first matter, and clusters of the given sizes."""
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), random.choice(sizes, n))
    x = random.standard_normal((n, p))[ids] if baseline else random.standard_normal((len(ids), p))
    eta = x[:, : len(slopes)] @ slopes
    if family == "gaussian":
        y = eta + (random.standard_normal(n)[ids] + random.standard_normal(len(ids))) / np.sqrt(2)
    else:
        y = (
            correlated_binary(eta, ids, rng=random)
            if family == "binomial"
            else random.poisson(np.exp(eta))
        )
    data = pd.DataFrame(x).add_prefix("x")
    beta = pd.Series(np.r_[slopes, np.zeros(p - len(slopes))], data.columns)
    return Example(data.assign(y=y, id=ids), "y ~ . | id", family, beta, 0.0)


def weakened(share, p, seed) -> Example:
    """Example 3 with its slopes multiplied by `share`."""
    case = example(3, p, rng=seed)
    y = case.data["y"] - (1 - share) * case.data[case.beta.index] @ case.beta
    return Example(case.data.assign(y=y), case.formula, case.family, share * case.beta, 0.0)


def fit(case, **options):
    return pqlwcr.fit(case.formula, case.data, case.family, n_jobs=1, progress=False, **options)


def score(model, case) -> dict[str, float]:
    estimate, true = model.params.reindex(case.beta.index, fill_value=0), case.beta != 0
    return {
        "true": (estimate[true] != 0).sum(),
        "false": (estimate[~true] != 0).sum(),
        "mse": ((estimate - case.beta) ** 2).sum(),
    }


def inference(seed) -> Rows:
    """After selection at p = 50. A true term that was not selected counts as not covered."""
    rows = {}
    for number in (1, 2, 3, 4):
        case = example(number, rng=seed)
        result, true = fit(case), case.beta[case.beta != 0]
        rows[f"Example {number}"] = {"ics_test rejects": result.ics_test().pvalue < 0.05}
        for name, correction in (("covered", True), ("covered, uncorrected", False)):
            limits = result.refit(correction).conf_int().reindex(true.index)
            rows[f"Example {number}"][name] = true.between(
                limits["conf_low"], limits["conf_high"]
            ).mean()
    return rows


def rules(seed) -> Rows:
    rows = {}
    for share in (1, 0.25, 0.15, 0):
        result = fit(case := weakened(share, 500, seed))
        for rule in ("stable", "wald", "mean"):
            rows[f"slopes x {share}, {rule}"] = score(result.reaggregate(rule), case)
    return rows


def noise(seed) -> Rows:
    rows = {}
    for family, sizes in (("gaussian", (2, 2, 2, 4, 4, 15)), ("binomial", (4, 6, 10))):
        for p in (50, 500):
            case = design(family, [0], p, seed, sizes=sizes)
            rows[f"{family}, p = {p}"] = {"any selected": bool(fit(case).selected)}
    return rows


def overlap(seed) -> Rows:
    cases = {
        "half of size 1, gaussian": design(
            "gaussian", [0.6, -0.5, 0.4], 200, seed, sizes=(1, 1, 2, 4)
        ),
        "half of size 1, poisson": design(
            "poisson", [0.5, -0.4, 0.3], 200, seed, sizes=(1, 1, 2, 4)
        ),
        "cluster-level columns": design(
            "gaussian", [0.6, -0.5, 0.4], 200, seed, sizes=(4,), baseline=True
        ),
    }
    return {
        f"{name}, {criterion}": score(fit(case, criterion=criterion), case)
        for name, case in cases.items()
        for criterion in ("auto", "ebic" if "level" in name else "bic")
    }


def cap(seed) -> Rows:
    cases = {
        "Example 2": example(2, 500, rng=seed),
        "two strong terms": design("binomial", [1.5, -1.5], 500, seed),
        "six terms": design("binomial", [1.2, -1, 1, -0.8, 0.8, 0.8], 500, seed),
    }
    rows = {
        f"{name}, cap {limit or 'chosen'}": score(fit(case, max_terms=limit), case)
        for name, case in cases.items()
        for limit in (None, 10)
    }
    for family, n in (("gaussian", 200), ("binomial", 600)):
        case = design(family, [1, -1] * 6, 200, seed, n=n)
        rows[f"a dozen terms, {family}, n = {n}"] = score(fit(case, n_resamples=100), case)
    return rows


def early(seed) -> Rows:
    """The share of resamples whose model changes when a path runs on to the cap."""
    cases = {f"Example 1, p = {p}": example(1, p, rng=seed) for p in (50, 500)}
    cases["twenty equal terms"] = design("gaussian", [0.5, -0.5] * 10, 200, seed)
    cases["weak terms"] = weakened(0.15, 500, seed)
    rows = {}
    for name, case in cases.items():
        ended = fit(case, n_resamples=100)
        whole = fit(case, n_resamples=100, max_terms=ended.max_terms)
        rows[name] = {"changed": (ended.resample_lam != whole.resample_lam).mean()}
    return rows


SECTIONS: dict[str, tuple[Callable[[int], Rows], int]] = {
    "inference": (inference, 1000),
    "rules": (rules, 100),
    "noise": (noise, 100),
    "overlap": (overlap, 100),
    "cap": (cap, 50),
    "early": (early, 30),
}


def quietly(section, seed):
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        return pd.DataFrame(section(seed), dtype=float).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--share", type=float, default=1, help="run this share of the data sets")
    arguments = parser.parse_args()
    for name in arguments.sections or SECTIONS:
        section, count = SECTIONS[name]
        seeds = range(FIRST_SEED, FIRST_SEED + max(1, round(count * arguments.share)))
        tables = Parallel(-1)(map(delayed(partial(quietly, section)), seeds))
        print(f"\n{name}: means over {len(seeds)} data sets")
        print((sum(tables) / len(tables)).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
