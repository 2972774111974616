"""Scaling, polynomials and splines. Each keeps in `_state` what it learnt from the fitted rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...._common import Floats
from ...table.memory import check_size
from ...table.values import Basis
from ..expression import State
from ..limits import HIGHEST_DEGREE, MOST_COLUMNS, number, whole

_BLOCK = 5_000


def scale(
    x: Floats, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: State
) -> Floats:
    if not _state:
        known = _finite(x)
        middle = known.mean() if center is True else number("center", center)
        spread = np.sqrt(np.sum((known - middle) ** 2) / (len(known) - ddof))
        if scale is not True:
            spread = 1 if scale is False else number("scale", scale)
        _state.update(center=middle, scale=spread)
    return (x - (_state["center"] or 0)) / (1 if _state["scale"] is None else _state["scale"])


def poly(x: Floats, degree: int = 1, raw: bool = False, *, _state: State) -> Basis:
    """Orthonormal polynomials, by the three-term recurrence."""
    degree = whole("the degree", degree, 1, HIGHEST_DEGREE)
    check_size(len(x), degree)
    if raw:
        return _basis(x, np.column_stack([x**power for power in range(1, degree + 1)]))
    if not _state and (distinct := len(np.unique(_finite(x)))) <= degree:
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
    return _basis(x, np.column_stack(scaled))


def bs(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    *,
    boundary_knots: Any = None,
    _state: State,
) -> Basis:
    """B-splines without the first, by Cox and de Boor's recurrence. The outer pieces go on."""
    degree = whole("the degree", degree, 0, HIGHEST_DEGREE)
    if learning := not _state:
        _state["knots"] = np.pad(_knots(x, df, knots, boundary_knots, degree), degree, "edge")
    t = np.array(_state["knots"])

    def columns(x: Floats) -> Floats:
        piece = degree + np.searchsorted(t[degree + 1 : -degree - 1], x, "right")
        values = 1.0 * (piece[:, None] == np.arange(len(t) - 1))
        for d in range(1, degree + 1):
            widths = t[d:] - t[:-d]
            rising = values * np.where(widths > 0, (x[:, None] - t[:-d]) / widths, 0)
            values = rising[:, :-1] + (values - rising)[:, 1:]
        return values[:, 1:]

    return _spline(x, columns, learning, _state)


def ns(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    *,
    boundary_knots: Any = None,
    _state: State,
) -> Basis:
    """The natural cubic splines that are 1 at one knot and 0 at the others, without the first."""
    if learning := not _state:
        _state["spline"] = {"knots": np.unique(_knots(x, df, knots, boundary_knots, 1))}
    t = np.array(_state["spline"]["knots"])
    widths = np.diff(t)
    heights = np.eye(len(t))[:, 1:]
    band = np.diag(np.r_[widths, 0] + np.r_[0, widths]) / 3
    band += (np.diag(widths, 1) + np.diag(widths, -1)) / 6
    chords = np.diff(heights, axis=0) / widths[:, None]

    # The derivatives at the start of each piece. The second is 0 at both ends.
    second = np.zeros_like(heights)
    second[1:-1] = np.linalg.solve(band[1:-1, 1:-1], np.diff(chords, axis=0))
    first = chords - widths[:, None] * (2 * second[:-1] + second[1:]) / 6
    third = np.diff(second, axis=0) / widths[:, None]

    def columns(x: Floats) -> Floats:
        inside = np.clip(x, t[0], t[-1])
        piece = np.searchsorted(t[1:-1], inside, "right")
        step = (inside - t[piece])[:, None]
        beyond = (x - inside)[:, None]
        d1, d2, d3 = first[piece], second[piece], third[piece]
        slopes = d1 + step * (d2 + step * d3 / 2)
        return heights[piece] + step * (d1 + step * (d2 / 2 + step * d3 / 6)) + beyond * slopes

    return _spline(x, columns, learning, _state)


def _finite(x: Floats) -> Floats:
    if np.ndim(x) != 1:
        raise ValueError("its first argument must be a column")
    return np.asarray(x, float)[np.isfinite(x)]


def _knots(x: Floats, df: int | None, inner: Any, boundary: Any, least_df: int) -> Floats:
    """Return all knots in order. Each column beyond `least_df` takes an inner one."""
    known = _finite(x)
    if boundary is None and not (len(known) and known.min() < known.max()):
        raise ValueError("a spline needs a column with at least two values")
    ends = np.unique([known.min(), known.max()] if boundary is None else boundary).astype(float)
    if len(ends) != 2 or not np.isfinite(ends).all():
        raise ValueError("Boundary.knots must be two different numbers, as in c(0, 100)")
    if inner is not None or df is None:
        df = least_df + (0 if inner is None else np.size(inner))
    df = whole("df", df, max(least_df, 1), MOST_COLUMNS)
    check_size(len(x), df)
    if inner is None:
        within = known[(known >= ends[0]) & (known <= ends[1])]
        if not len(within):
            raise ValueError("no value lies between the Boundary.knots")
        inner = np.quantile(within, np.linspace(0, 1, df - least_df + 2)[1:-1])
    inner = np.sort(np.ravel(inner).astype(float))
    if np.isnan(inner).any():
        raise ValueError("a knot is missing")
    return np.r_[ends[0], inner[(inner > ends[0]) & (inner < ends[1])], ends[1]]


def _spline(x: Floats, columns: Callable[[Floats], Floats], learning: bool, state: State) -> Basis:
    """Compute the columns, but for those that too few distinct values make redundant."""
    values = np.vstack([columns(x[row : row + _BLOCK]) for row in range(0, len(x), _BLOCK)])
    if learning:
        known = values[np.isfinite(x)]
        known /= np.maximum(np.linalg.norm(known, axis=0), 1e-150)
        gram = known.T @ known
        if (rank := np.linalg.matrix_rank(gram, 1e-13, hermitian=True)) < len(gram):
            from scipy import linalg

            state["kept"] = sorted(linalg.qr(gram, mode="r", pivoting=True)[1][:rank].tolist())
    return _basis(x, values[:, state.get("kept", slice(None))])


def _basis(x: Floats, values: Floats) -> Basis:
    if not values.shape[1]:
        raise ValueError("it has no columns")
    values[~np.isfinite(x)] = np.nan
    return Basis(values, tuple(str(place + 1) for place in range(values.shape[1])))
