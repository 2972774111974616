"""The times and the memory of `pqlwcr.screen` in docs/screen.md, beside those of its peers.

    python benchmarks/screening_speed.py [SECTION ...]

All times are CPU seconds on one thread, and include the table of results.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from screening import PEERS, by_peer, screen
from screening_designs import formula, study

import pqlwcr

RESPONSES = 20_000
SAMPLE = 100  # of the responses, for the loops


def case_of(family="gaussian", n=20, n_responses=RESPONSES):
    return study(0, "drifting", n, family, n_responses=n_responses, visits=10)


def seconds(function, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return np.median(times)


def own_seconds(case, family="gaussian", repeats=3):
    return seconds(lambda: screen(case, family).tidy(), repeats)


def peak_share(case, family="gaussian"):
    """Return the most that a screen allocates at once, as a share of the responses' size."""
    tracemalloc.start()
    screen(case, family)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / case.values.nbytes


def by_fit(case, family, columns):
    """The quickest call of `fit` that gives the same tests."""
    terms = ["time", "arm", "time:arm"]
    options = {"method": "weighted", "corstr": "exchangeable", "unpenalized": terms, "n_jobs": 1}
    for column in columns:
        data = case.samples.assign(y=case.values[:, column])
        pqlwcr.fit(formula(family, "y"), data, family, **options).refit().tidy()


def gaussian():
    case = case_of()
    own = own_seconds(case)
    print(f"gaussian: {own:.2f} s, and memory {peak_share(case):.2f} of the responses'")
    for method in PEERS:
        taken = RESPONSES if method == "limma" else SAMPLE
        peer = by_peer(method, case.samples, case.values[:, :taken])[1] * RESPONSES / taken
        print(f"  {method}: {peer:,.0f} s, {peer / own:,.0f} times as long", flush=True)
    for name, larger in (("responses", {"n_responses": 10 * RESPONSES}), ("rows", {"n": 200})):
        case = case_of(**larger)
        ratio = own_seconds(case, repeats=1) / own
        print(f"  10 times the {name}: {ratio:.1f} times as long, memory {peak_share(case):.2f}")


def missing():
    case = case_of()
    complete = own_seconds(case)
    case.values[np.random.default_rng(0).random(case.values.shape) < 0.05] = np.nan
    own = own_seconds(case)
    print(f"complete: {complete:.2f} s; each with its own missing values: {own:.2f} s")


def sequencing():
    """20 people at three visits, with about 500 reads of a typical gene."""
    case = study(0, "drifting", 20, n_responses=RESPONSES, visits=3)
    random = np.random.default_rng(0)
    reads = random.poisson(random.lognormal(6, 1.5, RESPONSES) * np.exp(0.3 * case.values))
    own = seconds(lambda: screen(case._replace(values=reads), left="logcounts(.)").tidy())
    peer = by_peer("voom", case.samples, reads)[1]
    print(f"logcounts: {own:.2f} s; voom: {peer:.0f} s, {peer / own:.0f} times as long")


def levels():
    """A factor of 100 levels, in 900 rows of 300 clusters, with 200 responses."""
    random = np.random.default_rng(0)
    samples = pd.DataFrame({"id": np.arange(900) // 3, "batch": random.permutation(900) % 100})
    values = random.normal(size=(900, 200)) + random.normal(size=(300, 200))[samples["id"]]
    tracemalloc.start()
    own = seconds(lambda: pqlwcr.screen(". ~ factor(batch) | id", samples, values, n_jobs=1), 1)
    print(f"100 levels: {own:.0f} s, and {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def counts(family):
    case = case_of(family)
    own = own_seconds(case, family, repeats=1)
    by_fit(case, family, [0])  # this loads the solver
    loop = seconds(lambda: by_fit(case, family, range(SAMPLE)), 1) * RESPONSES / SAMPLE
    print(f"{family}: {own:.1f} s, and memory {peak_share(case, family):.2f} of the responses'")
    print(f"  a loop over fit: {loop:,.0f} s, {loop / own:,.0f} times as long", flush=True)


SECTIONS = {
    "gaussian": gaussian,
    "missing": missing,
    "sequencing": sequencing,
    "levels": levels,
    "poisson": lambda: counts("poisson"),
    "negative_binomial": lambda: counts("negative_binomial"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", pqlwcr.PqlwcrWarning)
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
