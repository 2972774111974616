"""All pairs by `method="auto"`, beside glinternet, the weighted method and the scan's arithmetic.

    python benchmarks/interactions_speed.py [RUNS]

R must have the package glinternet. Times are CPU seconds on one thread.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from interactions import SIMULATED, pairs_in, run, skewed
from scoring import tally
from threadpoolctl import threadpool_limits
from timing import peak_megabytes

FIRST_SEED = 400_000

_GLINTERNET = """
d <- read.csv("{file}")
x <- as.matrix(d[startsWith(names(d), "x")])
set.seed(1)
# The default path of ten folds runs far past the best model, and takes many minutes.
seconds <- system.time(cv <- glinternet::glinternet.cv(
  x, d$y, rep(1, ncol(x)), nFolds = 5, nLambda = 25, lambdaMinRatio = 0.08
))[["user.self"]]
stopifnot(cv$lambdaHat1Std > min(cv$lambda))
pairs <- cv$glinternetFit$activeSet[[match(cv$lambdaHat1Std, cv$lambda)]]$contcont
cat(seconds, if (length(pairs)) sprintf("x%d:x%d", pairs[, 1] - 1, pairs[, 2] - 1))
"""


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def glinternet(data):
    """Return the pairs that its one-standard-error rule keeps, and its seconds."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder) / "d.csv", index=False)
        printed = subprocess.check_output(
            ["Rscript", "-e", _GLINTERNET.format(file=file)], text=True
        )
    seconds, *pairs = printed.split()
    return pairs, float(seconds)


def against_glinternet(runs):
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        case = skewed(seed, size=0.2)
        (result, _), seconds = timed(run, case, method="auto")
        found = {"auto": (pairs_in(result.selected), seconds), "glinternet": glinternet(case[1])}
        rows += [
            {"method": name, "seconds": s, **tally(pairs, SIMULATED)}
            for name, (pairs, s) in found.items()
        ]
    print(pd.DataFrame(rows).groupby("method").agg(["mean", "sem"]).round(3), flush=True)


def against_formed_pairs():
    case = skewed(FIRST_SEED, 400, 0.2)
    ours = timed(run, case, method="auto")[1]
    formed = timed(run, case, method="weighted", hierarchy=True)[1]
    print(
        f"400 columns: {ours:.2f} s, and {formed:.1f} s with hierarchy=True: {formed / ours:.0f} "
        "times"
    )


def against_arithmetic():
    case = skewed(FIRST_SEED, 2000, 0.2)
    ours = np.median([timed(run, case, method="auto")[1] for _ in range(3)])
    z = case[1].filter(like="x").to_numpy()
    r = case[1]["y"].to_numpy()[:, None]
    products = np.median(
        [timed(lambda: (z.T @ (r * z), (z**2).T @ (r * z) ** 2))[1] for _ in range(3)]
    )
    code = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        f"from interactions import run, skewed\nrun(skewed({FIRST_SEED}, 2000, 0.2), method='auto')"
    )
    print(
        f"2,000 columns: {ours:.2f} s, which is {ours / products:.1f} times the two matrix "
        f"products, and {peak_megabytes(code):.0f} MB at the peak"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        run(skewed(0, 30), method="auto")  # the imports, and the compiled solver
        against_arithmetic()
        against_formed_pairs()
        against_glinternet(int(sys.argv[1]) if sys.argv[1:] else 10)
