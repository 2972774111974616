"""``pqlwcr gee``"""

import argparse

from .._gee import gee
from .files import read_data, write_csv
from .options import FIT_OPTIONS, METHODS, TABLE, add_flags, given, option

HELP = "fit a model that was fixed in advance, and print its summary"

_SHARED = (
    "family",
    "link",
    "theta",
    "weights",
    "estimand",
    "corstr",
    "time",
    "missing",
    "imputations",
)
_OPTIONS = {name: FIT_OPTIONS[name] for name in _SHARED} | {
    "ties": option("breslow (default) or efron: a Cox model's rule for tied events"),
}
_CORRECTIONS = {"cr2": "cr2", "mancl-derouen": True, "none": False}


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument("table", metavar="TABLE", help=TABLE)
    command.add_argument("formula", metavar="FORMULA", help='such as "y ~ arm * visit | id"')
    command.add_argument("--csv", metavar="FILE", help="write the table of coefficients")
    command.add_argument("--save", metavar="FILE", help="save the model, for 'pqlwcr predict'")
    command.add_argument(
        "--exponentiate", action="store_true", help="print and write ratios, such as odds ratios"
    )
    command.add_argument(
        "--correction",
        choices=_CORRECTIONS,
        default="cr2",
        help="the small-sample correction of the standard errors (default: cr2)",
    )
    command.add_argument("--methods-text", action="store_true", help=METHODS)
    add_flags(command, _OPTIONS)


def run(arguments: argparse.Namespace) -> None:
    options = given(arguments, _OPTIONS)
    options["correction"] = _CORRECTIONS[arguments.correction]
    model = gee(arguments.formula, read_data(arguments), **options)
    if arguments.save:  # first, so that no later error costs the fit
        model.save(arguments.save)
    summary = model.summary(exponentiate=arguments.exponentiate)
    if arguments.csv:
        write_csv(model.tidy(exponentiate=arguments.exponentiate), arguments.csv)
    print(summary.as_text())
    if arguments.methods_text:
        print(f"\n{model.methods_text()}")
