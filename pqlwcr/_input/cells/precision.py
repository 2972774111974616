"""Values as their user typed them, whatever stored them."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from ..._common.types import Floats

EXACT_INTEGERS = 2**53

_SAS_ZERO = 16.0**-65  # what pandas.read_sas makes of a zero in a transport file


def float_type(dtype: Any) -> np.dtype[Any] | None:
    """Return the NumPy dtype behind any dtype of floats."""
    if dtype.kind != "f":
        return None
    return np.dtype(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)))


def as_typed(values: pd.Series | pd.Index) -> Floats:
    """Return floats, with the shortest decimal for each number of single precision."""
    stored = float_type(values.dtype)
    numbers = values.to_numpy(float, na_value=np.nan)
    if stored is None:
        return numbers
    if stored.itemsize >= 8:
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
    stored = float_type(values.dtype)
    if stored is None:
        return False
    numbers = values.to_numpy(float, na_value=np.nan)
    return bool((abs(numbers) >= 2.0 ** (np.finfo(stored).nmant + 1)).any())
