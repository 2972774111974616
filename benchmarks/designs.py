"""Studies for the benchmarks: simulated ones, each a function of a seed, and real ones."""

import io
import os
import subprocess
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special

import pqlwcr
from pqlwcr.simulate import Example, correlated_binary, example

TRUE_COLUMNS, SIGNS = [3, 4, 15, 17, 26, 28], np.array([1, -1, 1, 1, -1, 1])


def as_example(x, y, ids, family, slopes) -> Example:
    data = pd.DataFrame(x).add_prefix("x")
    beta = pd.Series(np.r_[slopes, np.zeros(x.shape[1] - len(slopes))], data.columns)
    return Example(data.assign(y=y, id=ids), "y ~ . | id", family, beta, 0.0)


def design(family, slopes, p, seed, n=200, sizes=(4, 6, 10), baseline=False) -> Example:
    """Independent normal columns, of which the first matter, and clusters of the given sizes."""
    random = np.random.default_rng(seed)
    ids = np.repeat(np.arange(n), random.choice(sizes, n))
    x = random.standard_normal((n, p))[ids] if baseline else random.standard_normal((len(ids), p))
    eta = x[:, : len(slopes)] @ slopes
    if family == "gaussian":
        y = eta + (random.standard_normal(n)[ids] + random.standard_normal(len(ids))) / np.sqrt(2)
    elif family == "binomial":
        y = correlated_binary(eta, ids, rng=random)
    else:
        y = random.poisson(np.exp(eta))
    return as_example(x, y, ids, family, slopes)


def weakened(share, p, seed, number=3) -> Example:
    """One of the paper's examples without informative size, with its slopes times `share`."""
    case = example(number, p, rng=seed)
    x, ids = case.data[case.beta.index], case.data["id"].to_numpy()
    if case.family == "gaussian":
        y = case.data["y"] - (1 - share) * x @ case.beta
    else:
        y = correlated_binary(case.intercept + share * x @ case.beta, ids, rng=[seed, 1])
    return Example(case.data.assign(y=y), case.formula, case.family, share * case.beta, 0.0)


def informative_clusters(random, n, sizes):
    """Return each row's cluster and its effect u, with which the size has a correlation of 0.7."""
    u, other = random.standard_normal((2, n))
    ranks = special.ndtr(0.7 * u + np.sqrt(0.51) * other)
    ids = np.repeat(np.arange(n), sizes[0] + (ranks * (sizes[1] - sizes[0] + 1)).astype(int))
    return ids, u[ids]


def columns(random, ids, p, rho):
    """AR(1) columns that, in blocks of ten, vary freely, by half, or not at all within clusters."""

    def chains(count):
        steps = random.standard_normal((count, p))
        steps[:, 1:] *= np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], steps)

    constant = np.arange(p) // 10 % 3 / 2
    return np.sqrt(constant) * chains(ids.max() + 1)[ids] + np.sqrt(1 - constant) * chains(len(ids))


def moderate(
    seed, family="gaussian", slope=0.25, n=150, sizes=(1, 12), p=200, rho=0.5, level=-0.5, twist=""
) -> Example:
    """Six of the `columns` act. The error has variance 1, of which 0.4 is the cluster's u."""
    random = np.random.default_rng(seed)
    ids, u = informative_clusters(random, n, sizes)
    x = columns(random, ids, p, rho)
    slopes = np.zeros(p)
    slopes[TRUE_COLUMNS] = slope * SIGNS
    error = np.sqrt(0.4) * u + np.sqrt(0.6) * random.standard_normal(len(ids))
    if twist == "heavy tails":  # t with 3 degrees of freedom and variance 1, in x and in the error
        x = x / np.sqrt(random.chisquare(3, (n, p)))[ids]
        error = error / np.sqrt(random.chisquare(3, n))[ids]
    elif twist == "rare columns":  # 0/1, with a 1 in 4% of the rows
        x = 1.0 * (x > special.ndtri(0.96))
    elif twist == "many small":
        slopes[::5], slopes[TRUE_COLUMNS] = slope * random.choice([-1, 1], p // 5), 0
        slopes[15] = slope
    eta = x @ slopes
    if twist == "slopes by size":  # and null columns act too, but not in the typical cluster
        relative = (np.bincount(ids)[ids] - np.mean(sizes)) / (np.ptp(sizes) / 2)
        eta = eta * (1 + relative) + relative * slope * x[:, [7, 12, 22]].sum(axis=1)
    if family == "gaussian":
        y = eta + error
    elif family == "binomial":
        y = 1.0 * (level + eta + special.logit(special.ndtr(error)) > 0)
    else:
        y = random.poisson(np.exp(0.68 + eta + 0.8 * u))
    return as_example(x, y, ids, family, slopes)


MODERATE = {
    "moderate": moderate,
    "large clusters": partial(moderate, slope=0.3, n=50, sizes=(5, 80), p=100),
    "correlated": partial(moderate, slope=0.4, n=200, rho=0.8),
    "binary": partial(moderate, family="binomial", slope=0.5, n=300),
    "counts": partial(moderate, family="poisson", slope=0.3),
    "Example 3, slopes x 0.15": partial(weakened, 0.15, 500),
    "Example 4, slopes x 0.5": partial(weakened, 0.5, 200, number=4),
}
NULL = {
    "no term, Gaussian": partial(moderate, slope=0),
    "no term, binary": partial(moderate, family="binomial", slope=0, n=300),
    "no term, counts": partial(moderate, family="poisson", slope=0),
}
HARD = {
    "20 clusters": partial(moderate, slope=0.5, n=20, sizes=(5, 40), p=50),
    "30 clusters": partial(moderate, slope=0.5, n=30, sizes=(5, 40), p=50),
    "heavy tails": partial(moderate, slope=0.3, twist="heavy tails"),
    "rare 0/1 columns": partial(moderate, slope=1.2, twist="rare columns"),
    "rare outcome": partial(moderate, family="binomial", slope=0.5, n=300, level=-4.5),
    "slopes by size": partial(moderate, twist="slopes by size"),
    "40 small effects": partial(moderate, slope=0.1, twist="many small"),
}


def whole_terms(seed, n=200):
    """Return a study with 36 factors of 3 to 8 levels, 24 splines and 20 lines, and its true terms.

    Every other variable is constant within clusters. Three factors, two splines and a line act.
    """
    random = np.random.default_rng(seed)
    ids, u = informative_clusters(random, n, (1, 12))
    draws = [
        random.uniform(size=n)[ids] if j % 2 else random.uniform(size=len(ids)) for j in range(80)
    ]
    codes = {f"f{j}": (draws[j] * (3 + j % 6)).astype(int) for j in range(36)}
    numbers = {f"s{j}": draws[36 + j] for j in range(24)} | {
        f"x{j}": draws[60 + j] for j in range(20)
    }
    effects = {name: random.standard_normal(8)[codes[name]] for name in ("f0", "f3", "f4")}
    effects |= {
        "s0": np.sin(2 * np.pi * numbers["s0"]),
        "s1": (numbers["s1"] - 0.4) ** 2,
        "x0": numbers["x0"],
    }
    eta = sum(0.25 * effect / effect.std() for effect in effects.values())
    y = eta + np.sqrt(0.4) * u + np.sqrt(0.6) * random.standard_normal(len(ids))
    data = pd.DataFrame({name: pd.Categorical(code) for name, code in codes.items()} | numbers)
    terms = {name: f"ns({name}, df=4)" if name[0] == "s" else name for name in data}
    formula = f"y ~ {' + '.join(terms.values())} | id"
    return formula, data.assign(y=y, id=ids), {terms[name] for name in effects}


def teeth():
    """`Teeth.rda` of R's MST package (Su, Calhoun and Fan), without x22, which most rows lack."""
    data = pqlwcr.read_table(Path(os.environ.get("PQLWCR_DATA", ".")) / "Teeth.rda")
    return "event ~ . - time - tooth - x22 | id", data, "binomial"


@cache
def from_r(package, name):
    code = f"data({name}, package = '{package}'); write.csv({name}, row.names = FALSE)"
    return pd.read_csv(io.BytesIO(subprocess.check_output(["Rscript", "-e", code])))


def real_studies(seed):
    """Yield six studies, each with 100 noise columns of which half are constant within clusters."""
    random, (dental, mouths, _) = np.random.default_rng(seed), teeth()
    some = mouths[mouths["id"].isin(random.choice(mouths["id"].unique(), 800, replace=False))]
    studies = {
        "PBC": (
            "log(bili) ~ . - futime - status - chol | id",
            pqlwcr.datasets.load_pbc(),
            "gaussian",
        ),
        "Exam": ("normexam ~ . - student | school", from_r("mlmRev", "Exam"), "gaussian"),
        "Hsb82": ("mAch ~ . | school", from_r("mlmRev", "Hsb82"), "gaussian"),
        "bdf": ("langPOST ~ . - pupilNR - classNR | schoolNR", from_r("mlmRev", "bdf"), "gaussian"),
        "VerbAgg": ("r2 ~ . - resp - item | id", from_r("lme4", "VerbAgg"), "binomial"),
        "Teeth": (dental, some, "binomial"),
    }
    for name, (formula, data, family) in studies.items():
        ids = pd.factorize(data[formula.split()[-1]])[0]
        noise = np.c_[
            random.standard_normal((len(ids), 50)), random.standard_normal((ids.max() + 1, 50))[ids]
        ]
        yield name, formula, data.join(pd.DataFrame(noise, data.index).add_prefix("noise")), family


FOLLOWED = [3, 4, 8, 15, 17, 34]


def follow_up(seed, icc=0.7, family="gaussian", slope=0.15, n=100, twist="") -> Example:
    """The moderate design with 2 to 10 visits and 100 columns, and a stronger correlation.

    The cluster's effect has the share `icc` of the error's variance. The column `visit` orders the
    rows, and is no candidate.
    """
    random = np.random.default_rng(seed)
    ids, u = informative_clusters(random, n, (2, 10))
    if "one row" in twist:
        kept = (np.diff(ids, prepend=-1) > 0) | (random.uniform(size=n) < 0.5)[ids]
        ids, u = ids[kept], u[kept]
    gaps = random.choice([1, 1, 1, 2, 3], len(ids))
    visit = pd.Series(gaps).groupby(ids).cumsum().to_numpy()
    x, slopes = columns(random, ids, 100, 0.5), np.zeros(100)
    slopes[FOLLOWED] = slope * SIGNS
    error = np.sqrt(icc) * u + np.sqrt(1 - icc) * (noise := random.standard_normal(len(ids)))
    if twist == "serial":  # the first error is u, and each next one has `icc` for each unit of time
        error = u.copy()
        for row in np.flatnonzero(np.diff(ids, prepend=-1) == 0):
            lag = icc ** gaps[row]
            error[row] = lag * error[row - 1] + np.sqrt(1 - lag**2) * noise[row]
    eta = x @ slopes
    if twist == "one row, other slopes":  # clusters of one row have twice the slopes of the others
        is_alone = np.bincount(ids)[ids] == 1
        eta *= np.where(is_alone, 2, 1) / 1.5
    if twist == "slopes differ":  # the first true column acts twice as much within clusters
        eta += slope * (x[:, 3] - pd.Series(x[:, 3]).groupby(ids).transform("mean").to_numpy())
    y = (
        eta + error
        if family == "gaussian"
        else 1.0 * (eta + special.logit(special.ndtr(error)) > 0.5)
    )
    case = as_example(x, y, ids, family, slopes)
    return Example(case.data.assign(visit=visit), "y ~ . - visit | id", family, case.beta, 0.0)


def timed_or_graded(seed, family="cox", slope=0.3, n=200, events=0.5, cuts=(-1, 0, 1)) -> Example:
    """The moderate design with 100 columns, and marginal models from a Gaussian copula.

    Times are exponential, and a share `events` of them is seen.
    """
    random = np.random.default_rng(seed)
    ids, u = informative_clusters(random, n, (1, 12))
    x, slopes = columns(random, ids, 100, 0.5), np.zeros(100)
    slopes[TRUE_COLUMNS] = slope * SIGNS
    chance = special.ndtr(np.sqrt(0.4) * u + np.sqrt(0.6) * random.standard_normal(len(ids)))
    if family == "ordinal":
        return as_example(
            x, 1 + np.searchsorted(cuts, x @ slopes + special.logit(chance)), ids, family, slopes
        )
    time = -np.log(chance) / np.exp(x @ slopes)
    end = random.exponential(events / (1 - events), len(ids))
    case = as_example(x, np.minimum(time, end), ids, family, slopes)
    return Example(
        case.data.assign(event=time <= end), "Surv(y, event) ~ . | id", family, case.beta, 0.0
    )


def size_biased(seed, family) -> Example:
    """One column with the slope 0.5. A cluster is large where that and its effect agree in sign."""
    random = np.random.default_rng(seed)
    x, u = random.standard_normal((2, 200))
    ids = np.repeat(np.arange(200), np.where(x * u > 0, 10, 2))
    chance = special.ndtr(np.sqrt(0.4) * u[ids] + np.sqrt(0.6) * random.standard_normal(len(ids)))
    if family == "ordinal":
        y = 1 + np.searchsorted([-1, 0, 1], 0.5 * x[ids] + special.logit(chance))
        return as_example(x[ids, None], y, ids, family, [0.5])
    time, end = -np.log(chance) / np.exp(0.5 * x[ids]), random.exponential(1, len(ids))
    data = pd.DataFrame({"x0": x[ids], "y": np.minimum(time, end), "event": time <= end, "id": ids})
    return Example(data, "Surv(y, event) ~ x0 | id", family, pd.Series({"x0": 0.5}), 0.0)
