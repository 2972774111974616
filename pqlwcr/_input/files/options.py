"""How a file is to be read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..._common import ArgumentError, DataError, flag, listing, one_of, suggest, whole_number
from ..._common.language import reading
from .dialects import DIALECT, OFF_BEFORE_DIALECT_4, OFF_IN_DIALECT_1

Item = TypeVar("Item")

# As a shell, pandas, R, SAS and Windows spell them.
_SEPARATORS = {r"\t": "\t", "tab": "\t", r"\s+": " ", "": " "}
_ENCODINGS = {"utf-8-bom": "utf-8", "wlatin1": "cp1252", "wlatin2": "cp1250", "ms-ansi": "cp1252"}
_MOST_CHOICES = 30


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, and after them those that only a saved model sets.

    Attributes
    ----------
    verbatim : bool
        Numbers stay text where they are few enough to be labels.
    mixed_encodings : bool
        UTF-8 may hold some bytes of Windows-1252.
    merged_cells : bool
        A cell that is merged downwards fills its rows.
    long_headers : bool
        The column names may take several lines.
    listed_answers : bool
        A cell such as 1,2 may list answers.
    comments : bool
        A line that begins with '#' may be a comment, or a directive of QIIME 2.
    """

    sheet: str | None = None
    header: int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: bool = True
    keep_empty_rows: bool = False
    verbatim: bool = False
    mixed_encodings: bool = True
    merged_cells: bool = True
    long_headers: bool = True
    listed_answers: bool = True
    comments: bool = True
    dialect: int = DIALECT

    def for_model(self, dialect: int) -> "Options":
        """Return the options by which a model reads the rows that it is to predict."""
        changes: dict[str, Any] = {"keep_empty_rows": True, "verbatim": True, "dialect": dialect}
        if dialect < 4:
            changes |= dict.fromkeys(OFF_BEFORE_DIALECT_4, False)
        if dialect == 1:
            changes |= dict.fromkeys(OFF_IN_DIALECT_1, False)
        return replace(self, **changes)

    def checked(self) -> "Options":
        """Return the options, each in its one spelling."""
        sep = _SEPARATORS.get(self.sep, self.sep) if isinstance(self.sep, str) else self.sep
        if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
            raise ArgumentError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
        return replace(
            self,
            sep=sep,
            header=None if self.header is None else whole_number("header", self.header),
            decimal=None if self.decimal is None else one_of("decimal", self.decimal, (".", ",")),
            encoding=_codec(self.encoding) if self.encoding else None,
            labels=flag("labels", self.labels),
        )

    def choose(self, tables: Mapping[str, Item], remedy: str) -> Item:
        """Return the table that `sheet` names, or the only one. `remedy` is for having none."""
        names = list(tables)
        if not names:
            raise DataError(f"It holds no table. {remedy}")
        if self.sheet is None and len(names) > 1:
            raise DataError(
                f"It holds several tables: {listing(names, _MOST_CHOICES)}. "
                f"Name one, as in {reading('sheet', names[0])}."
            )
        if self.sheet is not None and self.sheet not in names:
            raise ArgumentError(
                f"sheet={self.sheet!r} is not known as a table.{suggest(self.sheet, names)} "
                f"Choose from {listing(names, _MOST_CHOICES)}."
            )
        return tables[self.sheet or names[0]]


def _codec(encoding: object) -> str:
    spelt = str(encoding).strip().lower()
    for name in (_ENCODINGS.get(spelt, spelt), spelt.replace("windows-", "cp")):
        try:
            b"a".decode(name, "ignore")  # Python also has codecs that are not for text
        except (LookupError, ValueError):
            continue
        return codecs.lookup(name).name.removesuffix("-sig")  # the mark is dropped anyway
    raise ArgumentError(
        f"encoding={encoding!r} is not known. Give one of Python's names, such as 'utf-8'."
    )
