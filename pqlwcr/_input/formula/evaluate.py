"""Computing an expression from the columns that it names."""

import ast
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import DataError, FormulaError, listing, suggest
from ..._common.types import Floats
from ..values import Basis, Factor, Value, as_factor, interpret, label, row_array
from .expression import Expression, called
from .functions import CONSTANTS, FUNCTIONS, ON_FACTORS, WITH_STATE, State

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
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def find_function(name: str, context: Mapping[str, Any]) -> Callable[..., Any]:
    """Return the caller's function of that name, or else the listed one."""
    head, *attributes = name.split(".")
    found = context.get(name) or FUNCTIONS.get(name.removeprefix("np."))
    if found is None and head in context and not any(a.startswith("_") for a in attributes):
        found = reduce(lambda owner, part: getattr(owner, part, None), attributes, context[head])
    if not callable(found):
        raise FormulaError(
            f"The formula calls {name}(), which is not a listed function."
            f"{suggest(name, [*FUNCTIONS, *context])} Pass your own as "
            f"context={{{name!r}: function}}."
        )
    return found


@dataclass
class Scope:
    """The rows' columns, the caller's own names, and whether the transforms are still learning."""

    columns: Mapping[str, Floats | Factor]
    context: Mapping[str, Any]
    n_rows: int
    learning: bool

    def evaluate(self, expression: Expression, state: dict[str, State]) -> Value:
        """Return one value for each row. `state` holds what each call in it has learnt."""
        if expression.tree is None:
            return self.columns[expression.text]
        for name in expression.functions():
            find_function(name, self.context)
        learners = [n for n in ast.walk(expression.tree) if isinstance(n, ast.Call | ast.Compare)]
        self._states = {n: state.setdefault(str(place), {}) for place, n in enumerate(learners)}
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                value = self._value(expression.tree)
        except DataError as error:
            raise DataError(f"In {expression.text}: {error}") from None
        except Exception as error:  # whatever a transform or the caller's function raises
            cause = re.sub(r"^\S+\(\) ", "the function ", str(error)).rstrip(".")
            raise FormulaError(
                f"{expression.text} cannot be computed: {cause}. Check its arguments."
            ) from error
        rows = row_array(value)
        if not isinstance(rows, np.ndarray) or rows.shape[:1] != (self.n_rows,):
            raise FormulaError(
                f"{expression.text} must give one value for each row. Use a column in it."
            )
        return value

    def _value(self, node: ast.AST) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return next(s[name] for s in (self.columns, self.context, CONSTANTS) if name in s)
            case ast.Call():
                return self._call(node)
            case ast.Compare(left, [sign], [right]):
                return self._compare(left, sign, right, self._states[node])
            case ast.UnaryOp(sign, operand):
                return self._arithmetic(sign, operand)
            case ast.BinOp(left, sign, right):
                return self._arithmetic(sign, left, right)
            case ast.BoolOp(sign, operands):
                return 1.0 * reduce(_ARITHMETIC[type(sign)], map(self._number, operands))
        raise NotImplementedError(node)

    def _number(self, node: ast.AST) -> Any:
        value = self._value(node)
        if isinstance(value, Factor):
            why = value.doubt or f"holds the levels {listing(value.levels)}. Use a numeric column"
            raise DataError(f"{ast.unparse(node)!r} {why}.")
        return value

    def _arithmetic(self, sign: ast.AST, *operands: ast.AST) -> Any:
        numbers = [np.asarray(self._number(operand), float) for operand in operands]
        result = 1.0 * _ARITHMETIC[type(sign)](*numbers)
        return int(result) if np.ndim(result) == 0 and float(result).is_integer() else result

    def _compare(self, left: ast.expr, sign: ast.cmpop, right: ast.expr, state: State) -> Any:
        if isinstance(left, ast.Constant) and isinstance(sign, ast.Eq | ast.NotEq):
            left, right = right, left
        column, other = self._value(left), self._value(right)
        by_label = isinstance(other, str) or (isinstance(column, Factor) and not column.doubt)
        if not isinstance(sign, ast.In) and not (by_label and isinstance(sign, ast.Eq | ast.NotEq)):
            return self._arithmetic(sign, left, right)
        factor = as_factor(column)
        if by_label:  # a level that the fit never saw must not pass for "any other"
            factor = factor.recode(state.setdefault("levels", factor.present()), "The column")
        labels = np.array(factor.levels, object)[factor.codes]
        if isinstance(other, Factor):
            equal = labels == np.array(other.levels, object)[other.codes]
        else:
            wanted = [label(item) for item in (other if isinstance(other, list) else [other])]
            if self.learning and (unknown := [w for w in wanted if w not in factor.levels]):
                raise DataError(
                    f"{unknown[0]!r} never occurs. The levels are {listing(factor.levels)}."
                )
            equal = np.isin(labels, wanted)
        return 1.0 * (equal != isinstance(sign, ast.NotEq))

    def _call(self, node: ast.Call) -> Any:
        name = called(node).removeprefix("np.")
        function = find_function(called(node), self.context)
        own = function is not FUNCTIONS.get(name)
        read = self._for_caller if own else self._value if name in ON_FACTORS else self._number
        keywords = {str(keyword.arg): read(keyword.value) for keyword in node.keywords}
        if not own:
            keywords.pop("na.rm", None)  # rows with a missing value are gone already
            keywords = {key.replace(".", "_"): value for key, value in keywords.items()}
            if name in WITH_STATE:
                keywords["_state"] = self._states[node]
        result = function(*map(read, node.args), **keywords)
        return _from_caller(result, name) if own else result

    def _for_caller(self, node: ast.AST) -> Any:
        """The caller's functions get a column as a Series of their own, as in formulaic."""
        value = self._value(node)
        if isinstance(value, Factor):
            return pd.Series(np.array(value.levels, object)[value.codes])
        is_column = isinstance(value, np.ndarray) and value.shape == (self.n_rows,)
        return pd.Series(value, copy=True) if is_column else value


def _from_caller(result: Any, name: str) -> Any:
    if np.ndim(result) == 2:
        frame = pd.DataFrame(result)
        return Basis(frame.to_numpy(float), tuple(map(str, frame.columns)))
    return interpret(pd.Series(result), name) if np.ndim(result) == 1 else result
