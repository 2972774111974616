"""Columns that vary by rounding error alone, which standardizing would blow up."""

import numpy as np

from .types import Floats

_LAST_BITS = 4e-15
_FEW_BITS = 2**10
_TINY = 1e-4
_TINIER = 1e-13


def without_rounding(x: Floats) -> Floats:
    """Return a column, or several, with those made constant that vary only by rounding error."""
    columns = x.reshape(len(x), x[:1].size)
    low = np.fmin.reduce(columns, initial=np.inf)
    high = np.fmax.reduce(columns, initial=-np.inf)
    size = np.maximum(high, -low)
    varies = (low < high) & np.isfinite(size)
    is_level = low >= high - _LAST_BITS * np.where(varies, size, 0)
    is_tiny = size < np.where((low < 0) & (high > 0), _TINY, _TINIER)
    constants = {}
    for place in np.flatnonzero(varies & (is_level | is_tiny)):
        known = columns[~np.isnan(columns[:, place]), place]
        if is_level[place] and (known % 1).any():  # whole numbers are exact
            constants[place] = known[0]
        elif is_tiny[place] and _has_few_bits(known):
            constants[place] = 0.0
    if not constants:
        return x
    columns = columns.copy()
    for place, constant in constants.items():
        columns[~np.isnan(columns[:, place]), place] = constant
    return columns.reshape(x.shape)


def _has_few_bits(values: Floats) -> bool:
    """The difference of two numbers that agree but for rounding has only a few binary digits. A
    measurement in small units has them all."""
    return not (np.frexp(values)[0] * _FEW_BITS % 1).any()
