"""Dates and durations, which files store as counts of seconds or days."""

from typing import Any

import numpy as np

from ..._common.errors import warn
from ..._common.types import Floats

DAY = 86_400

_YEAR_1, _YEAR_10000 = -719_162 * DAY, 2_932_897 * DAY  # in seconds since 1970


def moments(seconds: Floats, name: str) -> Any:
    """Return seconds since 1970 as datetime64."""
    return _microseconds(seconds, _YEAR_1, _YEAR_10000, name).view("M8[us]")


def durations(seconds: Floats, name: str) -> Any:
    """Return seconds as timedelta64."""
    return _microseconds(seconds, -_YEAR_10000, _YEAR_10000, name).view("m8[us]")


def _microseconds(seconds: Floats, least: int, limit: int, name: str) -> Any:
    known = (least <= seconds) & (seconds < limit)
    if len(lost := np.flatnonzero(np.isfinite(seconds) & ~known)):
        warn(
            f"Column {name!r} holds times beyond the years 1 to 9999, first in row {lost[0] + 1}. "
            "They are read as missing. Correct them, or save the column as plain numbers."
        )
    fraction, whole = np.modf(np.where(known, seconds, 0))
    counts = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return np.where(known, counts, np.iinfo(np.int64).min)  # which is NaT
