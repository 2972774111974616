"""A column as dialect 1 read it. See `files/dialects.py`."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common import Floats
from ..cells.text import label
from .values import NUMERIC, Factor, factorize, interpret


def spell_as_earlier(distinct: Any) -> list[str]:
    return list(map(label, distinct))


def interpret_as_earlier(series: pd.Series, name: str, keep_text: bool) -> Floats | Factor:
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan)
    if not str(series.dtype).startswith(("category", "dictionary")):
        codes, distinct = factorize(series, name)
        if pd.api.types.infer_dtype(distinct) in NUMERIC:
            return np.array([*map(float, distinct), np.nan])[codes]
    column = interpret(series, name, keep_text, spell=spell_as_earlier)
    return column if isinstance(column, Factor) else np.asarray(column)
