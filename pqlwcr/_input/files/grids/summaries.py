"""Rows that sum up other rows, and must not pass for data."""

import math
import re
from collections import Counter

from ...._common.errors import DataError, warn
from ...cells.text import MISSING, NUMBER_LIKE, TOTAL, reads_as_numbers, with_point

_STATISTIC = re.compile(r"(?i)(all|median|sd|std\.?( ?dev\.?)?|count|min(imum)?|max(imum)?):?")
_LABEL_COLUMNS = 3
_MOST_LABELS = 20


def check_summaries(body: dict[int, list[str]], refuse: bool) -> None:
    """Refuse a row that is plainly a summary, and warn of one that only has the name of one."""
    first = next(
        place for place, cells in enumerate(zip(*body.values(), strict=False)) if any(cells)
    )
    found: dict[int, int] = {}
    for place in range(first, min(first + _LABEL_COLUMNS, *map(len, body.values()))):
        distinct = {cells[place] for cells in body.values()}
        if labels := {
            cell for cell in distinct if TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell)
        }:
            found = {line: place for line, cells in body.items() if cells[place] in labels} | found
    if not found:
        return
    uses = Counter(body[line][place] for line, place in found.items())
    # Below the last row of data there are only summaries and footnotes.
    data = {n: cells for n, cells in body.items() if n not in found and sum(map(bool, cells)) > 1}
    end = max(data, default=0)
    seen: set[str] = set()
    for line, place in sorted(found.items()):
        text, cells = body[line][place], body[line]
        if text in seen or len(seen) == _MOST_LABELS:
            continue
        seen.add(text)
        alone, leads = uses[text] == 1, not any(cells[:place])
        among_numbers = bool(data) and all(
            row[place] in MISSING or NUMBER_LIKE.fullmatch(row[place]) for row in data.values()
        )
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
            warn(f"{message}, or rename it if it is data.")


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
