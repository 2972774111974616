"""Fitting a selected model again, without a penalty."""

import numpy as np

from .._common import DataError, Ints
from .._input import Design
from .._model import Family, with_theta
from .models.dispersion import with_best_theta
from .models.fitting import fit_columns
from .models.interface import Estimate
from .models.pooling import between
from .models.records import Model, Robust
from .testing.partial import doubtful
from .testing.wald import sandwich

_THETA_ROUNDS = 25


def unpenalized_fits(
    design: Design, family: Family, columns: Ints, estimates_theta: bool
) -> tuple[list[Estimate], Family]:
    """Fit the columns in each imputed data set, or in the only one. θ is the mean of theirs."""
    fits = [_with_theta(copy, family, columns, estimates_theta) for copy in design.copies()]
    thetas = [fit.equations.family.theta or 0 for fit in fits]
    return fits, with_theta(family, float(np.mean(thetas))) if estimates_theta else family


def _with_theta(design: Design, family: Family, columns: Ints, estimates_theta: bool) -> Estimate:
    estimate = fit_columns(design, family, columns)
    for _ in range(_THETA_ROUNDS * estimates_theta):
        before, family = family, with_best_theta(design, family, estimate.equations.eta)
        estimate = fit_columns(design, family, columns, estimate)
        if np.isclose(family.theta or 0, before.theta or 0, rtol=1e-8):
            break
    return estimate


def refit(model: Model, correction: bool) -> Robust:
    """Fit a model's columns again, without a penalty, and with the design's weights."""
    design, names = model.design, model.names
    fits, family = unpenalized_fits(design, model.family, model.support, model.estimates_theta)
    values = [fit.reported for fit in fits]
    if any(len(own) < len(names) for own in values):
        raise DataError("An imputed data set lacks one of the grades. Merge it with its neighbour.")
    params, size = np.array(values), len(fits[0].beta)
    covariances, leaning = zip(*(sandwich(fit, correction) for fit in fits), strict=True)
    doubts = {place for own in map(doubtful, fits, covariances) for place in own}
    spread = between(params)
    return Robust.of(
        design,
        model.support,
        params.mean(axis=0)[:size],
        cuts=params.mean(axis=0)[size:],
        family=family,
        estimates_theta=model.estimates_theta,
        covariance=np.mean(covariances, axis=0) + spread,
        between=spread if len(fits) > 1 else None,
        leaning=tuple(names[place] for place in np.flatnonzero(np.any(leaning, axis=0))),
        doubtful=tuple(names[place] for place in sorted(doubts)),
        df=max(len(design.cluster_sizes) - len(names), 1) if correction else np.inf,
    )
