"""Computing an expression from the columns that it names, and the rows where it is missing.

As in R, a missing value costs a row where it leaves a variable without a value.
"""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._common import Bools, Floats, Ints
from ..._common.errors import DataError, FormulaError, PqlwcrError, listing, suggest
from ..._common.language import either
from ..._common.rounding import without_rounding
from ..table.values import Basis, Factor, Value, interpret, is_missing, row_array, take_rows
from .calls.clusterwise import CLUSTERWISE, by_cluster
from .calls.contrasts import PATSY
from .calls.functions import CONSTANTS, FUNCTIONS, ON_FACTORS, SUMMARIES, call_listed
from .calls.operators import among, by_label, calculate, compare_levels
from .expression import Expression, State, called, operands, spelling, too_deep
from .limits import MOST_VALUES, whole
from .missing import lacking, needed_names, without_value

_NOT_FROM_FORMULAIC = {
    "Q": "Put an odd column name in backticks, as in `body mass`",
    "lag": "It would take values from other clusters. Shift the column within each, in the data",
    "hashed": "Group the levels in a column of the data",
}


def find_function(name: str, context: Mapping[str, Any]) -> Callable[..., Any]:
    """Return the caller's function of that name, or else the listed one."""
    head, *attributes = name.split(".")
    found = context.get(name) or FUNCTIONS.get(_listed(name))
    if found is None and head in context and not any(a.startswith("_") for a in attributes):
        found = reduce(lambda owner, part: getattr(owner, part, None), attributes, context[head])
    if not callable(found) and name in _NOT_FROM_FORMULAIC:
        raise FormulaError(f"{name}() is not a listed function. {_NOT_FROM_FORMULAIC[name]}.")
    if not callable(found):
        remedy = either(
            f"Pass your own as context={{{name!r}: function}}",
            "Compute that term in R, as a column of the data",
        )
        raise FormulaError(
            f"The formula calls {name}(), which is not a listed function."
            f"{suggest(name, [*FUNCTIONS, *context])} {remedy}."
        )
    return found


def _listed(name: str) -> str:
    return name if name in FUNCTIONS else name.removeprefix("np.")


def reads_clusters(expression: Expression, context: Mapping[str, Any]) -> bool:
    """Whether an expression's value in a row depends on the other rows of the cluster."""
    return any(_listed(f) in CLUSTERWISE and f not in context for f in expression.functions())


@dataclass
class Scope:
    """The rows' columns, the caller's own names, and whether the transforms are still learning.

    `clusters` numbers the sets of rows that ``within`` and ``between`` average over. Where
    some rows are marked as `averaged`, the others do not count in the means.
    """

    columns: Mapping[str, Floats | Factor]
    context: Mapping[str, Any]
    n_rows: int
    learning: bool
    clusters: Ints | None = None
    averaged: Bools | None = None

    def take(self, rows: Ints) -> "Scope":
        columns = {name: take_rows(column, rows) for name, column in self.columns.items()}
        clusters = None if self.clusters is None else self.clusters[rows]
        averaged = None if self.averaged is None else self.averaged[rows]
        return replace(
            self, columns=columns, n_rows=len(rows), clusters=clusters, averaged=averaged
        )

    def evaluate(self, expression: Expression, state: dict[str, State]) -> Value:
        """Return one value for each row. `state` holds what each call in it has learnt."""
        if expression.tree is None:
            return self.columns[expression.text]
        for name in expression.functions():
            find_function(name, self.context)
        if self.learning:
            self._refuse_stray_contrasts(expression.tree)
        else:  # new rows must teach the model nothing
            state = {place: dict(learnt) for place, learnt in state.items()}
        learners = [n for n in ast.walk(expression.tree) if isinstance(n, ast.Call | ast.Compare)]
        self._states = {n: state.setdefault(str(place), {}) for place, n in enumerate(learners)}
        self._expression = expression
        self._n_listed = 0
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                value = self._value(expression.tree)
        except PqlwcrError as error:
            raise type(error)(f"In {expression.text}: {error}") from None
        except RecursionError:
            raise too_deep() from None
        except Exception as error:  # whatever a transform or the caller's function raises
            cause = re.sub(r"^\S+\(\) ", "the function ", str(error)).rstrip(". ")
            if cause.startswith("operands could not be broadcast"):
                cause = "a list of values is not recycled along a column. To match any, use %in%"
            raise FormulaError(
                f"{expression.text} cannot be computed: {cause}. Check its arguments."
            ) from error
        if not self._is_column(row_array(value)):
            raise FormulaError(
                f"{expression.text} must give one value for each row. Use a column in it."
            )
        return self._without_rounding(value)

    def needed(self, expressions: Iterable[Expression]) -> set[str]:
        """Return the columns whose missing values leave one of the expressions without a value."""
        return self.columns.keys() & {name for item in expressions for name in needed_names(item)}

    def missing(self, expression: Expression, value: Value) -> Bools:
        """Mark the rows where an expression has no value because one that it reads is missing."""
        return without_value(value) & lacking(expression, self.columns, self.n_rows)

    def _refuse_stray_contrasts(self, tree: ast.expr) -> None:
        """In ``factor(Treatment)`` a column is meant, though ``C(x, Treatment)`` needs none."""
        for node in (node for node in ast.walk(tree) if isinstance(node, ast.expr)):
            for operand in operands(node)[:1] if called(node) == "C" else operands(node):
                name = getattr(operand, "id", None)
                if name in PATSY and name not in self.columns and name not in self.context:
                    raise FormulaError(f"The data has no column {name!r}. Check its spelling.")

    def _is_column(self, value: Any) -> bool:
        is_array = isinstance(value, np.ndarray) and value.shape[:1] == (self.n_rows,)
        return is_array or isinstance(value, Factor)

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return next(s[name] for s in (self.columns, self.context, CONSTANTS) if name in s)
            case ast.Call():
                return self._call(node)
            case ast.Compare():
                return self._relate(node, *map(self._value, operands(node)))
            case ast.UnaryOp(sign, operand):
                return self._calculate(sign, self._number(operand))
        chain = []  # a long sum leans left, and is walked without recursion
        while isinstance(node, ast.BinOp | ast.BoolOp):
            chain.append((node.op, operands(node)[1]))
            node = operands(node)[0]
        result = self._number(node)
        for operator, operand in reversed(chain):
            result = self._calculate(operator, result, self._number(operand))
        return result

    def _calculate(self, sign: ast.AST, *operands: Any) -> Any:
        return calculate(sign, *operands)

    def _number(self, node: ast.expr) -> Any:
        return self._without_rounding(self._numeric(node, self._value(node)))

    def _without_rounding(self, value: Any) -> Any:
        """Let no fit learn from rounding error, which an interaction or `scale` would disguise."""
        is_numbers = isinstance(value, np.ndarray) and value.dtype == float
        if self.learning and is_numbers and self._is_column(value):
            return without_rounding(value)
        return value

    def _numeric(self, node: ast.expr, value: Any) -> Any:
        if isinstance(value, Factor):
            why = value.doubt or f"holds the levels {listing(value.levels)}. Use a numeric column"
            name = self._expression.part(node).text
            if self.learning and isinstance(node, ast.Name):
                why += f"; where a '.' stands for it, leave it out with '- {spelling(name)}'"
            raise DataError(f"{name!r} {why}.")
        if isinstance(value, Basis):
            name = self._expression.part(node).text
            raise FormulaError(
                f"{name} is a basis. Write it as a term, or in an interaction with ':'."
            )
        return value

    def _relate(self, node: ast.Compare, left: Any, right: Any) -> Any:
        sign = node.ops[0]
        sides = operands(node)
        state = self._states[node]
        if isinstance(sign, ast.In):
            if self._reads_rows(sides[1]) and self.learning:
                raise ValueError("after %in% come constants. To compare two columns use ==")
            if not isinstance(right, Factor):
                return among(left, right, state, self.learning)
            sign = ast.Eq()  # a factor stands for one level in each row
        may_be_text = self.learning or isinstance(sign, ast.Eq | ast.NotEq)
        if "order" in state or (may_be_text and by_label(left, right)):
            return compare_levels(sign, left, right, state, self.learning)
        return calculate(sign, *map(self._numeric, sides, (left, right)))

    def _reads_rows(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Name):
            return node.id in self.columns
        return called(node) not in SUMMARIES and any(map(self._reads_rows, operands(node)))

    def _call(self, node: ast.Call) -> Any:
        name = _listed(called(node))
        function = find_function(called(node), self.context)
        own = function is not FUNCTIONS.get(name)
        read = self._value if own or name in ON_FACTORS else self._number
        values = list(map(read, operands(node)))
        if own:
            return self._call_own(function, node, values)
        result = self._apply(name, *_split(node, values), self._states[node])
        if name == "seq":
            self._n_listed += len(result)
            whole("the length of its sequences", self._n_listed, 0, MOST_VALUES)
        if name in CLUSTERWISE and self.clusters is not None:
            return by_cluster(name, result, self.clusters, self.averaged)
        return result

    def _apply(
        self, name: str, arguments: list[Any], keywords: dict[str, Any], state: State
    ) -> Any:
        return call_listed(name, FUNCTIONS[name], arguments, keywords, state)

    def _call_own(self, function: Callable[..., Any], node: ast.Call, values: list[Any]) -> Any:
        """The caller's functions get a column as a Series of their own, without missing rows."""
        skipped = lacking(self._expression, self.columns, self.n_rows)
        if skipped.any():
            skipped &= np.any([is_missing(v) for v in values if self._is_column(v)], axis=0)
        rows = np.flatnonzero(~skipped)
        values = [_series(take_rows(v, rows)) if self._is_column(v) else v for v in values]
        arguments, keywords = _split(node, values)
        result = function(*arguments, **keywords)
        if np.ndim(result) not in (1, 2):
            return result
        if skipped.any() and len(result) == len(rows):
            holder = pd.Series if np.ndim(result) == 1 else pd.DataFrame
            result = holder(result).set_axis(rows).reindex(range(self.n_rows))
        if np.ndim(result) == 1:
            return interpret(pd.Series(result), self._expression.part(node).text)
        frame = pd.DataFrame(result)
        return Basis(frame.to_numpy(float), tuple(map(str, frame.columns)))


def _series(column: Any) -> Any:
    if isinstance(column, Factor):
        return pd.Series(np.array([*column.levels, None], object)[column.codes])
    return pd.Series(column) if column.ndim == 1 else column


def _split(node: ast.Call, values: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """Divide the values of a call's operands into those given by position and by name."""
    names = [str(keyword.arg) for keyword in node.keywords]
    return values[: len(node.args)], dict(zip(names, values[len(node.args) :], strict=True))
