"""How large the things inside a formula may be. Each limit is checked before memory is taken."""

from typing import Any

import numpy as np

MOST_VALUES = 1_000_000
"""In a sequence, or a list made by c()."""

MOST_INTERVALS = 10_000
"""Of cut()."""

MOST_COLUMNS = 1_000
"""Of one spline, or one set of contrasts."""

HIGHEST_DEGREE = 100
"""Of a polynomial, or of a spline's pieces."""


def number(what: str, value: Any) -> float:
    """Return an argument that must be one finite number."""
    values = np.ravel(value)
    if values.size != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values[0]):
        raise ValueError(f"{what} must be one finite number")
    return float(values[0])


def whole(what: str, value: Any, least: int, most: int) -> int:
    """Return an argument that must be a whole number within limits."""
    found = number(what, value)
    if found > most:
        raise ValueError(f"{what} is {found:,.15g}, above the limit of {most:,}")
    if found < least or not found.is_integer():
        raise ValueError(f"{what} must be a whole number of at least {least}, not {found:g}")
    return int(found)
