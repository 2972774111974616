"""Which lines of a grid are no data: the header, and rows that sum up other rows."""

import math
import re
from collections import Counter
from itertools import takewhile

from ...._common import DataError, warn
from ...._common.language import reading
from ...cells.text import MISSING, NUMBER_LIKE, TOTAL, reads_as_numbers, with_point

_SEARCH = 50
_MOST_LINES_BELOW = 2
_STATISTIC = re.compile(r"(?i)(all|median|sd|std\.?( ?dev\.?)?|count|min(imum)?|max(imum)?):?")
_LABEL_COLUMNS = 3
_MOST_LABELS = 20


def find_header(rows: dict[int, list[str]], width: int) -> int:
    """Return the line of the header: the fullest one above the first line with numbers."""
    first_lines = list(rows)[:_SEARCH]
    filled = {
        # The first cell always counts: above row names it is empty or absent.
        line: 1 + sum(map(bool, rows[line][len(rows[line]) >= width :]))
        for line in first_lines
        if len(rows[line]) >= width - 1 and not any(rows[line][width:])
    }
    wide = [line for line in filled if filled[line] > max(filled.values()) / 2] or first_lines
    above = takewhile(lambda line: _is_words(rows[line]), wide)
    header = max(above, key=lambda line: (filled.get(line, 0), len(rows[line])), default=wide[0])
    if _is_numbers(rows[header]) and not _heads_a_matrix(rows, header, width):
        raise DataError(
            f"Line {header} holds numbers where the column names belong. Add a header. If those "
            f"numbers are the names, use {reading('header', header)}."
        )
    return header


def _heads_a_matrix(rows: dict[int, list[str]], line: int, width: int) -> bool:
    """Whether a line of numbers names the columns, as R writes them beside row names."""
    corner = len(rows[line]) >= width  # write.table leaves out the cell above the row names
    row_names = [cells[0] for later, cells in rows.items() if later > line]
    return (
        not any(rows[line][:corner]) and _are_names(rows[line][corner:]) and _are_names(row_names)
    )


def _are_names(cells: list[str]) -> bool:
    return len(set(cells) - MISSING) == len(cells) > 0


def read_header(rows: dict[int, list[str]], header: int) -> tuple[list[str], int]:
    """Return the column names, and the last line of the header.

    Names may stand under headings that group them, and above a line of units or descriptions.
    """
    names = rows[header]
    later = [line for line in rows if line > header][:_SEARCH]
    below = list(takewhile(lambda line: _is_words(rows[line]), later))
    sample = [rows[line] for line in later[len(below) :] if len(rows[line]) == len(names)]
    if not sample:
        return names, header
    columns = [[cell for cell in cells if cell] for cells in zip(*sample, strict=True)]
    if len(below) > _MOST_LINES_BELOW or any(len(rows[line]) != len(names) for line in below):
        below = []

    last = header
    above = rows.get(header - 1, [])
    if _lacks_names(names, columns):
        if below and any(rows[below[0]][1:]):
            last = below.pop(0)
            complete = all(rows[last][place] for place, cells in enumerate(columns) if cells)
            names = _join(names, rows[last], lower_leads=complete and rows[last][0] != names[0])
        elif len(above) == len(names) and sum(map(bool, above)) > 1:
            names = _join(above, names, lower_leads=True)
        if below and not names[0] and not any(rows[below[0]][1:]):  # pandas' name of the index
            last = below.pop(0)
            names = [rows[last][0], *names[1:]]
    for line in takewhile(lambda line: _describes(rows[line], columns), below):
        last = line
        new = (c for c, name in zip(rows[line], names, strict=True) if c not in ("", name))
        warn(
            "units_line",
            f"Line {line} holds words such as {next(new, '')!r} above numbers. It is taken for "
            "units or descriptions, and left out.",
            "If it holds the names, use "
            f"{reading('header', line)}; if it is data, give it numbers or empty cells.",
        )
    return names, last


def _is_words(cells: list[str]) -> bool:
    return not any(NUMBER_LIKE.fullmatch(cell) or (cell and cell in MISSING) for cell in cells)


def _is_numbers(cells: list[str]) -> bool:
    return all(NUMBER_LIKE.fullmatch(cell) or cell in MISSING for cell in cells)


def _lacks_names(names: list[str], columns: list[list[str]]) -> bool:
    """Whether names are repeated or absent. Row names, which never recur, need none."""
    used = [place for place, name in enumerate(names) if name or columns[place]]
    own = [names[place] for place in used]
    first = columns[used[0]]
    if len(set(first)) == len(first) and not own[0]:
        own = own[1:]
    return "" in own or len(set(own)) < len(own)


def _join(upper: list[str], lower: list[str], lower_leads: bool) -> list[str]:
    """Take the names from the lower line, and put the heading before those that recur."""
    headings: list[str] = []
    for cell in upper:  # a heading spans the empty cells to its right
        headings.append(cell or (headings[-1] if headings else ""))
    spans = Counter(headings)
    uses = Counter(lower)
    names = []
    for own, heading, name in zip(upper, headings, lower, strict=True):
        if not name or name == own or (spans[heading] == 1 and heading and not lower_leads):
            names.append(own)
        else:
            names.append(f"{heading}_{name}" if uses[name] > 1 and heading else name)
    return names


def _describes(cells: list[str], columns: list[list[str]]) -> bool:
    """Whether a line has words above numbers, and is in other ways unlike the rows below it."""
    pairs = [(cell, column) for cell, column in zip(cells, columns, strict=True) if column]
    words = [cell for cell, column in pairs if cell and _is_numbers(column)]
    return (
        any(word[0] not in "0123456789<>≤≥" for word in words)  # 3+ may be a level
        and (len(words) > 1 or not all(cell for cell, _ in pairs))
        and not any(cell in column for cell, column in pairs)
    )


def check_summaries(body: dict[int, list[str]], refuse: bool) -> None:
    """Refuse a row that is plainly a summary, and warn of one that only has the name of one."""
    columns = zip(*body.values(), strict=False)
    first = next(place for place, cells in enumerate(columns) if any(cells))
    found: dict[int, int] = {}
    for place in range(first, min(first + _LABEL_COLUMNS, *map(len, body.values()))):
        distinct = {cells[place] for cells in body.values()}
        labels = {cell for cell in distinct if TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell)}
        found = {line: place for line, cells in body.items() if cells[place] in labels} | found
    if not found:
        return
    uses = Counter(body[line][place] for line, place in found.items())
    # Below the last row of data there are only summaries and footnotes.
    data = {n: cells for n, cells in body.items() if n not in found and sum(map(bool, cells)) > 1}
    end = max(data, default=0)
    seen: set[str] = set()
    for line, place in sorted(found.items()):
        text = body[line][place]
        cells = body[line]
        if text in seen or len(seen) == _MOST_LABELS:
            continue
        seen.add(text)
        alone = uses[text] == 1
        leads = not any(cells[:place])
        among_numbers = bool(data) and _is_numbers([row[place] for row in data.values()])
        above = [row for n, row in data.items() if n < line]
        closing = alone and line > end
        is_total = bool(TOTAL.fullmatch(text))
        plain = (
            (leads and closing and is_total)
            or (leads and among_numbers and (closing or is_total))
            or ((closing or is_total) and _adds_up(cells, above))
        )
        message = f"Line {line}, {text!r}, looks like a summary of other rows. Remove it"
        message += "" if alone else " and the lines like it"
        if plain and refuse:
            raise DataError(f"{message}, or rename it if it is data.")
        if plain or (alone and leads and is_total) or (closing and (leads or is_total)):
            warn("summary_row", f"{message}, or rename it if it is data.")


def _adds_up(cells: list[str], above: list[list[str]]) -> bool:
    """Whether most of a row's numbers are the sums or the means of the rows above."""
    matches = []
    for place, total in enumerate(map(_number, cells)):
        if total is not None:
            numbers = [n for row in above if (n := _number(row[place])) is not None]
            targets = (sum(numbers), sum(numbers) / len(numbers)) if len(set(numbers)) > 2 else ()
            matches.append(any(math.isclose(total, target, rel_tol=1e-4) for target in targets))
    return sum(matches) > len(matches) / 2


def _number(cell: str) -> float | None:
    mark = next((mark for mark in ".," if reads_as_numbers([cell], mark)), None)
    return float(with_point([cell], mark)[0]) if mark else None
