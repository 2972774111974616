"""How version 0.1.0, whose dialect is 1, read a column. Only its saved models need this."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common.types import Floats
from ..cells.text import label
from .values import NUMERIC, Factor, factorize, interpret


def _spell_1(distinct: Any) -> list[str]:
    """Bytes were not decoded, and the Unicode forms of a text stayed apart."""
    return list(map(label, distinct))


def _interpret_1(series: pd.Series, name: str, keep_text: bool) -> Floats | Factor:
    """Numbers were taken as they are stored, and kept no labels."""
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan)
    codes, distinct = factorize(series, name)
    if pd.api.types.infer_dtype(distinct) in NUMERIC and "dictionary" not in str(series.dtype):
        return np.array([*map(float, distinct), np.nan])[codes]
    column = interpret(series, name, keep_text, spell=_spell_1)
    return column if isinstance(column, Factor) else np.asarray(column)


RULES = {1: (_interpret_1, _spell_1)}
"""For each dialect that differs from today's, how it read a column and spelt its values."""
