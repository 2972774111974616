"""Lines of a grid that begin with '#', which may be comments or data."""

import re

from ...._common import warn

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")


def marked_lines(rows: dict[int, list[str]]) -> list[int]:
    """Return the lines that begin with '#', unless that is how the first column is written."""
    marked = [
        line
        for line, cells in rows.items()
        if cells[0].startswith("#") and not (_SPREADSHEET_ERROR.fullmatch(cells[0]) and cells[1:])
    ]
    n_labels = sum(_is_label(rows[line]) for line in marked)
    return marked if n_labels < len(rows) - len(marked) - 1 else []


def _is_label(cells: list[str]) -> bool:
    """Whether the line could be a row whose first cell is a label, such as #12."""
    return " " not in cells[0] and any(cells[1:])


def without_comments(
    rows: dict[int, list[str]], marked: list[int], width: int
) -> dict[int, list[str]]:
    """Leave out the `marked` lines that cannot be rows of the table, and warn of the others."""
    kept = [n for n in marked if len(rows[n]) == width and (width == 1 or any(rows[n][1:]))]
    if kept:
        warn(
            "comment_row",
            f"Line {kept[0]} begins with '#' but has all the table's cells, so it is kept as data.",
            "Remove such lines if they are comments, or remove their '#' if they are data.",
        )
    comments = set(marked) - set(kept)
    return {line: cells for line, cells in rows.items() if line not in comments}
