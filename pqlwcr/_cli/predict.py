"""``pqlwcr predict``"""

import argparse
from functools import partial

import numpy as np
import pandas as pd

from .._common import ArgumentError
from .._results.loading import load
from .._results.refit import Refit
from .files import read_data, write_csv
from .options import TABLE

HELP = "predict from a saved model"


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument("model", metavar="MODEL", help="a file that --save wrote")
    command.add_argument("table", metavar="TABLE", help=TABLE)
    command.add_argument(
        "--kind", default="response", help="response (default), link, probability or survival"
    )
    command.add_argument("--times", type=float, nargs="+", help="for --kind survival")
    command.add_argument(
        "--interval",
        action="store_true",
        help="predict from the refit, with 95%% confidence intervals",
    )
    command.add_argument("--ties", help="breslow or efron: predict from the refit by that rule")
    command.add_argument("--csv", metavar="FILE", help="write there (default: print)")


def run(arguments: argparse.Namespace) -> None:
    model = load(arguments.model)
    table = read_data(arguments, model._record.design.spec.dialect)
    predict = model.predict
    if isinstance(model, Refit):
        if arguments.ties:
            raise ArgumentError("This model keeps the rule for ties that it has. Leave out --ties.")
        predict = partial(model.predict, interval=arguments.interval)
    elif arguments.interval or arguments.ties:
        refit = model.refit(ties=arguments.ties or "breslow")
        predict = partial(refit.predict, interval=arguments.interval)
    predicted = pd.DataFrame(predict(table, arguments.kind, times=arguments.times))
    numbered = isinstance(table.index, pd.RangeIndex)
    rows = np.arange(1, len(table) + 1) if numbered else np.asarray(table.index.to_flat_index())
    lines = rows.repeat(len(predicted) // max(len(table), 1))  # a curve has one for each time
    predicted.insert(0, "row", lines, allow_duplicates=True)
    write_csv(predicted, arguments.csv)
