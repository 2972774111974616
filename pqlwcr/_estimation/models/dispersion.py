"""How far counts spread beyond what their family allows."""

import numpy as np
from scipy import special

from ..._common import Floats
from ..._input import Design
from ..._model.families import Family, score_and_weight, with_theta

THETA_RANGE = (1e-4, 1e6)
"""At the upper end the negative binomial is the Poisson."""

_CLEAR = 3.0


def with_best_theta(design: Design, family: Family, eta: Floats) -> Family:
    """Return the negative binomial whose θ maximizes the weighted likelihood at this η."""
    from scipy.optimize import brentq  # slow to import

    y = design.y
    mean = family.link.inverse(eta)
    weights = design.weights

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        rows = special.digamma(y + theta) - special.digamma(theta) - np.log1p(mean / theta)
        return float(weights @ (rows + (mean - y) / (mean + theta)))

    low, high = np.log(THETA_RANGE)
    if score(high) >= 0 or score(low) <= 0:
        return with_theta(family, THETA_RANGE[score(high) >= 0])
    return with_theta(family, float(np.exp(brentq(score, low, high, xtol=1e-11))))


def excess_dispersion(design: Design, family: Family, eta: Floats) -> float:
    """Return the variance of a resample's scores over what the family says, or 1 unless that is
    clearly more.

    It is Pearson's ratio, with each row counting by its information. Its standard error is that
    under the family's own variance.
    """
    scores, information = score_and_weight(family, design.y, eta)
    trials = 1 if design.weighting.trials is None else design.weighting.trials
    mass = design.weights * design.cluster_weights[design.clusters]
    allowed = mass * information * (family.dispersion or 1) / trials
    ratio = float(mass @ scores**2 / allowed.sum())
    # A count's square has the variance 2g² + g, and that bounds a proportion's too.
    variance = family.variance(family.link.inverse(eta)) * trials
    error = np.sqrt(allowed**2 @ (2 + 1 / variance)) / allowed.sum()
    return ratio if ratio > max(1 + _CLEAR * error, 1.2) else 1.0
