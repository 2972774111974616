"""How often the 95% intervals of survival curves hold the truth, where size is informative.

Run ``python benchmarks/survival_curves.py [data sets]``. A cluster's level gives its rows a
correlation of 0.5 on the normal scale, and its size, from 1 to 8. The typical cluster's rows follow
a Cox model exactly: S(t | x) = exp(-t exp(0.6 x - 0.5 arm)). About a third are censored.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import pqlwcr
from pqlwcr._estimation.effects.curves import mean_curve
from pqlwcr._output.tables.effects import curve_table

SLOPES = pd.Series({"x": 0.6, "arm": -0.5})
TIMES = np.array([0.2, 0.6, 1.4])
NEW = pd.DataFrame({"x": [0, 1, -1], "arm": [0, 0, 1], "site": [0, 1, 2]})
DESIGNS = {
    "30 clusters": {"n": 30},
    "100 clusters": {"n": 100},
    "300 clusters": {"n": 300},
    "100, in 5 strata": {"n": 100, "strata": True},
    "100, times in steps of 0.2, Efron": {"n": 100, "ties": "efron"},
    "100, 10 imputations": {"n": 100, "m": 10},
}


def simulated(n, random):
    level = random.standard_normal(n)
    ids = np.repeat(np.arange(n), 1 + (8 * ndtr(level)).astype(int))
    data = pd.DataFrame({"id": ids, "site": ids % 5, "x": random.standard_normal(len(ids))})
    data["arm"] = random.integers(0, 2, n)[ids]
    uniform = ndtr((level[ids] + random.standard_normal(len(ids))) / np.sqrt(2))
    time = -np.log(uniform) / np.exp(data[SLOPES.index] @ SLOPES)
    end = 0.2 * random.integers(1, 16, len(ids))
    return data.assign(time=np.minimum(time, end), event=time <= end)


def imputed(data, m, random):
    """Lose x more often after an event, and draw it from a regression on the response.

    That has White and Royston's predictors and the cluster's size, and is fitted to a bootstrap
    sample of the clusters.
    """
    lost = random.random(len(data)) < expit(-1.5 + data["event"])
    sizes = data.groupby("id")["id"].transform("size")
    z = np.c_[np.ones(len(data)), data[["arm", "event", "time"]].astype(float), sizes]
    n = data["id"].nunique()
    tables = []
    for _ in range(m):
        counts = np.bincount(random.integers(0, n, n), minlength=n)[data["id"]] * ~lost
        root = np.sqrt(counts.to_numpy())
        mean = z @ np.linalg.lstsq(z * root[:, None], data["x"] * root)[0]
        spread = np.sqrt(np.average((data["x"] - mean) ** 2, weights=counts))
        tables.append(data.assign(x=data["x"].mask(lost, random.normal(mean, spread))))
    return tables


def truth(rows):
    return np.exp(-np.outer(np.exp(rows[SLOPES.index] @ SLOPES), TIMES))


def holds(table, true):
    """An interval that is NaN is left out, and counted."""
    inside = (table["conf_low"] <= true) & (true <= table["conf_high"])
    return np.where(table["conf_low"].isna(), np.nan, inside)


def one_data_set(random, n, strata=False, ties="breslow", m=0):
    """Return whether each of the 9 intervals of new rows holds, and each of the plot's 9."""
    data = simulated(n, random)
    if ties == "efron":
        data["time"] = np.ceil(data["time"] * 5 - 1e-9) / 5
    tables = imputed(data, m, random) if m else [data]
    formula = f"Surv(time, event) ~ x + arm {'+ strata(site)' if strata else ''} | id"
    options = {"method": "weighted", "unpenalized": ["x", "arm"], "n_jobs": 1}
    refit = pqlwcr.fit(formula, tables if m else data, **options).refit(ties=ties)
    found = [holds(refit.predict(NEW, "survival", times=TIMES, interval=True), truth(NEW).ravel())]

    model = refit._record
    weights = model.design.weights
    edges = np.quantile(model.eta, [1 / 3, 2 / 3], weights=weights, method="inverted_cdf")
    thirds = np.searchsorted(edges, model.eta)
    true = truth(pd.concat(tables))
    for third in range(3):
        rows = np.flatnonzero(thirds == third)
        band = curve_table(*mean_curve(model, rows, TIMES))
        found.append(holds(band, np.average(true[rows], axis=0, weights=weights[rows])))
    return np.concatenate(found).reshape(2, 9)


def main(count):
    warnings.simplefilter("ignore", pqlwcr.PqlwcrWarning)
    for number, (name, design) in enumerate(DESIGNS.items()):
        random = np.random.default_rng([31, number])
        found = np.array([one_data_set(random, **design) for _ in range(count)])
        for where, own in zip(("predict", "plot"), found.swapaxes(0, 1), strict=True):
            error = pd.DataFrame(own).mean(axis=1).sem()
            least = np.nanmean(own, axis=0).min()
            print(
                f"{name:34} {where:8} {np.nanmean(own):.1%} ± {error:.1%}, "
                f"least {least:.1%}, no interval {np.isnan(own).mean():.1%}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 600)
