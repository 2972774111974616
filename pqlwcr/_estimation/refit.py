"""Fitting a selected model again, without a penalty."""

from dataclasses import replace

import numpy as np

from .._common import ArgumentError, Ints
from .._input import Design
from .._model import Family, with_theta
from .correlations import Correlation
from .models.dispersion import with_best_theta
from .models.fitting import fit_columns, require_room
from .models.interface import Estimate
from .models.pooling import between
from .models.records import Model, Robust, require_grades
from .testing.partial import doubtful
from .testing.wald import Sandwich
from .variances.evidence import Rule

_THETA_ROUNDS = 25


def unpenalized_fits(
    design: Design, family: Family, correlation: Correlation, columns: Ints, estimates_theta: bool
) -> tuple[list[Estimate], Family]:
    """Fit the columns in each imputed data set, or in the only one. θ is the mean of theirs."""
    fits = [fit_columns(copy, family, correlation, columns) for copy in design.copies()]
    if not estimates_theta:
        return fits, family
    fits = [_with_theta(fit, columns) for fit in fits]
    thetas = [fit.equations.family.theta or 0 for fit in fits]
    return fits, with_theta(family, float(np.mean(thetas)))


def _with_theta(estimate: Estimate, columns: Ints) -> Estimate:
    for _ in range(_THETA_ROUNDS):
        before = estimate.equations
        family = with_best_theta(before.design, before.family, before.eta)
        estimate = fit_columns(before.design, family, before.correlation, columns, estimate)
        if np.isclose(family.theta or 0, before.family.theta or 0, rtol=1e-8):
            break
    return estimate


def with_ties(model: Model, ties: str) -> Model:
    """Return a Cox model whose refit has that rule for events at one time."""
    if (periods := model.design.periods) is not None:
        return replace(model, design=replace(model.design, periods=periods._replace(ties=ties)))
    if ties != "breslow":
        raise ArgumentError(f"ties={ties!r} belongs to a Cox model. Leave it out.")
    return model


def refit(model: Model, rule: Rule) -> Robust:
    """Fit a model's columns again, without a penalty, and with the design's weights."""
    design = model.design
    names = model.names
    require_room(design, len(model.support), rule.needs_clusters)
    fits, family = unpenalized_fits(
        design, model.family, model.correlation, model.support, model.estimates_theta
    )
    require_grades(model, fits)
    values = np.array([fit.reported for fit in fits])
    sandwiches = [Sandwich(fit, rule) for fit in fits]
    covariances = [sandwich.covariance for sandwich in sandwiches]
    ruling = [sum(rows, ()) for rows in zip(*(own.ruling for own in sandwiches), strict=True)]
    checked = fits if rule.needs_clusters else []
    doubts = {place for own in map(doubtful, checked, covariances) for place in own}
    slopes, cuts = np.split(np.mean(values, axis=0), [len(fits[0].beta)])
    spread = between(values)
    return Robust.of(
        design,
        model.support,
        slopes,
        cuts=cuts,
        family=family,
        correlation=model.correlation,
        estimates_theta=model.estimates_theta,
        covariance=np.mean(covariances, axis=0) + spread,
        between=spread if len(fits) > 1 else None,
        by_data_set=tuple((own.estimate.reported, own.reported_parts) for own in sandwiches),
        rounding=sandwiches[0].rounding,
        leaning={names[place]: rows for place, rows in enumerate(ruling) if rows},
        doubtful=tuple(names[place] for place in sorted(doubts)),
        rule=rule.name,
        freedom=tuple(filter(None, (sandwich.freedom for sandwich in sandwiches))),
        df=max(sandwiches[0].variance.df - len(cuts), 1),
    )
