"""Expressions as dialect 1 computed them. See `files/dialects.py`."""

import ast
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..table.values import Factor
from .calls.factors import ifelse, items
from .calls.functions import FUNCTIONS, call_listed
from .calls.operators import among_levels, by_label
from .evaluate import Scope
from .expression import Expression, State

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "round": FUNCTIONS["np.round"],
    "seq": lambda start, stop, by=1: np.arange(start, stop + by / 2, by).tolist(),
    "log": lambda x, base=None: np.log(x) / (1 if base is None else np.log(base)),
    **dict.fromkeys(("ifelse", "where"), lambda test, yes, no: ifelse(test != 0, yes, no)),
}


def scope_of(dialect: int) -> type[Scope]:
    """Return the kind of scope in which a model of that dialect predicts."""
    return _FirstScope if dialect == 1 else Scope


class _FirstScope(Scope):
    def needed(self, expressions: Iterable[Expression]) -> set[str]:
        return set(self.columns)

    def _calculate(self, sign: ast.AST, *operands: Any) -> Any:
        return _without_na(sign, super()._calculate(sign, *operands))

    def _relate(self, node: ast.Compare, left: Any, right: Any) -> Any:
        sign = node.ops[0]
        is_among = isinstance(sign, ast.In) and not isinstance(right, Factor)
        has_list = isinstance(left, list) or isinstance(right, list)
        if isinstance(sign, ast.Eq | ast.NotEq) and has_list and by_label(left, right):
            is_among = True
            left, right = (right, left) if isinstance(left, list) else (left, right)
        if not is_among:
            return _without_na(sign, super()._relate(node, left, right))
        found = among_levels(left, items(right), self._states[node], self.learning)
        return 1 - found if isinstance(sign, ast.NotEq) else found

    def _apply(
        self, name: str, arguments: list[Any], keywords: dict[str, Any], state: State
    ) -> Any:
        if name in ("factor", "as.factor", "cut"):
            arguments = list(map(_letters, arguments))
            keywords = {keyword: _letters(value) for keyword, value in keywords.items()}
        return call_listed(name, _FUNCTIONS[name], arguments, keywords, state)


def _letters(value: Any) -> Any:
    return list(value) if isinstance(value, str) else value


def _without_na(sign: ast.AST, result: Any) -> Any:
    """Where logic now gives NA, NaN was true, and equal to nothing."""
    if not isinstance(sign, ast.cmpop | ast.boolop | ast.Not):
        return result
    known = np.nan_to_num(result, nan=isinstance(sign, ast.NotEq | ast.boolop))
    return known if np.ndim(known) else int(known)
