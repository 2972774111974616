"""The caller's data, whatever holds it, behind one read-only face."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._common.errors import DataError, FormulaError, listing, suggest
from .._common.types import Floats, Ints
from .files import read_table
from .values import Factor, factorize, interpret, label

TableLike: TypeAlias = Any
"""A pandas or polars frame, an Arrow table, a mapping of columns, or the path of a file."""

DIALECT = 2
"""The rules by which tables and formulas are read. A saved model predicts by those of its fit."""

_ROW_NAMES = ("", "Unnamed: 0")  # what R's unnamed first column is called once it is read
_BLOCK_CELLS = 4_000_000


class Table:
    """Columns by name. Named levels of the index count as columns, but `.` leaves them out."""

    def __init__(
        self, data: TableLike, keep_empty_rows: bool = False, dialect: int = DIALECT
    ) -> None:
        self.dialect = dialect
        if isinstance(data, str | PathLike):
            data = read_table(data, keep_empty_rows=keep_empty_rows)
        self.frame = _as_frame(data)
        self.names = [
            name if type(name) is str else str(name) for name in self.frame.columns.tolist()
        ]
        self._places = {name: place for place, name in enumerate(self.names)}
        self._levels = [name for name in self.frame.index.names if isinstance(name, str)]
        self._repeated: set[str] = set()
        if len(self._places) < len(self.names):
            self._repeated = {n for place, n in enumerate(self.names) if self._places[n] != place}
        self._columns: dict[str, Floats | Factor] = {}
        self._block: tuple[Sequence[str], Floats] | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        return name in self._places or name in self._levels

    @property
    def dot_names(self) -> list[str]:
        return self.names[1:] if self.names and self.names[0] in _ROW_NAMES else self.names

    @cached_property
    def plain(self) -> set[str]:
        """The columns with a NumPy dtype of numbers, which can be read many at a time."""
        return {
            name
            for name, dtype in zip(self.names, self.frame.dtypes.tolist(), strict=True)
            if isinstance(dtype, np.dtype) and dtype.kind in "biuf"
        } - self._repeated

    def require(self, name: str) -> None:
        if name not in self:
            advice = suggest(name, self.names) or f" Its columns are {listing(self.names, 12)}."
            odd = next((n for n in self.names if name in n and not n.isidentifier()), None)
            quoting = f" Put a name like that in backticks: `{odd}`." if odd else ""
            raise FormulaError(f"The data has no column {name!r}.{advice}{quoting}")

    def series(self, name: str) -> pd.Series:
        self.require(name)
        if name in self._repeated:
            raise DataError(f"The data has more than one column {name!r}. Rename or drop one.")
        if name in self._places:
            return self.frame.iloc[:, self._places[name]]
        return self.frame.index.get_level_values(name).to_series(index=self.frame.index)

    def column(self, name: str, keep_text: bool = False) -> Floats | Factor:
        if name not in self._columns:
            self._columns[name] = interpret(self.series(name), name, keep_text)
        return self._columns[name]

    def labels(self, name: str) -> Ints:
        """Number a column's distinct values, with -1 where one is missing or blank."""
        codes, distinct = factorize(self.series(name), name)
        if distinct.dtype.kind in "biufMm":
            return codes
        merged = pd.factorize(np.array([label(value) or None for value in distinct], object))[0]
        return np.r_[merged, -1][codes]

    def blocks(self, names: Sequence[str]) -> Iterator[tuple[slice, Floats]]:
        """Yield plain columns as floats, a few megabytes at a time, with their place in `names`."""
        step = max(1, _BLOCK_CELLS // max(len(self), 1))
        for start in range(0, len(names), step):
            part = names[start : start + step]
            if self._block is None or self._block[0] != part:
                places = [self._places[name] for name in part]
                in_a_row = places == list(range(places[0], places[0] + len(part)))
                chosen = slice(places[0], places[-1] + 1) if in_a_row else places
                self._block = part, self.frame.iloc[:, chosen].to_numpy(float)
            yield slice(start, start + len(part)), self._block[1]


def _as_frame(data: TableLike) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        if hasattr(data, "collect"):  # a lazy polars frame
            data = data.collect()
        if hasattr(data, "to_pandas"):
            data = data.to_pandas()
        elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
            try:
                data = pd.DataFrame(data)
            except ValueError as error:
                raise DataError(
                    f"Give a list of the same length for each column ({error})."
                ) from None
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data must be a data frame or the path of a table, not a {type(data).__name__}. "
            "Wrap it in pandas.DataFrame, with column names."
        )
    if isinstance(data.columns, pd.MultiIndex):
        raise DataError("The columns have several levels of names. Join them into one name each.")
    return data
