"""A variable of the model, with what was learnt about it from the fitted rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._common import LARGEST, Bools, DataError, Floats, Ints
from ...cells.text import reads_as_numbers
from ...formula.expression import Expression, State
from ...formula.missing import without_value
from ...table.table import Table
from ...table.values import Basis, Factor, Value, as_factor

Pair = tuple[int, int]
Product = tuple[Pair, ...]
"""A column of the design: the (variable, part) pairs that it multiplies."""


@dataclass(frozen=True, eq=False, slots=True)
class Variable:
    """A factor has `levels`, a basis has `labels`, and a plain number has neither.

    Its parts are the columns that it can put into a term. Those of a factor are an indicator for
    each level, and after them the columns of `contrasts`, named by `labels`.
    """

    expression: Expression
    state: dict[str, State] = field(default_factory=dict)
    levels: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    contrasts: Floats | None = None

    def learn(self, value: Value) -> "Variable":
        """Return it with the levels or labels that its fitted value has."""
        if isinstance(value, Basis):
            return replace(self, labels=value.labels)
        if not isinstance(value, Factor):
            return self
        if value.contrasts is None:
            return replace(self, levels=tuple(value.present()))
        labels = tuple(map(str, value.contrasts.columns))
        matrix = value.contrasts.to_numpy(float)
        return replace(self, levels=value.levels, labels=labels, contrasts=matrix)

    @property
    def width(self) -> int:
        """The number of its parts, without those of any contrasts."""
        return len(self.levels or self.labels) or 1

    @property
    def name(self) -> str:
        """What columns and terms call it."""
        return "`Intercept`" if self.expression.text == "Intercept" else self.expression.text

    def parts(self, contrast: bool) -> dict[int, str]:
        """Return the named parts for one term. A factor may drop its reference level."""
        name = self.name
        if not self.levels and not self.labels:
            return {0: name}
        if not self.levels:
            return dict(enumerate(f"{name}[{label}]" for label in self.labels))
        if not contrast or len(self.levels) == 1:
            return dict(enumerate(f"{name}[{level}]" for level in self.levels))
        if self.contrasts is None:
            return dict(enumerate((f"{name}[T.{level}]" for level in self.levels[1:]), 1))
        return dict(enumerate((f"{name}[{label}]" for label in self.labels), len(self.levels)))

    def encode(self, value: Value, parts: Ints) -> Floats:
        """Return the given parts as columns. Missing values stay NaN, except in contrasts."""
        if (gaps := without_value(value)).all():
            return np.full((len(gaps), len(parts)), np.nan)
        if self.levels and parts.max() < self.width:
            return np.where(gaps[:, None], np.nan, self.codes(value)[:, None] == parts)
        if self.levels:
            return np.c_[np.eye(len(self.levels)), self.contrasts][:, parts][self.codes(value)]
        if isinstance(value, Factor):
            name = self.expression.text
            why = value.doubt or f"holds text, such as {value.levels[0]!r}. Give numbers"
            raise DataError(f"{name} was numeric in the fit, but here it {why}.")
        width = value.values.shape[1] if isinstance(value, Basis) else 1
        if (width, isinstance(value, Basis)) != (self.width, bool(self.labels)):
            raise DataError(
                f"{self.name} gives other columns here than in the fit. Check the data's types, "
                "any function from `context`, and that a saved file is unchanged."
            )
        return value.values[:, parts] if isinstance(value, Basis) else value[:, None]

    def codes(self, value: Value) -> Ints:
        """Return each row's place among a factor's levels."""
        name = self.expression.text
        if isinstance(value, np.ndarray) and not reads_as_numbers(self.levels, "."):
            # A few rows of levels such as 1, 2 and "control" are read as numbers.
            labelled = as_factor(value)
            value = labelled if set(labelled.levels) <= set(self.levels) else value
        if not isinstance(value, Factor):
            raise DataError(
                f"{name} was a factor in the fit, but holds numbers here. Give it as text or as a "
                f"categorical, with levels such as {self.levels[0]!r}."
            )
        return value.recode(self.levels, name).codes


Values = Mapping[Variable, Value]


def combinations(codes: Sequence[Ints]) -> Ints:
    """Number the combinations of some codes in their sorted order. With a -1 they get -1."""
    numbers = np.zeros(len(codes[0]), np.int64)
    for own in codes:
        numbers = pd.factorize(numbers * (own.max(initial=0) + 2) + own + 1, sort=True)[0]
    return np.where(np.min(codes, axis=0) < 0, -1, numbers)


def cross(factors: Values) -> tuple[Ints, tuple[str, ...]]:
    """Number the strata that some ``strata(a)`` make, and label them as in "a=1, b=high"."""
    codes = {item: item.codes(value) for item, value in factors.items()}
    numbers = combinations(list(codes.values()))
    labels = (
        ", ".join(
            f"{item.name[len('strata(') : -1]}={item.levels[own[row]]}"
            for item, own in codes.items()
        )
        for row in np.unique(numbers, return_index=True)[1]
    )
    return numbers, tuple(labels)


class Rows(NamedTuple):
    """Some rows of a table, and the checks that name the first of them to fail."""

    table: Table
    positions: Ints

    def take(self, rows: Ints | Bools) -> "Rows":
        return Rows(self.table, self.positions[rows])

    def first(self, marked: Bools) -> str:
        position = self.positions[marked.argmax()]
        return f"row {position + 1} (index {self.table.frame.index[position]})"

    def check_finite(self, name: str, value: Value) -> None:
        """Refuse a value that is infinite or undefined."""
        numbers = np.where(value.codes < 0, np.nan, 0) if isinstance(value, Factor) else value
        sizes = abs(numbers.values).max(axis=1) if isinstance(numbers, Basis) else abs(numbers)
        if (bad := ~(sizes <= LARGEST)).any():
            what = {"nan": "undefined", "inf": "infinite"}.get(str(sizes[bad][0]), "too large")
            more = f" and {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
            raise DataError(
                f"{name} is {what} in {self.first(bad)}{more}. Correct the data, mark such values "
                "as missing, or use a transform that suits them, such as log1p(x) for zeros."
            )

    def check_counts(self, name: str, values: Floats) -> None:
        """Refuse a negative or infinite value."""
        if (bad := (values < 0) | np.isinf(values)).any():
            what = "negative" if values[bad][0] < 0 else "infinite"
            more = f", and negative or infinite in {bad.sum() - 1:,} more" if bad.sum() > 1 else ""
            raise DataError(
                f"{name} is {what} in {self.first(bad)}{more}. Correct such values, or mark them "
                "as missing to leave their rows out."
            )
