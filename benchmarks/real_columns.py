"""Real studies' own columns and clusters, under a response whose true effects are known.

The files are read from the folder that PQLWCR_DATA names (docs/datasets.md), and R's data sets
through Rscript.
"""

import os
from functools import cache
from pathlib import Path

import designs
import numpy as np
import pandas as pd
from designs import as_example, from_r
from scipy import special

import pqlwcr
from pqlwcr.simulate import Example


def read(name, sheet=None):
    return pqlwcr.read_table(Path(os.environ.get("PQLWCR_DATA", ".")) / name, sheet=sheet)


def standardized(x):
    x = np.asarray(x, float)
    x = x[:, x.std(axis=0) > 0]
    return (x - x.mean(axis=0)) / x.std(axis=0)


def plant(random, p, count, size):
    slopes = np.zeros(p)
    slopes[random.choice(p, count, replace=False)] = size * random.choice([-1, 1], count)
    return slopes


@cache
def mice(p):
    """The first p markers of Valdar et al.'s mice, and their cages."""
    cages = pd.factorize(read("mice.RData", "mice.pheno")["cage"])[0]
    return standardized(read("mice.RData", "mice.X").iloc[:, :p]), cages


def markers(seed, family="gaussian", p=1500) -> Example:
    """Six markers act, beside a cage effect of sd 0.55 and an error of sd 0.84."""
    random, (x, ids) = np.random.default_rng(seed), mice(p)
    slopes = plant(random, x.shape[1], 6, 0.2 if family == "gaussian" else 0.45)
    error = 0.55 * random.standard_normal(ids.max() + 1)[ids] + 0.84 * random.standard_normal(
        len(x)
    )
    if family == "binomial":
        return as_example(
            x, 1.0 * (x @ slopes + special.logit(special.ndtr(error)) > 0), ids, family, slopes
        )
    return as_example(x, x @ slopes + error, ids, family, slopes)


def permuted(data, cluster, names, random):
    """Deal the values of columns that are constant within clusters to other clusters, together."""
    ids = pd.factorize(data[cluster])[0]
    firsts = np.unique(ids, return_index=True)[1]
    moved = data[names].iloc[firsts[random.permutation(len(firsts))][ids]]
    return data.assign(**{name: moved[name].to_numpy() for name in names})


@cache
def romero():
    """Romero et al.'s samples, and the counts of the 35 taxa that occur in over a fifth of them."""
    samples, counts = (read("Romero.RData", f"Romero${part}") for part in ("SampleData", "OTU"))
    counts = counts.loc[:, (counts > 0).mean() > 0.2].reset_index(drop=True)
    return samples.reset_index(drop=True), counts


def taxa(seed):
    """Return one taxon as y, with the women's covariates permuted, and the names of those."""
    (samples, counts), columns = romero(), ["Age", "Race", "pregnant"]
    data = samples.assign(y=counts.iloc[:, seed % counts.shape[1]], id=samples["Subect_ID"])
    data = data.assign(known=np.log(data["Total.Read.Counts"])).dropna(subset=columns)
    return permuted(data, "id", columns, np.random.default_rng(seed)), columns


def ticks(seed):
    """lme4's grouseticks: ticks on chicks, by brood."""
    data = from_r("lme4", "grouseticks").rename(columns={"TICKS": "y", "BROOD": "id"})
    data = data.assign(known=0.0, y96=data["YEAR"] == 96, y97=data["YEAR"] == 97)
    columns = ["HEIGHT", "y96", "y97"]
    return permuted(data, "id", columns, np.random.default_rng(seed)), columns


def seizures(seed):
    """MASS's epil: seizures in four periods, by patient."""
    data = from_r("MASS", "epil").rename(columns={"subject": "id"})
    data, columns = data.assign(known=0.0, drug=data["trt"] != "placebo"), ["drug", "base", "age"]
    return permuted(data, "id", columns, np.random.default_rng(seed)), columns


STUDIES = {
    "bdf": ("mlmRev", "langPOST", "schoolNR", ["pupilNR", "classNR"]),
    "guImmun": ("mlmRev", None, "comm", ["kid", "mom", "immun"]),
    "Hsb82": ("mlmRev", "mAch", "school", []),
}


@cache
def study(name):
    """Return a study's columns, with their products if few; its clusters; its residuals."""
    package, response, cluster, ids = STUDIES[name]
    data = from_r(package, name).dropna()
    x = standardized(
        pd.get_dummies(
            data.drop(columns=[cluster, *ids, *[response] * bool(response)]), drop_first=True
        )
    )
    if x.shape[1] < 10:
        x = np.c_[x, standardized(np.stack([a * b for j, a in enumerate(x.T) for b in x.T[:j]], 1))]
    clusters = pd.factorize(data[cluster])[0]
    if response is None:
        return x, clusters, None
    y = standardized(data[[response]])[:, 0]
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    return x, clusters, residuals / residuals.std()


def planted(name, seed) -> Example:
    """Four columns act. The errors are the study's own residuals, with a random sign for each
    cluster; or for a binary response, logistic with a cluster effect."""
    random, (x, ids, residuals) = np.random.default_rng(seed), study(name)
    n = ids.max() + 1
    if residuals is None:
        slopes = plant(random, x.shape[1], 4, 0.35)
        error = np.sqrt(0.2) * random.standard_normal(n)[ids] + np.sqrt(
            0.8
        ) * random.standard_normal(len(x))
        y = 1.0 * (x @ slopes + special.logit(special.ndtr(error)) > 0)
        return as_example(x, y, ids, "binomial", slopes)
    slopes = plant(random, x.shape[1], 4, 0.15)
    return as_example(
        x, x @ slopes + random.choice([-1, 1], n)[ids] * residuals, ids, "gaussian", slopes
    )


@cache
def followed(name):
    """Return a longitudinal study's columns, clusters, times and standardized residuals."""
    if name == "PBC":
        data = pqlwcr.datasets.load_pbc().drop(columns=["futime", "status", "chol"]).dropna()
        y, ids, times = np.log(data.pop("bili")), data.pop("id"), data["day"]
    elif name == "dietox":
        data = from_r("geepack", "dietox")[["Weight", "Pig", "Time", "Cu", "Evit", "Start"]]
        y, ids, times = data.pop("Weight"), data.pop("Pig"), data["Time"]
    elif name == "Milk":
        data = from_r("nlme", "Milk")
        y, ids, times = data.pop("protein"), data.pop("Cow"), data["Time"]
    else:
        data = from_r("mlmRev", "egsingle").drop(columns=["schoolid", "grade"])
        y, ids, times = data.pop("math"), data.pop("childid"), data["year"]
    x, y = standardized(pd.get_dummies(data, drop_first=True)), standardized(y.to_frame())[:, 0]
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    return x, pd.factorize(ids)[0], times.to_numpy(float), residuals / residuals.std()


def visits(name, seed) -> Example:
    """Thirty simulated columns join the study's own, and six of all act, by 1.5 / √clusters.

    The errors are the study's residuals, with a random sign for each cluster.
    """
    random, (x, ids, times, residuals) = np.random.default_rng(seed), followed(name)
    x, n = np.c_[x, designs.columns(random, ids, 30, 0.5)], ids.max() + 1
    slopes = plant(random, x.shape[1], 6, 1.5 / np.sqrt(n))
    case = as_example(
        x, x @ slopes + random.choice([-1, 1], n)[ids] * residuals, ids, "gaussian", slopes
    )
    return Example(case.data.assign(visit=times), "y ~ . - visit | id", "gaussian", case.beta, 0.0)
