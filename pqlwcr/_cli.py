"""The command line: a thin layer over `fit`, `load`, `predict` and `screen`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from . import __version__, datasets, fit, load, screen
from ._common import ArgumentError, PqlwcrError, PqlwcrWarning, replacing
from ._common.language import speaking_flags
from ._input.files import Options, read_file

_DATASETS = {"pbc": datasets.load_pbc, "yeast": datasets.load_yeast}
_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}


def _rule(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _factor(text: str) -> tuple[str, float]:
    term, _, number = text.rpartition("=")  # a term may hold "=" too, as bs(x, df=4) does
    if not term or isinstance(factor := _rule(number), str):
        raise argparse.ArgumentTypeError(f"{text!r} is not TERM=NUMBER, such as age=0.5")
    return term.strip(), factor


def _option(text: str, kind: Any = str, metavar: str | None = None, **more: Any) -> dict[str, Any]:
    """Return the arguments of ``add_argument``. A bool gets the flags --name and --no-name."""
    if kind is bool:
        return {"help": text, "action": argparse.BooleanOptionalAction, **more}
    return {"help": text, "type": kind, "metavar": metavar, **more}


_READ_OPTIONS = {
    "sheet": _option("the workbook's sheet, or the table in a file of R, such as 'study$visits'"),
    "header": _option("the line of the column names, from 1", int, "LINE"),
    "sep": _option("the character between cells"),
    "decimal": _option("the decimal mark: . or ,"),
    "encoding": _option("such as cp1251; Unicode and Windows-1252 need none"),
    "labels": _option(
        "apply the value labels of Stata and SPSS (default), or read the codes", bool, default=True
    ),
}
_FIT_OPTIONS = {
    "family": _option(
        "gaussian (default), binomial, poisson, quasibinomial, quasipoisson, negative_binomial, "
        "gamma, ordinal or cox"
    ),
    "method": _option("resampling (default), or weighted: one fit to all rows"),
    "link": _option("identity, log, logit, probit or cloglog (default: the family's usual one)"),
    "theta": _option("of the negative binomial (default: estimated)", float),
    "weights": _option("the column of the rows' weights", str, "COLUMN"),
    "estimand": _option("cluster (default) or row: which count alike; planned: had nobody left"),
    "corstr": _option("auto (default), independence, exchangeable, ar1, unstructured or growth"),
    "time": _option("the column that orders a cluster's rows", str, "COLUMN"),
    "variance": _option("sandwich (default), or moderated: for few clusters"),
    "select": _option("columns (default), or terms: a factor or a basis enters whole"),
    "hierarchy": _option("a product brings its parts", bool),
    "penalty": _option("scad (default), mcp or lasso"),
    "concavity": _option("default: 3.7 for scad, 3 for mcp", float),
    "n_resamples": _option("default: 500", int, "K"),
    "lam": _option("a fixed lambda, or a grid (default: tuned)", float, nargs="+"),
    "criterion": _option("auto (default); bic or ebic for resampling; fdr or cv for weighted"),
    "fdr": _option("the false discovery rate to aim at (default: 0.1)", float),
    "max_terms": _option("the largest model of one fit", int, "N"),
    "aggregate": _option("hard (default), stable, mean, wald or a number", _rule, "RULE"),
    "unpenalized": _option("terms that every model keeps", str, "TERM", **_LIST),
    "penalty_factor": _option(
        "what lambda is multiplied by for a term (default: 1)", _factor, "TERM=NUMBER", **_LIST
    ),
    "standardize": _option("default: standardize", bool),
    "missing": _option("drop (default), raise or impute"),
    "imputations": _option("the column that numbers imputed data sets", str, "COLUMN"),
    "rng": _option("default: 0", int, "SEED"),
    "n_jobs": _option("default: all cores", int, "N"),
    "engine": _option("numba (default) or numpy"),
}
_SCREEN_OPTIONS = {
    "family": _option("gaussian (default), binomial, poisson or negative_binomial"),
    "weights": _FIT_OPTIONS["weights"],
    "estimand": _option("cluster (default) or row: which of them count alike"),
    "corstr": _option("exchangeable (default) or independence"),
    "n_jobs": _FIT_OPTIONS["n_jobs"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pqlwcr: error: {message}. See '{self.prog} --help'.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pqlwcr", description="Select variables in clustered data.")
    parser.add_argument("--version", action="version", version=f"pqlwcr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    add_command = partial(commands.add_parser, allow_abbrev=False)
    table = (
        "a file: CSV, TSV, Excel, Parquet, R (.rds, .rda), SAS (.sas7bdat, .xpt), Stata (.dta) or "
        "SPSS (.sav); or the data set pbc or yeast"
    )

    fitting = add_command("fit", help="fit a model and print its summary")
    fitting.add_argument("table", metavar="TABLE", help=table)
    fitting.add_argument("formula", metavar="FORMULA", help='such as "y ~ . | id"')
    fitting.add_argument("--csv", metavar="FILE", help="write the table of selected terms")
    fitting.add_argument("--save", metavar="FILE", help="save the model, for 'pqlwcr predict'")
    fitting.add_argument("--infer", action="store_true", help="print a test of every column too")
    fitting.add_argument("--alternatives-csv", metavar="FILE", help="write each term's set")
    fitting.add_argument("--infer-csv", metavar="FILE", help="write the table of those tests")
    fitting.add_argument(
        "--exponentiate", action="store_true", help="print and write ratios, such as odds ratios"
    )
    fitting.add_argument("--ties", help="breslow or efron: print a Cox model's refit by that rule")
    for name, settings in _FIT_OPTIONS.items():
        fitting.add_argument(f"--{name.replace('_', '-')}", **settings)

    predicting = add_command("predict", help="predict from a saved model")
    predicting.add_argument("model", metavar="MODEL", help="a file from 'pqlwcr fit --save'")
    predicting.add_argument("table", metavar="TABLE", help=table)
    predicting.add_argument(
        "--kind", default="response", help="response (default), link, probability or survival"
    )
    predicting.add_argument("--times", type=float, nargs="+", help="for --kind survival")
    predicting.add_argument(
        "--interval", action="store_true", help="predict from the refit, with 95%% intervals"
    )
    predicting.add_argument("--ties", help="breslow or efron: predict from the refit by that rule")
    predicting.add_argument("--csv", metavar="FILE", help="write there (default: print)")

    screening = add_command("screen", help="test one design in many responses")
    screening.add_argument("table", metavar="TABLE", help=f"the samples, in {table}")
    screening.add_argument(
        "formula", metavar="FORMULA", help='such as "log1p(.) ~ week * arm | id"'
    )
    where = screening.add_mutually_exclusive_group(required=True)
    where.add_argument("--responses", metavar="FILE", help="their table, with the samples' names")
    where.add_argument("--columns", metavar="COLUMN", help="or some columns of TABLE", **_LIST)
    screening.add_argument(
        "--csv", metavar="FILE", help="write the tests there, and print a summary (default: print)"
    )
    for name, settings in _SCREEN_OPTIONS.items():
        screening.add_argument(f"--{name.replace('_', '-')}", **settings)
    reading = screening.add_argument_group("for a table of responses that is ambiguous")
    for name, settings in _READ_OPTIONS.items():
        reading.add_argument(f"--responses-{name}", **settings)

    for command in (fitting, predicting, screening):
        reading = command.add_argument_group("for a table that is ambiguous")
        for name, settings in _READ_OPTIONS.items():
            reading.add_argument(f"--{name}", **settings)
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
            {"fit": _fit, "predict": _predict, "screen": _screen}[arguments.command](arguments)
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
    options = vars(arguments)
    given = {name: options[name] for name in _FIT_OPTIONS if options[name] is not None}
    if pairs := given.get("penalty_factor"):
        given["penalty_factor"] = dict(pairs)
        if len(set(pairs)) > len(given["penalty_factor"]):
            raise ArgumentError("--penalty-factor gives one term two numbers. Give it one.")
    result = fit(arguments.formula, _table(arguments), **given)
    ratios = arguments.exponentiate
    if arguments.save:  # first, so that no later error costs the fit
        result.save(arguments.save)
    summaries = [result.summary(exponentiate=ratios)]
    if arguments.csv:
        _write_csv(result.tidy(exponentiate=ratios), arguments.csv)
    try:
        if arguments.ties:
            summaries.append(result.refit(ties=arguments.ties).summary(exponentiate=ratios))
        if arguments.alternatives_csv:
            _write_csv(result.alternatives(), arguments.alternatives_csv)
        if arguments.infer or arguments.infer_csv:
            inference = result.infer()
            if arguments.infer_csv:
                _write_csv(inference.tidy(exponentiate=ratios), arguments.infer_csv)
            if arguments.infer:
                summaries.append(inference.summary(exponentiate=ratios))
    finally:
        print("\n\n".join(summary.as_text() for summary in summaries))


def _predict(arguments: argparse.Namespace) -> None:
    model = load(arguments.model)
    table = _table(arguments, model._record.design.spec.dialect)
    predict = model.predict
    if arguments.interval or arguments.ties:
        refit = model.refit(ties=arguments.ties or "breslow")
        predict = partial(refit.predict, interval=arguments.interval)
    predicted = pd.DataFrame(predict(table, arguments.kind, times=arguments.times))
    numbered = isinstance(table.index, pd.RangeIndex)
    rows = np.arange(1, len(table) + 1) if numbered else np.asarray(table.index.to_flat_index())
    lines = rows.repeat(len(predicted) // max(len(table), 1))  # a curve has one for each time
    predicted.insert(0, "row", lines, allow_duplicates=True)
    _write_csv(predicted, arguments.csv)


def _screen(arguments: argparse.Namespace) -> None:
    options = vars(arguments)
    given = {name: options[name] for name in _SCREEN_OPTIONS if options[name] is not None}
    reading = Options(**{name: options[f"responses_{name}"] for name in _READ_OPTIONS})
    with speaking_flags("responses-"):
        responses = arguments.columns or read_file(arguments.responses, reading)
    found = screen(arguments.formula, _table(arguments), responses, **given)
    _write_csv(found.tidy(), arguments.csv)
    if arguments.csv:
        print(found.summary().as_text())


def _table(arguments: argparse.Namespace, dialect: int | None = None) -> pd.DataFrame:
    """`dialect` is that of the model for which the table is read, if there is one."""
    if arguments.table in _DATASETS and not Path(arguments.table).is_file():
        return _DATASETS[arguments.table]()
    options = Options(**{name: getattr(arguments, name) for name in _READ_OPTIONS})
    with speaking_flags(""):
        return read_file(
            arguments.table, options if dialect is None else options.for_model(dialect)
        )


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before any work, to write over an input or into a folder that is not there."""
    given = vars(arguments).get
    taken = [Path(name).resolve() for name in map(given, ("table", "model", "responses")) if name]
    for name in filter(None, map(given, ("csv", "save", "infer_csv", "alternatives_csv"))):
        target = Path(name).expanduser().resolve()
        if target in taken:
            raise ArgumentError(f"{name!r} is already an input or an output. Choose another name.")
        if not target.parent.is_dir() or (target.exists() and not target.is_file()):
            raise ArgumentError(f"{name!r} cannot be written. Name a file in a folder that exists.")
        taken.append(target)


def _write_csv(table: pd.DataFrame, path: str | None) -> None:
    def inert(cell: object) -> object:  # a spreadsheet would run such text as a formula
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
        return f"'{cell}" if is_formula else cell

    table = table.assign(**{table.columns[0]: table.iloc[:, 0].astype(object).map(inert)})
    if "term" in table.columns[1:]:
        table["term"] = table["term"].map(inert)
    if path is None:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
        return
    with replacing(path) as draft:
        table.to_csv(draft, index=False)


def _tell(kind: str, message: object) -> None:
    print(f"pqlwcr: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
