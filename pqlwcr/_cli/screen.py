"""``pqlwcr screen``"""

import argparse
import sys

from .._common import ArgumentError
from .._common.language import speaking_flags
from .._input.files import Options
from .._input.files.annotated import is_h5ad
from .._input.responses.containers import read_responses
from .._screen import screen
from .files import read_data, write_csv
from .options import FIT_OPTIONS, LIST, READ_OPTIONS, TABLE, add_flags, given, option

HELP = "test one design in many responses"

_SCREEN_OPTIONS = {
    "family": option("gaussian (default), binomial, poisson or negative_binomial"),
    "sample": option("the column of TABLE that names the samples (default: it is found)"),
    "layer": option("the layer of an .h5ad file that holds the responses (default: X)"),
    "weights": FIT_OPTIONS["weights"],
    "estimand": option("cluster (default) or row: which of them count alike"),
    "corstr": option("exchangeable (default) or independence"),
    "n_jobs": FIT_OPTIONS["n_jobs"],
}


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "table",
        metavar="TABLE",
        help=f"the samples, in {TABLE}; or an .h5ad file, with its responses",
    )
    command.add_argument("formula", metavar="FORMULA", help='such as "log1p(.) ~ week * arm | id"')
    where = command.add_mutually_exclusive_group()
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
    responses = arguments.columns
    if arguments.responses:
        with speaking_flags("responses-"):
            responses = read_responses(arguments.responses, reading)
    elif not responses and not is_h5ad(arguments.table):
        raise ArgumentError("Give the responses, as in --responses genes.csv or --columns a b.")
    data = arguments.table if is_h5ad(arguments.table) else read_data(arguments)
    found = screen(arguments.formula, data, responses, **given(arguments, _SCREEN_OPTIONS))
    write_csv(found.tidy(), arguments.csv)
    if arguments.csv:
        print(found.summary().as_text())
    elif paired := found.summary().facts.get("Samples"):
        print(f"The samples were {paired}.", file=sys.stderr)
