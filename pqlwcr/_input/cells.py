"""What text in a cell means: a number, a missing value, a code or a date."""

import re
from collections.abc import Sequence

MISSING = frozenset(["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!"])
LOGICAL = {
    spell(str(value)): value for value in (True, False) for spell in (str, str.upper, str.lower)
}

NUMBER_LIKE = re.compile(r"[-+−($€£]*\s?[.,]?\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?\s?[%€)-]?")
"""Text that a person would read as a number, whether or not a program can."""

DATE_LIKE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4})"
    r"([ T:]\d\d?:\d\d.*)?"
)

_GROUPING = {".": ",'’ \xa0\u202f", ",": ".'’ \xa0\u202f"}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(([0-9]+|[1-9][0-9]{{0,2}}([{groups}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][-+]?[0-9]+)?|[-+]?[Ii]nf"
    )
    for mark, groups in _GROUPING.items()
}
_CODE = re.compile(r"0\d+|[-+]?\d{16,}")


def reads_as_numbers(cells: Sequence[str], decimal: str) -> bool:
    return all(map(_NUMBER[decimal].fullmatch, cells))


def with_point(cells: Sequence[str], decimal: str) -> list[str]:
    """Spell numbers as Python does."""
    table = str.maketrans({decimal: ".", "−": "-"} | dict.fromkeys(_GROUPING[decimal], ""))
    return "\n".join(cells).translate(table).split("\n") if cells else []


def has_codes(numbers: Sequence[str]) -> bool:
    """Whether reading the cells as numbers could merge labels: 007 with 7, or 1.10 with 1.1."""
    spellings = set(numbers)
    decimals = [cell.rstrip("0") for cell in spellings if "." in cell and "e" not in cell.lower()]
    return any(map(_CODE.fullmatch, spellings)) or len(set(decimals)) < len(decimals)
