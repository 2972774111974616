"""How many terms a formula can have, counted without forming them."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import comb

from ..._common.errors import FormulaError
from .expression import Expression, operands

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
BEYOND_ANY_LIMIT = 10**18

Leaves = Mapping[str, Sequence[Expression]]
"""The variables that each name in a formula's tree stands for."""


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


@dataclass
class _Size:
    """At most `count` terms, each a product of at most `order` of the `variables`."""

    count: int
    order: int
    variables: set[object]

    def combine(self, sign: str, other: "_Size") -> None:
        if sign == "-":
            if self.order <= 1 and other.order <= 1:
                self.variables -= other.variables
            return
        self.variables |= other.variables
        self.count = {
            "+": self.count + other.count,
            "*": self.count + other.count + self.count * other.count,
            ":": self.count * other.count,
            "/": self.count + other.count,
            "%in%": self.count,
        }[sign]
        if sign in ("/", "%in%"):
            self.order = len(self.variables)
        else:
            self.order = max(self.order, other.order) if sign == "+" else self.order + other.order


def check_expansion(tree: ast.expr, leaves: Leaves, check: Callable[[int], None]) -> None:
    """Give `check` a bound on the number of terms in each part of the formula."""

    def measure(node: ast.expr) -> _Size:
        first, steps = steps_of(node)
        variables: set[object] = set()
        if isinstance(first, ast.Name):
            variables = {item.key for item in leaves[first.id]}
        size = _Size(len(variables), 1, variables)
        for sign, operand in steps:
            if sign == "^":
                size.count = _subsets(size.count, exponent_of(operand), BEYOND_ANY_LIMIT)
                size.order *= exponent_of(operand)
            else:
                size.combine(sign, measure(operand))
            size.count = _subsets(len(size.variables), size.order, size.count)
            if size.order > 1:
                check(size.count)
        return size

    measure(tree)


def _subsets(n: int, largest: int, most: int) -> int:
    """Count the subsets of n things with 1 to `largest` members, but stop at `most`."""
    total = 0
    for members in range(1, min(n, largest) + 1):
        if (total := total + comb(n, members)) >= most:
            return most
    return total
