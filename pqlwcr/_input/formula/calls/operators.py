"""Arithmetic, logic and comparisons. NaN stands for R's NA, and spreads as that does."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._common import DataError, Floats, listing
from ...table.values import Factor, as_factor
from ..expression import State
from .factors import items, labels_in, level_for

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def calculate(sign: ast.AST, *operands: Any) -> Any:
    """Apply an operator to numbers."""
    numbers = [np.asarray(operand, float) for operand in operands]
    if type(sign) in _ARITHMETIC:
        result = _ARITHMETIC[type(sign)](*numbers)
    else:
        result = 1.0 * _LOGIC[type(sign)](*numbers)
        first, last = numbers[0], numbers[-1]
        unknown = np.isnan(first) | np.isnan(last)
        if isinstance(sign, ast.And):
            unknown &= (first != 0) & (last != 0)
        elif isinstance(sign, ast.Or):
            unknown &= ~(abs(first) > 0) & ~(abs(last) > 0)
        result = np.where(unknown, np.nan, result)
    if np.ndim(result):
        return result
    return int(result) if float(result).is_integer() and abs(result) < 2**63 else float(result)


def among(column: Any, wanted: Any, state: State, learning: bool) -> Floats:
    """Return ``column %in% wanted``, which is never missing."""
    wanted = items(wanted)
    if isinstance(column, Factor):
        return among_levels(column, wanted, state, learning)
    if any(isinstance(item, str) for item in wanted):
        return among_levels(as_factor(column), wanted, state, learning)
    return 1.0 * (np.isin(column, wanted) | (np.isnan(column) & np.isnan(wanted).any()))


def among_levels(column: Any, wanted: list[Any], state: State, learning: bool) -> Floats:
    """Return ``column %in% wanted``, by their labels."""
    wanted = labels_in(wanted)
    factor = _known(column, state) if _is_text(column) else as_factor(column)
    given = [item for item in wanted if item == item]
    declared = set((as_factor(column) if learning else factor).levels)
    levels = {level_for(item, declared) for item in given}
    if learning:  # a range of numbers may have gaps, but a word that never occurs is a slip
        for item in given:
            if isinstance(item, str) or not levels & declared:
                _require(level_for(item, declared), as_factor(column))
    found = [level in levels for level in factor.levels]
    return 1.0 * np.array([*found, len(given) < len(wanted)])[factor.codes]


def by_label(left: Any, right: Any) -> bool:
    """Whether a comparison is one of levels, and not of numbers."""
    return any(isinstance(side, str) or _is_text(side) for side in (left, right))


def compare_levels(sign: ast.cmpop, left: Any, right: Any, state: State, learning: bool) -> Floats:
    """Compare a factor with a level or another factor, by the places of their levels."""
    is_first = isinstance(left, Factor) or not isinstance(right, Factor | np.ndarray)
    column, other = (left, right) if is_first else (right, left)
    if not isinstance(column, Factor | np.ndarray):
        raise ValueError("one side of a comparison with text must be a column")
    factor = as_factor(column)
    if isinstance(sign, ast.Eq | ast.NotEq):
        order = [*_known(factor, state).levels]
    else:
        if learning and not isinstance(column, Factor):
            raise DataError("numbers are compared with text. Leave out the quotes.")
        if learning and not (factor.ordered and getattr(other, "ordered", True)):
            raise DataError(
                f"the levels {listing(factor.levels)} have no order. List those that you mean "
                "with %in%, or give the order, as in factor(x, levels = c('low', 'high'), "
                "ordered = TRUE)."
            )
        order = state.setdefault("order", list(factor.levels))
    if not isinstance(other, Factor):
        if np.size(other) != 1:
            raise ValueError("levels are compared with one level at a time. For several use %in%")
        level = level_for(items(other)[0], {*order, *factor.levels})
        if learning:
            _require(level, factor)
        other = Factor(np.zeros(1, np.int64), (level,))
    if isinstance(sign, ast.Eq | ast.NotEq):
        order = list(dict.fromkeys([*order, *other.levels]))
    codes = [side.recode(order, "The column").codes for side in (factor, other)]
    places = [np.where(side < 0, np.nan, side) for side in codes]
    return calculate(sign, *(places if is_first else places[::-1]))


def _is_text(value: Any) -> bool:
    return isinstance(value, Factor) and not value.doubt


def _known(factor: Factor, state: State) -> Factor:
    """A level that the fit never saw must not pass for "any other"."""
    return factor.recode(state.setdefault("levels", factor.present()), "The column")


def _require(level: str, factor: Factor) -> None:
    if level not in factor.levels:
        raise DataError(f"{level!r} never occurs. Use one of the levels {listing(factor.levels)}.")
