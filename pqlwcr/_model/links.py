"""The links, from the mean of the response to the linear predictor and back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._common import ArgumentError, Floats

TINY = 1e-15
"""Fitted probabilities stay this far from 0 and 1, so that no variance is exactly zero."""

MAX_EXPONENT = 300.0
"""The largest |η| that is exponentiated: the square of the result is still finite."""


@dataclass(frozen=True)
class Link:
    """A link function. Each of its three functions maps an array to an array.

    Parameters
    ----------
    name : str
        What summaries call it.
    function : callable
        From the mean to the linear predictor η.
    inverse : callable
        From η to the mean: the paper's μ(·).
    derivative : callable
        The derivative of `inverse`, as a function of η: the paper's μ′(·).

    Examples
    --------
    >>> root = Link("sqrt", np.sqrt, np.square, lambda eta: 2 * eta)
    """

    name: str
    function: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]

    def __post_init__(self) -> None:
        if not all(map(callable, (self.function, self.inverse, self.derivative))):
            raise ArgumentError("A Link takes a name and three functions: see help(pqlwcr.Link).")


def _exp(eta: Floats) -> Floats:
    return np.exp(np.clip(eta, -MAX_EXPONENT, MAX_EXPONENT))


def _probability(value: Floats) -> Floats:
    return np.clip(value, TINY, 1 - TINY)


PROBABILITY_LINKS = ("logit", "probit", "cloglog")

LINKS = {
    link.name: link
    for link in (
        Link("identity", np.positive, np.positive, np.ones_like),
        Link("log", np.log, _exp, _exp),
        Link(
            "logit",
            special.logit,
            lambda eta: _probability(1 / (1 + _exp(-eta))),
            lambda eta: np.maximum(
                0.25 / np.cosh(np.clip(eta, -MAX_EXPONENT, MAX_EXPONENT) / 2) ** 2, TINY
            ),
        ),
        Link(
            "probit",
            special.ndtri,
            lambda eta: _probability(special.ndtr(eta)),
            lambda eta: np.maximum(_exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), TINY),
        ),
        Link(
            "cloglog",
            lambda mean: np.log(-np.log1p(-mean)),
            lambda eta: _probability(-np.expm1(-_exp(eta))),
            lambda eta: np.maximum(_exp(eta - _exp(eta)), TINY),
        ),
    )
}
