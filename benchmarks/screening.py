"""The sections of accuracy.py on `pqlwcr.screen`, whose figures are in docs/screen.md."""

import os
import subprocess
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scoring import Rows
from screening_designs import SOURCES, drifting, formula, study
from screening_runs import discovered

import pqlwcr

PEERS = ("random intercept", "random slopes", "limma")
SLOPES = {8: 1.3, 12: 1.0, 24: 0.7}


def screen(case, family="gaussian", left=".", **options):
    options = {"n_jobs": 1, "progress": False} | options
    return pqlwcr.screen(formula(family, left), case.samples, case.values, family, **options)


def by_peer(method, samples, values):
    """Return the p-values of time:arm from screening.R, and its CPU seconds."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for column in ("id", "time", "arm"):
            samples[column].to_numpy(float).tofile(folder / column)
        np.asarray(values, float).tofile(folder / "responses")
        command = ["Rscript", Path(__file__).with_suffix(".R"), folder, method]
        single = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        seconds = float(subprocess.check_output(command, env=single))
        return np.fromfile(folder / "pvalues"), seconds


def _scores(null_pvalues, pvalues, slopes) -> dict[str, float]:
    found = discovered(pvalues)
    return {
        "null runs": discovered(null_pvalues).any(),
        "power": found[slopes != 0].mean(),
        "fdr": found[slopes == 0].sum() / max(found.sum(), 1),
    }


def _rates(seed, families) -> Rows:
    """Each row has a seed of its own, so that their errors are independent."""
    rows = {}
    for number, (family, source, n) in enumerate(product(families, SOURCES, SLOPES)):
        null = screen(study((seed, number), source, n, family), family)
        for term in ("time:arm", "arm"):
            slope = SLOPES[n] * (1 if family == "gaussian" else 2) * (2 if term == "arm" else 1)
            case = study((seed, number), source, n, family, term, slope)
            table = screen(case, family).tidy(term).assign(truth=case.slopes)
            true = table[table["truth"] != 0].dropna(subset="conf_low")
            covered = true["truth"].between(true["conf_low"], true["conf_high"])
            scores = _scores(null.tidy(term)["p_value"], table["p_value"], case.slopes)
            rows[f"{family}, {source}, {n}, {term}"] = scores | {"covers": covered.mean()}
    return rows


def screen_gaussian(seed) -> Rows:
    return _rates(seed, ["gaussian"])


def screen_families(seed) -> Rows:
    return _rates(seed, ["binomial", "poisson", "negative_binomial"])


def screen_peers(seed) -> Rows:
    """The run with planted slopes shares its other responses with the null run."""
    settings = {
        "HMP2, 12": ("HMP2", 12, {}),
        "no drift, 8": ("drifting", 8, {"walk": 0, "n_responses": 50}),
    }
    rows = {}
    for name, (source, n, options) in settings.items():
        null = study(seed, source, n, **options)
        case = study(seed, source, n, slope=0.8 if options else 1, **options)
        is_true = case.slopes != 0
        pvalues = {"screen": [screen(c).tidy("time:arm")["p_value"] for c in (null, case)]}
        pvalues["limma"] = [by_peer("limma", c.samples, c.values)[0] for c in (null, case)]
        for method in PEERS[:2]:
            both = by_peer(method, case.samples, np.c_[null.values, case.values[:, is_true]])[0]
            of_null, of_true = np.split(both, [len(is_true)])
            pvalues[method] = [of_null, of_null.copy()]
            pvalues[method][1][is_true] = of_true
        rows |= {f"{name}, {way}": _scores(*own, case.slopes) for way, own in pvalues.items()}
    return rows


def screen_dropout(seed) -> Rows:
    """40 people stay for 2 to 10 visits, by their health. That may shift a fifth of the series."""
    random = np.random.default_rng(seed)
    samples, series = drifting(40, random, visits=10)
    health = random.standard_normal(40)
    samples["visit"] = samples.groupby("id").cumcount()
    stays = samples["visit"] < np.clip(6 + 3 * health, 2, 10)[samples["id"]]
    rows = {}
    for name, shift in (("unrelated", 0), ("related", 0.5)):
        shifts = np.outer(health[samples["id"]], np.where(np.arange(100) < 20, shift, 0))
        values = pd.DataFrame(series + shifts)
        for term in ("visit", "within(visit)"):
            with warnings.catch_warnings(record=True, action="always") as caught:
                found = pqlwcr.screen(f". ~ {term} | id", samples[stays], values, n_jobs=1)
            rows[f"{name}, {term}"] = {"warned": bool(caught), "any": bool(found.discoveries(term))}
    return rows
