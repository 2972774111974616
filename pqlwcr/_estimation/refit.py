"""Fitting a selected model again, without a penalty."""

import numpy as np

from .._common.types import Ints
from .._input import Design
from .._model.families import Family, with_theta
from .models.dispersion import estimate_theta
from .models.fitting import fit_columns
from .models.interface import Estimate
from .models.records import Model, Robust
from .testing.partial import doubtful
from .testing.sandwich import sandwich

_THETA_ROUNDS = 25


def unpenalized_fit(
    design: Design, family: Family, columns: Ints, estimates_theta: bool
) -> tuple[Estimate, Family]:
    """Fit the columns with the design's weights, in turn with θ where that is to be estimated."""
    estimate = fit_columns(design, family, columns)
    for _ in range(_THETA_ROUNDS * estimates_theta):
        theta = estimate_theta(
            design.y, family.link.inverse(estimate.equations.eta), design.weights
        )
        settled, family = np.isclose(theta, family.theta or 0, rtol=1e-8), with_theta(family, theta)
        estimate = fit_columns(design, family, columns, estimate)
        if settled:
            break
    return estimate, family


def refit(model: Model, correction: bool) -> Robust:
    """Fit a model's columns again, without a penalty, and with the design's weights."""
    design = model.design
    estimate, family = unpenalized_fit(design, model.family, model.support, model.estimates_theta)
    covariance, leaning = sandwich(estimate, correction)
    spare = max(len(design.cluster_sizes) - len(covariance), 1)
    return Robust.of(
        design,
        model.support,
        estimate.params,
        family=family,
        estimates_theta=model.estimates_theta,
        covariance=covariance,
        leaning=tuple(model.names[place] for place in np.flatnonzero(leaning)),
        doubtful=tuple(model.names[place] for place in doubtful(estimate, covariance)),
        df=spare if correction else np.inf,
    )
