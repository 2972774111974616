"""``pqlwcr screen``"""

import argparse

from .._common.language import speaking_flags
from .._input.files import Options, read_file
from .._screen import screen
from .files import read_data, write_csv
from .options import FIT_OPTIONS, LIST, READ_OPTIONS, TABLE, add_flags, given, option

HELP = "test one design in many responses"

_SCREEN_OPTIONS = {
    "family": option("gaussian (default), binomial, poisson or negative_binomial"),
    "weights": FIT_OPTIONS["weights"],
    "estimand": option("cluster (default) or row: which of them count alike"),
    "corstr": option("exchangeable (default) or independence"),
    "n_jobs": FIT_OPTIONS["n_jobs"],
}


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument("table", metavar="TABLE", help=f"the samples, in {TABLE}")
    command.add_argument("formula", metavar="FORMULA", help='such as "log1p(.) ~ week * arm | id"')
    where = command.add_mutually_exclusive_group(required=True)
    where.add_argument("--responses", metavar="FILE", help="their table, with the samples' names")
    where.add_argument("--columns", metavar="COLUMN", help="or some columns of TABLE", **LIST)
    command.add_argument(
        "--csv", metavar="FILE", help="write the tests there, and print a summary (default: print)"
    )
    add_flags(command, _SCREEN_OPTIONS)
    reading = command.add_argument_group("for a table of responses that is ambiguous")
    add_flags(reading, READ_OPTIONS, prefix="responses-")


def run(arguments: argparse.Namespace) -> None:
    options = vars(arguments)
    reading = Options(**{name: options[f"responses_{name}"] for name in READ_OPTIONS})
    with speaking_flags("responses-"):
        responses = arguments.columns or read_file(arguments.responses, reading)
    found = screen(
        arguments.formula, read_data(arguments), responses, **given(arguments, _SCREEN_OPTIONS)
    )
    write_csv(found.tidy(), arguments.csv)
    if arguments.csv:
        print(found.summary().as_text())
