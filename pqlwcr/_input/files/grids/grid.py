"""From a grid of text cells to a data frame: its rows, and each column's type."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...._common.errors import DataError, warn
from ...cells.text import (
    LOGICAL,
    MISSING,
    has_codes,
    lists_answers,
    merges,
    reads_as_numbers,
    with_point,
)
from ..options import Options
from .header import find_header, read_header
from .summaries import check_summaries

Grid = dict[int, list[str]]
Column = tuple[str, tuple[str, ...]]
Judge = Callable[[list[list[str]], list[list[str]], str], tuple[list[int], list[int]]]

_MOST_LABELS = 1000


def _judge_commas(
    present: list[list[str]], marks: list[list[str]], separator: str
) -> tuple[list[int], list[int]]:
    """Of the columns with cells such as 1,2, return those that list answers, and those that may."""
    commas = [place for place, possible in enumerate(marks) if possible == [","]]
    commas = [place for place in commas if any("," in cell for cell in present[place])]
    all_answers = all(lists_answers(present[place]) for place in commas)
    n_points = marks.count(["."])
    if all_answers and n_points:
        return commas, []
    return [], commas if n_points > len(commas) or (all_answers and separator == ",") else []


def grid_to_frame(
    grid: Grid,
    separator: str,
    options: Options,
    read_header: Callable[[Grid, int], tuple[list[str], int]] = read_header,
    judge_commas: Judge = _judge_commas,
) -> pd.DataFrame:
    """Return the table in `grid`, which maps line numbers to cells."""
    grid = {line: [cell.strip() for cell in cells] for line, cells in grid.items()}
    rows = {line: cells for line, cells in grid.items() if any(cells)}
    if len(rows) < 2:
        raise DataError("It holds no table. It needs a line of column names, and rows below it.")
    width = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0]
    header_line = options.header or find_header(rows, width)
    if header_line not in rows:
        raise DataError(f"Line {header_line} is empty. For header=, count the lines from 1.")
    names, last = read_header(rows, header_line)
    body = {line: cells for line, cells in rows.items() if line > last}
    if len(names) == width - 1:  # row names, or a separator at the end of each row
        numbered = [cells[0] for cells in body.values()] == [str(n + 1) for n in range(len(body))]
        named = numbered or any(cells[-1] for cells in body.values())
        names = ["", *names] if named else [*names, ""]
    _check_body(body, names, options)
    if options.keep_empty_rows:
        lines = range(last + 1, max(body) + 1)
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
    values = _typed(columns, separator, options, judge_commas)
    frame = pd.DataFrame(dict(enumerate(values))).set_axis([name for name, _ in columns], axis=1)
    if not unnamed:
        return frame
    numbered = frame[""].tolist() == list(range(1, len(frame) + 1))
    return frame.drop(columns="") if numbered else frame.set_index("").rename_axis(None)


def _check_body(body: dict[int, list[str]], names: list[str], options: Options) -> None:
    if not body:
        raise DataError("It has column names but no rows. Export the table again.")
    whole = {line: cells for line, cells in body.items() if len(cells) >= len(names)}
    if whole:  # in new data a summary costs one needless prediction, and spoils no other
        check_summaries(whole, refuse=not options.keep_empty_rows)
    for line, cells in body.items():
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise DataError(
                f"Line {line} has {len(cells)} cells, but the table has {len(names)} columns. "
                "Complete or remove the line, quote cells that hold the separator, or give sep=."
            )
        if cells == names:
            raise DataError(f"Line {line} repeats the column names. Remove it.")


def _typed(columns: list[Column], separator: str, options: Options, judge: Judge) -> list[object]:
    present = [[cell for cell in cells if cell not in MISSING] for _, cells in columns]
    marks = [
        [m for m in options.decimal or ".," if reads_as_numbers(cells, m)] for cells in present
    ]
    mistrusted: list[int] = []
    if options.decimal is None:
        answers, mistrusted = judge(present, marks, separator)
        marks = [[] if place in answers else possible for place, possible in enumerate(marks)]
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
                    "Give the decimal mark: read_table(path, decimal='.') or decimal=','."
                )
        verbatim = bool(options.verbatim and name) and len(set(known)) <= _MOST_LABELS
        values.append(_column(cells, known, possible[0] if possible else None, verbatim))
    for place in mistrusted:
        cell = next(cell for cell in present[place] if "," in cell)
        warn(
            f"In column {columns[place][0]!r}, {cell!r} is read as a number with a decimal comma. "
            "If it lists several answers, use read_table(path, decimal='.'); if it is a number, "
            "decimal=','."
        )
    return values


def _column(cells: Sequence[str], known: list[str], decimal: str | None, verbatim: bool) -> object:
    missing = np.array([cell in MISSING for cell in cells])
    if decimal is not None:
        known = with_point(known, decimal)
        numbers = np.array(known, dtype=float)
        if not (known and (verbatim or has_codes(known) or merges(known, numbers))):
            if not missing.any() and all(cell.lstrip("+-").isdigit() for cell in known):
                return numbers.astype(np.int64)
            filled = np.full(len(cells), np.nan)
            filled[~missing] = numbers
            return filled
    full = np.full(len(cells), None)
    if all(cell in LOGICAL for cell in known):
        full[~missing] = [LOGICAL[cell] for cell in known]
        return pd.array(full, "boolean") if missing.any() else full.astype(bool)
    full[~missing] = known
    return full
