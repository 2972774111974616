"""All that may name the samples of a table: its row names, some of its columns, or its headings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._common import Floats, listing
from ..cells.text import label, plain_form
from ..table.table import Table

NO_HEADING = re.compile(r"|Unnamed: \d+")
_HEADING_OF_NAMES = re.compile(r"(?i)sample|specimen|barcode|name$|(^|[^a-z])id$")
_MOST_COLUMNS = 200  # further columns of numbers are likely to be responses


@dataclass(frozen=True, eq=False)
class Names:
    """A label for each row of a table, or for each column if they are its `headings`.

    `columns` are those of the table that hold the labels. An index may have a name, and so pass
    for a column.
    """

    labels: pd.Index
    columns: tuple[str, ...] = ()
    are_headings: bool = False

    @classmethod
    def of_index(cls, index: pd.Index) -> "Names":
        return cls(index, (index.name,) if isinstance(index.name, str) else ())

    @classmethod
    def of_column(cls, column: pd.Series) -> "Names":
        name = str(column.name)
        return cls(pd.Index(column), () if NO_HEADING.fullmatch(name) else (name,))

    @classmethod
    def joined(cls, parts: list["Names"]) -> "Names":
        """Return the names that several columns give together, such as a subject and a visit."""
        labels = [", ".join(cells) for cells in zip(*(part.texts for part in parts), strict=True)]
        return cls(pd.Index(labels), tuple(part.columns[0] for part in parts))

    def __len__(self) -> int:
        return len(self.labels)

    def __str__(self) -> str:
        if self.are_headings:
            return "headings"
        if self.columns:
            return f"column{'s' * (len(self.columns) > 1)} {listing(self.columns)}"
        return "row numbers" if self.may_be_row_numbers else "row names"

    @cached_property
    def texts(self) -> pd.Index:
        """The number 7 names the same sample as the heading "7"."""
        return pd.Index([plain_form(label(name)) for name in self.labels.tolist()], dtype=object)

    @cached_property
    def numbers(self) -> Floats | None:
        """The labels as numbers, if all of them can be read so."""
        try:
            return np.array(self.labels, float) if self.labels.dtype.kind not in "Mm" else None
        except (TypeError, ValueError):
            return None

    @property
    def are_words(self) -> bool:
        """Words do not agree by chance, as row numbers and counters do."""
        return self.numbers is None and len(self.columns) < 2

    @property
    def may_be_row_numbers(self) -> bool:
        """Whether they are what sorting or filtering leaves of a default index."""
        return not self.columns and self.numbers is not None and bool(np.all(self.numbers % 1 == 0))

    def counts_from(self, *firsts: int) -> bool:
        """Whether the labels are consecutive numbers, from one of these on."""
        return self.numbers is not None and any(
            np.array_equal(self.numbers, first + np.arange(len(self))) for first in firsts
        )

    @property
    def are_default(self) -> bool:
        """Whether they are what pandas and AnnData give to a table without names."""
        return not self.columns and self.counts_from(0)

    @property
    def number_the_rows(self) -> bool:
        """Whether they are a default index of pandas, or of R, which counts from 1."""
        return not self.columns and self.counts_from(0, 1)


def is_heading_of_names(heading: object) -> bool:
    return bool(_HEADING_OF_NAMES.search(str(heading)) or NO_HEADING.fullmatch(str(heading)))


def can_name(column: pd.Series) -> bool:
    """Whether a column could hold the samples' names: words that mostly differ, or numbers that
    all do. A fraction names a sample only as in QIIME's 10317.000004."""
    if not is_numeric_dtype(column):
        return column.dtype.kind not in "Mm" and column.astype(str).nunique() > len(column) / 2
    if column.dtype.kind in "bc" or not column.is_unique or column.hasnans:
        return False
    values = column.to_numpy(float)
    studies = np.floor(values)
    has_prefix = studies.min() >= 1000 and len(np.unique(studies)) <= len(values) / 3
    return bool(np.all(values == studies)) or has_prefix or is_heading_of_names(column.name)


def names_in_data(table: Table) -> Iterator[Names]:
    """Yield the index, its named levels, and the columns that could name the samples."""
    frame = table.frame
    yield Names.of_index(frame.index)
    columns = levels_of(frame.index) if frame.index.nlevels > 1 else []
    for place, (name, kind) in enumerate(zip(table.names, frame.dtypes, strict=True)):
        if place < _MOST_COLUMNS or not is_numeric_dtype(kind) or is_heading_of_names(name):
            columns.append(frame.iloc[:, place])
    yield from map(Names.of_column, filter(can_name, columns))


def levels_of(index: pd.Index) -> list[pd.Series]:
    """Return the named levels of an index, as columns."""
    places = [place for place, name in enumerate(index.names) if isinstance(name, str)]
    return [index.get_level_values(place).to_series() for place in places]
