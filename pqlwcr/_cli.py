"""The command line: a thin layer over `fit`, `load` and `predict`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from . import __version__, datasets, fit, load, read_table
from ._common.errors import ArgumentError, PqlwcrError, PqlwcrWarning
from ._common.files import replacing

_DATASETS = {"pbc": datasets.load_pbc, "yeast": datasets.load_yeast}
_READ_OPTIONS = {
    "sheet": "the workbook's sheet, or the data frame in an .rda file",
    "sep": "the character between cells",
    "decimal": "the decimal mark: . or ,",
    "encoding": "such as cp1251; Unicode and Windows-1252 need none",
}


def _rule(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


_FIT_OPTIONS: dict[str, dict[str, Any]] = {
    "family": {"help": "gaussian (default), binomial, poisson, quasibinomial, quasipoisson, gamma"},
    "link": {"help": "identity, log, logit, probit or cloglog (default: the family's usual one)"},
    "penalty": {"help": "scad (default), mcp or lasso"},
    "concavity": {"type": float, "help": "default: 3.7 for scad, 3 for mcp"},
    "n_resamples": {"type": int, "metavar": "K", "help": "default: 500"},
    "lam": {"type": float, "nargs": "+", "help": "a fixed lambda, or a grid (default: tuned)"},
    "criterion": {"help": "auto (default), bic or ebic"},
    "max_terms": {"type": int, "metavar": "N", "help": "the largest model of one resample"},
    "aggregate": {
        "type": _rule,
        "metavar": "RULE",
        "help": "stable (default), mean, wald or a number",
    },
    "unpenalized": {
        "nargs": "+",
        "action": "extend",
        "metavar": "TERM",
        "help": "terms that every model keeps",
    },
    "standardize": {"action": argparse.BooleanOptionalAction, "help": "default: standardize"},
    "missing": {"help": "drop (default) or raise"},
    "rng": {"type": int, "metavar": "SEED", "help": "default: 0"},
    "n_jobs": {"type": int, "metavar": "N", "help": "default: all cores"},
    "engine": {"help": "numba (default) or numpy"},
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pqlwcr: error: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pqlwcr", description="Select variables in clustered data.")
    parser.add_argument("--version", action="version", version=f"pqlwcr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    table = "a CSV, TSV, Excel, Parquet, .rds or .rda file; or the data set pbc or yeast"

    fitting = commands.add_parser(
        "fit", help="fit a model and print its summary", allow_abbrev=False
    )
    fitting.add_argument("table", metavar="TABLE", help=table)
    fitting.add_argument("formula", metavar="FORMULA", help='such as "y ~ . | id"')
    fitting.add_argument("--csv", metavar="FILE", help="write the table of selected terms")
    fitting.add_argument("--save", metavar="FILE", help="save the model, for 'pqlwcr predict'")
    for name, settings in _FIT_OPTIONS.items():
        fitting.add_argument(f"--{name.replace('_', '-')}", **settings)

    predicting = commands.add_parser(
        "predict", help="predict from a saved model", allow_abbrev=False
    )
    predicting.add_argument("model", metavar="MODEL", help="a file from 'pqlwcr fit --save'")
    predicting.add_argument("table", metavar="TABLE", help=table)
    predicting.add_argument("--kind", default="response", help="response (default) or link")
    predicting.add_argument("--csv", metavar="FILE", help="write there (default: print)")

    for command in (fitting, predicting):
        reading = command.add_argument_group("for a table that is ambiguous")
        for name, text in _READ_OPTIONS.items():
            reading.add_argument(f"--{name}", help=text)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PqlwcrWarning)
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            _check_outputs(arguments)
            (_fit if arguments.command == "fit" else _predict)(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # as in `pqlwcr predict ... | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (PqlwcrError, OSError, MemoryError) as error:
            _tell("error", str(error) or "Out of memory. Use fewer columns.")
            return 1
        except KeyboardInterrupt:
            _tell("error", "Interrupted.")
            return 130
    return 0


def _fit(arguments: argparse.Namespace) -> None:
    given = {
        name: value for name in _FIT_OPTIONS if (value := getattr(arguments, name)) is not None
    }
    result = fit(arguments.formula, _table(arguments), **given)
    print(result)
    if arguments.csv:
        _write_csv(result.tidy(), arguments.csv)
    if arguments.save:
        result.save(arguments.save)


def _predict(arguments: argparse.Namespace) -> None:
    predicted = load(arguments.model).predict(_table(arguments), arguments.kind)
    numbered = isinstance(predicted.index, pd.RangeIndex)
    rows = np.arange(1, len(predicted) + 1) if numbered else predicted.index.to_flat_index()
    _write_csv(pd.DataFrame({"row": rows, "predicted": predicted.to_numpy()}), arguments.csv)


def _table(arguments: argparse.Namespace) -> pd.DataFrame:
    if arguments.table in _DATASETS and not Path(arguments.table).is_file():
        return _DATASETS[arguments.table]()
    options = {name: getattr(arguments, name) for name in _READ_OPTIONS}
    return read_table(arguments.table, **options, keep_empty_rows=arguments.command == "predict")


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, to write over an input or into a folder that is not there."""
    taken = [
        Path(name).resolve() for name in (arguments.table, getattr(arguments, "model", "")) if name
    ]
    for name in filter(None, (arguments.csv, getattr(arguments, "save", None))):
        target = Path(name).expanduser().resolve()
        if target in taken:
            raise ArgumentError(f"{name!r} is already an input or an output. Choose another name.")
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise ArgumentError(f"{name!r} cannot be written. Name a file in a folder that exists.")
        taken.append(target)


def _write_csv(table: pd.DataFrame, path: str | None) -> None:
    def inert(cell: object) -> object:  # a spreadsheet would run such text as a formula
        return (
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
        )

    table = table.assign(**{table.columns[0]: table.iloc[:, 0].astype(object).map(inert)})
    if path is None:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        table.to_csv(draft, index=False)


def _tell(kind: str, message: object) -> None:
    print(f"pqlwcr: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
