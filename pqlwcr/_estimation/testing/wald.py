"""Errors and tests for functions of a model's coefficients, by the delta method."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common.types import Floats
from ..models.records import Model, Robust

_SINGULAR = 1e-10


class Contrast(NamedTuple):
    """The text, its value, and its weight on each of the model's `names`."""

    text: str
    estimate: float
    weights: Floats


class TermTest(NamedTuple):
    term: str
    statistic: float
    df: int
    p_value: float


def coefficients(model: Model) -> Floats:
    """Return the coefficients of `model.names`."""
    return np.r_[
        [model.intercept] * model.design.spec.intercept, model.coef[model.support], model.cutpoints
    ]


def with_intercept(model: Model, x: Floats) -> Floats:
    """Turn the columns of `model.support` into those of `model.names`."""
    ones = np.ones((len(x), 1 * model.design.spec.intercept))
    return np.c_[ones, x, np.zeros((len(x), len(model.cut_names)))]


def standard_errors(model: Robust, gradients: Floats) -> Floats:
    """Return an error for each row of `gradients`, the derivatives by the coefficients.

    A coefficient that has no error costs only the rows that depend on it theirs.
    """
    lacking = np.isnan(np.diag(model.covariance))
    variances = np.sum(gradients @ np.nan_to_num(model.covariance) * gradients, axis=1)
    return np.where(gradients[:, lacking].any(axis=1), np.nan, np.sqrt(np.maximum(variances, 0)))


def term_tests(model: Robust) -> list[TermTest]:
    """Test, for each term in the model, that all of its selected columns have no effect.

    Where single coefficients are referred to t, χ² / df is referred to F, so that the two agree.
    """
    spec, values, tests = model.design.spec, coefficients(model), []
    places = {column: place for place, column in enumerate(model.support, spec.intercept)}
    for term in spec.terms:
        own = [places[column] for column in term.columns if column in places]
        if not own:
            continue
        statistic, df = _chi_squared(values[own], model.covariance[np.ix_(own, own)]), len(own)
        if np.isfinite(model.df):
            p_value = special.fdtrc(df, model.df, statistic / df)
        else:
            p_value = special.chdtrc(df, statistic)
        tests.append(TermTest(term=term.name, statistic=statistic, df=df, p_value=p_value))
    return tests


def _chi_squared(values: Floats, covariance: Floats) -> float:
    errors = np.sqrt(np.diag(covariance))
    if not (errors > 0).all():
        return np.nan
    scores, correlation = values / errors, covariance / np.outer(errors, errors)
    if np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return np.nan
    return float(scores @ np.linalg.solve(correlation, scores))
