"""How large a column's values are, and the range in which they can be computed with."""

import numpy as np

from .types import Bools, Floats

LARGEST = 1e100
"""Values beyond this would overflow when squared and summed."""


def magnitudes(x: Floats) -> Floats:
    """Return each column's largest absolute value, without a copy of `x`."""
    return np.maximum(x.max(axis=0), -x.min(axis=0))


def too_small(x: Floats) -> Bools:
    """Mark the columns whose squares would vanish, or their coefficient's overflow."""
    largest = magnitudes(x)
    return (largest > 0) & (largest < 1 / LARGEST)
