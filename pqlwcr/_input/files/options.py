"""How a file is to be read."""

from dataclasses import dataclass, replace

DIALECT = 2
"""The rules by which tables and formulas are read. A saved model predicts by those of its fit."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read_table`, and two that a saved model adds.

    With `verbatim`, numbers stay text where they are few enough to be labels.
    """

    sheet: str | None = None
    header: int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    keep_empty_rows: bool = False
    verbatim: bool = False
    dialect: int = DIALECT

    def for_model(self, dialect: int) -> "Options":
        """Return the options by which a model reads the rows that it is to predict."""
        return replace(self, keep_empty_rows=True, verbatim=dialect > 1, dialect=dialect)
