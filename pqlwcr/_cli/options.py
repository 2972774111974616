"""The flags that stand for the functions' arguments."""

import argparse
from collections.abc import Mapping
from typing import Any

Flags = Mapping[str, Mapping[str, Any]]
LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
TABLE = (
    "a file: CSV, TSV, Excel, Parquet, R (.rds, .rda), SAS (.sas7bdat, .xpt), Stata (.dta) or "
    "SPSS (.sav); or the data set pbc or yeast"
)
METHODS = "print a paragraph for the methods section of a paper too"


def add_flags(command: Any, flags: Flags, prefix: str = "") -> None:
    for name, settings in flags.items():
        command.add_argument(f"--{prefix}{name.replace('_', '-')}", **settings)


def given(arguments: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    """Return the values of those flags that the caller gave."""
    return {name: value for name in flags if (value := getattr(arguments, name)) is not None}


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


def option(text: str, kind: Any = str, metavar: str | None = None, **more: Any) -> dict[str, Any]:
    """Return the arguments of ``add_argument``. A bool gets the flags --name and --no-name."""
    if kind is bool:
        return {"help": text, "action": argparse.BooleanOptionalAction, **more}
    return {"help": text, "type": kind, "metavar": metavar, **more}


READ_OPTIONS = {
    "sheet": option("the workbook's sheet, or the table in a file of R, such as 'study$visits'"),
    "header": option("the line of the column names, from 1", int, "LINE"),
    "sep": option("the character between cells"),
    "decimal": option("the decimal mark: . or ,"),
    "encoding": option("such as cp1251; Unicode and Windows-1252 need none"),
    "labels": option(
        "apply the value labels of Stata and SPSS (default), or read the codes", bool, default=True
    ),
}
FIT_OPTIONS = {
    "family": option(
        "gaussian (default), binomial, poisson, quasibinomial, quasipoisson, negative_binomial, "
        "gamma, ordinal or cox"
    ),
    "method": option(
        "auto: options chosen from the data; resampling (default): the paper's; or weighted"
    ),
    "link": option("identity, log, logit, probit or cloglog (default: the family's usual one)"),
    "theta": option("of the negative binomial (default: estimated)", float),
    "weights": option("the column of the rows' weights", str, "COLUMN"),
    "estimand": option("cluster (default) or row: which count alike; planned: had nobody left"),
    "corstr": option("auto (default), independence, exchangeable, ar1, unstructured or growth"),
    "time": option("the column that orders a cluster's rows", str, "COLUMN"),
    "variance": option("sandwich (default), or moderated: for few clusters"),
    "select": option("columns (default), or terms: a factor or a basis enters whole"),
    "hierarchy": option("an interaction brings its main effects", bool),
    "penalty": option("scad (default), mcp or lasso"),
    "concavity": option("default: 3.7 for scad, 3 for mcp", float),
    "n_resamples": option("default: 500", int, "K"),
    "lam": option("a fixed lambda, or a grid (default: tuned)", float, nargs="+"),
    "criterion": option("auto (default); bic or ebic for resampling; fdr or cv for weighted"),
    "fdr": option("the false discovery rate to aim at (default: 0.1)", float),
    "max_terms": option("the largest model of one fit", int, "N"),
    "aggregate": option("hard (default), stable, mean, wald or a number", _rule, "RULE"),
    "unpenalized": option("terms that every model keeps", str, "TERM", **LIST),
    "penalty_factor": option(
        "what lambda is multiplied by for a term (default: 1)", _factor, "TERM=NUMBER", **LIST
    ),
    "standardize": option("default: standardize", bool),
    "missing": option("drop (default), raise or impute"),
    "imputations": option("the column that numbers imputed data sets", str, "COLUMN"),
    "rng": option("default: 0", int, "SEED"),
    "n_jobs": option("default: all cores", int, "N"),
    "engine": option("numba (default) or numpy"),
}
