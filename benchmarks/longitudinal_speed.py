"""The sections of speed.py on dropout and on few clusters. Times are CPU seconds."""

import subprocess
import tempfile
import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import real_columns
from dropout import FORCED, PLANNED, trial
from few_clusters import subjects

import pqlwcr


def _ours(*arguments, **options):
    return _median(partial(pqlwcr.fit, *arguments, n_jobs=1, progress=False, **options))


def _median(function):
    """The median of five calls, after one to warm up."""
    times = []
    for _ in range(6):
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            function()
        times.append(time.process_time() - started)
    return np.median(times[1:])


def _in_r(data, package, call, repeats):
    """The median of some runs of a call on the table `d`."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        data.to_csv(file.name, index=False)
        code = (
            f"suppressMessages(library({package})); d <- read.csv('{file.name}', "
            f"stringsAsFactors = TRUE); cat(median(replicate({repeats}, "
            f"sum(system.time({call})[1:2]))))"
        )
        return float(subprocess.check_output(["Rscript", "-e", code]))


def planned():
    """estimand="planned" beside nlme::gls and lmer, and with ten times the clusters."""
    eyes = real_columns.read("bcva_data.rda")
    model = "BCVA_CHG ~ RACE + BCVA_BL + ARMCD * AVISIT"
    terms = ["RACE", "BCVA_BL", "ARMCD", "AVISIT", "ARMCD:AVISIT"]
    gls = (
        f"gls({model}, d, corSymm(form = ~ VISITN | USUBJID), varIdent(form = ~ 1 | AVISIT), "
        "method = 'ML')"
    )
    visits = pqlwcr.datasets.load_pbc().assign(t=lambda d: d["day"] / 365.25)
    rows = {
        "bcva_data, unstructured": {
            "ours": _ours(
                f"{model} | USUBJID", eyes, unpenalized=terms, **PLANNED | {"time": "AVISIT"}
            ),
            "R": _in_r(eyes, "nlme", gls, 1),
        },
        "PBC, growth": {
            "ours": _ours("log(bili) ~ t | id", visits, **PLANNED),
            "R": _in_r(visits, "lme4", "lmer(log(bili) ~ t + (t | id), d)", 7),
        },
    }
    for name, is_regular in (("unstructured", True), ("growth", False)):
        for n in (2_000, 20_000):
            data = trial(0, n=n, is_regular=is_regular)
            seconds = _ours("y ~ arm * t | id", data, unpenalized=FORCED, **PLANNED)
            rows[f"{n:,} clusters, {name}"] = {"ours": seconds}
    return pd.DataFrame(rows).T


def planned_means():
    """Means after a planned fit, as the clusters and so the distinct times grow tenfold."""
    rows = {}
    for n in (200, 2_000):
        data = trial(0, n=n, is_regular=False)
        model = pqlwcr.gee("y ~ arm * ns(t, 3) | id", data, estimand="planned", time="t")
        rows[f"{data['t'].nunique():,} times"] = {
            "means": _median(partial(model.means, "arm")),
            "margins": _median(partial(model.margins, "t", by="arm")),
            "plot_effect": _median(partial(model.plot_effect, "t", by="arm")),
        }
        plt.close("all")
    return pd.DataFrame(rows).T


def moderated():
    """The mean time of a fit under each variance, with an exchangeable correlation."""
    designs = {
        "12 × 30, 500 columns": (subjects, 5),
        "12 × 40, binary": (partial(subjects, m=40, family="binomial", slope=0.51), 5),
        "200 × 6, 200 columns": (partial(subjects, n=200, m=6, slope=0.1, p=200), 3),
        "20 × 15, 20,000 columns": (partial(subjects, n=20, m=15, p=20_000), 1),
    }
    rows = {}
    for name, (make, count) in designs.items():
        cases = [make(seed) for seed in range(count)]
        options = {"method": "weighted", "corstr": "exchangeable"}
        rows[name] = {
            variance: np.mean(
                [_ours(c.formula, c.data, c.family, variance=variance, **options) for c in cases]
            )
            for variance in ("sandwich", "moderated")
        }
    return pd.DataFrame(rows).T.eval("ratio = moderated / sandwich")
