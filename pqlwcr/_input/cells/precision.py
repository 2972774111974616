"""Values as their user typed them, though stored as short floats, bytes or counts of seconds."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from ..._common import Floats, warn

EXACT_INTEGERS = 2**53
DAY = 86_400

_SAS_ZERO = 16.0**-65  # what pandas.read_sas makes of a zero in a transport file
_YEAR_1, _YEAR_10000 = -719_162 * DAY, 2_932_897 * DAY  # in seconds since 1970


def _stored_type(dtype: Any) -> np.dtype[Any]:
    """Return the NumPy dtype behind any dtype of floats."""
    return np.dtype(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))


def as_typed(values: pd.Series | pd.Index) -> Floats:
    """Return floats, with the shortest decimal for each number of single precision."""
    numbers = values.to_numpy(float, na_value=np.nan)
    if values.dtype.kind != "f":
        return numbers
    if (stored := _stored_type(values.dtype)).itemsize >= 8:
        zeros = numbers == _SAS_ZERO
        return np.where(zeros, 0, numbers) if zeros.any() else numbers
    if stored.itemsize == 2:
        return numbers.astype(stored).astype(str).astype(float)
    return np.array(pyarrow.array(numbers.astype(stored)).cast("string").cast("double"))


def as_meant(distinct: pd.Index) -> list[Any]:
    """Undo what storage did to values: text became bytes, and decimals became short floats."""
    if distinct.dtype.kind == "f":
        return as_typed(distinct).tolist()
    values = distinct.tolist()
    if distinct.inferred_type == "string":
        return values
    for place, value in enumerate(values):
        if isinstance(value, np.float32 | np.float16):
            values[place] = float(str(value))
        elif isinstance(value, bytes):
            try:
                values[place] = value.decode()
            except UnicodeDecodeError:
                values[place] = value.decode("latin-1")
    return values


def exceeds_precision(values: pd.Series) -> bool:
    """Whether these are floats so large that neighbouring whole numbers are stored alike."""
    if values.dtype.kind != "f":
        return False
    limit = 2.0 ** (np.finfo(_stored_type(values.dtype)).nmant + 1)
    return bool((abs(values.to_numpy(float, na_value=np.nan)) >= limit).any())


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
            "time_range",
            f"Column {name!r} holds times beyond the years 1 to 9999, first in row {lost[0] + 1}. "
            "They are read as missing.",
            "Correct them, or save the column as plain numbers.",
            terms=[name],
        )
    fraction, whole = np.modf(np.where(known, seconds, 0))
    counts = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return np.where(known, counts, np.iinfo(np.int64).min)  # which is NaT
