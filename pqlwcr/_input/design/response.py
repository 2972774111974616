"""The response as numbers in its family's range."""

import ast
from typing import Any

import numpy as np

from ..._common.errors import DataError, FormulaError, listing, warn
from ..._common.magnitudes import too_small
from ..._common.types import Floats, Ints
from ..._model.families import Family
from ..formula.calls.functions import FUNCTIONS
from ..formula.expression import Expression, called, operands
from ..table.doubts import is_reversed, quoted
from ..table.table import Table
from ..table.values import Basis, Factor, Value, label
from .weights import check_counts

_AFFIRMATIVE = {"yes": "no", "y": "n", "true": "false", "t": "f"}


def code_response(
    name: str, value: Value, family: Family, logical: bool, rows: Ints
) -> tuple[Floats, str | None]:
    """Return the response, and for a binary one the value that counts as the event."""
    if isinstance(value, Basis):
        raise DataError(f"The response {name} has several columns. Fit one at a time.")
    if isinstance(value, Factor) and value.doubt:
        raise DataError(f"The response {name!r} {value.doubt}.")
    distinct: list[Any] = value.present() if isinstance(value, Factor) else list(np.unique(value))
    if len(distinct) == 1:
        raise DataError(
            f"The response {name!r} is constant: it is {label(distinct[0])} in every row used, "
            "so there is nothing to explain. Check the column, and the rows that were dropped."
        )
    binary = family.bounds == (0, 1) and len(distinct) == 2
    if isinstance(value, Factor):
        if not binary:
            advice = "Give it as numbers, or use family='binomial'"
            if len(distinct) > 2:
                advice += f", and for one level against the rest {_is_level(name, distinct[-1])}"
            raise DataError(f"The response {name!r} has the levels {listing(distinct)}. {advice}.")
        first, event = distinct
        if _AFFIRMATIVE.get(first.lower()) == event.lower():
            event = first
        elif is_reversed(first, event):
            warn(
                f"The event is {name} = {event!r}, the later level, as in R. To model {first!r}, "
                f"write {_is_level(name, first)} as the response, which turns every sign. To keep "
                f"{event!r} without this warning, write {_is_level(name, event)}."
            )
        return 1.0 * (value.codes == value.levels.index(event)), event
    if binary and not any(0 < number < 1 for number in distinct):
        return 1.0 * (value == distinct[1]), "True" if logical else label(distinct[1])
    check_range(name, value, family, rows)
    return np.array(value), None


def _is_level(response: str, level: str) -> str:
    """Write the comparison of the response, a column or a call, with one of its levels."""
    is_call = response.endswith(")") and response.partition("(")[0] in FUNCTIONS
    text = repr(level) if '"' in level else f'"{level}"'
    return f"I({response if is_call else quoted(response)} == {text})"


def counted_outcomes(response: Expression) -> list[Expression]:
    """Return the successes and the failures of ``cbind(s, f)``, or nothing for another response."""
    call = response.tree
    if not (isinstance(call, ast.Call) and called(call) == "cbind"):
        return []
    trees = operands(call)
    if len(trees) != 2:
        raise FormulaError(
            f"{response.text} needs two columns, the successes and the failures, as in "
            "cbind(s, n - s)."
        )
    return [response.part(tree) for tree in trees]


def read_counts(
    name: str, outcomes: dict[str, Value], family: Family, table: Table, rows: Ints
) -> list[Floats]:
    """Check the successes and the failures, which are on the given rows of the table."""
    if family.bounds != (0, 1):
        raise FormulaError(
            f"The response {name} holds successes and failures. Use family='binomial', or fit one "
            "column at a time."
        )
    counts = []
    for role, values in outcomes.items():
        if not isinstance(values, np.ndarray):
            raise DataError(f"In {name} the {role} must be one column of numbers. Give counts.")
        check_counts(f"In {name}, the count of {role}", values, table, rows)
        if not values.any():
            raise DataError(
                f"{name} has no {role} in the rows used, so there is nothing to explain. Check "
                "the columns."
            )
        counts.append(values)
    if family.name == "binomial" and any((values != np.round(values)).any() for values in counts):
        warn(f"The counts in {name} are not all whole numbers. Consider family='quasibinomial'.")
    return counts


def check_range(name: str, y: Floats, family: Family, rows: Ints | None = None) -> None:
    """`rows` holds each value's position in the table, if that is not its own."""
    low, high = family.bounds
    positive = family.name == "gamma"
    if (outside := (y < low) | (y > high) | (positive & (y == 0))).any():
        allowed = (
            "above 0"
            if positive
            else f"from {low:g} to {high:g}"
            if high < np.inf
            else f"of at least {low:g}"
        )
        first = int(outside.argmax())
        raise DataError(
            f"family={family.name!r} needs a response {allowed}, but {name!r} is outside that "
            f"range in {outside.sum():,} rows, with values such as {y[first]:g} in row "
            f"{(first if rows is None else rows[first]) + 1}. Correct them, or choose another "
            "family."
        )
    if too_small(y):
        raise DataError(f"The response {name!r} is too small to compute with. Rescale it.")
    if family.name in ("binomial", "poisson") and (y != np.round(y)).any():
        warn(
            f"The response {name!r} is not all whole numbers, so its dispersion is hardly 1, as "
            f"family={family.name!r} takes it to be. Consider family='quasi{family.name}'."
        )
