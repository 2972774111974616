"""``python -m pqlwcr.study``: run or resume the simulation study."""

import argparse
import sys

from .._common import PqlwcrError
from ._report import summarize
from ._runner import GROUPS, QUICK, WIDE_PGEE, run


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m pqlwcr.study",
        description="Run the paper's simulation study. Run it again to resume after a stop.",
        argument_default=argparse.SUPPRESS,
    )
    option = parser.add_argument
    option("--out", help="the CSV file (default: runs/simulation.csv, or runs/quick.csv)")
    option("--quick", action="store_true", help="a few data sets: about a minute")
    option("--replicates", type=int, help="data sets in each cell (default: 100)")
    option("--wide-pgee", type=int, help=f"those for PGEE at p = 500 (default: {WIDE_PGEE})")
    option("--n-resamples", type=int, help="default: 500")
    option("--groups", nargs="+", choices=GROUPS, help="default: all")
    option("--n-jobs", type=int, help="default: all cores")
    options = vars(parser.parse_args())
    quick = options.pop("quick", False)
    out = options.pop("out", "runs/quick.csv" if quick else "runs/simulation.csv")
    try:
        results = run(out, progress=True, **(QUICK if quick else {}) | options)
    except (PqlwcrError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return 130
    print(summarize(results)[["data_sets", "tp", "fp", "covered", "mse"]].round(3).to_string())
    print(f"\nEach replicate is in {out}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
