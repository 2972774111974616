"""Coefficients as ratios, for any table that takes ``exponentiate=``."""

import ast
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._common import ArgumentError, PqlwcrError, flag
from ..._common.language import setting
from ..._input import Scope, Spec, called, operands, parse_expression
from ..._input.table.values import row_array
from ..._model.families import COUNT_FAMILIES, COX, Family

_ESTIMATES = ("estimate", "refit_estimate", "conf_low", "conf_high")
_LOG_BASES = {"log": np.e, "log1p": np.e, "log2": 2.0, "log10": 10.0}


class _GeometricRatio(str):
    """The name of a ratio that is `base` to the power of a coefficient."""

    base: float


def ratio_name(exponentiate: object, family: Family, spec: Spec) -> str | None:
    """Check the flag, and return what a coefficient's ratio is called, or None if it is not set."""
    if not flag("exponentiate", exponentiate):
        return None
    link = family.link.name
    if link == "logit":
        return "odds ratio"
    if link == "cloglog" or family == COX:
        return "hazard ratio"
    if link == "log":
        return _ratio_of_means(family, spec)
    if link == "identity" and (base := _log_base(spec)):
        ratio = _GeometricRatio("ratio of geometric means")
        ratio.base = base
        return ratio
    remedy = "with link='log', or with a logarithm such as log(y) as the response"
    if family.bounds == (0, 1):
        remedy = "with link='logit' for odds ratios"
    raise ArgumentError(
        f"{setting('exponentiate', True)} gives no ratio for the response {spec.response!r} under "
        f"the {link} link. Leave it out, or fit again {remedy}."
    )


def marginal_ratio_name(compare: str, family: Family, spec: Spec) -> str | None:
    """Return what the ratio of two adjusted means is called, or None for their difference."""
    if compare != "ratio":
        return "odds ratio" if compare == "odds_ratio" else None
    if _log_base(spec):
        raise ArgumentError(
            f"The response {spec.response!r} is a logarithm, and the ratio of two of its means "
            "would depend on its units. Use compare='difference', which is the logarithm of the "
            "ratio of geometric means."
        )
    return _ratio_of_means(family, spec)


def _ratio_of_means(family: Family, spec: Spec) -> str:
    if family.bounds == (0, 1) or spec.grades or spec.event is not None:
        return "risk ratio"
    return "rate ratio" if family.name.startswith(COUNT_FAMILIES) else "ratio of means"


def exponentiated(
    table: pd.DataFrame, columns: Iterable[str] = _ESTIMATES, *, ratio: str | None
) -> pd.DataFrame:
    """Turn those columns into any ratios that `ratio_name` gave. As in broom, errors stay."""
    if ratio is None:
        return table
    unit = np.log(ratio.base) if isinstance(ratio, _GeometricRatio) else 1
    with np.errstate(over="ignore"):
        table = table.assign(**{c: np.exp(unit * table[c]) for c in columns if c in table})
    if unit < 0:  # a base below 1 turns the interval round
        return table.assign(conf_low=table["conf_high"], conf_high=table["conf_low"])
    return table


def ratio_note(ratio: str, spec: Spec) -> str:
    """Return what a summary of ratios says below its table."""
    unit = f"Each {ratio} is for one unit of its column."
    if spec.grades:
        return (
            f"{unit} The odds are those of a higher category. A cut-point is no ratio, but the "
            "odds "
            "of a category below it where every column is 0."
        )
    if spec.absorbs_level:
        return unit
    if spec.intercept:
        return f"{unit} The intercept is no ratio, but the value where every column is 0."
    return f"{unit} Without an intercept, a level's own column gives its value, not a ratio."


def _log_base(spec: Spec) -> float | None:
    """Return the base of a response that is a logarithm, if that is the same in every row."""
    try:
        response = parse_expression(spec.response)
        call = response.tree
        while call and called(call) == "I" and "I" not in spec.context:
            call = operands(call)[0]
        if not isinstance(call, ast.Call) or called(call) in spec.context:
            return None
        named = {keyword.arg: keyword.value for keyword in call.keywords}
        argument = named.get("x") or call.args[0]
        bases = [response.part(node) for node in operands(call) if node is not argument]
        usual = _LOG_BASES.get(called(call).removeprefix("np."))
        if not (usual and bases):
            return usual
        if spec.sources.keys() & bases[0].names():
            return None
        scope = Scope({"one row": np.zeros(1)}, spec.context, 1, learning=False)
        base = scope.evaluate(parse_expression(f"`one row` + ({bases[0].text})"), {})
        return float(row_array(base)[0])
    except (PqlwcrError, IndexError):  # a column with an odd name
        return None
