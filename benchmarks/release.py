"""The section of speed.py that sets this tree beside the last release, in CPU seconds.

Each version runs in a process of its own, which is this file: it reads the name of a case, and
prints its time. The two take turns, so that both meet the same load on the machine.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import real_columns

import pqlwcr
from pqlwcr.simulate import example

LAST_RELEASE = "b3900f4"
ROOT = Path(__file__).parents[1]
fit = partial(pqlwcr.fit, n_jobs=1, progress=False)


def paper(number, p, **options):
    case = example(number, p)
    return partial(fit, case.formula, case.data, case.family, **options)


def markers_infer():
    case = real_columns.markers(0, p=5_000)
    return partial(fit(case.formula, case.data, method="weighted").infer, progress=False)


def markers_gram():
    x = real_columns.mice(5_000)[0]
    return lambda: x.T @ x


def planned_fit():
    return partial(
        fit,
        "log(bili) ~ ns(day, 3) * sex + age | id",
        pqlwcr.datasets.load_pbc(),
        method="weighted",
        estimand="planned",
        time="day",
        unpenalized=["ns(day, 3)", "sex", "age", "ns(day, 3):sex"],
    )


def after_planned(method, *arguments, **options):
    return partial(getattr(planned_fit()().refit(), method), *arguments, **options)


def separated():
    """Survival times that x orders perfectly, so that the fit must give up."""
    x = np.r_[0, 1e-3, np.arange(1, 19)]
    data = pd.DataFrame({"id": np.arange(20), "y": 20.0 - np.arange(20), "x": x})
    return partial(fit, "Surv(y) ~ x | id", data, method="weighted")


PLANNED = "planned: fit"
GRAM = "5,000 markers: Gram matrix"
CASES = {
    "Example 1, p = 500": (partial(paper, 1, 500), None, 9),
    "Example 2, p = 50": (partial(paper, 2, 50), None, 9),
    "Example 2, p = 500": (partial(paper, 2, 500), None, 9),
    "Example 2, p = 500, weighted": (partial(paper, 2, 500, method="weighted"), None, 9),
    "a separated Cox model": (separated, None, 1),
    PLANNED: (planned_fit, None, 5),
    "planned: means": (partial(after_planned, "means", "sex"), PLANNED, 3),
    "planned: margins": (partial(after_planned, "margins", "day", by="sex"), PLANNED, 3),
    "planned: plot_effect": (partial(after_planned, "plot_effect", "day", by="sex"), PLANNED, 1),
    GRAM: (markers_gram, None, 3),
    "5,000 markers: infer()": (markers_infer, GRAM, 1),
}
"""For each case, what makes its call, the case that is its yardstick, and its number of turns."""


def serve():
    """Time each case that is named on the standard input."""
    plt.switch_backend("Agg")
    warnings.simplefilter("ignore")
    make = cache(lambda name: CASES[name][0]())
    for line in sys.stdin:
        try:
            run = make(line.strip())
        except pqlwcr.DataError:  # a public file is lacking
            print("nan", flush=True)
            continue
        started = time.process_time()
        run()
        print(time.process_time() - started, flush=True)
        plt.close("all")


def _server(tree):
    single = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_CPU_COUNT": "1", "PYTHONPATH": str(tree)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__], env=os.environ | single, text=True, **pipes)


def _ask(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def beside(tree, names):
    """Return the least time of some cases, here and in another tree."""
    rows = {}
    with ExitStack() as stack:
        trees = {"now": ROOT, "release": tree}
        servers = {own: stack.enter_context(_server(path)) for own, path in trees.items()}
        for name in names:
            turns = range(1 + CASES[name][2])
            times = [{own: _ask(server, name) for own, server in servers.items()} for _ in turns]
            rows[name] = pd.DataFrame(times).min()
    return pd.DataFrame(rows).T


def release():
    """The least CPU seconds on one thread, now and at the last release."""
    archive = subprocess.check_output(["git", "archive", LAST_RELEASE, "pqlwcr"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
        table = beside(folder, CASES)
    yardsticks = table["now"].reindex([yardstick for _, yardstick, _ in CASES.values()])
    ratios = {
        "now / release": table["now"] / table["release"],
        "now / yardstick": table["now"] / yardsticks.to_numpy(),
    }
    return table.assign(**ratios)


if __name__ == "__main__":
    serve()
