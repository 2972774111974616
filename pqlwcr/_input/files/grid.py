"""From a grid of text cells to a data frame: finding the header, and each column's type."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._common.errors import DataError
from ..cells import LOGICAL, MISSING, NUMBER_LIKE, has_codes, reads_as_numbers, with_point

_HEADER_SEARCH = 50
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?")


def grid_to_frame(
    grid: dict[int, list[str]], separator: str, decimal: str | None, keep_empty_rows: bool
) -> pd.DataFrame:
    """Return the table in `grid`, which maps line numbers to cells."""
    grid = {line: [cell.strip() for cell in cells] for line, cells in grid.items()}
    rows = {line: cells for line, cells in grid.items() if any(cells)}
    if len(rows) < 2:
        raise DataError("It holds no table. It needs a line of column names, and rows below it.")
    width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0]
    header_line = _find_header(rows, width)
    names = rows[header_line]
    body = {line: cells for line, cells in rows.items() if line > header_line}
    if len(names) == width - 1:  # row names, or a separator at the end of each row
        numbered = [cells[0] for cells in body.values()] == [str(n + 1) for n in range(len(body))]
        named = numbered or any(cells[-1] for cells in body.values())
        names = ["", *names] if named else [*names, ""]
    _check_body(body, names)
    if keep_empty_rows:
        lines = range(header_line + 1, max(body) + 1)
        body = {line: grid[line] for line in lines if len(grid.get(line, ())) >= len(names)}

    columns = [
        (name, cells)
        for name, cells in zip(
            names, zip(*(c[: len(names)] for c in body.values()), strict=True), strict=True
        )
        if name or any(cells)
    ]
    unnamed = [place for place, (name, _) in enumerate(columns) if not name]
    if unnamed not in ([], [0]):
        raise DataError(f"Column {unnamed[-1] + 1} has no name in line {header_line}. Give it one.")
    values = _typed(columns, separator, decimal)
    frame = pd.DataFrame(dict(enumerate(values))).set_axis([name for name, _ in columns], axis=1)
    if not unnamed:
        return frame
    numbered = frame[""].tolist() == list(range(1, len(frame) + 1))
    return frame.drop(columns="") if numbered else frame.set_index("").rename_axis(None)


def _find_header(rows: dict[int, list[str]], width: int) -> int:
    """Return the line of the header: the fullest one above the first line with numbers."""
    first_lines = list(rows)[:_HEADER_SEARCH]
    filled = {
        # The first cell always counts: above row names it is empty or absent.
        line: 1 + sum(map(bool, rows[line][len(rows[line]) >= width :]))
        for line in first_lines
        if len(rows[line]) >= width - 1 and not any(rows[line][width:])
    }
    wide = [line for line in filled if filled[line] > max(filled.values()) / 2] or first_lines
    above = []
    for line in wide:
        if any(NUMBER_LIKE.fullmatch(cell) or (cell and cell in MISSING) for cell in rows[line]):
            break
        above.append(line)
    header = max(above, key=lambda line: (filled.get(line, 0), len(rows[line])), default=wide[0])
    if all(NUMBER_LIKE.fullmatch(cell) or cell in MISSING for cell in rows[header]):
        raise DataError(f"Line {header} holds numbers where the column names belong. Add a header.")
    return header


def _check_body(body: dict[int, list[str]], names: list[str]) -> None:
    if not body:
        raise DataError("It has column names but no rows. Export the table again.")
    for line, cells in body.items():
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise DataError(
                f"Line {line} has {len(cells)} cells, but the table has {len(names)} columns. "
                "Complete or remove the line, quote cells that hold the separator, or give sep=."
            )
        if cells == names:
            raise DataError(f"Line {line} repeats the column names. Remove it.")
    label = next(cell for cell in cells if cell)
    if _TOTAL.fullmatch(label) and sum(label in row for row in body.values()) == 1:
        raise DataError(
            f"Line {line}, {label!r}, looks like a summary of the rows above. Remove it."
        )


def _typed(
    columns: list[tuple[str, tuple[str, ...]]], separator: str, decimal: str | None
) -> list[object]:
    present = [[cell for cell in cells if cell not in MISSING] for _, cells in columns]
    marks = [[m for m in decimal or ".," if reads_as_numbers(cells, m)] for cells in present]
    evident = {possible[0] for possible in marks if len(possible) == 1}
    values = []
    for (name, cells), known, possible in zip(columns, present, marks, strict=True):
        if len(possible) == 2 and (cell := next((c for c in known if "." in c or "," in c), None)):
            against_the_separator = separator == "," and "." in cell and evident == {","}
            if len(evident) == 1 and not against_the_separator:
                possible = list(evident)
            elif against_the_separator or separator == ";" or (separator != "," and "," in cell):
                raise DataError(
                    f"In column {name!r}, the mark in {cell!r} may set off decimals or thousands. "
                    "Give the decimal mark, as in read_table(path, decimal=',')."
                )
        values.append(_column(cells, known, possible[0] if possible else None))
    return values


def _column(cells: Sequence[str], known: list[str], decimal: str | None) -> object:
    missing = np.array([cell in MISSING for cell in cells])
    if decimal is not None:
        known = with_point(known, decimal)
        if not has_codes(known):
            if not missing.any() and all(cell.lstrip("+-").isdigit() for cell in known):
                return np.array(known, dtype=np.int64)
            numbers = np.full(len(cells), np.nan)
            numbers[~missing] = np.array(known, dtype=float)
            return numbers
    full = np.full(len(cells), None)
    if all(cell in LOGICAL for cell in known):
        full[~missing] = [LOGICAL[cell] for cell in known]
        return pd.array(full, "boolean") if missing.any() else full.astype(bool)
    full[~missing] = known
    return full
