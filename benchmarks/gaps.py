"""The sections of accuracy.py on missing values. Run by itself, it times missing="impute"."""

import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from designs import as_example, from_r, moderate, timed_or_graded
from scipy import special
from scoring import Rows, fit, judged

study = partial(moderate, p=100)


def with_gaps(make, share, seed, cause=None, whole_clusters=False):
    """Return a study with gaps in its covariates, and the same study whole.

    The chance of a gap is `share`. It rises with the column `cause`, which itself keeps its values.
    """
    case, random = make(seed), np.random.default_rng([seed, 2])
    data, names = case.data.copy(), case.beta.index.difference([cause])
    push = 0 if cause is None else ((data[cause] - data[cause].mean()) / data[cause].std()).array
    chance = special.expit(special.logit(share) + np.reshape(push, (-1, 1)))
    draws = random.random((len(data), len(names)))
    data[names] = data[names].mask((draws[data["id"]] if whole_clusters else draws) < chance)
    return replace(case, data=data), case


def real_columns(seed):
    """The numbers and 0/1 columns of mlmRev's bdf, in its 131 schools. Four get an effect."""
    random, pupils = np.random.default_rng(seed), from_r("mlmRev", "bdf")
    x = pd.get_dummies(pupils.drop(columns=["schoolNR", "pupilNR", "classNR"]), drop_first=True)
    x = x.drop(columns=["IQ.ver.cen", "avg.IQ.ver.cen", "grpSiz.cen"]).astype(float)  # copies
    x, ids = ((x - x.mean()) / x.std()).to_numpy(), pd.factorize(pupils["schoolNR"])[0]
    slopes = random.permutation(np.r_[0.3, -0.3, 0.3, -0.3, np.zeros(x.shape[1] - 4)])
    error = 0.55 * random.standard_normal(ids.max() + 1)[ids] + 0.84 * random.standard_normal(
        len(x)
    )
    return as_example(x, x @ slopes + error, ids, "gaussian", slopes)


correlated = partial(study, rho=0.8, slope=0.8)
GAPS = {
    "2%": partial(with_gaps, study, 0.02),
    "20%": partial(with_gaps, study, 0.2),
    "correlated": partial(with_gaps, correlated, 0.2),
    "whole clusters": partial(with_gaps, correlated, 0.2, whole_clusters=True),
    "binary": partial(with_gaps, partial(study, family="binomial", slope=0.5, n=300), 0.2),
    "survival": partial(with_gaps, timed_or_graded, 0.2),
    "real columns": partial(with_gaps, real_columns, 0.2),
    "by a covariate": partial(with_gaps, correlated, 0.2, cause="x3"),
    "by the response": partial(with_gaps, correlated, 0.2, cause="y"),
    "by the response, no neighbours": partial(
        with_gaps, partial(study, rho=0, slope=0.8), 0.4, cause="y"
    ),
}


def gaps(seed) -> Rows:
    rows = {}
    for name, make in GAPS.items():
        gappy, whole = make(seed)
        rows[f"{name}: impute"] = judged(gappy, missing="impute")[1]
        if name in ("20%", "correlated"):
            rows[f"{name}: no gaps"] = judged(whole)[1]
            rows[f"{name}: mean"] = judged(
                replace(gappy, data=gappy.data.fillna(gappy.data.mean()))
            )[1]
    return rows


def proper_imputations(data, random, m=10, rounds=6):
    """Impute by chained Bayesian regressions, which use the response and its cluster's other rows."""
    ids, values = data["id"].to_numpy(), data.drop(columns="id")
    lacking, sizes, copies = values.isna().to_numpy(), np.bincount(ids)[ids], []
    for number in range(1, m + 1):
        z = np.c_[values.fillna(values.mean()), np.ones(len(ids))]
        for _ in range(rounds):
            x, y = np.delete(z, -2, axis=1), z[:, -2]
            residuals = y - x @ np.linalg.solve(x.T @ x, y @ x)
            effects = (np.bincount(ids, residuals)[ids] - residuals) / (sizes + 0.5)
            for column in np.flatnonzero(lacking.any(axis=0)):
                others, gap = np.c_[np.delete(z, column, axis=1), effects], lacking[:, column]
                inverse = np.linalg.inv(others[~gap].T @ others[~gap])
                slopes = inverse @ (z[~gap, column] @ others[~gap])
                errors = z[~gap, column] - others[~gap] @ slopes
                spread = np.sqrt(errors @ errors / random.chisquare(len(errors) - len(slopes)))
                slopes += spread * np.linalg.cholesky(inverse) @ random.standard_normal(len(slopes))
                z[gap, column] = others[gap] @ slopes + spread * random.standard_normal(gap.sum())
        copies.append(pd.DataFrame(z[:, :-1], columns=values.columns).assign(id=ids, copy=number))
    return pd.concat(copies, ignore_index=True)


def imputations(seed) -> Rows:
    """Of 40 columns, the first ten lack about 30% of their values: more where y is large."""
    rows = {}
    for name, options in {"moderate": {}, "correlated": {"rho": 0.8, "slope": 0.5}}.items():
        gappy, whole = with_gaps(partial(moderate, p=40, **options), 0.3, seed, cause="y")
        data = whole.data.assign(**{f"x{j}": gappy.data[f"x{j}"] for j in range(10)})
        stacked = proper_imputations(data, np.random.default_rng([seed, 3]))
        rows[f"{name}: imputations"] = judged(replace(whole, data=stacked), imputations="copy")[1]
        rows[f"{name}: impute"] = judged(replace(whole, data=data), missing="impute")[1]
    return rows


def cost(n_clusters=3_077, p=1_000):
    """CPU seconds, and the peak of memory in copies of the data, of a fit to about 20,000 rows."""
    gappy, whole = with_gaps(partial(moderate, n=n_clusters, p=p), 0.05, 0)
    fit(study(0), method="weighted")  # compiles
    for case, missing in ((whole, "drop"), (gappy, "impute")):
        start = time.process_time()
        fit(case, method="weighted", missing=missing)
        seconds = time.process_time() - start
        tracemalloc.start()
        fit(case, method="weighted", missing=missing)
        copies = tracemalloc.get_traced_memory()[1] / (8 * case.data.size)
        tracemalloc.stop()
        print(f"{case.data.shape}, missing={missing!r}: {seconds:.2f} s, {copies:.2f} copies")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cost()
