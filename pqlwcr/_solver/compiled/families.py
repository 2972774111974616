"""The built-in families and links: from each row's η to its score, weight and deviance."""

import math

import numpy as np

from ..._model.families import MAX_EXPONENT, TINY
from ..problem import LEAST_CURVATURE
from .jit import inlined, kernel
from .records import Model, Rows

CONSTANT, BERNOULLI, MEAN, SQUARE = range(4)
IDENTITY, LOG, LOGIT, PROBIT, CLOGLOG = range(5)

LOG_2, MAX_LOGIT = math.log(2), -math.log(TINY)
EXP_SERIES = np.array([1 / math.factorial(order) for order in range(12, -1, -1)])

VARIANCE_CODES = {
    "gaussian": CONSTANT,
    "binomial": BERNOULLI,
    "quasibinomial": BERNOULLI,
    "poisson": MEAN,
    "quasipoisson": MEAN,
    "gamma": SQUARE,
}
LINK_CODES = {
    "identity": IDENTITY,
    "log": LOG,
    "logit": LOGIT,
    "probit": PROBIT,
    "cloglog": CLOGLOG,
}


@kernel
def is_least_squares(model: Model) -> bool:
    return model.variance == CONSTANT and model.link == IDENTITY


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
def link_function(link: int, mean: float) -> float:
    if link == IDENTITY:
        return mean
    if link == LOG:
        return math.log(mean)
    eta = 0.0
    for _ in range(40):  # Newton's method, from the links' centre
        value, slope, _bend = inverse_link(link, eta)
        eta += (mean - value) / slope
        if abs(mean - value) < 1e-14:
            break
    return eta


@kernel
def variance_function(variance: int, mean: float) -> tuple[float, float]:
    """Return g(μ) and its derivative."""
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
def _row_deviance(variance: int, y: float, mean: float) -> float:
    if variance == CONSTANT:
        return (y - mean) ** 2
    if variance == BERNOULLI:
        return 2 * (_divergence(y, mean) + _divergence(1 - y, 1 - mean))
    if variance == MEAN:
        return 2 * (_divergence(y, mean) - y + mean)
    return 2 * (y / mean - 1 - math.log(y / mean))


@kernel
def _evaluate_logistic(rows: Rows) -> float:
    """`evaluate_rows` for 0/1 outcomes and the logit link, where calls to exp and log would
    otherwise take most of a fit's time."""
    y, eta, score, weight, likelihood = rows.y, rows.eta, rows.score, rows.weight, rows.scratch
    for i in range(len(y)):
        # exp(η) = 2^k exp(r) with |r| ≤ log(2) / 2, in a form that runs on vectors
        clipped = min(max(eta[i], -MAX_LOGIT), MAX_LOGIT)
        power = np.int32(np.rint(clipped * (1 / LOG_2)))
        rest, series = clipped - power * LOG_2, 0.0
        for order in range(len(EXP_SERIES)):
            series = series * rest + EXP_SERIES[order]
        odds = series * np.int64((power + 1023) << 52).view(np.float64)
        against = 1 / (1 + odds)
        score[i] = against if y[i] > 0 else -odds * against
        weight[i] = odds * against * against
        likelihood[i] = odds * against if y[i] > 0 else against
    total, product = 0.0, 1.0
    for i in range(len(y)):
        product *= likelihood[i]
        if product < 1e-280:
            total, product = total + math.log(product), 1.0
    return -2 * (total + math.log(product))


@inlined
def evaluate_rows(model: Model, rows: Rows) -> float:
    """Fill in the rows' scores and weights at their η, and return the deviance."""
    y, eta, score, weight = rows.y, rows.eta, rows.score, rows.weight
    deviance = 0.0
    if is_least_squares(model):
        for i in range(len(y)):
            score[i] = y[i] - eta[i]
            deviance += score[i] * score[i]
        return deviance
    if model.zero_one and model.variance == BERNOULLI and model.link == LOGIT:
        return _evaluate_logistic(rows)
    for i in range(len(y)):
        mean, slope, bend = inverse_link(model.link, eta[i])
        if not in_range(model.variance, mean):
            return math.inf
        variance, growth = variance_function(model.variance, mean)
        ratio = slope / variance
        score[i] = (y[i] - mean) * ratio
        observed = slope * ratio - (y[i] - mean) * (bend / variance - ratio * ratio * growth)
        weight[i] = max(observed, LEAST_CURVATURE * slope * ratio)
        deviance += _row_deviance(model.variance, y[i], mean)
    return deviance
