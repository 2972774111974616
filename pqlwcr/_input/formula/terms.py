"""Expanding ``a * b``, ``(a + b)^2`` and the rest into terms, by R's rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import comb
from typing import Any

from ..._common.errors import FormulaError
from .expression import Expression, called
from .parse import DOT, Formula

Term = tuple[int, ...]
"""The variables that a term multiplies, by their rising numbers."""


@dataclass(frozen=True)
class Terms:
    """`variables` holds all that the formula mentions, also those that no term is left with."""

    variables: list[Expression]
    terms: list[Term]
    offsets: list[Expression]
    intercept: bool


def expand_terms(formula: Formula, dot: Sequence[str], check_size: Callable[[int], None]) -> Terms:
    """Expand the formula, where `.` stands for the columns `dot`.

    `check_size` is given the number of terms of each product before that is formed.
    """
    expansion = _Expansion(formula, dot, check_size)
    try:
        terms = expansion.expand(formula.tree)
    except RecursionError:
        raise FormulaError("The formula is nested too deeply. Write it with '+' and '.'.") from None
    variables = expansion.variables
    offsets = {n for n, item in enumerate(variables) if item.tree and called(item.tree) == "offset"}
    if offsets and any(len(term) > 1 and offsets.intersection(term) for term in terms):
        raise FormulaError("An offset cannot be part of an interaction. Add it as '+ offset(x)'.")
    return Terms(
        variables,
        sorted((term for term in terms if term[0] not in offsets), key=len),
        [variables[term[0]] for term in terms if term[0] in offsets],
        expansion.intercept,
    )


class _Expansion:
    def __init__(self, formula: Formula, dot: Sequence[str], check_size: Callable[[int], None]):
        self.formula, self.dot, self.check_size = formula, dot, check_size
        self.variables: list[Expression] = []
        self.numbers: dict[object, int] = {}
        self.intercept = True

    def expand(self, node: Any, keep: bool = True, in_product: bool = False) -> dict[Term, None]:
        """Return a node's terms, as an ordered set. `keep` is False on the right of a minus."""
        chain = []  # a long sum leans left, and is walked without recursion
        while _operator(node) in ("+", "-"):
            chain.append((_operator(node) == "+", node.args[-1]))
            if len(node.args) == 1:
                terms = {}
                break
            node = node.args[0]
        else:
            terms = (
                self._product(node, keep) if _operator(node) else self._leaf(node, keep, in_product)
            )
        for adds, operand in reversed(chain):
            others = self.expand(operand, keep == adds, in_product)
            if adds:
                terms.update(others)
            else:
                for term in others:
                    terms.pop(term, None)
        return terms

    def _leaf(self, token: Any, keep: bool, in_product: bool) -> dict[Term, None]:
        if token.token == DOT:
            return {(self._number(Expression(name)),): None for name in self.dot}
        if token.token in self.formula.variables:
            return {(self._number(self.formula.variables[token.token]),): None}
        if token.token != "1" or in_product:
            raise FormulaError(
                "A number cannot be a term or part of one, apart from '+ 1', '- 1' and '+ 0' for "
                "the intercept. Write arithmetic inside I(), as in I(2 * x), and put a column "
                "whose name is a number in backticks."
            )
        self.intercept = keep
        return {}

    def _number(self, variable: Expression) -> int:
        number = self.numbers.setdefault(variable.key, len(self.variables))
        if number == len(self.variables):
            self.variables.append(variable)
        return number

    def _product(self, node: Any, keep: bool) -> dict[Term, None]:
        operator, left = _operator(node), self.expand(node.args[0], keep, in_product=True)
        if operator in ("^", "**"):
            return self._power(left, getattr(node.args[1], "token", ""))
        right = self.expand(node.args[1], keep, in_product=True)
        if operator == "/":
            return left | self._cross({_merge(*left): None}, right)
        if operator == "in":
            return self._cross(left, {_merge(*right): None})
        return (left | right if operator == "*" else {}) | self._cross(left, right)

    def _cross(self, left: dict[Term, None], right: dict[Term, None]) -> dict[Term, None]:
        shared = len(left.keys() & right.keys())
        self.check_size(len(left) * len(right) - comb(shared, 2))
        return dict.fromkeys(filter(None, (_merge(*pair) for pair in product(left, right))))

    def _power(self, base: dict[Term, None], exponent: str) -> dict[Term, None]:
        if not exponent.isdigit() or not int(exponent):
            raise FormulaError(
                "Outside I(), '^' crosses terms and needs a whole number, as in (a + b)^2. "
                "For a power of a column write I(x^0.5)."
            )
        if len(base) == 1 and int(exponent) > 1 and len(self.dot) != 1:
            name = ":".join(self.variables[number].text for number in next(iter(base)))
            raise FormulaError(
                f"Outside I(), {name}^{exponent} crosses {name} with itself, which is just {name}. "
                f"For the power write I({name}^{exponent})."
            )
        orders = range(1, min(int(exponent), len(base)) + 1)
        self.check_size(sum(comb(len(base), order) for order in orders[:40]))
        return {_merge(*terms): None for order in orders for terms in combinations(base, order)}


def _operator(node: Any) -> str:
    return str(node.operator.symbol) if hasattr(node, "operator") else ""


def _merge(*terms: Term) -> Term:
    return tuple(sorted(set().union(*terms)))
