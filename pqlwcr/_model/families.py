"""The two moments of the response: a link for its mean and a function for its variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, SupportsIndex

import numpy as np
from scipy import special

from .._common import ArgumentError, Floats, is_number, one_of
from .._common.language import either
from .links import LINKS, PROBABILITY_LINKS, Link

COUNT_FAMILIES = ("poisson", "quasipoisson", "negative_binomial")


@dataclass(frozen=True, init=False)
class Family:
    """A variance function with a link: all that a quasi-likelihood needs.

    Parameters
    ----------
    name : str
        What summaries call it.
    variance : callable
        The variance as a function of the mean, up to the dispersion: the paper's g(·).
    link : str or Link
        The link, unless `fit` is given another.
    deviance : callable, optional
        ``deviance(y, mean)`` for each row. By default it is integrated from `variance`.
    dispersion : float, optional
        The dispersion φ where it is known. By default it is estimated.
    bounds : (float, float)
        The range of the response. The mean lies strictly inside it.

    Examples
    --------
    >>> overdispersed = Family("nb", lambda mean: mean + mean**2 / 3, "log", bounds=(0, np.inf))
    """

    name: str
    variance: Callable[[Floats], Floats]
    link: Link
    deviance: Callable[[Floats, Floats], Floats] | None
    dispersion: float | None
    bounds: tuple[float, float]

    def __init__(
        self,
        name: str,
        variance: Callable[[Floats], Floats],
        link: str | Link = "identity",
        deviance: Callable[[Floats, Floats], Floats] | None = None,
        dispersion: float | None = None,
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        if not callable(variance) or not (deviance is None or callable(deviance)):
            raise ArgumentError("variance and deviance must be functions: see help(pqlwcr.Family).")
        if dispersion is not None and not (is_number(dispersion) and dispersion > 0):
            raise ArgumentError(
                f"dispersion must be a positive number or None, not {dispersion!r}."
            )
        if not isinstance(link, Link):
            link = LINKS[one_of("link", link, LINKS)]
        values = name, variance, link, deviance, dispersion, tuple(bounds)
        vars(self).update(zip(Family.__annotations__, values, strict=True))

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, in its variance μ + μ² / θ. None for any other family."""
        return self.variance.theta if isinstance(self.variance, _NegativeBinomial) else None

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # A built-in family goes to another process by name, so that it is still built in there.
        if is_builtin(self):
            theta = None if self.theta == np.inf else self.theta  # that is, yet to be estimated
            return partial(resolve_family, may_estimate=True), (self.name, self.link.name, theta)
        return super().__reduce_ex__(protocol)


def row_deviances(family: Family, y: Floats, mean: Floats) -> Floats:
    """Return each row's deviance, -2Q in the paper; infinity where its mean is out of range."""
    low, high = family.bounds
    with np.errstate(all="ignore"):
        in_range = (mean > low) & (mean < high) & (family.variance(mean) > 0)
        rows = family.deviance(y, mean) if family.deviance else _integrate(family, y, mean)
    return np.where(in_range & np.isfinite(rows), rows, np.inf)


def total_deviance(family: Family, y: Floats, mean: Floats, weights: Floats | float = 1.0) -> float:
    with np.errstate(over="ignore"):
        return float(np.sum(weights * row_deviances(family, y, mean)))


def score_and_weight(family: Family, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Return each row's quasi-score, (y - μ) μ′ / g(μ), and its information, μ′² / g(μ)."""
    mean = family.link.inverse(eta)
    slope = family.link.derivative(eta)
    ratio = slope / family.variance(mean) * np.ones_like(eta)
    return (y - mean) * ratio, slope * ratio


def is_least_squares(family: Family) -> bool:
    return family == FAMILIES["gaussian"]


def is_canonical(family: Family) -> bool:
    """Whether μ′ = g(μ), so that the observed information is the expected one."""
    usual = ("gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson")
    return family.name in usual and family == FAMILIES[family.name]


def has_mean(family: Family) -> bool:
    """Whether η gives a row's mean. Otherwise a baseline hazard or cut-points stand between."""
    return family not in (COX, ORDINAL)


def is_builtin(family: Family) -> bool:
    """Whether the names of the family and its link say all there is to know about them."""
    return (
        family.name in FAMILIES
        and family.link == LINKS.get(family.link.name)
        and family == replace(with_theta(FAMILIES[family.name], family.theta), link=family.link)
    )


def with_theta(family: Family, theta: float | None) -> Family:
    """Return a negative binomial with another θ, and any other family as it is."""
    if family.theta is None or theta is None:
        return family
    variance = _NegativeBinomial(float(theta))
    return replace(family, variance=variance, deviance=_NegativeBinomialDeviance(variance.theta))


def resolve_family(
    family: str | Family,
    link: str | Link | None = None,
    theta: float | None = None,
    may_estimate: bool = False,
) -> Family:
    """Return the family that the arguments `family`, `link` and `theta` stand for.

    If the caller `may_estimate` a negative binomial's θ, that is infinite until then.
    """
    if not isinstance(family, Family):
        name = family.lower() if isinstance(family, str) else family  # R writes Gamma
        family = FAMILIES[one_of("family", name, FAMILIES)]
    if theta is not None and family.theta is None:
        raise ArgumentError(
            f"theta means nothing for family={family.name!r}. Leave it out, or use "
            "family='negative_binomial'."
        )
    if theta is not None and not (is_number(theta) and theta > 0):
        raise ArgumentError(
            f"theta must be a positive number, or {either('None', 'NULL')} to estimate it, not "
            f"{theta!r}."
        )
    family = with_theta(family, theta)
    if family.theta == np.inf and not may_estimate:
        raise ArgumentError(
            "Only pqlwcr.fit estimates the negative binomial's θ. Give the family of its result, "
            "as in family=result.family, or use family='quasipoisson'."
        )
    if link is None or (not has_mean(family) and link == family.link.name):
        return family
    if not has_mean(family):
        raise ArgumentError(f"family={family.name!r} has one link only. Leave out link={link!r}.")
    family = replace(family, link=link)  # type: ignore[arg-type]
    if is_builtin(family) and family.link.name in PROBABILITY_LINKS and family.bounds != (0, 1):
        raise ArgumentError(
            f"link={link!r} is for probabilities, and does not suit family={family.name!r}. "
            "Use family='binomial' or 'quasibinomial', or link='identity' or 'log'."
        )
    return family


def _integrate(family: Family, y: Floats, mean: Floats) -> Floats:
    """2 ∫ (y - s) / g(s) ds from the mean to y, by the tanh-sinh rule: g may vanish at an end."""
    step = 1 / 12
    nodes = np.arange(-34, 35)[:, None] * step
    share = special.expit(np.pi * np.sinh(nodes))
    weights = step * np.pi * np.cosh(nodes) * share * (1 - share)
    gap = mean - y
    return 2 * gap**2 * np.sum(weights * share / family.variance(y + share * gap), axis=0)


def _binomial_deviance(y: Floats, mean: Floats) -> Floats:
    if np.all((y == 0) | (y == 1)):  # the same, in a fraction of the time
        return -2 * np.log(abs(1 - y - mean))
    return 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))


@dataclass(frozen=True)
class _NegativeBinomial:
    theta: float

    def __call__(self, mean: Floats) -> Floats:
        return mean + mean**2 / self.theta


@dataclass(frozen=True)
class _NegativeBinomialDeviance:
    theta: float

    def __call__(self, y: Floats, mean: Floats) -> Floats:
        # log((y + θ) / (μ + θ)), in a way that keeps its digits whichever is the larger
        gap = np.log1p(abs(y - mean) / (np.minimum(y, mean) + self.theta))
        return 2 * (special.rel_entr(y, mean) - (y + self.theta) * np.copysign(gap, y - mean))


def _no_variance(mean: Floats) -> Floats:
    raise ArgumentError("Cox and ordinal models have a likelihood, and no variance function.")


_BINOMIAL = Family(
    "binomial",
    variance=lambda mean: mean * (1 - mean),
    link="logit",
    deviance=_binomial_deviance,
    dispersion=1.0,
    bounds=(0.0, 1.0),
)
_POISSON = Family(
    "poisson",
    variance=np.positive,
    link="log",
    deviance=lambda y, mean: 2 * special.kl_div(y, mean),
    dispersion=1.0,
    bounds=(0.0, np.inf),
)

FAMILIES = {
    family.name: family
    for family in (
        Family("gaussian", np.ones_like, "identity", lambda y, mean: (y - mean) ** 2),
        _BINOMIAL,
        _POISSON,
        replace(_BINOMIAL, name="quasibinomial", dispersion=None),
        replace(_POISSON, name="quasipoisson", dispersion=None),
        replace(
            _POISSON,
            name="negative_binomial",
            variance=_NegativeBinomial(np.inf),
            deviance=_NegativeBinomialDeviance(np.inf),
        ),
        Family(
            "gamma",
            variance=np.square,
            link="log",
            deviance=lambda y, mean: 2 * (y / mean - 1 - np.log(y / mean)),
            bounds=(0.0, np.inf),
        ),
        Family("cox", _no_variance, "log", dispersion=1.0),
        Family("ordinal", _no_variance, "logit", dispersion=1.0),
    )
}
COX = FAMILIES["cox"]
ORDINAL = FAMILIES["ordinal"]
