"""Arrays: the names of their types, and the range in which their values can be computed with."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


LARGEST = 1e100
"""Values beyond this would overflow when squared and summed."""


def magnitudes(x: Floats) -> Floats:
    """Return each column's largest absolute value, without a copy of `x`."""
    return np.maximum(x.max(axis=0), -x.min(axis=0))


def too_small(x: Floats) -> Bools:
    """Mark the columns whose squares would vanish, or their coefficient's overflow."""
    largest = magnitudes(x)
    return (largest > 0) & (largest < 1 / LARGEST)
