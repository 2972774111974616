"""Record what R gives for working correlations, survival times, grades and imputed data sets.

Run ``python tests/record_extended.py`` where R has geepack, survival, ordinal and mice.
"""

import json

import numpy as np
import pandas as pd
from record_weighted import HERE, from_r, recorded

import pqlwcr
from r_bridge._session import version_of

RECORD = HERE / "fixtures" / "recorded_extended.json"
RESPONSES = {"gaussian": "amount", "binomial": "event", "poisson": "count"}
GEES = [(family, corstr) for family in RESPONSES for corstr in ("exchangeable", "ar1")]


def stacked():
    """The weighted tests' data with times and grades, four times over with some x1 changed."""
    data, random = recorded()[0], np.random.default_rng(1)
    n = len(data)
    stop = (0.05 + random.exponential(np.exp(-data["amount"] / 2))).round(1)
    data = data.assign(
        visit=pd.Series(random.integers(1, 4, n)).groupby(data["id"]).cumsum(),
        tooth=random.integers(0, 3, n),
        grade=1 + np.searchsorted([-0.7, 0.2, 1], data["amount"]),
        stop=stop,
        start=(np.floor(10 * stop * random.uniform(0, 0.8, n)) / 10).round(1),
    )
    filled = random.uniform(size=n) < 0.3
    copies = [
        data.assign(x1=data["x1"] + filled * random.normal(size=n), copy=k) for k in range(1, 5)
    ]
    return pd.concat(copies, ignore_index=True).round(3)


def gee(data, family, corstr):
    formula = f"{RESPONSES[family]} ~ x1 + x2 + f + offset(shift) | id"
    options = {"estimand": "row", "weights": "u", "unpenalized": ["x1", "x2", "f"], "time": "visit"}
    return pqlwcr.fit(formula, data, family, method="weighted", corstr=corstr, **options)


def answers(data):
    correlations = [gee(data[data["copy"] == 1], *model).correlation for model in GEES]
    return from_r(data, "extended.R", *map(repr, correlations))


if __name__ == "__main__":
    record = {
        "command": "python tests/record_extended.py",
        "versions": {n: version_of(n) for n in ("R", "geepack", "survival", "ordinal", "mice")},
        "data": stacked().to_dict("list"),
        "results": answers(stacked()),
    }
    RECORD.write_text(json.dumps(record) + "\n")
