"""The files of SAS, Stata and SPSS, whose values may carry labels."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._common.errors import listing, warn
from ..cells.times import DAY, durations, moments
from .labels import apply_labels, remember_labels
from .options import Options

KINDS = ("sas7bdat", "xport", "dta", "sav")

_FACTS = (
    "readstat_variable_types",
    "original_variable_types",
    "variable_value_labels",
    "variable_measure",
    "missing_ranges",
)
_Clock = tuple[int, dict[str, tuple[str, float]]]

_SAS: _Clock = (
    -3653 * DAY,
    {
        r"TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601(TM|LZ|TZ)": ("duration", 1),
        r"DATETIME|(DATE|MDY)AMPM|NLDATM|DT(DATE|MONYY|WKDATX)|(IS|E|B)8601D[TNZX]": ("moment", 1),
        r"(NL|WEEK|WORD)?DAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|MONYY|YYMON"
        r"|JULIAN|(IS|E|B)8601DA": ("date", DAY),
    },
)
# For each kind of file: the start of its count in seconds since 1970; and for the formats that
# show a time, what it is and the seconds in its unit.
_CLOCKS: dict[str, _Clock] = {
    "sas7bdat": _SAS,
    "xport": _SAS,
    "dta": (
        -3653 * DAY,
        {
            r"%-?t[cC][HhMSs:._]+(am|AM)?": ("duration", 1e-3),
            r"%-?t[cC].*": ("moment", 1e-3),
            r"%-?t?d.*": ("date", DAY),
        },
    ),
    "sav": (
        -141_428 * DAY,
        {
            r"D?TIME": ("duration", 1),
            r"DATETIME|YMDHMS": ("moment", 1),
            r"[AEJS]?DATE|MOYR|QYR|WKYR": ("date", 1),
        },
    ),
}


def read_labelled(kind: str, file: Path, options: Options) -> pd.DataFrame:
    """Return the table, with declared missing values missing, and labelled columns as factors."""
    frame, about = read_stored(kind, file, options.encoding, disable_datetime_conversion=True)
    declared = {}
    if kind == "sav":  # only so does the reader say which values it has made missing
        how = {"metadataonly": True, "user_missing": True}
        declared = read_stored(kind, file, options.encoding, **how)[1].missing_ranges
    columns, left = {}, {}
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
            column, left[name] = apply_labels(column, labels, about.variable_measure.get(name))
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
    start, formats = _CLOCKS[kind]
    for pattern, (meaning, unit) in formats.items():
        if re.fullmatch(rf"({pattern})[\d.]*", shown or "", 0 if kind == "dta" else re.IGNORECASE):
            seconds, name = column.to_numpy(float) * unit, str(column.name)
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
            column = column.astype(float)  # whole numbers with gaps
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

    columns, strays = {}, []
    for raw, column in frame.items():
        faults.clear()
        name, is_text = decode(raw), about.readstat_variable_types[raw] == "string"
        columns[name] = column.map(decode) if is_text else column
        for facts in map(vars(about).get, _FACTS):
            if facts and raw in facts:
                facts[name] = decode(facts[raw])
        strays += [name] if faults else []
    if strays and len(frame):
        warn(
            f"The text in {listing(strays)} is not all in the encoding that was expected. If it "
            "looks garbled, give read_table the right encoding=."
        )
    return pd.DataFrame(columns)
