"""The steps that form a formula's terms, and how many terms a power has."""

import ast
from math import comb

from ..._common.errors import FormulaError
from .expression import operands

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
BEYOND_ANY_LIMIT = 10**18


def steps_of(node: ast.expr) -> tuple[ast.expr | None, list[tuple[str, ast.expr]]]:
    """Return the leftmost leaf, unless a sign comes first, and each operator with its operand.

    A long sum leans left, so this spares a recursion as deep as the sum is long.
    """
    steps = []
    while isinstance(node, ast.BinOp | ast.Call | ast.Compare):
        if isinstance(node, ast.BinOp):
            sign = _SIGNS[type(node.op)]
        else:
            sign = ":" if isinstance(node, ast.Call) else "%in%"
        node, right = operands(node)
        steps.append((sign, right))
    if isinstance(node, ast.UnaryOp):
        return None, [("-" if isinstance(node.op, ast.USub) else "+", node.operand), *steps[::-1]]
    return node, steps[::-1]


def exponent_of(node: ast.expr) -> int:
    value = node.value if isinstance(node, ast.Constant) else None
    if not isinstance(value, int | float) or value < 1 or value % 1 != 0:
        raise FormulaError(
            "Outside I(), '^' crosses terms and needs a whole number, as in (a + b)^2. "
            "For a power of a column write I(x^0.5)."
        )
    return int(value)


def count_subsets(n: int, largest: int) -> int:
    """Count the subsets of n things with 1 to `largest` members, but stop beyond any limit."""
    total = 0
    for members in range(1, min(n, largest) + 1):
        if (total := total + comb(n, members)) >= BEYOND_ANY_LIMIT:
            return BEYOND_ANY_LIMIT
    return total
