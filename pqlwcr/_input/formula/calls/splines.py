"""Splines, whose bases formulaic computes. `_state` keeps their knots, as plain numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...._common import Floats
from ...table.memory import check_size
from ...table.values import Basis
from ..expression import State
from ..limits import HIGHEST_DEGREE, MOST_COLUMNS, number, whole
from .bases import as_basis, finite

_BLOCK = 5_000


def bs(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    *,
    boundary_knots: Any = None,
    _state: State,
) -> Basis:
    """B-splines without the first. The outer pieces go on."""
    from formulaic.transforms import basis_spline

    degree = whole("the degree", degree, 0, HIGHEST_DEGREE)
    if learning := not _state:
        _state["knots"] = np.pad(_knots(x, df, knots, boundary_knots, degree), degree, "edge")
    t = _state["knots"][degree : len(_state["knots"]) - degree]
    return _spline(x, lambda x: _on_knots(basis_spline, x, t, degree=degree), learning, _state)


def ns(
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    *,
    boundary_knots: Any = None,
    _state: State,
) -> Basis:
    """The natural cubic splines that are 1 at one knot and 0 at the others, without the first."""
    from formulaic.transforms import natural_cubic_spline

    if learning := not _state:
        _state["spline"] = {"knots": np.unique(_knots(x, df, knots, boundary_knots, 1))}
    t = _state["spline"]["knots"]
    if len(t) == 2:  # a straight line, on which formulaic fails
        return _spline(x, lambda x: (x[:, None] - t[0]) / (t[1] - t[0]), learning, _state)
    return _spline(x, lambda x: _on_knots(natural_cubic_spline, x, t)[:, 1:], learning, _state)


def cubic(
    cyclic: bool,
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: str | None = None,
    *,
    extrapolation: str = "extend",
    _state: State,
) -> Basis:
    """formulaic's ``cr``, or its `cyclic` ``cc``.

    Without constraints, each column is 1 at one knot and 0 at the others. Centred columns are
    combinations of those, and are kept as their `heights` at the knots.
    """
    from formulaic.transforms import cyclic_cubic_spline, natural_cubic_spline

    transform = cyclic_cubic_spline if cyclic else natural_cubic_spline
    if learning := not _state:
        df, knots = _checked(x, df, knots, constraints, cyclic)
        bounds = [b if b is None else number("a bound", b) for b in (lower_bound, upper_bound)]
        learnt: State = {}
        transform(
            finite(x), df, knots, *bounds, constraints, extrapolation=extrapolation, _state=learnt
        )
        _state["knots"] = np.array(learnt["knots"])
        if constraints:
            at_knots = transform(_state["knots"][:-1] if cyclic else _state["knots"], _state=learnt)
            _state["heights"] = np.array(list(at_knots.values())).T

    def columns(x: Floats) -> Floats:
        free = _on_knots(transform, x, _state["knots"], extrapolation=extrapolation)
        return free @ _state["heights"] if constraints else free

    return _spline(x, columns, learning, _state)


def _checked(x: Floats, df: Any, knots: Any, constraints: Any, cyclic: bool) -> tuple[Any, Any]:
    """Return `df` and `knots`. formulaic is right only with three free columns or more."""
    if len(np.unique(finite(x))) < 2:
        raise ValueError("a spline needs a column with at least two values")
    if constraints not in (None, "center"):
        raise ValueError("constraints can only be 'center'")
    if df is not None:
        df = whole("df", df, 2 if constraints else 3, MOST_COLUMNS)
    if knots is not None:
        knots = sorted({number("each knot", knot) for knot in np.ravel(knots)})
        whole("the number of knots", len(knots), 2 if cyclic else 1, MOST_COLUMNS)
    check_size(len(x), df or len(knots or ()))
    return df, knots


def _on_knots(transform: Callable[..., Any], x: Floats, t: Any, **options: Any) -> Floats:
    """Return the columns of one of formulaic's splines. `t` holds all its knots, in order."""
    options.setdefault("extrapolation", "extend")
    made = transform(x, knots=t[1:-1], lower_bound=t[0], upper_bound=t[-1], **options)
    return np.reshape(list(made.values()), (-1, len(x))).T


def _knots(x: Floats, df: int | None, inner: Any, boundary: Any, least_df: int) -> Floats:
    """Return all knots in order. Each column beyond `least_df` takes an inner one."""
    known = finite(x)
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
    return as_basis(x, values[:, state.get("kept", slice(None))])
