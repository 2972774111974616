"""Cluster-robust errors of an estimate, and by the delta method those of its functions."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Bools, Floats
from ..models.interface import Estimate
from ..models.pooling import pooled_df
from ..models.records import Robust

_SINGULAR = 1e-10
_LEANING, _ALONE = 3, 1e6  # one cluster holds two thirds of the information, or all of it
_BLOCK_CELLS = 2_000_000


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


def influence(estimate: Estimate, correction: bool) -> tuple[Floats, Floats]:
    """Return each cluster's part in the error of `beta`, and each parameter's inflation.

    The part is I⁻¹u_i. With the correction of Mancl and DeRouen it is (I - I_i)⁻¹u_i: a cluster's
    score is set against the information in the other clusters alone. The inflation is the largest
    ratio of a parameter's entry in (I - I_i)⁻¹ to that in I⁻¹.
    """
    design, x, weighted = estimate.equations.design, estimate.x, estimate.weighted
    u, total, k = estimate.equations.cluster_scores(x), x.T @ weighted, x.shape[1]
    if not correction:
        return u @ estimate.inverse, np.ones(k)

    def variances(inverse: Floats) -> Floats:
        return np.sum(estimate.to_data_scale @ inverse * estimate.to_data_scale, axis=-1)

    x = estimate.equations.centred(x)
    parts, largest = np.empty_like(u), np.zeros(k)
    by_cluster = np.argsort(design.clusters, kind="stable")
    firsts = np.cumsum(design.cluster_sizes) - design.cluster_sizes
    for n_rows in np.unique(design.cluster_sizes):
        alike = np.flatnonzero(design.cluster_sizes == n_rows)
        for some in np.array_split(alike, min(len(alike), 1 + len(alike) * k**2 // _BLOCK_CELLS)):
            rows = by_cluster[firsts[some, None] + np.arange(n_rows)]
            inverse = np.linalg.inv(total - (1 - 1e-9) * x[rows].mT @ weighted[rows])
            parts[some] = (inverse @ u[some, :, None])[..., 0]
            largest = np.maximum(largest, variances(inverse).max(axis=0))
    return parts, largest / variances(estimate.inverse)


def reported_parts(estimate: Estimate, parts: Floats) -> Floats:
    """Turn the clusters' parts in the error of `beta` into those in the error of `reported`."""
    nuisance = estimate.equations.nuisance_errors(estimate.x + estimate.centre, parts)
    return np.c_[parts @ estimate.to_data_scale.T, nuisance]


def sandwich(estimate: Estimate, correction: bool) -> tuple[Floats, Bools]:
    """Return the covariance of `params` and any cut-points, and mark those of `params` that lean
    mostly on one cluster.

    Only the correction shows those. With it, the covariance is NaN for a parameter that rests on
    a single cluster, whose error no sandwich can see.
    """
    parts, inflation = influence(estimate, correction)
    parts = reported_parts(estimate, parts)
    parts[:, np.flatnonzero(inflation > _ALONE)] = np.nan
    return parts.T @ parts, (inflation > _LEANING) & (inflation <= _ALONE)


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
    spec, values, tests = model.design.spec, model.params, []
    places = {column: place for place, column in enumerate(model.support, spec.intercept)}
    for term in spec.terms:
        own = [places[column] for column in term.columns if column in places]
        if not own:
            continue
        statistic, df = _chi_squared(values[own], model.covariance[np.ix_(own, own)]), len(own)
        spare = np.min(uncertainty(model, np.eye(len(values))[own]).df)
        tail = special.fdtrc(df, spare, statistic / df)
        p_value = tail if spare < np.inf else special.chdtrc(df, statistic)
        tests.append(TermTest(term.name, statistic, df, p_value))
    return tests


def _chi_squared(values: Floats, covariance: Floats) -> float:
    errors = np.sqrt(np.diag(covariance))
    if not (errors > 0).all():
        return np.nan
    scores, correlation = values / errors, covariance / np.outer(errors, errors)
    if np.linalg.eigvalsh(correlation)[0] < _SINGULAR:
        return np.nan
    return float(scores @ np.linalg.solve(correlation, scores))
