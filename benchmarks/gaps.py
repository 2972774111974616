"""What missing="impute" finds and covers, beside no gaps and the column's mean, and what it costs.

    python benchmarks/gaps.py [DESIGN ...] [--sets 200] [--first-seed 500000]
    python benchmarks/gaps.py --cost

Each figure is a mean over data sets, with its Monte Carlo error.
"""

import argparse
import time
import tracemalloc
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from accuracy import covered, fit, score
from designs import as_example, from_r, moderate
from scipy import special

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
    "real columns": partial(with_gaps, real_columns, 0.2),
    "by a covariate": partial(with_gaps, correlated, 0.2, cause="x3"),
    "by the response": partial(with_gaps, correlated, 0.2, cause="y"),
    "by the response, no neighbours": partial(
        with_gaps, partial(study, rho=0, slope=0.8), 0.4, cause="y"
    ),
}


def judged(case, **options):
    result = fit(case, method="weighted", **options)
    true = case.beta[case.beta != 0]
    inside = covered(result.infer(list(true.index), progress=False).conf_int(), true)
    return score(result, case) | {"covers true": inside.mean()}


def compare(name, seed):
    gappy, whole = GAPS[name](seed)
    means = replace(gappy, data=gappy.data.fillna(gappy.data.mean()))
    rows = {
        "no gaps": judged(whole),
        "mean": judged(means),
        "impute": judged(gappy, missing="impute"),
    }
    return pd.DataFrame(rows).T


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(GAPS))
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=500_000)
    parser.add_argument("--cost", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.cost:
        cost()
    for name in () if options.cost else options.designs:
        seeds = range(options.first_seed, options.first_seed + options.sets)
        ways = pd.concat([compare(name, seed) for seed in seeds]).groupby(level=0, sort=False)
        table = ways.mean().map("{:.3f}".format) + ways.sem().map(" ({:.3f})".format)
        print(f"\n{name}\n{table.to_string()}", flush=True)
