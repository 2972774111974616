"""The paper's four examples, and a generator of correlated binary responses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ._common import ArgumentError, Floats, Ints, Seed, generator, is_number, one_of, whole_number

__all__ = ["Example", "correlated_binary", "example"]

_SIZE_PROBABILITIES = (9 / 16, 6 / 16, 1 / 16)
_SMALL = 15 / 16  # the chance that a cluster is not of the largest size: the mean of the paper's U
_AUTOCORRELATION = 0.4

# From a standard normal value to the latent variable whose distribution function is the link's.
_LATENT = {
    "logit": lambda normal: special.log_ndtr(normal) - special.log_ndtr(-normal),
    "probit": lambda normal: normal,
    "cloglog": lambda normal: np.log(-special.log_ndtr(-normal)),
}


@dataclass(frozen=True, eq=False, repr=False)
class Example:
    """A simulated data set, with the truth behind it.

    Attributes
    ----------
    data : DataFrame
        The columns ``id``, ``y``, ``x1``, ``x2``, ...
    formula, family : str
        What to pass to `pqlwcr.fit`.
    beta : Series
        The true marginal coefficient of each covariate.
    intercept : float
        The true marginal intercept.
    """

    data: pd.DataFrame
    formula: str
    family: str
    beta: pd.Series
    intercept: float

    def __repr__(self) -> str:
        return (
            f"<Example {self.formula!r}, {self.family}: {len(self.data):,} rows, "
            f"{self.data['id'].nunique():,} clusters, {len(self.beta):,} covariates>"
        )


def example(number: int, p: int = 50, rho: float = 0.5, n: int = 200, rng: Seed = 0) -> Example:
    """Simulate one of the paper's examples.

    Parameters
    ----------
    number : {1, 2, 3, 4}
        1 and 3 are Gaussian, 2 and 4 binary. In 1 and 2 the cluster size is informative.
    p : int
        The number of covariates, of which the first four (Gaussian) or three (binary) matter.
    rho : float
        The correlation within clusters: of the errors, or of the binary responses' copula.
    n : int
        The number of clusters.
    rng : int, Generator or None
        The seed.

    Examples
    --------
    >>> example(1, p=10).beta.head(5).tolist()
    [1.875, -0.9375, 1.40625, -1.875, 0.0]
    """
    if whole_number("number", number) > 4:
        raise ArgumentError(f"The paper has Examples 1 to 4, not {number}.")
    gaussian = number in (1, 3)
    informative = number in (1, 2)
    slopes = (2, -1, 1.5, -2) if gaussian else (1, -0.9, 0.7)
    beta = np.r_[slopes, np.zeros(whole_number("p", p, len(slopes)) - len(slopes))]
    random = generator(rng)

    choices = (2, 4, 15) if gaussian else (4, 6, 10)
    sizes = random.choice(choices, whole_number("n", n), p=_SIZE_PROBABILITIES)
    clusters = np.repeat(np.arange(n), sizes)
    x = _autoregressive(len(clusters), p, random)
    eta = x[:, : len(slopes)] @ slopes
    small = (sizes < choices[-1])[clusters] if informative else 1.0

    intercept = 0.0
    y: Floats | Ints
    if gaussian:
        y = small * eta + _exchangeable(clusters, rho, random)
        beta *= _SMALL if informative else 1
    else:
        if informative:
            intercept = float(np.log(_SMALL))
            eta = special.logit(np.minimum(small * special.expit(eta + intercept) / _SMALL, 1))
        y = correlated_binary(eta, clusters, rho, rng=random)

    data = pd.DataFrame(x, columns=[f"x{d}" for d in range(1, p + 1)], copy=False)
    truth = pd.Series(beta, data.columns, name="beta")
    data = pd.concat([pd.DataFrame({"id": clusters + 1, "y": y}), data], axis=1)
    return Example(data, "y ~ . | id", "gaussian" if gaussian else "binomial", truth, intercept)


def correlated_binary(
    eta: ArrayLike,
    clusters: ArrayLike,
    rho: float = 0.5,
    *,
    link: str = "logit",
    latent: ArrayLike | None = None,
    rng: Seed = 0,
) -> Ints:
    """Draw binary responses with given marginal means, correlated within clusters.

    A response is 1 where a latent variable is at most `eta`. The latent variables follow the
    link's distribution, and are tied within a cluster by an exchangeable Gaussian copula.

    Parameters
    ----------
    eta : array
        Each row's linear predictor. An infinite one makes the response certain.
    clusters : array
        Each row's cluster label. Sizes may differ, and the rows may come in any order.
    rho : float
        The copula's correlation, from 0 to 1. That of the responses is lower.
    link : {"logit", "probit", "cloglog"}
    latent : array, optional
        Latent values to use in place of random ones.
    rng : int, Generator or None
        The seed.

    Examples
    --------
    >>> correlated_binary([0.5, 0.5, -1], ["a", "a", "b"], latent=[0.2, 0.9, -3])
    array([1, 0, 1])
    """
    one_of("link", link, _LATENT)
    labels = np.asarray(clusters)
    if labels.ndim != 1 or pd.isna(labels).any():
        raise ArgumentError("clusters must hold one label for each row, with none missing.")
    if latent is None:
        latent = _LATENT[link](_exchangeable(pd.factorize(labels)[0], rho, generator(rng)))
    below = _per_row("latent", latent, len(labels)) <= _per_row("eta", eta, len(labels))
    return below.astype(np.int64)


def _per_row(name: str, values: ArrayLike, n_rows: int) -> Floats:
    array = np.asarray(values)
    if array.shape != (n_rows,) or array.dtype.kind not in "biuf" or np.isnan(array).any():
        raise ArgumentError(
            f"{name} must hold {n_rows} numbers, one for each entry of clusters, with none missing."
        )
    return array.astype(float)


def _exchangeable(clusters: Ints, rho: float, random: np.random.Generator) -> Floats:
    """Standard normal values with correlation `rho` between any two rows of a cluster."""
    if not (is_number(rho) and 0 <= rho <= 1):
        raise ArgumentError(f"rho must be a correlation from 0 to 1, not {rho!r}.")
    shared = random.standard_normal(clusters.max(initial=-1) + 1)[clusters]
    return np.sqrt(rho) * shared + np.sqrt(1 - rho) * random.standard_normal(len(clusters))


def _autoregressive(n_rows: int, p: int, random: np.random.Generator) -> Floats:
    """Standard normal columns, with correlation 0.4 ** distance."""
    x = random.standard_normal((p, n_rows))
    for column in range(1, p):
        x[column] = _AUTOCORRELATION * x[column - 1] + np.sqrt(1 - _AUTOCORRELATION**2) * x[column]
    return x.T
