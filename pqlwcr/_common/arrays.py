"""Arrays: the range that is safe to compute with, and dividing their rows."""

import numpy as np

from .types import Bools, Floats, Ints

LARGEST = 1e100
"""Values beyond this would overflow when squared and summed."""


def magnitudes(x: Floats) -> Floats:
    """Return each column's largest absolute value, without a copy of `x`."""
    return np.maximum(x.max(axis=0), -x.min(axis=0))


def too_small(x: Floats) -> Bools:
    """Mark the columns whose squares would vanish, or their coefficient's overflow."""
    largest = magnitudes(x)
    return (largest > 0) & (largest < 1 / LARGEST)


def blocks(count: int, most: int) -> list[slice]:
    """Divide rows or columns into blocks of at most `most`, but at least one, to spare memory."""
    step = max(most, 1)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def first_rows(clusters: Ints) -> Ints:
    """Return the position of each cluster's first row."""
    return np.unique(clusters, return_index=True)[1]
