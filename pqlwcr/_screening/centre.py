"""The change that most responses share, which in relative abundances says nothing of any of them.

It is found term by term, in coordinates that no reference level and no order of the terms changes.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import orth

from .._common import Floats
from .._estimation.variances import tails
from .record import Plan

_STEPS = 100
_SETTLED = 1e-10
_REJECTED = 3e-6  # the normal tail beyond Tukey's 4.685 standard deviations
_ROUNDING = 1e-7


def common_change(plan: Plan, coefficients: Floats, centre: Callable[[Floats], Floats]) -> Floats:
    """Return the coefficients (k,) whose coordinates are the `centre` of the responses' (B, k).

    Their linear predictor has the mean 0, if the columns can give it that.
    """
    terms = _coordinates(plan)
    if not terms:
        return np.zeros(plan.x.shape[1])
    centres = np.concatenate([centre(coefficients @ term.T) for term in terms])
    common = np.linalg.lstsq(np.vstack(terms), centres)[0]
    if plan.constant is not None:
        common -= plan.constant * np.mean(plan.x @ common)
    return common


def _coordinates(plan: Plan) -> list[Floats]:
    """Return for each term the matrix that takes coefficients to its coordinates.

    They are those of a type II test: the projection of the linear predictor on an orthonormal basis
    of the term's columns, residualized on the level and on all terms that do not contain it.
    """
    spec, x = plan.design.spec, plan.x
    level = np.ones((len(x), int(plan.constant is not None)))
    coordinates = []
    for term in spec.terms:
        apart = [other for other in spec.terms if not {*term.variables} <= {*other.variables}]
        places = np.array([column for other in apart for column in other.columns], int)
        others = orth(np.c_[level, x[:, places + spec.intercept]])
        own = x[:, np.array(term.columns) + spec.intercept]
        coordinates.append(orth(own - others @ (others.T @ own), _ROUNDING).T @ x)
    return coordinates


def spatial_median(points: Floats) -> Floats:
    """Return the point with the least sum of distances, by Weiszfeld's iteration. For one
    coordinate that is the median."""
    if points.shape[1] == 1:
        return np.median(points, axis=0)
    centre = points.mean(axis=0)
    for _ in range(_STEPS):
        distances = np.linalg.norm(points - centre, axis=1)
        weights = 1 / (distances + _SETTLED * distances.mean() + 1e-150)
        centre, last = weights @ points / weights.sum(), centre
        if np.linalg.norm(centre - last) <= _SETTLED * distances.mean():
            break
    return centre


def biweight_centre(points: Floats, errors: Floats) -> Floats:
    """Return Tukey's biweight centre of points whose standard errors are a multiple of `errors`.

    The multiple comes from the median distance from the spatial median, where the search starts.
    """
    d = points.shape[1]
    centre = spatial_median(points)
    squares = np.sum((points - centre) ** 2, axis=1) / errors**2
    limit = np.median(squares) * tails.critical(_REJECTED, d) / tails.critical(0.5, d)
    for _ in range(_STEPS if limit > 0 else 0):
        squares = np.sum((points - centre) ** 2, axis=1) / errors**2
        weights = np.maximum(1 - squares / limit, 0) ** 2 / errors**2
        centre, last = weights @ points / weights.sum(), centre
        if np.linalg.norm(centre - last) <= _SETTLED * np.sqrt(limit) * errors.min():
            break
    return centre
