"""Small data sets and assertions that several test files use."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pqlwcr
from pqlwcr._estimation.testing import scores
from pqlwcr._estimation.variances.self_normalized import SelfNormalized

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"

MODELS = [
    ("gaussian", "identity"),
    ("gaussian", "log"),
    ("binomial", "logit"),
    ("binomial", "probit"),
    ("binomial", "cloglog"),
    ("binomial", "log"),
    ("binomial", "identity"),
    ("quasibinomial", "logit"),
    ("poisson", "log"),
    ("poisson", "identity"),
    ("quasipoisson", "log"),
    ("gamma", "log"),
    ("gamma", "identity"),
]


def arrays(family, link, n=150, p=8, seed=0):
    """Correlated columns in different units, and a response whose mean stays in its range."""
    random = np.random.default_rng(seed)
    z = random.uniform(-1, 1, (n, p))
    z[:, 1:] = 0.7 * z[:, 1:] + 0.3 * z[:, :-1]
    signal = z[:, :3] @ [1.0, -0.8, 0.6]
    if "binomial" in family:
        mean = {"log": np.exp(-1.5 + 0.3 * signal), "identity": 0.5 + 0.03 * signal}.get(
            link, special.expit(1.5 * signal)
        )
        trials = 6 if family == "quasibinomial" else 1
        y = random.binomial(trials, mean) / trials
    else:
        mean = 6 + 1.5 * signal if link == "identity" else np.exp(1 + 0.6 * signal)
        y = {
            "gaussian": lambda: mean + random.standard_normal(n),
            "gamma": lambda: random.gamma(5, mean / 5),
        }.get(family, lambda: random.poisson(mean))()
    return z * random.uniform(0.5, 5, p) + random.normal(0, 2, p), 1.0 * y


def table(n=60, seed=0):
    """Clusters `g` of 2 to 5 rows. y depends on x, z and the level "c" of f, and not on w or t."""
    random = np.random.default_rng(seed)
    g = np.repeat(np.arange(n), random.integers(2, 6, n))
    x, w, z = random.standard_normal((3, len(g))).round(4)
    f = random.choice(["a", "b", "c"], len(g))
    y = (2 * x - z + 2 * (f == "c") + 0.5 * random.standard_normal(len(g))).round(4)
    t = random.integers(1, 9, len(g))
    return pd.DataFrame({"g": g, "y": y, "x": x, "z": z, "w": w, "t": t, "f": f})


def quick(formula, data, *arguments, **options):
    return pqlwcr.fit(formula, data, *arguments, **{"n_resamples": 20, "n_jobs": 1} | options)


def weighted(formula, data, *arguments, **options):
    return pqlwcr.fit(formula, data, *arguments, **{"method": "weighted", "n_jobs": 1} | options)


def study(n=120, p=30, seed=0, slopes=(0.5, -0.5, 0.4)):
    """Clusters `id` of 1 to 8 rows, whose size rises with their effect. The first columns act, on
    the Gaussian y, the 0/1 `event` and the overdispersed `count`."""
    random = np.random.default_rng(seed)
    effect = random.standard_normal(n)
    ids = np.repeat(np.arange(n), 1 + (8 * special.ndtr(effect)).astype(int))
    x = random.standard_normal((len(ids), p))
    x[:, 2::3] = random.standard_normal((n, p))[ids, 2::3]
    eta = x[:, : len(slopes)] @ np.array(slopes, float) + 0.6 * effect[ids]
    responses = {
        "y": eta + 0.8 * random.standard_normal(len(ids)),
        "event": random.binomial(1, special.expit(2 * eta)),
        "count": random.poisson(np.exp(1 + eta)),
    }
    return pd.DataFrame(x).add_prefix("x").assign(id=ids, **responses)


def on_all(response):
    """Return the formula of one of `study`'s responses on all its columns."""
    return f"{response} ~ . - {' - '.join(sorted({'y', 'event', 'count'} - {response}))} | id"


def entry_pvalues(estimate, groups, columns):
    return scores.pvalues(scores.entering(estimate, groups, columns), SelfNormalized())


def exit_pvalues(estimate, groups):
    return scores.pvalues(scores.leaving(estimate, groups), SelfNormalized())


def public(name):
    if not os.environ.get("PQLWCR_DATA"):
        pytest.skip("set PQLWCR_DATA to the folder with the public files (docs/datasets.md)")
    return pqlwcr.read_table(Path(os.environ["PQLWCR_DATA"]) / name)


def text_of(result):
    return " ".join(str(result).split())


def assert_same_fit(result, clean, names=True):
    assert len(clean.selected) > 0
    np.testing.assert_allclose(result.params, clean.params, rtol=1e-7, atol=1e-10)
    assert result.nobs == clean.nobs
    assert not names or list(result.params.index) == list(clean.params.index)
