"""QIIME 2's metadata files, which have comments and may declare their columns' types."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import pandas as pd

from ...._common import DataError
from ...cells import text

_ID_HEADINGS = ("#SampleID", "#Sample ID", "#OTUID", "#OTU ID")
_DIRECTIVES = frozenset(["#q2:types", "#q2:missing"])
_SEARCH = 200
_INSDC_MISSING = {"not applicable", "missing", "not collected", "not provided", "restricted access"}


class Sheet(NamedTuple):
    """The line of the `header` with its `names`, and the rows of data by their lines."""

    header: int
    names: list[str]
    body: dict[int, list[str]]
    categorical: frozenset[str]

    def declared(self, names: list[str], columns: Sequence[Sequence[str]]) -> dict[int, object]:
        """Return, by their places, the columns whose type is not to be guessed from their cells."""
        typed: dict[int, object] = {
            place: _as_categorical(columns[place])
            for place, name in enumerate(names)
            if name in self.categorical
        }
        if any("." in cell for cell in columns[0]):  # as a number, 10317.000040 would lose its 0
            typed[0] = [cell or None for cell in columns[0]]
        return typed


def read_sheet(rows: dict[int, list[str]]) -> Sheet | None:
    """Apply QIIME 2's rules, if a directive or the heading of the ids shows that they hold.

    Every line that begins with '#' is then a comment, and a row may omit its last empty cells.
    """
    header = _header(rows)
    if header is None:
        return None
    names = rows[header]
    below = {
        line: cells + [""] * (len(names) - len(cells)) if cells[1:] else cells
        for line, cells in rows.items()
        if line > header
    }
    directives = {}
    body = {}
    for line, cells in below.items():
        if found := _DIRECTIVES.intersection(cells):  # the columns may have been rearranged
            directives[min(found)] = cells
        elif not cells[0].startswith("#"):
            body[line] = cells
    for place, scheme in enumerate(directives.get("#q2:missing", ())):
        if scheme == "INSDC:missing":
            for cells in (cells for cells in body.values() if place < len(cells)):
                cells[place] = "" if cells[place] in _INSDC_MISSING else cells[place]
    return Sheet(header, names, body, _categorical(names, directives.get("#q2:types")))


def _header(rows: dict[int, list[str]]) -> int | None:
    last_plain = None
    for line, cells in islice(rows.items(), _SEARCH):
        if cells[0] in _ID_HEADINGS and len(cells) > 1:
            return line
        if _DIRECTIVES.intersection(cells):
            return last_plain
        if not cells[0].startswith("#"):
            last_plain = line
    return None


def _categorical(names: list[str], types: list[str] | None) -> frozenset[str]:
    declared = dict(zip(names, types or [], strict=False))
    for name, kind in declared.items():
        if kind.lower() not in ("categorical", "numeric", "", "#q2:types"):
            raise DataError(
                f"The line #q2:types gives column {name!r} the type {kind!r}. Write categorical or "
                "numeric there, or leave the cell empty."
            )
    return frozenset(name for name, kind in declared.items() if kind.lower() == "categorical")


def _as_categorical(cells: Sequence[str]) -> pd.Categorical:
    """Return a declared factor. Numeric codes are in the order of their values, as in R."""
    levels = sorted(set(cells) - text.MISSING, key=text.alphabetical)
    if text.reads_as_numbers(levels, "."):
        values = dict(zip(levels, map(float, text.with_point(levels, ".")), strict=True))
        levels.sort(key=values.__getitem__)
    return pd.Categorical([None if cell in text.MISSING else cell for cell in cells], levels)
