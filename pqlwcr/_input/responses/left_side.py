"""The formula's left side, computed for a block of responses at a time."""

import ast
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._common import LARGEST, Bools, DataError, Floats, blocks, listing
from ..._common.errors import FormulaError
from ..._model import Family
from ..design.columns.variables import Rows
from ..formula.calls.functions import acts_by_row
from ..formula.evaluate import Scope
from ..formula.expression import Expression, called, operands
from .matrix import Matrix
from .ratios import LogRatios

DOT = "."
_BLOCK_CELLS = 250_000


def is_log_ratio(expression: Expression) -> bool:
    return called(expression.tree) == "clr"


def check_left_side(expression: Expression, family: Family) -> None:
    text = expression.text
    if DOT not in expression.names():
        raise FormulaError(
            f"The left side {text!r} holds no '.', which stands for each response. Write "
            "'. ~ terms | id', or a function such as log1p(.). For one response, use fit."
        )
    if called(expression.tree) in ("cbind", "Surv"):
        raise FormulaError(
            f"screen takes one column for each response, which {text} is not. For successes in n "
            "trials, write I(. / n), with family='binomial' and weights='n'."
        )
    if "clr" not in expression.functions():
        return
    assert expression.tree is not None
    if not is_log_ratio(expression) or len(inner := operands(expression.tree)) != 1:
        raise FormulaError(f"clr(.) stands alone and has no options. Write it in place of {text}.")
    if not isinstance(inner[0], ast.Name):
        raise FormulaError(f"clr(.) takes the counts or shares. Write it in place of {text}.")
    if family.name != "gaussian":
        raise FormulaError(f"clr(.) gives logs, which family={family.name!r} cannot fit. Omit it.")


@dataclass(frozen=True, eq=False)
class Responses:
    """The responses on the covariates' rows. `scope` has any other columns of the left side."""

    matrix: Matrix
    expression: Expression
    scope: Scope
    rows: Rows
    family: Family

    def __len__(self) -> int:
        return len(self.matrix.names)

    def block(self, responses: slice) -> tuple[Floats, Floats]:
        """Return some responses as the table has them, and as the formula makes them."""
        given = self.matrix.block(responses)
        made = self._made(given)
        low, high = np.clip(self.family.bounds, -LARGEST, LARGEST)
        if not low <= made.min() <= made.max() <= high:
            is_gap = np.isnan(made if "NA" in self.expression.names() else given)
            self._refuse(responses, made, ~(abs(made) <= LARGEST) & ~is_gap)
            self._refuse(responses, made, (made < low) | (made > high))
        return given, made

    def _made(self, given: Floats) -> Floats:
        if self.expression.tree is None:
            return given
        if is_log_ratio(self.expression):
            return self._log_ratios(given)
        context = self.scope.context
        if all(acts_by_row(name) and name not in context for name in self.expression.functions()):
            return self._by_row(given)
        return np.column_stack([self._alone(column) for column in given.T])

    @cached_property
    def _log_ratios(self) -> LogRatios:
        spans = blocks(len(self), _BLOCK_CELLS // self.scope.n_rows)
        return LogRatios.of(map(self.matrix.block, spans), self.rows)

    def _by_row(self, given: Floats) -> Floats:
        """Where each row's value is its own, a whole block can pass for one long column."""
        scope = replace(self.scope, n_rows=given.size, clusters=None)
        if scope.columns:
            scope = scope.take(np.arange(len(given)).repeat(given.shape[1]))
        made = self._evaluate(scope, given.ravel()).reshape(given.shape)
        return np.where(np.isnan(given), np.nan, made)

    def _alone(self, column: Floats) -> Floats:
        """A function such as ``scale(.)`` learns from one response, on the rows that it has."""
        rows = np.flatnonzero(~np.isnan(column))
        made = column.copy()
        if len(rows) and np.ptp(column[rows]):  # a constant one will get its note
            made[rows] = self._evaluate(self.scope.take(rows), column[rows])
        return made

    def _evaluate(self, scope: Scope, column: Floats) -> Floats:
        scope = replace(scope, columns={**scope.columns, DOT: column})
        value = scope.evaluate(self.expression, {})
        if not isinstance(value, np.ndarray):
            raise FormulaError(
                f"{self.expression.text} must give one number for each row. For a binary response, "
                "write a comparison, as in I(. > 0)."
            )
        return value

    def _refuse(self, responses: slice, made: Floats, is_bad: Bools) -> None:
        if not is_bad.any():
            return
        columns = np.flatnonzero(is_bad.any(axis=0))
        rows = is_bad[:, columns[0]]
        value = made[rows, columns[0]][0]
        name = listing(self.matrix.names[responses][columns[:1]].tolist())
        left = "" if self.expression.tree is None else f"{self.expression.text} of "
        remedy = "Correct such values, or use a transform that suits them, as log1p(.) does zeros"
        if abs(value) <= LARGEST:
            remedy = f"That is outside the range of family={self.family.name!r}. " + (
                "For presence write I(. > 0), or choose another family"
                if self.family.bounds == (0, 1)
                else "Give counts, or choose another family"
            )
        raise DataError(
            f"In {self.rows.first(rows)} of the data, {left}the response {name} is {value:g}. "
            f"{remedy}."
        )
