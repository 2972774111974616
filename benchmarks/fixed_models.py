"""The sections of accuracy.py on `gee`: its corrections, its marginal ratios and the ICC."""

import numpy as np
import pandas as pd
from scipy import special, stats
from scoring import Rows

import pqlwcr


def trial(random, n, sizes):
    """A cluster randomized trial with a covariate x, in which every other cluster is treated."""
    ids = np.repeat(np.arange(n), random.integers(sizes[0], sizes[1] + 1, n))
    return pd.DataFrame({"id": ids, "arm": ids % 2, "x": random.standard_normal(len(ids))})


def by_cluster(data, values):
    return values[data["id"]]


def normal(random, data, icc):
    level = by_cluster(data, random.standard_normal(len(data)))
    return np.sqrt(icc) * level + np.sqrt(1 - icc) * random.standard_normal(len(data))


def skewed(random, data, icc):
    """Both parts have a gamma distribution with a skewness of 1."""
    level, own = (random.gamma(4, size=(2, len(data))) - 4) / 2
    return np.sqrt(icc) * by_cluster(data, level) + np.sqrt(1 - icc) * own


def binary(random, data, icc, risk):
    """The beta-binomial distribution, which has that ICC on the scale of proportions."""
    risk = np.broadcast_to(risk, len(data))[np.unique(data["id"], return_index=True)[1]]
    chances = random.beta(risk * (1 / icc - 1), (1 - risk) * (1 / icc - 1))
    return random.binomial(1, by_cluster(data, chances))


def counts(random, data, icc, mean=3):
    variance = mean * icc / (1 - icc)  # of the clusters' rates
    rates = random.gamma(mean**2 / variance, variance / mean, len(data))
    return random.poisson(by_cluster(data, rates))


ICC_DESIGNS = {
    "normal, 0.05, 10 to 60 rows": (normal, 0.05, (10, 60), {}),
    "normal, 0.5, 1 to 6 rows": (normal, 0.5, (1, 6), {}),
    "skewed, 0.2, 10 to 60 rows": (skewed, 0.2, (10, 60), {}),
    "binary, risk 0.3, 0.05": (binary, 0.05, (10, 60), {"risk": 0.3}),
    "binary, risk 0.1, 0.05": (binary, 0.05, (10, 60), {"risk": 0.1}),
    "binary, risk 0.3, 0.3, 2 to 8 rows": (binary, 0.3, (2, 8), {"risk": 0.3}),
    "counts, 0.1": (counts, 0.1, (10, 60), {}),
}
FAMILIES = {binary: "binomial", counts: "poisson"}


def icc(seed) -> Rows:
    random = np.random.default_rng(seed)
    rows = {}
    for name, (draw, truth, sizes, options) in ICC_DESIGNS.items():
        rows[name] = {}
        for n in (20, 50):
            data = trial(random, n, sizes)
            data["y"] = draw(random, data, truth, **options)
            try:
                model = pqlwcr.gee("y ~ arm + x | id", data, FAMILIES.get(draw), correction=False)
            except pqlwcr.DataError:  # an arm without any event
                continue
            estimate, low, high = model.icc().iloc[0]
            rows[name] |= {f"{n}: bias": estimate - truth, f"{n}: covers": low <= truth <= high}
    return rows


def marginal_ratios(seed) -> Rows:
    """The risks are 0.2 and 0.3, with an ICC of 0.05."""
    random = np.random.default_rng(seed)
    truths = {"ratio": 0.3 / 0.2, "odds_ratio": (0.3 / 0.7) / (0.2 / 0.8)}
    rows = {}
    for n in (10, 20, 50):
        data = trial(random, n, (10, 60))
        data["y"] = binary(random, data, 0.05, 0.2 + 0.1 * data["arm"])
        model = pqlwcr.gee("y ~ arm + x | id", data, "binomial")
        found = {name: model.margins("arm", compare=name).iloc[0] for name in truths}
        rows[f"{n} clusters"] = {
            name: own["conf_low"] <= truths[name] <= own["conf_high"] for name, own in found.items()
        }
    return rows


def corrections(seed) -> Rows:
    """How often each correction rejects at 5% in a trial without an effect, where CR2 has only an
    analogue."""
    random = np.random.default_rng(seed)
    rows = {}
    for n in (10, 20):
        data = trial(random, n, (5, 40))
        chance = stats.norm.cdf(normal(random, data, 0.2))
        time, end = -np.log(chance), random.exponential(1, len(data))
        data = data.assign(time=np.minimum(time, end), event=time <= end)
        data["grade"] = np.digitize(special.logit(chance), [-1, 0, 1])
        for family, response in {"cox": "Surv(time, event)", "ordinal": "grade"}.items():
            formula = f"{response} ~ arm + x | id"
            rows[f"{family}, {n} clusters"] = {
                str(correction): pqlwcr.gee(formula, data, family, correction=correction).pvalues[
                    "arm"
                ]
                < 0.05
                for correction in ("cr2", True, False)
            }
    return rows
