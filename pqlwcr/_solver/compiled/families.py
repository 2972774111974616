"""The built-in families and links: from each row's η to its score, information and deviance.

These have entry points of their own, so that a fit compiles only the one that it needs.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._model.links import MAX_EXPONENT, TINY
from ..problem import LEAST_CURVATURE
from .jit import kernel, source_digest
from .records import Rows

CONSTANT, BERNOULLI, MEAN, SQUARE, NEGATIVE_BINOMIAL = range(5)
IDENTITY, LOG, LOGIT, PROBIT, CLOGLOG = range(5)

LOG_2, MAX_LOGIT = math.log(2), -math.log(TINY)
EXP_SERIES = np.array([1 / math.factorial(order) for order in range(13, -1, -1)])
ATANH_SERIES = np.array([1 / order for order in range(31, 0, -2)])

VARIANCE_CODES = {
    "gaussian": CONSTANT,
    "binomial": BERNOULLI,
    "quasibinomial": BERNOULLI,
    "poisson": MEAN,
    "quasipoisson": MEAN,
    "gamma": SQUARE,
    "negative_binomial": NEGATIVE_BINOMIAL,
}
LINK_CODES = {
    "identity": IDENTITY,
    "log": LOG,
    "logit": LOGIT,
    "probit": PROBIT,
    "cloglog": CLOGLOG,
}


@kernel
def in_range(variance: int, mean: float) -> bool:
    return variance == CONSTANT or (mean > 0 and (variance != BERNOULLI or mean < 1))


@kernel
def _exp(value: float) -> float:
    return math.exp(min(max(value, -MAX_EXPONENT), MAX_EXPONENT))


@kernel
def inverse_link(link: int, eta: float) -> tuple[float, float, float]:
    """Return μ(η) and its first two derivatives."""
    if link == IDENTITY:
        return eta, 1.0, 0.0
    if link == LOG:
        mean = _exp(eta)
        return mean, mean, mean
    if link == LOGIT:
        odds = _exp(eta)
        mean = odds / (1 + odds)
        slope, bend = mean / (1 + odds), 1 - 2 * mean
    elif link == PROBIT:
        mean = math.erfc(-eta / math.sqrt(2)) / 2
        slope, bend = _exp(-eta * eta / 2) / math.sqrt(2 * math.pi), -eta
    else:
        rate = _exp(eta)
        mean = -math.expm1(-rate)
        slope, bend = _exp(eta - rate), 1 - rate
    slope = max(slope, TINY)
    return min(max(mean, TINY), 1 - TINY), slope, slope * bend


@kernel
def variance_function(variance: int, theta: float, mean: float) -> tuple[float, float]:
    """Return g(μ) and its derivative."""
    if variance == NEGATIVE_BINOMIAL:
        return mean + mean * mean / theta, 1 + 2 * mean / theta
    if variance == CONSTANT:
        return 1.0, 0.0
    if variance == BERNOULLI:
        return mean * (1 - mean), 1 - 2 * mean
    if variance == MEAN:
        return mean, 1.0
    return mean * mean, 2 * mean


@kernel
def _divergence(y: float, mean: float) -> float:
    return y * math.log(y / mean) if y > 0 else 0.0


@kernel
def _row_deviance(variance: int, theta: float, y: float, mean: float) -> float:
    if variance == CONSTANT:
        return (y - mean) * (y - mean)
    if variance == NEGATIVE_BINOMIAL:
        gap = math.log1p(abs(y - mean) / (min(y, mean) + theta))
        return 2 * (_divergence(y, mean) - (y + theta) * math.copysign(gap, y - mean))
    if variance == BERNOULLI:
        return 2 * (_divergence(y, mean) + _divergence(1 - y, 1 - mean))
    if variance == MEAN:
        return 2 * (_divergence(y, mean) - y + mean)
    return 2 * (y / mean - 1 - math.log(y / mean))


@kernel
def vector_exp(value: float) -> float:
    """Calls to exp and log would take most of a fit's time, whereas series run on vectors.

    For |value| ≤ 700, exp(value) = 2^k exp(r) with |r| ≤ log(2) / 2.
    """
    power = np.int32(np.rint(value * (1 / LOG_2)))
    rest, odd, even = value - power * LOG_2, EXP_SERIES[0], EXP_SERIES[1]
    for order in range(2, len(EXP_SERIES), 2):  # two short chains do not wait for each other
        odd = odd * (rest * rest) + EXP_SERIES[order]
        even = even * (rest * rest) + EXP_SERIES[order + 1]
    return (even + odd * rest) * np.int64((power + 1023) << 52).view(np.float64)


@kernel
def likelier_outcome(odds: float) -> tuple[float, float]:
    """For odds ≤ 1, return 1 / (1 + odds), and log(1 + odds) = 2 atanh(odds / (2 + odds))."""
    inverse = 1 / ((1 + odds) * (2 + odds))
    ratio, odd, even = odds * (1 + odds) * inverse, ATANH_SERIES[0], ATANH_SERIES[1]
    square = ratio * ratio
    for order in range(2, len(ATANH_SERIES), 2):
        odd = odd * (square * square) + ATANH_SERIES[order]
        even = even * (square * square) + ATANH_SERIES[order + 1]
    return (2 + odds) * inverse, 2 * ratio * (even + odd * square)


@kernel
def _evaluate_logistic(rows: Rows) -> float:
    """For 0/1 outcomes and the logit link."""
    y, eta, weight, score, information = rows.y, rows.eta, rows.weight, rows.score, rows.information
    deviance = 0.0
    for i in range(rows.padded):
        size = min(abs(eta[i]), MAX_LOGIT)
        odds = vector_exp(-size)
        likelier, loss = likelier_outcome(odds)
        missed = (eta[i] > 0) != (y[i] > 0)
        error = weight[i] * (likelier if missed else odds * likelier)
        score[i] = error if y[i] > 0 else -error
        information[i] = weight[i] * odds * likelier * likelier
        deviance += weight[i] * (loss + (size if missed else 0.0))
    return 2 * deviance


@kernel
def _evaluate_any(rows: Rows, kind: int, link: int, theta: float) -> float:
    y, eta, weight, score, information = rows.y, rows.eta, rows.weight, rows.score, rows.information
    deviance = 0.0
    for i in range(rows.n):
        mean, slope, bend = inverse_link(link, eta[i])
        if not in_range(kind, mean):
            return math.inf
        variance, growth = variance_function(kind, theta, mean)
        ratio = slope / variance
        score[i] = weight[i] * (y[i] - mean) * ratio
        observed = slope * ratio - (y[i] - mean) * (bend / variance - ratio * ratio * growth)
        information[i] = weight[i] * max(observed, LEAST_CURVATURE * slope * ratio)
        deviance += weight[i] * _row_deviance(kind, theta, y[i], mean)
    return deviance


def make_evaluate_rows(is_logistic: bool) -> Callable[..., float]:
    """Return what fills in the rows' scores and information at their η, and gives the deviance."""
    digest = source_digest()

    def logistic(rows: Rows, variance: int, link: int, theta: float) -> float:
        return _evaluate_logistic(rows) + 0 * digest

    def general(rows: Rows, variance: int, link: int, theta: float) -> float:
        return _evaluate_any(rows, variance, link, theta) + 0 * digest

    return logistic if is_logistic else general
