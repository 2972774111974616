"""Cluster-robust errors of a whole fit, and by the delta method those of its functions."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats, cached
from ..models.freedom import Freedom, power
from ..models.interface import Estimate
from ..models.pooling import pooled_df
from ..models.records import Robust
from ..models.rounding import is_rounding
from ..variances.evidence import Rule
from ..variances.sandwiches import left_out
from ..variances.tails import Wald
from ..variances.wald_test import wald_test
from .influence import Rows, influential_rows
from .regression import Regression

_INFLUENTIAL = 3  # one cluster holds two thirds of the information
_ALONE = 1e6  # or all of it


class TermTest(NamedTuple):
    """A term's χ² on `df`, with the degrees of freedom of its F."""

    term: str
    statistic: float
    df: int
    df_denominator: float
    p_value: float


class Sandwich:
    """A variance rule, applied to all of a fit's columns together."""

    def __init__(self, estimate: Estimate, rule: Rule) -> None:
        self.estimate = estimate
        regression = Regression.of(estimate, np.arange(len(estimate.beta)))
        self.loadings = regression.loadings
        self.evidence = regression.evidence()
        self.variance = rule.variance(self.evidence)

    @property
    def parts(self) -> Floats:
        """Each cluster's part in the error of the estimate's `beta`.

        Under a rule that gives no parts, the clusters' scores are scaled to its covariance.
        """
        if self.variance.parts is not None:
            return self.variance.parts[0] @ self.loadings.T
        u = self.evidence.scores[0]
        return u @ power(u.T @ u, -0.5) @ power(self.variance.covariance[0], 0.5) @ self.loadings.T

    @property
    def df(self) -> Any:
        return np.asarray(self.variance.df).item()

    @property
    def reported_parts(self) -> Floats:
        """Each cluster's part in the error of the estimate's `reported`."""
        estimate = self.estimate
        nuisance = estimate.equations.nuisance_errors(estimate.x + estimate.centre, self.parts)
        return np.c_[self.parts @ estimate.to_data_scale.T, nuisance]

    @property
    def covariance(self) -> Floats:
        """That of `reported`. It is NaN for a parameter that rests on a single cluster, whose error
        no sandwich can see."""
        parts = self.reported_parts
        covariance = parts.T @ parts
        if self.variance.parts is None:  # fewer clusters than columns cannot carry all of it
            loadings = self.estimate.to_data_scale @ self.loadings
            k = len(loadings)
            covariance[:k, :k] = loadings @ self.variance.covariance[0] @ loadings.T
        if np.isfinite(self.df):  # the plain sandwich does not look
            lone = np.flatnonzero(self._inflation > _ALONE)
            covariance[lone] = covariance[:, lone] = np.nan
        return covariance

    @property
    def rounding(self) -> Floats:
        """The covariance that rounding error alone can give `reported`."""
        estimate = self.estimate
        loadings = estimate.to_data_scale @ self.loadings
        n_cuts = len(estimate.reported) - len(loadings)
        return np.pad(estimate.equations.rounding * loadings @ loadings.T, (0, n_cuts))

    @cached_property
    def freedom(self) -> Freedom | None:
        """That of the estimate's `params`, if each contrast has its own degrees of freedom."""
        own = self.variance.freedom
        return own and own.of(self.estimate.to_data_scale @ self.loadings)

    @property
    def influential(self) -> list[Rows]:
        """For each of the estimate's `params`, rows of its influential clusters, if it has any."""
        estimate = self.estimate
        tilde = estimate.x @ (estimate.inverse @ estimate.to_data_scale.T)
        find = partial(
            influential_rows, estimate.equations, tilde, known=self._inflation > _INFLUENTIAL
        )
        rows = find(self.df)
        if any(rows) and self.freedom:  # an interval that has few degrees of freedom is honest
            return find(self.freedom.df_of_each(np.eye(len(estimate.beta))))
        return rows

    @cached_property
    def _inflation(self) -> Floats:
        """For each of the estimate's `params`, the most that the loss of one cluster multiplies
        its entry in I⁻¹ by."""
        loadings = self.estimate.to_data_scale @ self.loadings
        largest = np.zeros(len(loadings))
        for _, inverse in left_out(self.evidence):
            variances = np.sum(loadings @ inverse[0] * loadings, axis=-1)
            largest = np.maximum(largest, variances.max(axis=0))
        return largest / np.sum(loadings**2, axis=1)


def wald_tests(model: Robust, estimates: Floats, gradients: Floats) -> Wald:
    """Test some functions of the coefficients, whose derivatives are the rows of `gradients`.

    A coefficient that has no error costs only the rows that depend on it theirs. Nor is there one
    where the estimate and its standard error are both rounding.
    """
    lacking = np.isnan(np.diag(model.covariance))
    variances = np.sum(gradients @ np.nan_to_num(model.covariance) * gradients, axis=1)
    has_none = gradients[:, lacking].any(axis=1)
    if model.rounding is not None:
        floors = np.sum(gradients @ model.rounding * gradients, axis=1)
        has_none |= is_rounding(estimates, variances, floors) & gradients.any(axis=1)
    errors = np.where(has_none, np.nan, np.sqrt(np.maximum(variances, 0)))
    df: Any = model.df
    if model.freedom:
        slopes, cuts = np.split(np.nan_to_num(gradients), [model.freedom[0].own.shape[-1]], axis=1)
        if model.cut_names:  # the cut-points at the columns' means, so that no origin matters
            slopes = slopes + np.outer(cuts.sum(axis=1), model.design.centre[model.support])
        df = np.mean([own.df_of_each(slopes) for own in model.freedom], axis=0)
        df = np.where(cuts.any(axis=1), np.minimum(np.where(df > 0, df, np.inf), model.df), df)
        df = np.where((df > 0) & ~np.isnan(errors), df, np.nan)
    shares = None
    if model.between is not None:
        shares = np.sum(gradients @ model.between * gradients, axis=1) / (errors**2 + 1e-300)
        df = pooled_df(shares, model.design.n_imputations, df)
    return Wald(estimates, errors, df, shares, has_own_df=bool(model.freedom))


@cached
def coefficient_tests(model: Robust) -> Wald:
    return wald_tests(model, model.params, np.eye(len(model.names)))


def term_tests(model: Robust) -> list[TermTest]:
    """Test, for each term in the model, that all of its selected columns have no effect."""
    spec = model.design.spec
    places = {column: place for place, column in enumerate(model.support, spec.intercept)}
    each = np.eye(len(model.names))
    owned = ((term.name, [places[c] for c in term.columns if c in places]) for term in spec.terms)
    return [joint_test(model, name, each[own]) for name, own in owned if own]


def joint_test(model: Robust, name: str, contrasts: Floats) -> TermTest:
    """Test that some linear combinations of the coefficients are all 0.

    Where single coefficients are referred to t, χ² / d is referred to F, so that the two agree.
    Where each has its own degrees of freedom, it is referred to Hotelling's distribution.
    """
    d = len(contrasts)
    each = wald_tests(model, contrasts @ model.params, contrasts)
    df = float(each.df[0] if model.freedom else model.df)
    is_hotelling = bool(model.freedom) and d > 1
    if is_hotelling:
        slopes = contrasts[:, : model.freedom[0].own.shape[-1]]
        df = float(np.mean([own.of(slopes).df for own in model.freedom]))
    has_errors = (each.errors > 0).all()
    unit = contrasts / np.where(each.errors > 0, each.errors, 1)[:, None]  # units cost no precision
    correlation = unit @ np.nan_to_num(model.covariance) @ unit.T
    if model.between is not None and (is_hotelling or not model.freedom):
        share = np.trace(power(correlation, -1) @ unit @ model.between @ unit.T) / d
        df = float(pooled_df(share, model.design.n_imputations, df))
    if has_errors and not (is_hotelling and df <= d - 1):
        test = wald_test(each.statistics, correlation, df, hotelling=is_hotelling)
        if test.rank == d:
            statistic, _, df_denominator, pvalue = map(float, test)
            return TermTest(name, statistic, d, df_denominator, pvalue)
    return TermTest(name, np.nan, d, np.nan if is_hotelling else df, np.nan)
