"""Where the column names stand in a grid of cells, and which lines belong to them."""

from collections import Counter
from itertools import takewhile

from ...._common.errors import DataError, warn
from ...cells.text import MISSING, NUMBER_LIKE

_SEARCH = 50
_MOST_LINES_BELOW = 2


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
    if all(NUMBER_LIKE.fullmatch(cell) or cell in MISSING for cell in rows[header]):
        raise DataError(f"Line {header} holds numbers where the column names belong. Add a header.")
    return header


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

    last, above = header, rows.get(header - 1, [])
    if _lacks_names(names, columns):
        if below and any(rows[below[0]][1:]):
            last = below.pop(0)
            complete = all(
                name or not cells for name, cells in zip(rows[last], columns, strict=True)
            )
            names = _join(names, rows[last], lower_leads=complete and rows[last][0] != names[0])
        elif len(above) == len(names) and sum(map(bool, above)) > 1:
            names = _join(above, names, lower_leads=True)
        if below and not names[0] and not any(rows[below[0]][1:]):  # pandas' name of the index
            last = below.pop(0)
            names = [rows[last][0], *names[1:]]
    for line in takewhile(lambda line: _describes(rows[line], columns), below):
        last = line
        example = next(
            (c for c, name in zip(rows[line], names, strict=True) if c not in ("", name)), ""
        )
        warn(
            f"Line {line} holds words such as {example!r} above numbers. It is taken for units or "
            "descriptions, and left out. If it holds the names, use "
            f"read_table(path, header={line}); if it is data, give it numbers or empty cells."
        )
    return names, last


def _is_words(cells: list[str]) -> bool:
    return not any(NUMBER_LIKE.fullmatch(cell) or (cell and cell in MISSING) for cell in cells)


def _lacks_names(names: list[str], columns: list[list[str]]) -> bool:
    """Whether names are repeated or absent. Row names, which never recur, need none."""
    own = [name for name, cells in zip(names, columns, strict=True) if name or cells]
    first = next(cells for name, cells in zip(names, columns, strict=True) if name or cells)
    if len(set(first)) == len(first) and not own[0]:
        own = own[1:]
    return "" in own or len(set(own)) < len(own)


def _join(upper: list[str], lower: list[str], lower_leads: bool) -> list[str]:
    """Take the names from the lower line, and put the heading before those that recur."""
    headings: list[str] = []
    for cell in upper:  # a heading spans the empty cells to its right
        headings.append(cell or (headings[-1] if headings else ""))
    spans, uses = Counter(headings), Counter(lower)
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
    words = [
        cell
        for cell, column in pairs
        if cell and all(NUMBER_LIKE.fullmatch(other) or other in MISSING for other in column)
    ]
    return (
        any(word[0] not in "0123456789<>≤≥" for word in words)  # 3+ may be a level
        and (len(words) > 1 or not all(cell for cell, _ in pairs))
        and not any(cell in column for cell, column in pairs)
    )
