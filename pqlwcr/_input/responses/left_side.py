"""The formula's left side, computed for a block of responses at a time."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._common import LARGEST, Bools, DataError, Floats, blocks, listing
from ..._common.errors import FormulaError
from ..._model import Family
from ..design.columns.variables import Rows
from ..formula.calls.functions import acts_by_row
from ..formula.evaluate import Scope
from ..formula.expression import Expression, State, called, operands
from .counts import LogCounts
from .matrix import Matrix
from .ratios import LogRatios

DOT = "."
_BLOCK_CELLS = 250_000
_RELATIVE = ("clr", "logcounts")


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
    for name in expression.functions():
        if name in _RELATIVE:
            _check_relative(name, expression, family)


def _check_relative(name: str, expression: Expression, family: Family) -> None:
    text = expression.text
    assert expression.tree is not None
    inner = operands(expression.tree)
    functions = expression.functions()
    if called(expression.tree) != name or len(inner) != 1:
        raise FormulaError(
            f"{name}(.) stands alone and has no options. Write it in place of {text}."
        )
    is_plain = isinstance(inner[0], ast.Name)
    if not (is_plain or (name == "logcounts" and all(map(acts_by_row, functions[1:])))):
        takes = "counts or proportions" if name == "clr" else "counts"
        raise FormulaError(f"{name}(.) takes the {takes}. Write it in place of {text}.")
    if family.name != "gaussian":
        raise FormulaError(
            f"{name}(.) gives logs, which family={family.name!r} cannot fit. Omit it."
        )


@dataclass(frozen=True, eq=False)
class Responses:
    """The responses on the covariates' rows. `scope` has any other columns of the left side.

    For ``clr`` and ``logcounts``, `scaling` holds what was learnt of each sample.
    """

    matrix: Matrix
    expression: Expression
    scope: Scope
    rows: Rows
    family: Family
    scaling: LogRatios | LogCounts | None = None

    def __len__(self) -> int:
        return len(self.matrix.names)

    @property
    def is_relative(self) -> bool:
        """Whether each response is measured against the others of its sample."""
        return called(self.expression.tree) in _RELATIVE

    def with_scaling(self) -> "Responses":
        """Return them with what their left side must learn from all responses."""

        if not self.is_relative:
            return self
        kind = LogRatios if called(self.expression.tree) == "clr" else LogCounts
        return replace(self, scaling=kind.of(self.parts, self.rows))

    def parts(self) -> Iterator[Floats]:
        """Yield what ``clr`` or ``logcounts`` is applied to, a block at a time."""
        return (self._argument(self.matrix.block(span)) for span in self.spans())

    def spans(self) -> list[slice]:
        return blocks(len(self), _BLOCK_CELLS // self.scope.n_rows)

    def block(self, responses: slice) -> tuple[Floats, Floats]:
        """Return some responses as the table has them, and as the formula makes them."""
        given = self.matrix.block(responses)
        made = self._made(given)
        low, high = np.clip(self.family.bounds, -LARGEST, LARGEST)
        if not low <= made.min() <= made.max() <= high:
            is_missing = np.isnan(made) & ("NA" in self.expression.names() or np.isnan(given))
            self._refuse(responses, given, made, ~(abs(made) <= LARGEST) & ~is_missing)
            self._refuse(responses, given, made, (made < low) | (made > high))
        return given, made

    def _made(self, given: Floats) -> Floats:
        if self.expression.tree is None:
            return given
        if self.scaling is not None:
            return self.scaling(self._argument(given))
        context = self.scope.context
        if all(acts_by_row(name) and name not in context for name in self.expression.functions()):
            return self._by_row(self.expression, given)
        return np.column_stack([self._alone(column) for column in given.T])

    def _argument(self, given: Floats) -> Floats:
        assert self.expression.tree is not None
        inner = self.expression.part(operands(self.expression.tree)[0])
        return given if inner.tree is None else self._by_row(inner, given)

    def _by_row(self, expression: Expression, given: Floats) -> Floats:
        """Where each row's value is its own, a whole block can pass for one long column."""
        scope = replace(self.scope, n_rows=given.size, clusters=None)
        if scope.columns:
            scope = scope.take(np.arange(len(given)).repeat(given.shape[1]))
        return self._evaluate(expression, scope, given.ravel(), {}).reshape(given.shape)

    def _alone(self, column: Floats) -> Floats:
        """A function such as ``scale(.)`` learns from one response, on the rows that it has.

        A left side that asks for missing values is then applied to all rows.
        """
        rows = np.flatnonzero(~np.isnan(column))
        made = column.copy()
        if len(rows) and np.ptp(column[rows]):  # a constant one will get its note
            state: dict[str, State] = {}
            made[rows] = self._evaluate(self.expression, self.scope.take(rows), column[rows], state)
            if len(rows) < len(column) and _may_fill(self.expression):
                filled = self._evaluate(self.expression, self.scope, column, state)
                made = np.where(np.isnan(column), filled, made)
        return made

    def _evaluate(
        self, expression: Expression, scope: Scope, column: Floats, state: dict[str, State]
    ) -> Floats:
        scope = replace(scope, columns={**scope.columns, DOT: column})
        value = scope.evaluate(expression, state)
        if not isinstance(value, np.ndarray):
            raise FormulaError(
                f"{self.expression.text} must give one number for each row. For a binary response, "
                "write a comparison, as in I(. > 0)."
            )
        return value

    def _refuse(self, responses: slice, given: Floats, made: Floats, is_bad: Bools) -> None:
        if not is_bad.any():
            return
        column = np.flatnonzero(is_bad.any(axis=0))[0]
        rows = is_bad[:, column]
        value = made[rows, column][0]
        name = listing(self.matrix.names[responses][[column]].tolist())
        left = "" if self.expression.tree is None else f"{self.expression.text} of "
        remedy = "Correct such values, or use a transform that suits them"
        if abs(value) <= LARGEST:
            remedy = f"That is outside the range of family={self.family.name!r}. " + (
                "For presence write I(. > 0), or choose another family"
                if self.family.bounds == (0, 1)
                else "Give counts, or choose another family"
            )
        elif given[rows, column][0] == 0:
            remedy = (
                "If 0 means that it was not measured, as in MaxQuant's tables, write "
                f"ifelse(. == 0, NA, {self.expression.text}). For sequencing counts write "
                "logcounts(.), and for other counts log1p(.)"
            )
        raise DataError(
            f"In {self.rows.first(rows)} of the data, {left}the response {name} is {value:g}. "
            f"{remedy}."
        )


def _may_fill(expression: Expression) -> bool:
    return "is.na" in expression.functions() or "na.rm" in expression.text.replace("_", ".")
