"""Errors and tests for functions of a model's coefficients, by the delta method."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common.types import Floats
from ..models.pooling import pooled_df
from ..models.records import Model, Robust

_SINGULAR = 1e-10


class Contrast(NamedTuple):
    """The text, its value, and its weight on each of the model's `names`."""

    text: str
    estimate: float
    weights: Floats


class Uncertainty(NamedTuple):
    """Standard errors, their degrees of freedom, and the `shares` of their squares that lie
    between imputed data sets, if there are such."""

    errors: Floats
    df: Any
    shares: Floats | None = None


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


def uncertainty(model: Robust, gradients: Floats) -> Uncertainty:
    """Return that of each row of `gradients`, the derivatives by the coefficients.

    A coefficient that has no error costs only the rows that depend on it theirs.
    """
    lacking = np.isnan(np.diag(model.covariance))
    variances = np.sum(gradients @ np.nan_to_num(model.covariance) * gradients, axis=1)
    errors = np.where(gradients[:, lacking].any(axis=1), np.nan, np.sqrt(np.maximum(variances, 0)))
    if model.between is None:
        return Uncertainty(errors, model.df)
    shares = np.sum(gradients @ model.between * gradients, axis=1) / (errors**2 + 1e-300)
    return Uncertainty(errors, pooled_df(shares, model.design.n_imputations, model.df), shares)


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
        spare = np.min(uncertainty(model, np.eye(len(values))[own]).df)
        p_value = (
            special.fdtrc(df, spare, statistic / df)
            if spare < np.inf
            else special.chdtrc(df, statistic)
        )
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
