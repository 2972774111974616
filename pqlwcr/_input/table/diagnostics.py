"""Signs that the levels of a column are not what its user takes them for."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ..._common import Ints, listing
from ..cells.text import CLOCK_LIKE, MISSING, NUMBER_LIKE, lists_answers, reads_as_numbers

FEW_LEVELS = 10

Source = Literal["text", "labels", "categorical"]
"""What held the levels. "labels" is a categorical that has words for some of its numbers."""

_GRADE = re.compile(r"[>≥]?=? ?\d.*|[<≤].*")  # 3+, 7p, 1-2 or >5, rather than a word such as n.d.
_NO_LEVEL = ("<", "≤", "#")  # a limit of detection, or a spreadsheet's error
_SLIPS = re.compile(
    r"[\u0300-\u036f]|[\s_-](?<=[^\W\d].)[\s_-]*(?=\w)|\s(?<=\d.)|[.,;:!]+(?=\0)|\.(?<=\d.)0(?=\0)"
)
_NO_EVENT = re.compile(
    r"(?i)\W*\d*\W*((no|not|never|without|n|f|false)\b|non|un\w+ed\b|.*\b(free|controls?)\b"
    r"|(ctrl|neg|negative|absent|normal|healthy|well|alive|living|surviv\w+|censored|benign"
    r"|placebo|nein)\b)"
)


def quoted(name: str) -> str:
    """Spell a column's name as a formula needs it."""
    is_word = name in ("TRUE", "True", "FALSE", "False", "NULL", "None")
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) and not is_word else f"`{name}`"


def judge_levels(
    levels: Sequence[str], codes: Ints, index: pd.Index, name: str, source: Source
) -> tuple[str | None, str | None]:
    """Return a doubt and a caution about levels, most of which look like numbers or times.

    A few levels that recur are a factor. So is any categorical, but for many numbers among labels.
    """
    counts = dict(zip(levels, np.bincount(codes + 1, minlength=len(levels) + 1)[1:], strict=True))
    known = [level for level in levels if counts[level] and level not in MISSING]
    few = len(known) <= FEW_LEVELS
    wanted = f"Write factor({quoted(name)}) if each value is to be a level"
    if source == "text" and known and all(map(CLOCK_LIKE.fullmatch, known)):
        hours = {int(level.partition(":")[0]) for level in known}
        if hours == {1} or min(hours) > 24:  # titres, or shares such as 70:30
            return None, None
        advice = "holds clock times. Turn it into a number, such as hours"
        return (None, f"{advice}. {wanted}") if few else (advice, None)
    odd = _odd_levels(known, counts)
    if not odd or (source == "categorical" and few):
        return None, None

    row = int(np.isin(codes, np.flatnonzero(np.isin(np.array(levels, object), odd))).argmax())
    where = f"{levels[codes[row]]!r} in row {row + 1} (index {index[row]})"
    doubt = f"looks numeric, but holds {where}. Replace such cells by numbers or by missing values"
    if 1 < len(odd) <= FEW_LEVELS:
        doubt = doubt.replace("such cells", f"such cells ({listing(odd)})")
    if answers := lists_answers(known):
        doubt = f"lists several answers in a cell, as {where}. Give each answer a column"
    is_factor = few and all(counts[level] > 1 for level in odd)
    if is_factor and answers:
        return None, None
    spoilt = all(s.startswith(_NO_LEVEL) or reads_as_numbers([s], ",") for s in odd)
    if (source == "text" and (spoilt or not is_factor)) or (source == "labels" and not few):
        return doubt, None
    words = [s for s in odd if NUMBER_LIKE.fullmatch(s) or not _GRADE.fullmatch(s)]
    if words or (source == "text" and any(counts.get(mark) for mark in MISSING)):
        return None, f"is fitted as a factor. It {doubt}. {wanted}"
    return None, None


def _odd_levels(known: list[str], counts: dict[str, int]) -> list[str]:
    """Return the levels that keep a column from being numeric, if most of it looks numeric."""
    numeric = {level for level in known if NUMBER_LIKE.fullmatch(level)}
    if not numeric:
        return []
    limits = [level for level in known if NUMBER_LIKE.fullmatch(level.lstrip("<>=≤≥ "))]
    by_rows = sum(counts[level] for level in limits) >= sum(counts[level] for level in known) / 2
    if not (by_rows or len(numeric) > max(5, len(known) / 2)):
        return []
    words = [level for level in known if level not in numeric]
    return words or [s for s in known if "," in s or not reads_as_numbers([s], ".")]


def typed_two_ways(levels: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the pairs that differ only in case, accents, spacing or a closing mark."""
    joined = "".join(level.replace("\0", "") + "\0" for level in levels)  # ids may be many
    keys = _SLIPS.sub("", unicodedata.normalize("NFD", joined.casefold().replace("’", "'")))
    first: dict[str, str] = {}
    for level, key in zip(levels, keys.split("\0"), strict=False):
        if (other := first.setdefault(key, level)) != level and key:
            yield other, level


def is_reversed(first: str, event: str) -> bool:
    """Whether the event is by its name the absence of one, as Control is beside Case."""
    negations = [prefix + first.casefold() for prefix in ("un", "in", "im", "dis")]
    return event.casefold() in negations or bool(
        _NO_EVENT.match(event) and not _NO_EVENT.match(first)
    )
