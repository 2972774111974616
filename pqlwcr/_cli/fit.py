"""``pqlwcr fit``"""

import argparse

from .._common import ArgumentError
from .._fit import fit
from .files import read_data, write_csv
from .options import FIT_OPTIONS, METHODS, TABLE, add_flags, given

HELP = "select a model and print its summary"


def declare(command: argparse.ArgumentParser) -> None:
    command.add_argument("table", metavar="TABLE", help=TABLE)
    command.add_argument("formula", metavar="FORMULA", help='such as "y ~ . | id"')
    command.add_argument("--csv", metavar="FILE", help="write the table of selected terms")
    command.add_argument("--save", metavar="FILE", help="save the model, for 'pqlwcr predict'")
    command.add_argument("--infer", action="store_true", help="print a test of every column too")
    command.add_argument("--alternatives-csv", metavar="FILE", help="write each term's set")
    command.add_argument("--infer-csv", metavar="FILE", help="write the table of those tests")
    command.add_argument(
        "--exponentiate", action="store_true", help="print and write ratios, such as odds ratios"
    )
    command.add_argument("--ties", help="breslow or efron: print a Cox model's refit by that rule")
    command.add_argument("--methods-text", action="store_true", help=METHODS)
    add_flags(command, FIT_OPTIONS)


def run(arguments: argparse.Namespace) -> None:
    options = given(arguments, FIT_OPTIONS)
    if pairs := options.get("penalty_factor"):
        options["penalty_factor"] = dict(pairs)
        if len(set(pairs)) > len(options["penalty_factor"]):
            raise ArgumentError("--penalty-factor gives one term two numbers. Give it one.")
    result = fit(arguments.formula, read_data(arguments), **options)
    ratios = arguments.exponentiate
    if arguments.save:  # first, so that no later error costs the fit
        result.save(arguments.save)
    summaries = [result.summary(exponentiate=ratios)]
    paragraph = result.methods_text
    if arguments.csv:
        write_csv(result.tidy(exponentiate=ratios), arguments.csv)
    try:
        if arguments.ties:
            summaries.append(result.refit(ties=arguments.ties).summary(exponentiate=ratios))
        if arguments.alternatives_csv:
            write_csv(result.alternatives(), arguments.alternatives_csv)
        if arguments.infer or arguments.infer_csv:
            inference = result.infer()
            paragraph = inference.methods_text
            if arguments.infer_csv:
                write_csv(inference.tidy(exponentiate=ratios), arguments.infer_csv)
            if arguments.infer:
                summaries.append(inference.summary(exponentiate=ratios))
    finally:
        print("\n\n".join(summary.as_text() for summary in summaries))
    if arguments.methods_text:
        print(f"\n{paragraph()}")
