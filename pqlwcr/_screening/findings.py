"""From the responses' own sandwiches to their tests, with what the other responses lend."""

import numpy as np

from .._common import Floats, Ints
from .._estimation.variances import tails
from .._estimation.variances.moderated import Own, Prior
from .._estimation.variances.wald_test import wald_test
from .._input import Responses
from .._input.responses.left_side import is_log_ratio
from .block import Fitted
from .record import Findings, Test


def find(test: Test, number: int, fitted: Fitted, responses: Responses) -> Findings:
    """Make the plan's test of that number. Log ratios are tested against the median of all."""
    places = fitted.places
    count = len(responses)
    is_relative = is_log_ratio(responses.expression)
    estimates, own = fitted.at_fit[number]
    median = np.median(estimates, axis=0) if is_relative else np.zeros(len(test.columns))
    prior = _prior(own)
    pvalues, covariance, df = _tested(estimates - median, own, prior)
    second = None
    if fitted.at_zero:
        at_zero = fitted.at_zero[number]
        of_scores = _tested(*at_zero, _prior(at_zero.own))[0]
        second = tails.ZeroTests(spread(of_scores, places, count))
        pvalues = np.where(np.isnan(of_scores), np.nan, tails.both(pvalues, of_scores))

    is_single = len(test.columns) == 1
    has_error = ~np.isnan(pvalues) & is_single
    wald = tails.Wald(
        estimates=spread(np.where(is_single, estimates[:, 0] - median[0], np.nan), places, count),
        errors=spread(np.sqrt(np.where(has_error, covariance[:, 0, 0], np.nan)), places, count),
        df=spread(np.where(np.isnan(pvalues), np.nan, df), places, count),
        second=second if is_single else None,
    )
    shift = float(median[0]) if is_relative and is_single else None
    return Findings(test, wald, spread(pvalues, places, count), prior, shift)


def spread(values: Floats, places: Ints, count: int) -> Floats:
    """Put the values at their places among all the responses. The others get NaN."""
    spread = np.full((count, *values.shape[1:]), np.nan)
    spread[places] = values
    return spread


def _prior(own: Own) -> Prior:
    """A response's v may share noise with its s², so that the ratios look more alike than they are.
    The prior therefore counts for no more than a response's own sandwich."""
    if not own.lends.any():
        return Prior()
    df = own.sandwich.shape[-1] * own.df[own.lends]
    return Prior.of(own.ratios[own.lends], df, float(np.median(df)))


def _tested(estimates: Floats, own: Own, prior: Prior) -> tuple[Floats, Floats, Floats]:
    """Return the p-values, the covariances, and the degrees of freedom of F's denominator."""
    d = estimates.shape[1]
    with np.errstate(invalid="ignore"):  # a sandwich may have no degrees of freedom
        covariance, df = own.moderated(prior, most=own.df)
    test = wald_test(estimates, covariance, df)
    is_testable = (own.df > 0) & (test.rank == d) & (df > d - 1)
    pvalues, df = np.where(is_testable, [test.pvalue, test.df_denominator], np.nan)
    return pvalues, covariance, df
