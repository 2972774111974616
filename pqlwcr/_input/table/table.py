"""The caller's data, whatever holds it, behind one read-only face."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow

from ..._common import Floats, Ints, blocks
from ..._common.errors import DataError, FormulaError, listing, suggest
from ..cells.precision import exceeds_precision
from ..cells.text import MISSING
from ..files import read_file
from ..files.annotated import is_annotated, is_h5ad
from ..files.arrow import from_arrow, from_polars
from ..files.dialects import DIALECT
from ..files.labelled import LABELS
from ..files.options import Options
from .legacy import interpret_as_earlier, spell_as_earlier
from .values import Factor, factorize, interpret, spell

TableLike: TypeAlias = Any
"""A pandas or polars frame, an Arrow table, a mapping of columns, an AnnData, or a file's path."""

_ROW_NAMES = ("", "Unnamed: 0")  # what R's unnamed first column is called once it is read
_BLOCK_CELLS = 4_000_000
_ONLY_OBS = (
    " Of an AnnData, the formula sees only obs. To use its measurements as columns too, give "
    "adata.obs.assign(**adata.to_df()) as the data."
)


class Table:
    """Columns by name. Named levels of the index count as columns, but `.` leaves them out.

    `keep_empty_rows` marks new data for a prediction.
    """

    def __init__(
        self, data: TableLike, keep_empty_rows: bool = False, dialect: int = DIALECT
    ) -> None:
        self._interpret: Callable[[pd.Series, str, bool], Floats | Factor]
        if dialect == 1:
            self._interpret = interpret_as_earlier
            self._spell = spell_as_earlier
        else:
            self._interpret = partial(interpret, verbatim=keep_empty_rows)
            self._spell = spell
        self._is_annotated = is_annotated(data) or is_h5ad(data)
        if isinstance(data, str | PathLike):
            options = Options().for_model(dialect) if keep_empty_rows else Options()
            data = read_file(data, options)
        self.frame = _as_frame(data)
        self.value_labels: Mapping[str, Mapping[str, str]] = self.frame.attrs.get(LABELS, {})
        if self.frame.attrs:  # pandas would copy them for each column that is read
            self.frame = self.frame.copy(deep=False)
            self.frame.attrs = {}
        self.names = list(map(str, self.frame.columns.tolist()))
        self._places = {name: place for place, name in enumerate(self.names)}
        self._levels = [name for name in self.frame.index.names if isinstance(name, str)]
        self._repeated = {name for name, uses in Counter(self.names).items() if uses > 1}
        self._dtypes = self.frame.dtypes.tolist()
        self._masked = any(t.kind == "f" and not isinstance(t, np.dtype) for t in self._dtypes)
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
        """The columns of floats or of NumPy's numbers, which can be read many at a time."""
        return {
            name
            for name, dtype in zip(self.names, self._dtypes, strict=True)
            if dtype.kind == "f" or (isinstance(dtype, np.dtype) and dtype.kind in "biu")
        } - self._repeated

    def require(self, name: str) -> None:
        if name not in self:
            names = [other for other in self.names if other != "."]  # a screen's stand-in
            advice = suggest(name, names) or f" Its columns are {listing(names, 12)}."
            odd = next((n for n in self.names if name in n and not n.isidentifier()), None)
            quoting = f" Put a name like that in backticks: `{odd}`." if odd else ""
            rest = _ONLY_OBS if self._is_annotated else ""
            raise FormulaError(f"The data has no column {name!r}.{advice}{quoting}{rest}")

    def series(self, name: str) -> pd.Series:
        self.require(name)
        if name in self._repeated:
            raise DataError(f"The data has more than one column {name!r}. Rename or drop one.")
        if name in self._places:
            return self.frame.iloc[:, self._places[name]]
        index = self.frame.index
        first, *others = (index.get_level_values(n) for n, s in enumerate(index.names) if s == name)
        if not all(map(first.equals, others)):
            raise DataError(f"The index has different levels called {name!r}. Rename or drop one.")
        return first.to_series(index=index)

    def column(self, name: str, keep_text: bool = False) -> Floats | Factor:
        if name not in self._columns:
            self._columns[name] = self._interpret(self.series(name), name, keep_text)
            self._block = None
        return self._columns[name]

    def numbers(self, name: str) -> Floats | Factor:
        """Return a column as `column` does, but a plain one just as it is stored."""
        if name in self.plain:
            return self.series(name).to_numpy(float, na_value=np.nan)
        return self.column(name)

    def labels(self, name: str) -> tuple[Ints, list[str]]:
        """Number a column's distinct values, with -1 for a mark of a missing one.

        Also return their labels, unless they are numbers or dates.
        """
        codes, distinct = factorize(self.series(name), name)
        if distinct.dtype.kind in "biufMm":
            return codes, []
        texts = [None if text in MISSING else text for text in self._spell(distinct)]
        merged, labels = pd.factorize(np.array(texts, object))
        return np.r_[merged, -1][codes], list(labels)

    def blocks(self, names: Sequence[str]) -> Iterator[tuple[slice, Floats]]:
        """Yield plain columns as floats, a few megabytes at a time, with their place in `names`.

        Single precision is widened as it is stored, which is quick, except in the columns that
        have been read by name: a formula compares or labels those.
        """
        for span in blocks(len(names), _BLOCK_CELLS // max(len(self), 1)):
            part = names[span]
            if self._block is None or self._block[0] != part:
                places = [self._places[name] for name in part]
                in_a_row = places == list(range(places[0], places[0] + len(part)))
                chosen = slice(places[0], places[-1] + 1) if in_a_row else places
                self._block = part, self._floats(self.frame.iloc[:, chosen], part)
            yield span, self._block[1]

    def _floats(self, columns: pd.DataFrame, names: Sequence[str]) -> Floats:
        block = (
            columns.to_numpy(float, na_value=np.nan) if self._masked else columns.to_numpy(float)
        )
        shared = True  # with the caller's frame, perhaps
        for place, name in enumerate(names):
            read = self._columns.get(name)
            if isinstance(read, np.ndarray) and not np.array_equal(read, block[:, place], True):
                block = block.copy(order="K") if shared else block
                shared = False
                block[:, place] = read
        return block


def is_list_of_tables(data: object) -> bool:
    """Not so a list of rows, each of which is a list, or a mapping to single values."""

    def is_table(item: Any) -> bool:
        if isinstance(item, Mapping):
            return any(map(pd.api.types.is_list_like, item.values()))
        has_fields = isinstance(item, np.ndarray) and item.dtype.names is not None
        return isinstance(item, str | PathLike) or has_fields or hasattr(type(item), "columns")

    return isinstance(data, list | tuple) and len(data) > 0 and all(map(is_table, data))


def _as_frame(data: TableLike) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        if hasattr(data, "collect"):  # a lazy polars frame
            data = data.collect()
        if is_annotated(data):
            data = data.obs
        elif isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
            data = from_arrow(data)
        elif hasattr(data, "to_arrow") and hasattr(data, "with_columns"):
            data = from_polars(data)
        elif hasattr(data, "to_pandas"):
            data = data.to_pandas()
        elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
            data = _from_columns(data)
    if is_list_of_tables(data):
        raise DataError(
            "The data is a list of tables, which only fit and cross_validate take, as imputed data "
            "sets. Give one of them, or join them with pandas.concat if they hold different rows."
        )
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"The data must be a data frame or the path of a table, not a {type(data).__name__}. "
            "Wrap it in pandas.DataFrame, with column names."
        )
    if isinstance(data.columns, pd.MultiIndex):
        raise DataError(
            "The columns have several levels of names. Join them into one name each, as in "
            "data.columns = ['_'.join(map(str, name)).strip('_') for name in data.columns]."
        )
    return data


def _from_columns(columns: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(columns)
    except ValueError as error:
        raise DataError(f"Give a list of the same length for each column ({error}).") from None
    given = columns.values() if isinstance(columns, Mapping) else ()
    for place, values in enumerate(given):
        # Beside a None, pandas makes floats of whole numbers.
        if isinstance(values, list | tuple) and exceeds_precision(frame.iloc[:, place]):
            frame.isetitem(place, np.array(values, object))
    return frame
