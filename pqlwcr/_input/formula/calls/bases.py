"""Scaling and polynomials. Each keeps in `_state` what it learnt from the fitted rows."""

from typing import Any

import numpy as np

from ...._common import Floats
from ...table.memory import check_size
from ...table.values import Basis
from ..expression import State
from ..limits import HIGHEST_DEGREE, number, whole


def scale(
    x: Floats, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: State
) -> Floats:
    if not _state:
        known = finite(x)
        middle = known.mean() if center is True else number("center", center)
        spread = np.sqrt(np.sum((known - middle) ** 2) / (len(known) - ddof)) or 1.0
        if scale is not True:
            spread = 1 if scale is False else number("scale", scale)
        _state.update(center=middle, scale=spread)
    return (x - (_state["center"] or 0)) / (1 if _state["scale"] is None else _state["scale"])


def standardize(
    x: Floats, center: bool = True, rescale: bool = True, ddof: float = 0, *, _state: State
) -> Floats:
    """patsy's `scale`, which divides the squares by n."""
    return scale(x, center, rescale, ddof, _state=_state)


def poly(x: Floats, degree: int = 1, raw: bool = False, *, _state: State) -> Basis:
    """Orthonormal polynomials, by the three-term recurrence."""
    degree = whole("the degree", degree, 1, HIGHEST_DEGREE)
    check_size(len(x), degree)
    if raw:
        return as_basis(x, np.column_stack([x**power for power in range(1, degree + 1)]))
    if not _state and (distinct := len(np.unique(finite(x)))) <= degree:
        raise ValueError(f"the degree must be below the number of distinct values, {distinct:,}")
    centres = _state.setdefault("alpha", {})
    norms = _state.setdefault("norms2", {})
    known = np.isfinite(x)
    columns = [np.ones(len(x))]
    for k in range(degree + 1):
        if k not in norms:
            squares = columns[k][known] ** 2
            norms[k] = squares.sum()
            centres[k] = np.sum(x[known] * squares) / squares.sum()
        if k < degree:
            earlier = norms[k] / norms[k - 1] * columns[k - 1] if k else 0
            columns.append((x - centres[k]) * columns[k] - earlier)
    scaled = [columns[k] / np.sqrt(norms[k]) for k in range(1, degree + 1)]
    return as_basis(x, np.column_stack(scaled))


def finite(x: Floats) -> Floats:
    if np.ndim(x) != 1:
        raise ValueError("its first argument must be a column")
    return np.asarray(x, float)[np.isfinite(x)]


def as_basis(x: Floats, values: Floats) -> Basis:
    if not values.shape[1]:
        raise ValueError("it has no columns")
    values[~np.isfinite(x)] = np.nan
    return Basis(values, tuple(str(place + 1) for place in range(values.shape[1])))
