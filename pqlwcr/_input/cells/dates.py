"""Dates and durations, as people and programs spell them, in days."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._common import Floats
from .precision import DAY
from .text import MISSING

_DURATION = re.compile(
    r"(?=.)(?:(?P<days>-?\d+(?:\.\d+)?) days?,? ?)?"
    r"(?:(?P<sign>[-+]?)(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?))?"
)
_DATE_AND_CLOCK = re.compile(r"(.*?)(?:,?[ T:](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?))?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_ORDERS = {
    "year first": ("%Y %m %d",),
    "day first": ("%d %m %Y",),
    "month first": ("%m %d %Y",),
    "month by name": ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d"),
}
_EPOCH = pd.Timestamp(0, unit="s", tz="UTC")


def readings_in_days(texts: Sequence[str]) -> dict[str, Floats]:
    """Return each way in which all the texts are durations or dates, under a name for that way.

    Dates count from 1970, as in R. A year of two digits is not read, as its century is unknown.
    """
    known = np.array([text not in MISSING for text in texts], bool)
    readings = {}
    for name, days in _readings([text for text in texts if text not in MISSING]).items():
        if not np.isnan(days).any():
            readings[name] = np.full(len(texts), np.nan)
            readings[name][known] = days
    return readings


def in_days(texts: Sequence[str]) -> Floats | None:
    """Return dates or durations in days, or None unless they can be read in just one way."""
    found = list(readings_in_days(texts).values())
    agree = all(np.array_equal(found[0], other, equal_nan=True) for other in found)
    return found[0] if found and agree else None


def _readings(texts: list[str]) -> dict[str, Floats]:
    durations = [match for text in texts if (match := _DURATION.fullmatch(text))]
    if len(durations) == len(texts):
        return {"duration": np.array(list(map(_duration, durations)))}
    is_iso = all(map(_ISO_DATE.match, texts))  # which may go on with a time zone
    if is_iso and not np.isnan(days := _since_1970(texts, "ISO8601")).any():
        return {"year first": days}
    split = [match.groups() for text in texts if (match := _DATE_AND_CLOCK.fullmatch(text))]
    if len(split) < len(texts):
        return {}
    dates = [" ".join(re.findall(r"\d+|[^\W\d]+", date)) for date, _ in split]
    clocks = _since_1970([f"1970-01-01 {clock or '0:00'}" for _, clock in split], "mixed")
    return {
        order: clocks + np.fmax.reduce([_since_1970(dates, form) for form in forms])
        for order, forms in _ORDERS.items()
    }


def _duration(match: re.Match[str]) -> float:
    """The sign of the days does not reach the hours: -1 days +22:00:00 is two hours back."""
    days, hours, minutes, seconds = (
        float(match[part] or 0) for part in ("days", "hours", "minutes", "seconds")
    )
    sign = -1 if match["sign"] == "-" else 1
    return days + sign * (3600 * hours + 60 * minutes + seconds) / DAY


def _since_1970(texts: list[str], form: str) -> Floats:
    moments = pd.to_datetime(pd.Series(texts), format=form, errors="coerce", utc=True)
    return ((moments - _EPOCH) / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
