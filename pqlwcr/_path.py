"""The solver by itself: a penalized path on one data set of independent rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._common import ArgumentError, DataError, flag, lambda_grid, whole_number
from ._common.arrays import LARGEST
from ._common.types import Bools, Floats
from ._input.design.columns.checks import check_magnitudes
from ._input.design.response import check_range
from ._model import COX, ORDINAL, Family, Link, Periods, has_mean, resolve_family, resolve_penalty
from ._solver.engines import resolve_engine, whole_path
from ._solver.problem import Groups, Problem

_SURVIVAL = " family='cox' needs the columns (time, event) or (start, stop, event)."


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """Solutions along a falling grid of λ, on the data's own scale.

    Attributes
    ----------
    lam, intercept, deviance : ndarray
        One value for each λ.
    coef : ndarray
        One row for each λ, and one column for each of X's.
    """

    lam: Floats
    intercept: Floats
    coef: Floats
    deviance: Floats

    def __repr__(self) -> str:
        return (
            f"<Path: {len(self.lam)} values of λ from {self.lam[0]:.3g} to {self.lam[-1]:.3g}, "
            f"ending with {np.count_nonzero(self.coef[-1])} of {self.coef.shape[1]} columns>"
        )


def path(
    X: ArrayLike,
    y: ArrayLike,
    family: str | Family = "gaussian",
    *,
    link: str | Link | None = None,
    theta: float | None = None,
    penalty: str = "scad",
    concavity: float | None = None,
    lam: ArrayLike | None = None,
    max_terms: int | None = None,
    unpenalized: Sequence[int] = (),
    offset: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    intercept: bool = True,
    standardize: bool = True,
    engine: str = "numba",
) -> Path:
    """Minimize ``deviance / 2n + Σ p_λ(|β_d|)`` along a falling grid of λ, with warm starts.

    This is the fit that `fit` makes of each resample. The arguments that are not described here
    are those of `fit`.

    Parameters
    ----------
    X : array of shape (n, p)
        The covariates, without a column for the intercept.
    y : array of shape (n,)
        For ``family="ordinal"``, whole numbers in the order of the categories. For
        ``family="cox"``,
        the columns (time, event) or (start, stop, event), where an event is 1 and censoring 0.
    lam : float or sequence, optional
        The grid, which is sorted to fall. By default 100 values, from the smallest λ that selects
        nothing down to 1e-4 of it. The path ends early where no solution is found.
    max_terms : int, optional
        End the path before it has more penalized terms than this. By default there is no limit,
        but the default grid stops at n / 2 terms where p ≥ n.
    unpenalized : sequence of int
        The positions of columns that are not penalized.
    offset, weights : array of shape (n,), optional
        The weights are positive, and are scaled to add up to n, as in glmnet.
    theta : float, optional
        The negative binomial's θ, which must be given here.
    intercept : bool
        Without an intercept the columns are scaled, but not centred. The Cox and ordinal models
        have none, since their baseline hazard and cut-points take its place: it is reported as 0.

    Returns
    -------
    Path

    Examples
    --------
    >>> x = np.array([[-1.0], [0.0], [1.0], [2.0]])
    >>> path(x, 1 + 2 * x[:, 0], lam=[3.0, 0.1]).coef.round(6)
    array([[0.],
           [2.]])
    """
    family = resolve_family(family, link, theta)
    grid = lambda_grid(lam)
    x = _finite("X", X, 2)
    n, p = x.shape
    response, periods = _response(y, family)
    shift = np.zeros(n) if offset is None else _finite("offset", offset, 1)
    if not n == len(response) == len(shift) or n < 2 or p < 1:
        raise DataError(
            f"X needs a column, at least 2 rows, and one value of y and of the offset for each "
            f"row. It has the shape {x.shape}, y has {len(response)} values and the offset "
            f"{len(shift)}."
        )
    mass = np.ones(n) if weights is None else _finite("weights", weights, 1)
    if len(mass) != n or mass.min() <= 0:
        raise DataError(
            f"weights needs a positive number for each of the {n} rows. Leave out the rows that "
            "should not count."
        )
    check_range("y", response, family)
    check_magnitudes(x, range(p))
    kept = np.zeros(p, bool)
    for column in np.ravel(unpenalized).tolist():
        if whole_number("A position in unpenalized", column, least=0) >= p:
            raise ArgumentError(f"unpenalized holds {column}, but X has the columns 0 to {p - 1}.")
        kept[column] = True
    limit = n // 2 if grid is None and p >= n else p
    problem = Problem(
        x=x,
        x_rows=np.arange(n),
        y=response,
        offset=shift,
        intercept=flag("intercept", intercept) and has_mean(family),
        weights=mass,
        groups=Groups.of(np.ones(p, int)),
        factors=1.0 * ~kept,
        standardize=flag("standardize", standardize),
        family=family,
        penalty=resolve_penalty(penalty, concavity),
        lam=grid,
        max_terms=limit if max_terms is None else whole_number("max_terms", max_terms),
        periods=periods,
    )
    fits = whole_path(problem, resolve_engine(engine, family))
    return Path(fits.lam, fits.intercept, fits.dense(p), fits.deviance)


def _response(y: ArrayLike, family: Family) -> tuple[Floats, Periods | None]:
    values = _finite("y", y, 2 if family == COX else 1, _SURVIVAL if family == COX else "")
    if family == ORDINAL:
        _refuse(
            values != np.round(values),
            "a category that is no whole number",
            "Number the categories.",
        )
    if family != COX:
        return values, None
    if values.shape[1] not in (2, 3):
        raise DataError(f"y has the shape {values.shape}.{_SURVIVAL}")
    *start, stop, event = values.T
    _refuse((event != 0) & (event != 1), "an event that is not 0 or 1", _SURVIVAL.strip())
    if start:
        _refuse(start[0] >= stop, "a start that is not before its stop", "Drop that row.")
    _refuse(values.min(axis=1) < 0, "a negative time", "Measure the times from an earlier origin.")
    return event, Periods(start[0] if start else None, stop, np.zeros(len(stop), np.int64))


def _refuse(faults: Bools, what: str, remedy: str) -> None:
    if faults.any():
        raise DataError(f"y has {what} at position {faults.argmax()}. {remedy}")


def _finite(name: str, values: ArrayLike, n_axes: int, advice: str = "") -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array = np.ascontiguousarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold real numbers. For factors, use pqlwcr.fit.") from None
    if array.ndim != n_axes:
        raise DataError(
            f"{name} must have {n_axes} axes, not the shape {array.shape}. Reshape it.{advice}"
        )
    if not (abs(array) <= LARGEST).all():
        row = np.argwhere(~(abs(array) <= LARGEST))[0, 0]
        raise DataError(f"{name} has a missing or infinite value at position {row}. Drop that row.")
    return array
