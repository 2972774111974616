"""The figures in docs/speed.md.

    python benchmarks/speed.py [SECTION ...]

Peers that are not installed are left blank. The yeast rows need the yeast files.
"""

import argparse
import cProfile
import gc
import importlib.util
import os
import pstats
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pqlwcr
import r_bridge
from pqlwcr._selection.resampling.tuning import default_cap
from pqlwcr.simulate import example

YEAST = "y ~ (. - time)^2 | gene"
CASES = [(number, p) for number in (1, 2) for p in (50, 500)]
fit = partial(pqlwcr.fit, progress=False)


def in_turn(functions, repeats):
    """Median seconds of each, after a warm-up. Taking turns evens out the machine's drift."""
    times = {name: [] for name in functions}
    for _ in range(repeats + 1):
        for name, function in functions.items():
            started = time.perf_counter()
            function()
            times[name].append(time.perf_counter() - started)
    return {name: np.median(values[1:]) for name, values in times.items()}


def seconds(function, repeats=7):
    return in_turn({"only": function}, repeats)["only"]


def beside_glmnet(run, result, cap, rounds):
    """Time a fit three ways, in turn with glmnet. With max_terms every path runs to the cap."""
    ways = {
        "ours": partial(run, n_jobs=1),
        "two threads": partial(run, n_jobs=2),
        "to the cap": partial(run, n_jobs=1, max_terms=cap),
    }
    times = [in_turn(ways, 3) | {"glmnet": r_loop("glmnet", result, cap)} for _ in range(rounds)]
    return pd.DataFrame(times).median()


def r_loop(solver, result, cap):
    """Time a loop in R over the result's own resamples, without tuning or aggregation."""
    if not shutil.which("Rscript"):
        return np.nan
    design, rows = result._record.design, result._record.resamples
    arrays = {"x": design.x, "y": design.y, "rows": rows, "x_rows": design.x_rows[rows]}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in (arrays | {"shape": [design.x.shape[1], rows.shape[1]]}).items():
            np.asarray(array, float).tofile(Path(folder) / name)
        script = Path(__file__).with_name("peers.R")
        command = ["Rscript", script, folder, solver, result.family.name, str(cap)]
        single = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return float(subprocess.check_output(command, env=single))


def skglm_loop(result, share=10):
    """Time skglm's SCAD path, which has no cap, on one resample in `share`, and scale up."""
    if result.family.name != "gaussian" or not importlib.util.find_spec("skglm"):
        return np.nan
    from skglm import datafits, penalties, solvers

    def one(rows):
        x, y = result._record.design.x[rows], result._record.design.y[rows]
        x, y = np.asfortranarray((x - x.mean(0)) / x.std(0)), y - y.mean()
        grid = abs(y @ x).max() / len(y) * np.geomspace(1, 0.05, 50)
        solvers.AndersonCD(fit_intercept=False, ws_strategy="fixpoint").path(
            x, y, datafits.Quadratic(), penalties.SCAD(1.0, 3.7), grid
        )

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return share * seconds(lambda: [one(rows) for rows in result._record.resamples[::share]], 1)


def peers():
    """Seconds for K = 500."""
    rows = {}
    for number, p in CASES:
        case = example(number, p)
        run = partial(fit, case.formula, case.data, case.family)
        result = run()
        cap = default_cap(result._record.design, result.family, np.zeros(p, bool))
        rows[f"Example {number}, p = {p}"] = {
            "cap": cap,
            **beside_glmnet(run, result, cap, rounds=9),
            "ncvreg": r_loop("ncvreg", result, cap),
            "skglm": skglm_loop(result),
        }
    return _with_ratios(rows)


def _with_ratios(rows):
    table = pd.DataFrame(rows).T
    ratios = {
        "glmnet / ours": table["glmnet"] / table["ours"],
        "one / two": table["ours"] / table["two threads"],
    }
    return table.assign(**ratios)


def in_new_process(code, **environment):
    """Return the wall time of a new Python that runs `code`, and what it printed."""
    started = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, stderr=subprocess.DEVNULL
    )
    return time.perf_counter() - started, printed


def peak_megabytes(code):
    report = (
        "\nprint(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
    )
    return int(in_new_process(code + report)[1].split()[-1]) * 1024 / 1e6


def yeast():
    run = partial(fit, YEAST, pqlwcr.datasets.load_yeast())
    result = run()
    row = {
        **beside_glmnet(run, result, result.max_terms, rounds=2),
        "peak MB": peak_megabytes(
            f"import pqlwcr; pqlwcr.fit({YEAST!r}, pqlwcr.datasets.load_yeast())"
        ),
    }
    return _with_ratios({"4,656 columns": row})


def wide():
    """Seconds with 20,000 numeric columns."""
    case = example(1, 20_000)
    result = fit(case.formula, case.data)
    build = partial(pqlwcr._input.build_design, case.formula, case.data, result.family)
    return pd.Series(
        {
            "design": seconds(build, 3),
            "predict ten rows": seconds(lambda: result.predict(case.data[:10])),
        }
    )


def balanced(n=200, p=200, size=4):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.standard_normal((n * size, p)), copy=False).add_prefix("x")
    y = 2 * data["x0"] - data["x1"] + data["x2"] + random.standard_normal(n * size)
    return data.assign(y=y, id=np.repeat(np.arange(n), size))


def scaling():
    """One thread, from 200 clusters of 4 rows, 200 columns and K = 500."""
    changes = {
        "base": {},
        "clusters": {"n": 2000},
        "columns": {"p": 2000},
        "rows per cluster": {"size": 40},
        "K": {},
    }
    runs = {
        name: partial(
            fit,
            "y ~ . | id",
            balanced(**change),
            n_resamples=5000 if name == "K" else 500,
            n_jobs=1,
        )
        for name, change in changes.items()
    }
    table = pd.DataFrame({"seconds": in_turn(runs, 7)})
    for name, run in runs.items():
        tracemalloc.start()
        run()
        table.loc[name, "MB"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return table.join((table / table.loc["base"]).add_suffix(" / base"))


def large():
    """5,000 clusters, 50,000 rows and 2,000 columns, which are 800 MB. Peaks of a whole process."""
    code = f"""
import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})
from speed import balanced, fit
assert fit("y ~ . | id", balanced(*%s)).selected[:3] == ["x0", "x1", "x2"]"""
    idle, started = peak_megabytes(code % "(200, 5, 2)"), time.perf_counter()
    peak = peak_megabytes(code % "(5000, 2000, 10)")
    return pd.Series(
        {
            "seconds": time.perf_counter() - started,
            "peak MB": peak,
            "peak MB with tiny data": idle,
            "peak / data": peak / 800,
            "difference / data": (peak - idle) / 800,
        }
    )


def startup():
    """Seconds for a new process to import and make a small fit."""
    code = "import pqlwcr; pqlwcr.fit('y ~ . | id', pqlwcr.simulate.example(1).data)"
    with tempfile.TemporaryDirectory() as folder:
        times = [in_new_process(code, NUMBA_CACHE_DIR=folder)[0] for _ in range(4)]
    return pd.Series({"first ever": times[0], "later": np.median(times[1:])})


def profile():
    """Milliseconds on one thread. "reading" is one pass that sums each resample's rows in place."""
    import numba

    @numba.njit(fastmath=True)
    def read(x, resamples):
        total = np.zeros(x.shape[1])
        for row in resamples.ravel():
            for column in range(x.shape[1]):
                total[column] += x[row, column]
        return total

    stages = {"design": "build_design", "paths": "fit_resamples", "cap": "best_cap", "whole": "fit"}
    rows = {}
    for number, p in CASES:
        case = example(number, p)
        run = partial(pqlwcr.fit, case.formula, case.data, case.family, n_jobs=1)
        result, profiler = run(), cProfile.Profile(builtins=False)
        gc.collect()
        for _ in range(20):
            profiler.runcall(run)
        spent = pstats.Stats(profiler).get_stats_profile().func_profiles
        row = {
            stage: 50 * spent[name].cumtime if name in spent else 0
            for stage, name in stages.items()
        }
        row["reading"] = 1000 * seconds(
            partial(read, result._record.design.x, result._record.resamples)
        )
        rows[f"Example {number}, p = {p}"] = row | {
            "paths / reading": row["paths"] / row["reading"]
        }
    return pd.DataFrame(rows).T


def pgee():
    """Seconds for penalized GEE: one exchangeable fit beside R's, and with tuning."""
    ready, rows = r_bridge.status().loc["PGEE", "ready"], {}
    for number in (3, 2):
        case = example(number)
        given = {
            "formula": case.formula,
            "data": case.data,
            "family": case.family,
            "corstr": "exchangeable",
            "lam": 0.15,
        }
        ours = seconds(partial(pqlwcr.pgee, **given))
        row = rows[f"Example {number}, p = 50"] = {"ours": ours}
        if ready:
            theirs = r_bridge.pgee(**given)
            gap = abs(theirs.params - pqlwcr.pgee(**given).raw_params).max()
            row |= {"R": theirs.seconds, "R / ours": theirs.seconds / ours, "difference": gap}
    tuned = {
        f"Example {n}, p = 500": (c.formula, c.data, c.family)
        for n in (3, 2)
        for c in [example(n, 500)]
    }
    for name, given in (tuned | {"yeast": (YEAST, pqlwcr.datasets.load_yeast())}).items():
        started = time.perf_counter()
        pqlwcr.pgee(*given, progress=False)
        rows[f"{name}, tuned"] = {"ours": time.perf_counter() - started}
    return pd.DataFrame(rows).T


SECTIONS = {
    section.__name__: section
    for section in (peers, yeast, wide, scaling, large, startup, profile, pgee)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    for name in parser.parse_args().sections or SECTIONS:
        print(f"\n{name}. {SECTIONS[name].__doc__ or ''}")
        try:
            print(SECTIONS[name]().to_string(float_format="{:.4g}".format, na_rep=""), flush=True)
        except pqlwcr.DataError as missing:
            print(f"Skipped: {missing}")


if __name__ == "__main__":
    main()
