"""One of R's vectors as a column, by what its class and attributes say."""

from datetime import UTC
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...._common.errors import warn
from ...cells.times import DAY, durations, moments
from .objects import INTEGER, LIST, LOGICAL, NA_INTEGER, REAL, STRINGS, Vector

# The seconds in each slot of lubridate's periods.
_PERIOD = {"year": 365.25 * DAY, "month": 365.25 * DAY / 12, "day": DAY, "hour": 3600, "minute": 60}


def read_column(vector: Vector, name: str) -> Any:
    classes, values = vector.classes, vector.values
    if "POSIXlt" in classes:
        return _clock_times(vector, name)
    if vector.kind == LIST:
        return pd.Series([[getattr(item, "values", None)] for item in values], dtype=object)
    if "factor" in classes:
        # addNA() makes a level of the missing values.
        levels = vector.attribute("levels")
        absent = "<NA>" if "NA" in levels else "NA"
        merged, names = pd.factorize(pd.Index([absent if s is None else s for s in levels]))
        codes = np.r_[-1, merged][np.maximum(values, 0)]
        return pd.Categorical.from_codes(codes, names, "ordered" in classes)
    if "integer64" in classes:
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if vector.kind == LOGICAL:
        return pd.arrays.BooleanArray(values != 0, values == NA_INTEGER)
    if vector.kind == INTEGER:
        values = pd.arrays.IntegerArray(values, values == NA_INTEGER)
    elif vector.kind == REAL:
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
    column = pd.Series(values, dtype="string" if vector.kind == STRINGS else None)
    # As numbers, times would pass for covariates.
    if "Date" in classes:
        return moments(_floats(column) * DAY, name)
    if "POSIXct" in classes:
        return _in_zone(moments(_floats(column), name), vector, name)
    if "Period" in classes:
        slots = sum(unit * np.array(vector.attribute(slot)) for slot, unit in _PERIOD.items())
        return durations(_floats(column) + slots, name)
    if codes := vector.attribute("na_values"):
        column = column.mask(column.isin(codes))
    if limits := vector.attribute("na_range"):
        column = column.mask(column.between(*limits).fillna(False))
    return column


def _floats(column: pd.Series) -> Any:
    return column.astype(float).to_numpy()


def _in_zone(instants: Any, vector: Vector, name: str) -> Any:
    """Return the times that R prints: those of the column's zone, or else of this computer's."""
    zone = "".join(vector.attribute("tzone")[:1])
    if zone in ("UTC", "GMT"):
        return instants
    try:
        if zone:
            times = pd.Series(instants).dt.tz_localize(UTC).dt.tz_convert(ZoneInfo(zone))
            str(times.agg(["min", "max"]))  # the local time may lie beyond the year 9999
            return times
        local = [t and t.replace(tzinfo=UTC).astimezone() for t in instants.tolist()]
        return np.array([t and t.replace(tzinfo=None) for t in local], instants.dtype)
    except (LookupError, ValueError, OverflowError, OSError, NotImplementedError):
        warn(f"The times in column {name!r} cannot be had in its zone {zone!r}. They are in UTC.")
        return instants


def _clock_times(vector: Vector, name: str) -> Any:
    fields = dict(zip(vector.attribute("names"), vector.values, strict=True))
    year, month, day, hour, minute, second = (
        _floats(read_column(fields[key], name))
        for key in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64)  # R counts from 1900
    days = months.astype("M8[M]").astype("M8[D]").astype(float) + day - 1
    return moments(days * DAY + hour * 3600 + minute * 60 + second, name)
