"""What text in a cell means: a number, a missing value, a code, a date or a level."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..._common import Floats

MISSING = frozenset(["", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!"])
LOGICAL = {
    spell(str(value)): value for value in (True, False) for spell in (str, str.upper, str.lower)
}

NUMBER_LIKE = re.compile(r"[-+−($€£]*\s?[.,]?\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?\s?[%€)-]?")
"""Text that a person would read as a number, whether or not a program can."""

DATE_LIKE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4})"
    r"([ T:]\d\d?:\d\d.*)?|(-?\d+ days?,? )?[-+]?\d+:\d\d:\d\d(\.\d+)?( ?[AaPp][Mm])?"
)
CLOCK_LIKE = re.compile(r"\d+:[0-5]\d( ?[AaPp][Mm])?")
"""A time of day or a duration, unless it is a ratio."""

TOTAL = re.compile(
    r"(?!ALL$)(?i:((grand |sub-? ?|overall )?(totals?|sum|mean|average)|\w+ (sub)?total|all|overall"
    r"|summe|gesamt)( (of|for|all|patients|subjects|groups|sites)\b.*)?( ?\(.*\))? ?[:*]?)"
)
"""What people call a row that sums up others. ALL is a leukaemia."""

_GROUPING = {".": ",'’ \xa0\u202f", ",": ".'’ \xa0\u202f"}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(([0-9]+|[1-9][0-9]{{0,2}}([{groups}][0-9]{{3}})+)([{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"([eE][-+]?[0-9]+)?|[-+]?[Ii]nf"
    )
    for mark, groups in _GROUPING.items()
}
_CODE = re.compile(r"\n(0\d+|[-+]?\d{16,})\n")
_ANSWERS = re.compile(r"(0|[1-9]\d?)(, ?[1-9]\d?)*")
_MOST_ANSWERS = 20
_INVISIBLE = dict.fromkeys(map(ord, "\xad\u200b\u200e\u200f\u2060\ufeff"))
_ON_THE_LINE = re.compile("[^²³¹¼-¾\u2070-\u209f]+")  # 10² is not 102


def reads_as_numbers(cells: Sequence[str], decimal: str) -> bool:
    return all(map(_NUMBER[decimal].fullmatch, cells))


def with_point(cells: Sequence[str], decimal: str) -> list[str]:
    """Spell numbers as Python does."""
    table = str.maketrans({decimal: ".", "−": "-"} | dict.fromkeys(_GROUPING[decimal], ""))
    return "\n".join(cells).translate(table).split("\n") if cells else []


def has_codes(numbers: Iterable[str]) -> bool:
    """Whether a cell has a leading zero, or more digits than a float holds."""
    return bool(_CODE.search("\n" + "\n".join(numbers) + "\n"))


def merges(cells: Sequence[str], numbers: Floats) -> bool:
    """Whether the cells spell one of their `numbers` in two ways, as 1.10 and 1.1, or 1E2 and 100.

    Among values that seldom recur, 5.0 beside 5 is no label. Neither is a rounded -0.0.
    """
    spellings = set(cells)
    n_numbers = len(np.unique(numbers))
    if len(spellings) == n_numbers:
        return False
    spellings = {cell.lstrip("-") if float(cell) == 0 else cell for cell in spellings}
    if n_numbers > len(cells) / 2:
        spellings = {cell.removesuffix(".0") for cell in spellings}
    return len(spellings) > n_numbers


def lists_answers(cells: Iterable[str]) -> bool:
    """Whether the cells tick some of a few numbered answers, as 1,3 does, and are not halves."""
    distinct = set(cells)
    if not all(map(_ANSWERS.fullmatch, distinct)):
        return False
    ticks = [[int(part) for part in cell.split(",")] for cell in distinct]
    later = {answer for ticked in ticks for answer in ticked[1:]}
    return (
        not later <= {5, 25, 75}
        and all(len(set(ticked)) == len(ticked) for ticked in ticks)
        and len(set().union(*ticks)) <= _MOST_ANSWERS
    )


def label(value: Any) -> str:
    """Spell a level. A number is spelt alike whatever its type."""
    if isinstance(value, str | int | np.integer) or not isinstance(value, Real):
        return str(value).strip()
    number = float(value) + 0.0  # which turns -0.0 into 0.0
    return str(int(number)) if 1e15 <= abs(number) < 1e22 else f"{number:.15g}"


def alphabetical(text: str) -> tuple[str, str]:
    """Sort as R does in most locales: by letter first, and only then by case."""
    return text.casefold(), text.swapcase()


def plain_form(text: str) -> str:
    """Return the one spelling that stands for all Unicode forms of a text."""
    if text.isascii():
        return text
    visible = text.translate(_INVISIBLE)
    return _ON_THE_LINE.sub(lambda part: unicodedata.normalize("NFKC", part[0]), visible).strip()


def same_level(text: str, levels: Collection[str]) -> str:
    """Return the level that is `text` in some Unicode form, or else `text` itself."""
    key = plain_form(text)
    return text if text in levels else next((s for s in levels if plain_form(s) == key), text)


def one_form(texts: list[str]) -> list[str]:
    """Compose accents. Spell plainly the numbers, and texts that occur in several forms."""
    if all(map(str.isascii, texts)):
        return texts
    composed = [unicodedata.normalize("NFC", text) for text in texts]
    plain = list(map(plain_form, composed))
    first = dict(zip(plain, composed, strict=True))
    mixed = {key for key, text in zip(plain, composed, strict=True) if first[key] != text} | {""}
    mixed |= set(filter(_NUMBER["."].fullmatch, plain))
    return [key if key in mixed else text for key, text in zip(plain, composed, strict=True)]
