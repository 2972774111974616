"""The files of SAS, Stata and SPSS. A column's value labels decide its type, and never its rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._common import listing, warn
from ..._common.language import reading
from ..cells.precision import DAY, durations, moments
from ..cells.text import MISSING, has_codes, label, merges, reads_as_numbers, with_point
from .options import Options

LABELS = "value_labels"
"""The key in a frame's `attrs` for the labels of columns that stay numbers, by column and value."""

_NO_ANSWER = re.compile(r"-.*|9+\d?|[78]|([5-8])\1+")  # the codes that surveys keep for it
_CATEGORY = re.compile(  # words that are no point on a scale, perhaps after their code
    r"(?i)\W*\d*\W*(yes|no|true|false|ja|nein|oui|non|s[ií]|(fe)?male|(wo)?m[ae]n|boy|girl"
    r"|cases?|controls?|placebo|(un)?(treated|exposed)|treatment|intervention|alive|dead|died)\W*"
)
_FEW_NUMERALS = 10

# The usual formats of times, with what each shows and the seconds in its unit. In any other
# format a time stays the number that is stored, on which a fit may rely.
_SAS_TIMES = {
    r"TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM": ("duration", 1),
    r"DATETIME|(DATE|MDY)AMPM|DTDATE|(IS|E|B)8601DT|B8601DN": ("moment", 1),
    r"DATE|WEEKDAT[EX]|(DDMM|MMDD)YY[BCDNPS]?|YYMMDD[BDNPS]?|(IS|E|B)8601DA": ("date", DAY),
}
_STATA_TIMES = {
    r"%tcHH:MM(:SS)?": ("duration", 1e-3),
    r"%t[cC]": ("moment", 1e-3),
    r"%t?d|%tdD_m_Y|%tdCCYY-NN-DD": ("date", DAY),
}
_SPSS_TIMES = {
    r"D?TIME": ("duration", 1),
    r"DATETIME|YMDHMS": ("moment", 1),
    r"[AEJS]?DATE": ("date", 1),
}
_TIMES: dict[str, Mapping[str, tuple[str, float]]] = {"dta": _STATA_TIMES, "sav": _SPSS_TIMES}


def read_labelled(kind: str, file: Path, options: Options) -> pd.DataFrame:
    """Return the table, with declared missing values missing, and labelled columns as factors."""
    frame, about = read_stored(kind, file, options.encoding, disable_datetime_conversion=True)
    declared = {}
    if kind == "sav":  # only so does the reader say which values it has made missing
        how = {"metadataonly": True, "user_missing": True}
        declared = read_stored(kind, file, options.encoding, **how)[1].missing_ranges
    columns = {}
    left = {}
    for name, column in frame.items():
        is_text = about.readstat_variable_types[name] == "string"
        labels = {
            code: text.strip()
            for code, text in about.variable_value_labels.get(name, {}).items()
            if text.strip() and _is_value(code, is_text, declared.get(name, []))
        }
        times = None if is_text else _times(column, about.original_variable_types[name], kind)
        if times is not None:
            column = times
        elif labels and options.labels:
            column, left[name] = _apply_labels(column, labels, about.variable_measure.get(name))
        columns[name] = column
    frame = pd.DataFrame(columns)
    remember_labels(frame, left)
    return frame


def _is_value(code: Any, is_text: bool, declared: list[dict[str, Any]]) -> bool:
    """Whether a code is no mark of a missing value. Stata's marks are letters among numbers."""
    if isinstance(code, str) != is_text or code == "" or pd.isna(code):
        return False
    return not any(span["lo"] <= code <= span["hi"] for span in declared)


def _times(column: pd.Series, shown: str | None, kind: str) -> pd.Series | None:
    """Return the column as dates, moments or durations, if its format shows it as such."""
    start = (-141_428 if kind == "sav" else -3653) * DAY  # 14 October 1582, or 1 January 1960
    for pattern, (meaning, unit) in _TIMES.get(kind, _SAS_TIMES).items():
        if re.fullmatch(rf"({pattern})[\d.]*", shown or ""):
            seconds = column.to_numpy(float) * unit
            name = str(column.name)
            if meaning == "duration":
                return pd.Series(durations(seconds, name))
            times = moments(seconds + start, name)
            return pd.Series(times.astype("M8[D]").astype(object) if meaning == "date" else times)
    return None


def read_stored(kind: str, file: Path, encoding: str | None, **how: bool) -> tuple[Any, Any]:
    """Return the values as they are stored, and what the file says about its columns."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    try:
        frame, about = read(str(file), encoding=encoding, **how)
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if not re.search("encoding|codec|character set", str(error)):
            raise
        # The reader does not know the name, or met a stray byte. Latin-1 hands over the bytes.
        frame, about = read(str(file), encoding="ISO-8859-1", **how)
        frame = _decoded(frame, about, encoding)
    columns = {}
    for name, column in frame.items():
        stored = about.readstat_variable_types[name]
        if stored == "string":
            column = column.mask(column == "")
        elif column.dtype == object and pd.api.types.infer_dtype(column) in ("integer", "empty"):
            column = column.astype(float)  # whole numbers with missing values
        is_single = stored == "float" and column.dtype == float
        columns[name] = column.astype(np.float32) if is_single else column
    return pd.DataFrame(columns), about


def _decoded(frame: Any, about: Any, encoding: str | None) -> pd.DataFrame:
    """Decode the text of a table, and of `about` in place."""
    faults: list[str] = []

    def decode(item: Any) -> Any:
        if isinstance(item, dict):
            return {decode(key): decode(value) for key, value in item.items()}
        if not isinstance(item, str) or max(item, default="") > "\xff":  # Stata's long texts
            return item
        stored = item.encode("latin-1")
        try:
            return stored.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            faults.append(item)
            return stored.decode(encoding or "cp1252", "backslashreplace")

    columns = {}
    strays = []
    for raw, column in frame.items():
        faults.clear()
        name = decode(raw)
        is_text = about.readstat_variable_types[raw] == "string"
        columns[name] = column.map(decode) if is_text else column
        for facts in vars(about).values():
            if isinstance(facts, dict) and raw in facts:
                facts[name] = decode(facts[raw])
        strays += [name] if faults else []
    if strays and len(frame):
        warn(
            "encoding",
            f"The text in {listing(strays)} is not all in the encoding that was expected.",
            "If it looks garbled, give read_table the right encoding=.",
            terms=strays,
        )
    return pd.DataFrame(columns)


def _apply_labels(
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
    answers = {c: text for c, text in sorted(words.items()) if _is_answer(c, text)}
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
    if not is_measured:  # a few numbers, such as stages or doses, may be meant as levels
        words |= {number: labels[code] for code, number in numerals.items()}
    return column.map(lambda code: recoded.get(code, code)) if recoded else column, words


def _is_answer(code: Any, text: str) -> bool:
    return not _NO_ANSWER.fullmatch(label(code)) or bool(_CATEGORY.fullmatch(text))


def _warn(column: pd.Series, fault: str, codes: set[Any]) -> None:
    warn(
        "value_labels",
        f"Column {column.name!r} {fault} {listing([label(code) for code in sorted(codes)])}.",
        f"To read every value as it is stored, use {reading('labels', False)}.",
        terms=[str(column.name)],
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
    are_neighbours = any(high - low <= 1 for low, high in pairwise(codes))
    if are_neighbours or any(map(_CATEGORY.fullmatch, labels.values())):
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
    for name, own in labels.items():
        if spelt := {label(code): text for code, text in own.items() if not isinstance(code, str)}:
            frame.attrs.setdefault(LABELS, {})[name] = spelt
