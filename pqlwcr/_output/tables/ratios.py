"""Coefficients as ratios, for any table that takes ``exponentiate=``."""

import ast
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._common.arguments import flag
from ..._common.errors import ArgumentError, FormulaError
from ..._input import Spec
from ..._input.formula.expression import called, parse_expression
from ..._model.families import COUNT_FAMILIES, Family


def ratio_name(exponentiate: object, family: Family, spec: Spec) -> str | None:
    """Check the flag, and return what exp(coefficient) is called, or None if it is not set."""
    if not flag("exponentiate", exponentiate):
        return None
    link = family.link.name
    if link == "logit":
        return "odds ratio"
    if link == "cloglog":
        return "hazard ratio"
    if link == "log" and family.bounds == (0, 1):
        return "risk ratio"
    if link == "log":
        return "rate ratio" if family.name.startswith(COUNT_FAMILIES) else "ratio of means"
    if link == "identity" and _is_natural_log(spec):
        return "ratio of geometric means"
    remedy = (
        "with link='logit' for odds ratios"
        if family.bounds == (0, 1)
        else "with link='log', or with a natural logarithm such as log(y) as the response"
    )
    raise ArgumentError(
        f"exponentiate=True gives no ratio for the response {spec.response!r} under the {link} "
        f"link. Leave it out, or fit again {remedy}."
    )


def exponentiated(
    table: pd.DataFrame, columns: Iterable[str] = ("estimate", "conf_low", "conf_high")
) -> pd.DataFrame:
    """Return a copy with those columns exponentiated. As in broom, errors and tests stay."""
    with np.errstate(over="ignore"):
        return table.assign(**{column: np.exp(table[column]) for column in columns})


def ratio_note(ratio: str, spec: Spec) -> str:
    """Return what a summary of ratios says below its table."""
    baseline = (
        "The intercept is no ratio, but the value where every column is 0."
        if spec.intercept
        else "Without an intercept, a level's own column gives its value, not a ratio."
    )
    return f"Each {ratio} is for one unit of its column. {baseline}"


def _is_natural_log(spec: Spec) -> bool:
    try:
        call = parse_expression(spec.response).tree
    except FormulaError:  # a column with an odd name
        return False
    if not isinstance(call, ast.Call) or called(call) in spec.context:
        return False
    has_base = len(call.args) + len(call.keywords) > 1
    return called(call).removeprefix("np.") in ("log", "log1p") and not has_base
