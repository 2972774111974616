"""The figures in docs/speed.md.

    python benchmarks/speed.py [SECTION ...]

Peers that are not installed are left blank. For adelie, set ADELIE_PYTHON to the Python of an
environment that has it. The yeast and Teeth rows need their files in the folder PQLWCR_DATA.
"""

import argparse
import cProfile
import gc
import importlib.util
import inspect
import os
import pstats
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import longitudinal_speed
import numpy as np
import pandas as pd
import real_columns
import release
from designs import follow_up, moderate, teeth
from threadpoolctl import threadpool_limits
from timing import in_new_process, in_turn, peak_megabytes, peer_seconds, seconds

import pqlwcr
import r_bridge
from pqlwcr._input import build_design
from pqlwcr._selection.clusters import Clusters
from pqlwcr._selection.resampling.tuning import default_cap
from pqlwcr.simulate import example

YEAST = "y ~ (. - time)^2 | gene"
CYCLE = "y ~ bs(time, df=5) * (. - time) | gene"
CASES = [(number, p) for number in (1, 2) for p in (50, 500)]
SURVIVAL = "Surv(time, event) ~ . - tooth - x22 | id"
fit = partial(pqlwcr.fit, progress=False)


def beside_glmnet(run, result, cap, rounds):
    """Time a fit three ways, in turn with glmnet. With max_terms every path runs to the cap."""
    ways = {
        "ours": partial(run, n_jobs=1),
        "two threads": partial(run, n_jobs=2),
        "to the cap": partial(run, n_jobs=1, max_terms=cap),
    }
    times = [in_turn(ways, 3) | {"glmnet": r_loop("glmnet", result, cap)} for _ in range(rounds)]
    return pd.DataFrame(times).median()


def r_loop(solver, result, cap, share=1):
    """Time a loop in R over the result's own resamples, without tuning or aggregation.

    It is the best of three runs in a warm R, on one resample in `share` and scaled up.
    """
    design, rows = result._record.design, result._record.resamples[::share]
    arrays = {"x": design.x, "y": design.y, "rows": rows, "x_rows": design.x_rows[rows]}
    arrays["shape"] = [design.x.shape[1], rows.shape[1]]
    if design.periods is not None:
        arrays["time"] = design.periods.stop
    return share * peer_seconds("Rscript", "peers.R", arrays, solver, result.family.name, cap)


def peer_arrays(result):
    """Return what a peer needs to repeat a cross-validated fit."""
    candidates, design = result._record.candidates, result._record.candidates.design
    return {
        "x": design.x[design.x_rows],
        "y": design.y,
        "weights": design.weights,
        "folds": Clusters(candidates).folds(5, np.random.default_rng(0))[design.clusters],
        "firsts": candidates.groups.firsts,
    } | ({} if design.periods is None else {"time": design.periods.stop})


def beside_adelie(formula, data, family, rounds, **options):
    """Time the weighted method in turn with the peers, on the same weights, folds and groups."""
    run = partial(fit, formula, data, family, method="weighted", n_jobs=1, **options)
    lasso = run(criterion="cv", penalty="lasso")
    arrays = peer_arrays(lasso)
    ways = {
        "lasso": partial(run, criterion="cv", penalty="lasso"),
        "SCAD": partial(run, criterion="cv"),
        "fdr": run,
        "infer": partial(run().infer, progress=False),
        "design": partial(build_design, formula, data, lasso.family),
        "reading": partial(np.dot, arrays["weights"], arrays["x"]),
    }
    reached = lasso.cv["lam"].iloc[-1] / lasso.cv["lam"].iloc[0]
    adelie = partial(
        peer_seconds, os.environ.get("ADELIE_PYTHON"), "adelie_paths.py", arrays, family
    )
    times = []
    for _ in range(rounds):
        with threadpool_limits(1):
            row = in_turn(ways, 1) | {"adelie": adelie(0.05), "adelie, as far": adelie(reached)}
        if not options:
            row["cv.glmnet"] = peer_seconds("Rscript", "peers.R", arrays, "glmnet", family, 0, 0.05)
        times.append(row)
    return {"reached": reached, **pd.DataFrame(times).median()}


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
        cap = default_cap(result._record.candidates, result.family)
        rows[f"Example {number}, p = {p}"] = {
            "cap": cap,
            **beside_glmnet(run, result, cap, rounds=3),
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


def yeast():
    run = partial(fit, YEAST, pqlwcr.datasets.load_yeast())
    result = run()
    row = {
        **beside_glmnet(run, result, result.max_terms, rounds=1),
        "peak MB": peak_megabytes(
            f"import pqlwcr; pqlwcr.fit({YEAST!r}, pqlwcr.datasets.load_yeast())"
        ),
    }
    return _with_ratios({"4,656 columns": row})


def weighted():
    """Seconds for five folds and the whole fit. The peers' lasso has 50 values of λ down to 0.05 of
    the largest; ours ends at the share "reached", and "as far" is adelie's time down to that."""
    cases = {f"Example {number}, p = 500": example(number, 500) for number in (1, 2)}
    for family, slope in (("gaussian", 0.25), ("binomial", 0.5)):
        cases[f"20,000 x 1,000, {family}"] = moderate(0, family, slope, 2000, (1, 19), 1000)
    rows = {
        name: beside_adelie(case.formula, case.data, case.family, 3 if len(case.data) > 5000 else 5)
        for name, case in cases.items()
    }
    return pd.DataFrame(rows).T


def cycle():
    """The same for the yeast model of whole terms, and a process that fits it on two threads."""
    warnings.filterwarnings("ignore", "No result for", pqlwcr.PqlwcrWarning)
    row = beside_adelie(CYCLE, pqlwcr.datasets.load_yeast(), "gaussian", 3, select="terms")
    options = "method='weighted', criterion='cv', select='terms'"
    code = f"import pqlwcr; pqlwcr.fit({CYCLE!r}, pqlwcr.datasets.load_yeast(), {options})"
    pairwise = fit(YEAST, pqlwcr.datasets.load_yeast(), method="weighted")
    row["infer, 4,656 columns"] = seconds(partial(pairwise.infer, progress=False), 1)
    return pd.Series(row | {"process": in_new_process(code)[0], "peak MB": peak_megabytes(code)})


def dental():
    """Seconds for all 65,228 teeth, with the summary, on two threads."""
    run = partial(fit, *teeth(), n_jobs=2)
    ways = {
        "resampling": {},
        "fdr": {"method": "weighted"},
        "cv": {"method": "weighted", "criterion": "cv"},
    }
    with warnings.catch_warnings(action="ignore"):
        return pd.Series(in_turn({name: lambda o=o: str(run(**o)) for name, o in ways.items()}, 3))


def survival():
    """Seconds for all of Teeth as survival times, on one thread. glmnet's loop is timed on five
    resamples. cv.glmnet has 50 values of λ, down to the share of the largest that ours reached."""
    run = partial(fit, SURVIVAL, teeth()[1], n_jobs=1)
    ways = {
        "resampling": run,
        "cv": partial(run, method="weighted", criterion="cv"),
        "cv, lasso": partial(run, method="weighted", criterion="cv", penalty="lasso"),
        "fdr and infer": lambda: run(method="weighted").infer(progress=False),
    }
    run(n_resamples=10)  # so that nothing is compiled while the clock runs
    rows, results = {}, {}
    for name, way in ways.items():
        started, results[name] = time.perf_counter(), way()
        rows[name] = {"ours": time.perf_counter() - started}
    drawn = results["resampling"]
    rows["resampling"]["glmnet"] = r_loop("glmnet", drawn, drawn.max_terms, share=100)
    for name in ("cv", "cv, lasso"):
        reached = results[name].cv["lam"].iloc[-1] / results[name].cv["lam"].iloc[0]
        arrays = peer_arrays(results[name])
        theirs = peer_seconds("Rscript", "peers.R", arrays, "glmnet", "cox", 0, reached)
        rows[name] |= {"glmnet": theirs, "reached": reached}
    return pd.DataFrame(rows).T.assign(ratio=lambda table: table["glmnet"] / table["ours"])


def survival_scaling():
    """One thread, with 20 columns and all times distinct, from 1,000 clusters of 4 rows."""
    runs = {}
    for name, n in (("base", 1000), ("clusters", 10_000)):
        data, random = balanced(n, 20), np.random.default_rng(1)
        data["time"] = random.exponential(np.exp(-data.pop("y") / 4))
        data["event"] = random.integers(0, 2, len(data))
        run = partial(fit, "Surv(time, event) ~ . | id", data, n_jobs=1)
        runs["resampling", name] = partial(run, n_resamples=50)
        for criterion in ("fdr", "cv"):
            runs[criterion, name] = partial(run, method="weighted", criterion=criterion)
    return _growth(runs, 2)


def correlation():
    """Seconds on one thread under each working correlation, also with one very large cluster."""
    cases = {
        "follow-up": follow_up(0),
        "follow-up, binary": follow_up(0, family="binomial", slope=0.3, n=150),
        "2,000 clusters": follow_up(0, n=2000),
    }
    given = {name: (case.formula, case.data, case.family) for name, case in cases.items()}
    for size in (500, 5000):
        data = balanced(100 + size // 4, 100)
        data = data.assign(id=data["id"].clip(upper=100), visit=data.index)
        given[f"{size:,} rows in one"] = ("y ~ . - visit | id", data)
    ways = {"independence": {}, "exchangeable": {}, "ar1": {"time": "visit"}}
    rows = {}
    for name, arguments in given.items():
        for criterion in ("fdr", "cv"):
            run = partial(fit, *arguments, method="weighted", criterion=criterion, n_jobs=1)
            runs = {way: partial(run, corstr=way, **more) for way, more in ways.items()}
            with warnings.catch_warnings(action="ignore"):
                rows[name, criterion] = in_turn(runs, 3)
    table = pd.DataFrame(rows).T
    return table.join(table.iloc[:, 1:].div(table["independence"], axis=0).add_suffix(", ratio"))


def markers():
    """Seconds on two threads for all 10,346 markers, and the peak of a process that does both."""
    case = real_columns.markers(0, p=10_346)
    run = partial(fit, case.formula, case.data, method="weighted")
    code = f"""
import sys; sys.path.insert(0, {os.path.dirname(os.path.abspath(__file__))!r})
import pqlwcr, real_columns
case = real_columns.markers(0, p=10_346)
pqlwcr.fit(case.formula, case.data, method="weighted").infer()"""
    with warnings.catch_warnings(action="ignore"):
        row = {"fit": seconds(run, 1), "infer": seconds(partial(run().infer, progress=False), 1)}
    return pd.Series(row | {"peak MB": peak_megabytes(code)})


def wide():
    """Seconds with 20,000 numeric columns."""
    case = example(1, 20_000)
    result = fit(case.formula, case.data)
    build = partial(build_design, case.formula, case.data, result.family)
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
    changes = {"base": {}, "clusters": {"n": 2000}, "columns": {"p": 2000}, "rows": {"size": 40}}
    ways = {
        "resampling": {},
        "fdr": {"method": "weighted"},
        "cv": {"method": "weighted", "criterion": "cv"},
    }
    runs = {
        (way, name): partial(fit, "y ~ . | id", balanced(**change), n_jobs=1, **options)
        for way, options in ways.items()
        for name, change in changes.items()
    }
    runs["resampling", "K"] = partial(runs["resampling", "base"], n_resamples=5000)
    return _growth(runs, 5)


def _growth(runs, repeats):
    table = pd.Series(in_turn(runs, repeats)).to_frame("seconds").sort_index()
    for name, run in runs.items():
        tracemalloc.start()
        run()
        table.loc[name, "MB"] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return table.join(table.div(table.xs("base", level=1), level=0).add_suffix(" / base"))


def large():
    """5,000 clusters, 50,000 rows and 2,000 columns, which are 800 MB. Peaks of a whole process."""
    rows = {}
    for options in ({}, {"method": "weighted"}, {"method": "weighted", "criterion": "cv"}):
        code = f"""
import numpy as np, pandas as pd, pqlwcr
{inspect.getsource(balanced)}
result = pqlwcr.fit("y ~ . | id", balanced(5000, 2000, 10), **{options})
assert result.selected[:3] == ["x0", "x1", "x2"] and str(result)"""
        started, peak = time.perf_counter(), peak_megabytes(code)
        row = {"seconds": time.perf_counter() - started, "peak MB": peak, "peak / data": peak / 800}
        rows[" ".join(options.values()) or "resampling"] = row
    return pd.DataFrame(rows).T


def startup():
    """Seconds for a new process that fits the PBC data and prints it, and then for a small fit."""
    formula = "log(bili) ~ . - futime - status - chol | id"
    codes = {
        "first ever": f"print(pqlwcr.fit({formula!r}, pqlwcr.datasets.load_pbc()))",
        "first binary": "pqlwcr.fit('y ~ . | id', pqlwcr.simulate.example(2).data, 'binomial')",
        "later": "pqlwcr.fit('y ~ . | id', pqlwcr.simulate.example(1).data)",
    }

    def in_order():
        with tempfile.TemporaryDirectory() as folder:
            run = partial(in_new_process, NUMBA_CACHE_DIR=folder)
            return {name: run(f"import pqlwcr; {code}")[0] for name, code in codes.items()}

    return pd.DataFrame([in_order() for _ in range(5)]).median()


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
    for section in (
        peers,
        yeast,
        weighted,
        cycle,
        dental,
        survival,
        survival_scaling,
        correlation,
        longitudinal_speed.planned,
        longitudinal_speed.planned_means,
        longitudinal_speed.moderated,
        markers,
        wide,
        scaling,
        large,
        startup,
        profile,
        pgee,
        release.release,
    )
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
