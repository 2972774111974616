"""The responses that are made of several columns: ``cbind(s, f)`` and ``Surv(time, event)``."""

import ast
import re

from ..._common.errors import FormulaError
from ..._model import Family
from .expression import Expression, called, operands

_SURV = re.compile(r"\s*(\w+::)?Surv\s*\(")
_SURV_ARGUMENTS = ("time", "time2", "event", "type")


def implied_family(formula: object, family: str | Family | None) -> str | Family:
    """Return the family that was given, or else the one that the formula's response calls for."""
    if family is not None:
        return family
    return "cox" if isinstance(formula, str) and _SURV.match(formula) else "gaussian"


def response_parts(response: Expression) -> dict[str, Expression]:
    """Return a response's columns by their roles.

    They are "response"; or "successes" and "failures"; or "stop", with any "start" and "event".
    """
    call = response.tree
    if not (isinstance(call, ast.Call) and called(call) in ("cbind", "Surv")):
        return {"response": response}
    if called(call) == "Surv":
        return {role: response.part(tree) for role, tree in _survival(response.text, call).items()}
    if len(trees := operands(call)) != 2:
        raise FormulaError(
            f"{response.text} needs two columns, the successes and the failures, as in "
            "cbind(s, n - s)."
        )
    return {"successes": response.part(trees[0]), "failures": response.part(trees[1])}


def _survival(text: str, call: ast.Call) -> dict[str, ast.expr]:
    """Match the arguments as R does: first by name, and then the rest in their order."""
    given = {str(keyword.arg): keyword.value for keyword in call.keywords}
    given |= zip([name for name in _SURV_ARGUMENTS if name not in given], call.args, strict=False)
    is_matched = len(given) == len(operands(call)) and given.keys() <= {*_SURV_ARGUMENTS}
    kind = given.pop("type", None)
    is_counting = len(given) == 3
    is_known = kind is None or getattr(kind, "value", "") == ("right", "counting")[is_counting]
    if not (is_matched and is_known and "time" in given):
        raise FormulaError(
            f"{text} cannot be fitted. Write Surv(time, event) for times that are censored on the "
            "right, or Surv(start, stop, event) for periods at risk."
        )
    roles = ("start", "stop", "event") if is_counting else ("stop", "event")
    trees = [given[name] for name in _SURV_ARGUMENTS if name in given]
    return dict(zip(roles, trees, strict=False))
