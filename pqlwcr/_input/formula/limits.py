"""How large a design, and the things inside a formula, may be. Each limit is checked beforehand."""

import ast
from typing import Any

import numpy as np

from .expression import Expression, called

MOST_VALUES = 1_000_000  # in the sequences of one expression
MOST_LEVELS = 100_000  # in a list of levels or labels
MOST_INTERVALS = 10_000  # of cut()
MOST_COLUMNS = 1_000  # of one spline, or one set of contrasts
HIGHEST_DEGREE = 100  # of a polynomial, a spline's pieces, or an interaction


def stated_width(expression: Expression) -> int:
    """Return the columns that a basis asks for, as in ``bs(x, 5)``, and otherwise 1.

    A width beyond the limits counts as 1, since the function has a message of its own for it.
    """
    call = expression.tree
    if not (isinstance(call, ast.Call) and called(call) in ("bs", "ns", "cr", "cs", "cc", "poly")):
        return 1
    name, most = ("degree", HIGHEST_DEGREE) if called(call) == "poly" else ("df", MOST_COLUMNS)
    for node in (*call.args[1:2], *(item.value for item in call.keywords if item.arg == name)):
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            return int(node.value) if 1 <= node.value <= most else 1
    return 1


def number(what: str, value: Any) -> float:
    """Return an argument that must be one finite number."""
    values = np.ravel(value)
    if values.size != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values[0]):
        raise ValueError(f"{what} must be one finite number")
    return float(values[0])


def whole(what: str, value: Any, least: int, most: int) -> int:
    """Return an argument that must be a whole number within limits."""
    found = number(what, value)
    if found > most:
        raise ValueError(f"{what} is {found:,.15g}, above the limit of {most:,}")
    if found < least or not found.is_integer():
        raise ValueError(f"{what} must be a whole number of at least {least}, not {found:g}")
    return int(found)
