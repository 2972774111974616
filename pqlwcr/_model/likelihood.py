"""The likelihoods of survival times and of grades, as functions of the linear predictor η.

Each has nuisance parameters, a baseline hazard or cut-points, which are profiled out: at every η
they take their best values. They absorb a constant in η, so neither model has an intercept.
"""

from .._common import Floats
from .cox import CoxLikelihood, CoxPoint, EfronLikelihood
from .families import COX, Family
from .ordinal import OrdinalLikelihood, OrdinalPoint
from .periods import Periods

Likelihood = CoxLikelihood | OrdinalLikelihood
"""A likelihood on fixed rows. Its method ``at(eta)`` gives a `Point`."""

Point = CoxPoint | OrdinalPoint
"""A likelihood at one η. For N rows and columns x of shape (N, q), both kinds have:

deviance : infinite where η is too wild to compute it, and then the rest means nothing
scores : (N,) −∂(deviance / 2) / ∂η
diagonal : (N,) each row's information on its η, were the nuisance parameters known
information(x) : (N, q) Hx, where H = ∂²(deviance / 2) / ∂η∂η′
row_scores(x) : (N, q) each row's part in the score for x. Their cluster sums give the sandwich.
centred(x) : (N, q) x less its mean under `diagonal`. That changes neither of the last two, but
    spares their digits where x lies far from zero.
"""


def likelihood(family: Family, y: Floats, weights: Floats, periods: Periods | None) -> Likelihood:
    """Return the likelihood of `COX` or `ORDINAL`, for rows with positive weights."""
    if family != COX:
        return OrdinalLikelihood(y, weights)
    assert periods is not None
    kind = EfronLikelihood if periods.ties == "efron" else CoxLikelihood
    return kind(y, weights, periods)
