"""From a grid of text cells to a data frame: its rows, and each column's type."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...._common import DataError, warn
from ...._common.language import reading
from ...cells import text
from ..options import Options
from .comments import marked_lines, without_comments
from .layout import check_summaries, find_header, read_header
from .qiime import read_sheet

_MOST_LABELS = 1000


def grid_to_frame(grid: dict[int, list[str]], separator: str, options: Options) -> pd.DataFrame:
    """Return the table in `grid`, which maps line numbers to cells."""
    grid = {line: [cell.strip() for cell in cells] for line, cells in grid.items()}
    rows = {line: cells for line, cells in grid.items() if any(cells)}
    if len(rows) < 2:
        raise DataError("It holds no table. It needs a line of column names, and rows below it.")
    sheet = read_sheet(rows) if options.comments else None
    if sheet and options.header in (None, sheet.header):
        names, body = sheet.names, sheet.body
        header_line = last = sheet.header
    else:
        sheet = None
        names, body, header_line, last = _names_and_body(rows, options)
    _check_body(body, names, options)
    if options.keep_empty_rows:
        lines = (line for line in range(last + 1, max(body)) if line in grid and line not in rows)
        empty = {line: grid[line] for line in lines if len(grid[line]) >= len(names)}
        body = dict(sorted((body | empty).items()))

    by_column = zip(*(cells[: len(names)] for cells in body.values()), strict=True)
    used = [(name, own) for name, own in zip(names, by_column, strict=True) if name or any(own)]
    names = [name for name, _ in used]
    columns = [cells for _, cells in used]
    unnamed = [place for place, name in enumerate(names) if not name]
    if unnamed not in ([], [0]):
        raise DataError(f"Column {unnamed[-1] + 1} has no name in line {header_line}. Give it one.")
    values = sheet.declared(names, columns) if sheet else {}
    others = [place for place in range(len(names)) if place not in values]
    typed = _typed([names[p] for p in others], [columns[p] for p in others], separator, options)
    values |= dict(zip(others, typed, strict=True))
    frame = pd.DataFrame(dict(sorted(values.items()))).set_axis(names, axis=1)
    if not unnamed:
        return frame
    numbered = frame[""].tolist() == list(range(1, len(frame) + 1))
    return frame.drop(columns="") if numbered else frame.set_index("").rename_axis(None)


def _names_and_body(
    rows: dict[int, list[str]], options: Options
) -> tuple[list[str], dict[int, list[str]], int, int]:
    """Return the column names, the rows of data, and the first and last line of the header."""
    marked = marked_lines(rows) if options.comments else []
    plain = [cells for line, cells in rows.items() if line not in marked]
    width = Counter(map(len, reversed(plain))).most_common(1)[0][0]
    header_line = options.header or find_header(rows, width)
    if header_line not in rows:
        raise DataError(f"Line {header_line} is empty. For header=, count the lines from 1.")
    rows = without_comments(rows, [line for line in marked if line > header_line], width)
    names = rows[header_line]
    last = header_line
    if options.long_headers:
        names, last = read_header(rows, header_line)
    body = {line: cells for line, cells in rows.items() if line > last}
    if len(names) == width - 1:  # row names, or a separator at the end of each row
        numbered = [cells[0] for cells in body.values()] == [str(n + 1) for n in range(len(body))]
        named = numbered or any(cells[-1] for cells in body.values())
        names = ["", *names] if named else [*names, ""]
    return names, body, header_line, last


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


def _typed(
    names: list[str], columns: list[tuple[str, ...]], separator: str, options: Options
) -> Iterator[object]:
    present = [[cell for cell in cells if cell not in text.MISSING] for cells in columns]
    decimals = options.decimal or ".,"
    marks = [[mark for mark in decimals if text.reads_as_numbers(cells, mark)] for cells in present]
    # Cells such as 1,2 may list answers.
    commas = [n for n, own in enumerate(marks) if own == [","] and "," in "".join(present[n])]
    if options.decimal or not options.listed_answers:
        commas = []
    are_answers = all(text.lists_answers(present[n]) for n in commas)
    n_points = marks.count(["."])
    is_doubtful = n_points > len(commas) or (are_answers and separator == ",")
    if are_answers and n_points:
        marks = [[] if place in commas else possible for place, possible in enumerate(marks)]
        is_doubtful = False
    evident = {possible[0] for possible in marks if len(possible) == 1}
    for name, cells, known, possible in zip(names, columns, present, marks, strict=True):
        if len(possible) == 2 and (cell := next((c for c in known if "." in c or "," in c), None)):
            against_the_separator = separator == "," and "." in cell and evident == {","}
            if len(evident) == 1 and not against_the_separator:
                possible = list(evident)
            elif against_the_separator or separator == ";" or (separator != "," and "," in cell):
                raise DataError(
                    f"In column {name!r}, the mark in {cell!r} may set off decimals or thousands. "
                    f"Give the decimal mark: {reading('decimal', '.')} for a point, or "
                    f"{reading('decimal', ',')} for a comma."
                )
        may_be_labels = name != "" and len(set(known)) <= _MOST_LABELS
        verbatim = options.verbatim and may_be_labels
        yield _column(cells, known, possible[0] if possible else None, verbatim)
    for place in commas if is_doubtful else ():
        cell = next(cell for cell in present[place] if "," in cell)
        warn(
            "decimal_comma",
            f"In column {names[place]!r}, {cell!r} is read as a number with a decimal comma.",
            f"Use {reading('decimal', '.')} if it lists several answers, or "
            f"{reading('decimal', ',')} if it is a number.",
            terms=[names[place]],
        )


def _column(cells: Sequence[str], known: list[str], decimal: str | None, verbatim: bool) -> object:
    missing = np.array([cell in text.MISSING for cell in cells])
    if decimal is not None:
        known = text.with_point(known, decimal)
        numbers = np.array(known, dtype=float)
        if not (known and (verbatim or text.has_codes(known) or text.merges(known, numbers))):
            if not missing.any() and all(cell.lstrip("+-").isdigit() for cell in known):
                return numbers.astype(np.int64)
            filled = np.full(len(cells), np.nan)
            filled[~missing] = numbers
            return filled
    full = np.full(len(cells), None)
    if all(cell in text.LOGICAL for cell in known):
        full[~missing] = [text.LOGICAL[cell] for cell in known]
        return pd.array(full, "boolean") if missing.any() else full.astype(bool)
    full[~missing] = known
    return full
