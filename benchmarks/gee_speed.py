"""`gee` beside geepack's `geeglm`, from a small trial to the teeth data.

    python benchmarks/gee_speed.py

Both fit the same model and make their table of coefficients. Times are CPU seconds on one thread.
"""

import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from designs import from_r, teeth

import pqlwcr

_PEER = """
d <- read.csv("{file}", stringsAsFactors = TRUE)
run <- function() summary(geepack::geeglm({formula}, {family}, d, id = id, corstr = "{corstr}"))
if ({repeats} > 1) invisible(run())
cat(system.time(for (k in seq_len({repeats})) run())[["user.self"]] / {repeats})
"""


def studies():
    """Yield a name, the formula without its cluster, the data, the family and the repeats."""
    trial = from_r("geepack", "respiratory")
    trial["id"] += 100 * trial["center"]
    yield "respiratory", "outcome ~ treat + sex + age + baseline", trial, "binomial", 20
    pbc = pqlwcr.datasets.load_pbc()[["id", "bili", "day", "age", "sex", "albumin"]]
    yield "PBC", "log(bili) ~ day + age + sex + albumin", pbc, "gaussian", 10
    awards = from_r("clubSandwich", "AchievementAwardsRCT").query("year == 2001")
    formula = "Bagrut_status ~ treated + school_type + sex + lagscore"
    yield "school awards", formula, awards.rename(columns={"school_id": "id"}), "binomial", 1
    # Without the columns that are aliased or separate the outcomes, which geeglm cannot fit.
    dental = teeth()[1].drop(columns=["time", "tooth", "x17", "x19", "x22", "x47"]).dropna()
    yield "teeth", f"event ~ {' + '.join(dental.filter(regex='^x'))}", dental, "binomial", 1


def ours(formula, data, family, repeats, **options):
    started = time.process_time()
    for _ in range(repeats):
        pqlwcr.gee(f"{formula} | id", data, family, estimand="row", **options).tidy()
    return (time.process_time() - started) / repeats


def theirs(formula, data, family, repeats, corstr):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "d.csv"
        data.sort_values("id", kind="stable").to_csv(file, index=False)
        code = _PEER.format(
            file=file, formula=formula, family=family, corstr=corstr, repeats=repeats
        )
        return float(subprocess.check_output(["Rscript", "-e", code]))


def main():
    warnings.simplefilter("ignore", pqlwcr.PqlwcrWarning)
    rows = []
    for name, formula, data, family, repeats in studies():
        if not rows:
            ours(formula, data, family, 1)  # the imports
        for corstr in ("independence", "exchangeable"):
            model = formula, data, family, repeats
            rows.append(
                {
                    "study": name,
                    "rows": len(data),
                    "corstr": corstr,
                    "gee, CR2": ours(*model, corstr=corstr),
                    "gee, plain": ours(*model, corstr=corstr, correction=False),
                    "geeglm": theirs(*model, corstr),
                }
            )
    table = pd.DataFrame(rows)
    print(table.assign(ratio=np.divide(table["geeglm"], table["gee, CR2"])).round(3).to_string())


if __name__ == "__main__":
    main()
