"""What a column's value labels make of it. The labels alone decide, and never the rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import listing, warn
from ..cells.text import MISSING, has_codes, label, merges, reads_as_numbers, with_point

LABELS = "value_labels"
"""The key in a frame's `attrs` for the labels of columns that stay numbers, by column and value."""

_NO_ANSWER = re.compile(r"-.*|9+\d?|[78]|([5-8])\1+")  # the codes that surveys keep for it
_FEW_NUMERALS = 10


def apply_labels(
    column: pd.Series, labels: Mapping[Any, str], measure: str | None
) -> tuple[pd.Series, dict[Any, str]]:
    """Return the column as a factor or as numbers, and the labels that the numbers still have.

    `measure` is what SPSS calls the column: "nominal", "ordinal" or "scale".
    """
    numerals = _numerals(labels)
    recoded = {code: number for code, number in numerals.items() if code != number}
    if recoded:  # Stata's encode numbers the marks for a missing value too
        recoded |= {code: np.nan for code, text in labels.items() if text in MISSING}
    words = {c: text for c, text in labels.items() if c not in numerals and c not in recoded}
    answers = {code: words[code] for code in sorted(words) if not _NO_ANSWER.fullmatch(label(code))}
    unlabelled = set(column.dropna().unique()) - set(labels)
    is_measured = len(numerals) > _FEW_NUMERALS
    # Where labels name other numbers than the codes, a word such as 90+ has no number to stand for.
    is_factor = bool(answers) if recoded else not is_measured and _are_categories(answers, measure)
    if is_factor:
        if doubtful := unlabelled | set(numerals if is_measured else ()):
            _warn(column, "is a factor by its labels, but has no words for the codes", doubtful)
        return as_levels(column, sorted({*labels, *unlabelled}), labels, measure == "ordinal"), {}
    if recoded and unlabelled:
        _warn(column, "holds the numbers that its labels name, beside the bare codes", unlabelled)
    return column.map(lambda code: recoded.get(code, code)) if recoded else column, words


def _warn(column: pd.Series, fault: str, codes: set[Any]) -> None:
    warn(
        f"Column {column.name!r} {fault} {listing([label(code) for code in sorted(codes)])}. "
        "To read every value as it is stored, use read_table(path, labels=False)."
    )


def _numerals(labels: Mapping[Any, str]) -> dict[Any, float]:
    """Return the numbers that labels spell: 34, or one of many such as 34 years, but not 007."""
    unit, uses = Counter(text.lstrip("0123456789.,") for text in labels.values()).most_common(1)[0]
    if uses > _FEW_NUMERALS and unit.startswith(" "):
        labels = {code: text.removesuffix(unit) for code, text in labels.items()}
    found = {m: [c for c, text in labels.items() if reads_as_numbers([text], m)] for m in ".,"}
    mark = max(found, key=lambda mark: len(found[mark]))
    spelt = with_point([labels[code] for code in found[mark]], mark)
    numbers = np.array(spelt, float)
    are_ids = has_codes(spelt) or merges(spelt, numbers)
    return {c: n for c, n in zip(found[mark], numbers, strict=True) if c == n or not are_ids}


def _are_categories(labels: Mapping[Any, str], measure: str | None) -> bool:
    """Whether the labels, in the order of their codes, name categories and not points on a scale.

    Such points are the ends and the middle of a scale that starts at 0 or 1, or "89 or older".
    """
    codes = list(labels)
    if len(codes) < 2:
        return False
    if measure == "nominal" or isinstance(codes[0], str) or len(codes) > 3:
        return True
    if any(high - low <= 1 for low, high in pairwise(codes)):
        return True
    return codes[0] > 1 and not any(label(code) in text for code, text in labels.items())


def as_levels(
    column: pd.Series, codes: Sequence[Any], labels: Mapping[Any, str], ordered: bool
) -> pd.Series:
    """Return a factor with a level for each of `codes`. Those that share a label stay apart."""
    texts = {code: label(code) for code in codes} | {c: text.strip() for c, text in labels.items()}
    uses = Counter(texts.values())
    levels = [texts[c] if uses[texts[c]] == 1 else f"{texts[c]} ({label(c)})" for c in codes]
    places = pd.Index(codes).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(places, pd.Index(levels), ordered), name=column.name)


def remember_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> None:
    """Keep the labels with the frame, so that a fit which takes them for numbers can say so."""
    spelt = {
        name: {label(value): text for value, text in own.items() if not isinstance(value, str)}
        for name, own in labels.items()
        if own
    }
    if spelt:
        frame.attrs[LABELS] = spelt
