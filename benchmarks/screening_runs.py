"""Running the sections of a benchmark of `screen`, and printing means with Monte Carlo errors."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

import pqlwcr

FIRST_SEED = 1000
FDR = 0.1


def discovered(pvalues):
    pvalues = np.asarray(pvalues)
    found = np.zeros(len(pvalues), bool)
    is_tested = ~np.isnan(pvalues)
    found[is_tested] = false_discovery_control(pvalues[is_tested]) <= FDR
    return found


def rates(pvalues, is_changed) -> dict[str, float]:
    """Where nothing is changed, the false discovery rate is the share of runs with a discovery."""
    found = discovered(pvalues)
    if not is_changed.any():
        return {"null runs": found.any(), "discoveries": found.sum()}
    return {
        "power": found[is_changed].mean(),
        "fdr": found[~is_changed].sum() / max(found.sum(), 1),
    }


def pvalues_of(formula, samples, values, term, **options):
    found = pqlwcr.screen(formula, samples, values, n_jobs=1, progress=False, **options)
    return found.tidy(term)["p_value"].to_numpy()


def main(sections, description):
    """`sections` maps a name to a function of the seed, and to the number of seeds."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--runs", type=int, help="the number of data sets")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="that of the first")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pqlwcr.PqlwcrWarning)
    for name in arguments.sections or sections:
        function, count = sections[name]
        seeds = range(arguments.seed, arguments.seed + (arguments.runs or count))
        tables = [pd.DataFrame(function(seed), dtype=float).T for seed in seeds]
        by_row = pd.concat(tables).groupby(level=0, sort=False)
        cells = by_row.mean().map("{:.3f}".format) + by_row.sem().map(" ({:.3f})".format)
        print(f"\n{name}: means over {len(seeds)} data sets")
        print(cells.replace("nan (nan)", "").to_string(), flush=True)
