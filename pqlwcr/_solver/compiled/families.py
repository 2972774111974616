"""The built-in families and links: from each row's η to its score, information and deviance.

Each `evaluate_` function fills in the rows' scores and information, and returns the deviance. They
are entry points of their own, so that a fit compiles only the one that it needs.
"""

import math

import numpy as np

from ..._model.links import MAX_EXPONENT, TINY
from ..problem import LEAST_CURVATURE
from .jit import kernel
from .records import Rows

VARIANCES = ("gaussian", "binomial", "poisson", "gamma", "negative_binomial")
GAUSSIAN, BINOMIAL, POISSON, GAMMA, NEGATIVE_BINOMIAL = range(len(VARIANCES))
LINKS = ("identity", "log", "logit", "probit", "cloglog")
IDENTITY, LOG, LOGIT, PROBIT, CLOGLOG = range(len(LINKS))

LOG_2 = math.log(2)
MAX_LOGIT = -math.log(TINY)
EXP_SERIES = np.array([1 / math.factorial(order) for order in range(13, -1, -1)])
ATANH_SERIES = np.array([1 / order for order in range(31, 0, -2)])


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
        slope = mean / (1 + odds)
        bend = 1 - 2 * mean
    elif link == PROBIT:
        mean = math.erfc(-eta / math.sqrt(2)) / 2
        slope = _exp(-eta * eta / 2) / math.sqrt(2 * math.pi)
        bend = -eta
    else:
        rate = _exp(eta)
        mean = -math.expm1(-rate)
        slope = _exp(eta - rate)
        bend = 1 - rate
    slope = max(slope, TINY)
    return min(max(mean, TINY), 1 - TINY), slope, slope * bend


@kernel
def _divergence(y: float, mean: float) -> float:
    return y * math.log(y / mean) if y > 0 else 0.0


@kernel
def _variance_and_deviance(kind: int, theta: float, y: float, mean: float) -> tuple[float, ...]:
    """Return g(μ), its derivative, and the row's deviance."""
    if kind == GAUSSIAN:
        return 1.0, 0.0, (y - mean) * (y - mean)
    if kind == BINOMIAL:
        deviance = 2 * (_divergence(y, mean) + _divergence(1 - y, 1 - mean))
        return mean * (1 - mean), 1 - 2 * mean, deviance
    if kind == POISSON:
        return mean, 1.0, 2 * (_divergence(y, mean) - y + mean)
    if kind == GAMMA:
        return mean * mean, 2 * mean, 2 * (y / mean - 1 - math.log(y / mean))
    gap = math.log1p(abs(y - mean) / (min(y, mean) + theta))
    deviance = 2 * (_divergence(y, mean) - (y + theta) * math.copysign(gap, y - mean))
    return mean + mean * mean / theta, 1 + 2 * mean / theta, deviance


@kernel
def vector_exp(value: float) -> float:
    """Calls to exp and log would take most of a fit's time, whereas series run on vectors.

    For |value| ≤ 700, exp(value) = 2^k exp(r) with |r| ≤ log(2) / 2.
    """
    power = np.int32(np.rint(value * (1 / LOG_2)))
    rest = value - power * LOG_2
    odd = EXP_SERIES[0]
    even = EXP_SERIES[1]
    for order in range(2, len(EXP_SERIES), 2):  # two short chains do not wait for each other
        odd = odd * (rest * rest) + EXP_SERIES[order]
        even = even * (rest * rest) + EXP_SERIES[order + 1]
    return (even + odd * rest) * np.int64((power + 1023) << 52).view(np.float64)


@kernel
def likelier_outcome(odds: float) -> tuple[float, float]:
    """For odds ≤ 1, return 1 / (1 + odds), and log(1 + odds) = 2 atanh(odds / (2 + odds))."""
    inverse = 1 / ((1 + odds) * (2 + odds))
    ratio = odds * (1 + odds) * inverse
    odd = ATANH_SERIES[0]
    even = ATANH_SERIES[1]
    square = ratio * ratio
    for order in range(2, len(ATANH_SERIES), 2):
        odd = odd * (square * square) + ATANH_SERIES[order]
        even = even * (square * square) + ATANH_SERIES[order + 1]
    return (2 + odds) * inverse, 2 * ratio * (even + odd * square)


def evaluate_logistic(rows: Rows, kind: int, link: int, theta: float) -> float:
    """For 0/1 outcomes and the logit link."""
    y = rows.y
    eta = rows.eta
    weight = rows.weight
    score = rows.score
    information = rows.information
    deviance = 0.0
    for i in range(rows.padded):  # in two short loops, the processor works on more rows at once
        information[i] = vector_exp(-min(abs(eta[i]), MAX_LOGIT))
    for i in range(rows.padded):
        size = min(abs(eta[i]), MAX_LOGIT)
        odds = information[i]
        likelier, loss = likelier_outcome(odds)
        missed = (eta[i] > 0) != (y[i] > 0)
        error = weight[i] * (likelier if missed else odds * likelier)
        score[i] = error if y[i] > 0 else -error
        information[i] = weight[i] * odds * likelier * likelier
        deviance += weight[i] * (loss + (size if missed else 0.0))
    return 2 * deviance


def evaluate_any(rows: Rows, kind: int, link: int, theta: float) -> float:
    y = rows.y
    eta = rows.eta
    weight = rows.weight
    score = rows.score
    information = rows.information
    deviance = 0.0
    for i in range(rows.n):
        mean, slope, bend = inverse_link(link, eta[i])
        if not (kind == GAUSSIAN or mean > 0) or (kind == BINOMIAL and mean >= 1):
            return math.inf
        variance, growth, row_deviance = _variance_and_deviance(kind, theta, y[i], mean)
        ratio = slope / variance
        score[i] = weight[i] * (y[i] - mean) * ratio
        observed = slope * ratio - (y[i] - mean) * (bend / variance - ratio * ratio * growth)
        information[i] = weight[i] * max(observed, LEAST_CURVATURE * slope * ratio)
        deviance += weight[i] * row_deviance
    return deviance
