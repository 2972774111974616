"""Which missing values cost a row. As in R, those do that leave a variable without a value."""

import ast
from collections.abc import Mapping

import numpy as np

from ..._common import Bools, Floats
from ..table.values import Basis, Factor, Value, is_missing
from .calls.functions import SUMMARIES
from .expression import Expression, called, operands


def needed_names(expression: Expression) -> list[str]:
    """Return the names without which an expression has no value, whatever the others hold."""
    if expression.tree is None:
        return [expression.text]
    names = []
    pending = [(expression.tree, True)]
    while pending:
        node, needed = pending.pop()
        if isinstance(node, ast.Name) and needed:
            names.append(node.id)
        needed = not _tolerates(node) and (needed or called(node) in SUMMARIES)
        pending += [(operand, needed) for operand in reversed(operands(node))]
    return list(dict.fromkeys(names))


def _tolerates(node: ast.expr) -> bool:
    """Whether an operation can have a value where one of its operands has none."""
    if isinstance(node, ast.Call):
        skips = any(
            keyword.arg == "na.rm" and ast.unparse(keyword.value) not in ("False", "F", "0")
            for keyword in node.keywords
        )
        return skips or called(node).removeprefix("np.") in ("is.na", "ifelse", "where")
    is_match = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In)
    return is_match or isinstance(node, ast.BoolOp)


def lacking(expression: Expression, columns: Mapping[str, Floats | Factor], n_rows: int) -> Bools:
    """Mark the rows where a missing value goes into an expression, from a column or as NA.

    In any other row, a result of NaN is undefined and not missing.
    """
    names = expression.names()
    found = np.full(n_rows, "NA" in names and "NA" not in columns)
    for name in columns.keys() & names:
        found |= is_missing(columns[name])
    return found


def without_value(value: Value) -> Bools:
    return is_missing(value.values.sum(axis=1) if isinstance(value, Basis) else value)
