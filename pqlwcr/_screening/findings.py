"""From the responses' own sandwiches to their tests, with what the other responses lend."""

from typing import NamedTuple

import numpy as np

from .._common import Floats, Ints, blocks
from .._estimation.variances import tails
from .._estimation.variances.moderated import Prior
from .._estimation.variances.wald_test import WaldTest, wald_test
from .block import Fitted
from .record import Findings, Note, Plan, Test
from .sandwich import Effects
from .trend import Trend

_BLOCK_CELLS = 2_000_000
_FEW_DF = 30  # from so many on, the typical test has little to gain from the trend
_VERY_FEW_DF = 10  # the same, for one that has borrowed from mixed models already


class _Moderated(NamedTuple):
    """The `variances` (B, d) of a test's estimates, their `df`, and the priors behind them."""

    variances: Floats
    df: Floats
    prior: Prior
    trend: Prior


def find(plan: Plan, test: Test, number: int, fitted: Fitted, notes: Ints) -> Findings:
    """Make the plan's test of that number. `notes` says which responses were not fitted."""
    places, count = fitted.places, len(notes)
    effects = fitted.at_fit[number]
    moderated = _by_components(effects)
    if not fitted.at_zero:
        moderated = _by_trend(moderated, effects.unit, fitted.means)
    if plan.follows is not None:
        moderated = _with_centre(moderated, plan.follows[places])
    wald = _tested(effects, moderated)
    pvalues, estimates = wald.pvalue, effects.estimates[:, 0]
    is_infinite = np.zeros(len(places), bool)
    second = None
    if fitted.at_zero:
        scores = fitted.at_zero[number]
        of_scores = _tested(scores, _by_components(scores))
        is_infinite = fitted.is_separated & np.isnan(estimates) & ~np.isnan(of_scores.pvalue)
        second = tails.ZeroTests(spread(of_scores.pvalue, places, count))
        pvalues = np.maximum(pvalues, of_scores.pvalue)
        pvalues = np.where(is_infinite, _by_scores_alone(of_scores), pvalues)
        estimates = np.where(is_infinite, np.copysign(np.inf, scores.estimates[:, 0]), estimates)

    own_notes = np.where(np.isnan(pvalues), Note.UNTESTABLE, Note.NONE)
    own_notes[np.isnan(estimates) & fitted.is_incomplete] = Note.ALIASED
    own_notes[np.isnan(estimates) & fitted.is_separated] = Note.DIVERGES
    own_notes[is_infinite] = Note.INFINITE
    notes = notes.copy()
    notes[places] = own_notes
    is_single = effects.estimates.shape[1] == 1
    has_wald = own_notes == Note.NONE
    errors = np.sqrt(np.where(has_wald & is_single, moderated.variances[:, 0], np.nan))
    estimated = tails.Wald(
        estimates=spread(np.where(is_single, estimates, np.nan), places, count),
        errors=spread(errors, places, count),
        df=spread(np.where(has_wald, wald.df_denominator, np.nan), places, count),
        second=second if is_single else None,
    )
    pvalues = spread(pvalues, places, count)
    return Findings(test, estimated, pvalues, notes, moderated.prior, moderated.trend)


def spread(values: Floats, places: Ints, count: int) -> Floats:
    """Put the values at their places among all the responses. The others get NaN."""
    spread = np.full((count, *values.shape[1:]), np.nan)
    spread[places] = values
    return spread


def _by_components(effects: Effects) -> _Moderated:
    """Move each sandwich toward the response's own mixed model, scaled as the others show.

    A response's v may share noise with its s², so that the ratios look more alike than they are.
    The prior therefore counts for no more than a response's own sandwich.
    """
    own = effects.own
    prior = Prior()
    if own.lends.any():
        df = own.sandwich.shape[-1] * own.df[own.lends]
        prior = Prior.of(own.ratios[own.lends], df, float(np.median(df)))
    with np.errstate(invalid="ignore"):  # a sandwich may have no degrees of freedom
        variances, df = own.moderated(prior, most=own.df)
    return _Moderated(variances[:, 0], np.where(own.df > 0, df, 0), prior, Prior())


def _by_trend(moderated: _Moderated, unit: Floats, means: Floats) -> _Moderated:
    """Move the variances toward those of responses with a similar mean.

    The mean of a test's d variances has d times their degrees of freedom. So each gets 1 / d of
    those that the mean borrows.
    """
    variances, df = moderated[:2]
    enough = _VERY_FEW_DF if moderated.prior.df else _FEW_DF
    if not np.any(df > 0) or np.median(df[df > 0]) > enough - 1e-6:
        return moderated
    d = variances.shape[1]
    trend = Trend.of(variances.mean(axis=1) / np.where(unit > 0, unit, np.inf), d * df, means)
    borrowed = trend.borrowed / d
    share = (borrowed / np.where(df > 0, df + borrowed, np.inf))[:, None]
    variances = share * (trend.variances * unit)[:, None] + (1 - share) * variances
    return moderated._replace(variances=variances, df=df + borrowed, trend=trend.prior)


def _with_centre(moderated: _Moderated, follows: Floats) -> _Moderated:
    """Add the variance of the centre from which the effects are measured.

    The median of B estimates with the standard errors σ has the variance π B / (2 (Σ 1/σ)²). A
    response that `follows` only the share f of a common shift shows it with the error σ / f.
    """
    sizes = moderated.variances.mean(axis=1)
    counts = (moderated.df > 0) & (sizes > 0) & (follows > 0)
    if not counts.any():
        return moderated
    of_centre = np.pi / 2 * counts.sum() / np.sum(follows[counts] / np.sqrt(sizes[counts])) ** 2
    return moderated._replace(variances=moderated.variances + of_centre * follows[:, None] ** 2)


def _tested(effects: Effects, moderated: _Moderated) -> WaldTest:
    """The p-value is NaN where the test cannot be made."""
    variances, df = moderated[:2]
    count, d = variances.shape
    estimates = np.nan_to_num(effects.estimates)
    parts = [
        wald_test(estimates[some], variances[some, None] * np.eye(d), np.maximum(df[some], 1e-12))
        for some in blocks(count, _BLOCK_CELLS // d**2)
    ]
    test = WaldTest(*map(np.concatenate, zip(*parts, strict=True)))
    return test._replace(pvalue=np.where((test.rank == d) & (df > d - 1), test.pvalue, np.nan))


def _by_scores_alone(test: WaldTest) -> Floats:
    """Where the estimate is infinite, the scores' variance is also taken about 0, not their mean.

    From Hotelling's T² on ν degrees of freedom, that gives χ² = (ν + 1) T² / (ν + T²): the
    generalized score statistic, which for pairs is McNemar's. The larger p-value counts.
    """
    df = test.df_denominator + test.rank - 1
    statistic = (df + 1) * test.statistic / (df + test.statistic)
    return np.maximum(test.pvalue, tails.chi_squared(statistic, test.rank))
