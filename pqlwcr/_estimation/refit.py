"""The cluster-robust covariance of a model's columns, fitted without a penalty."""

from dataclasses import replace

import numpy as np

from .._common import ArgumentError, one_of
from .._common.language import either
from .._input import Design
from .._model import TIES
from .models.fitting import require_room
from .models.joint import fit_given
from .models.pooling import between
from .models.records import Model, Robust, Unpenalized, require_grades
from .testing.partial import doubtful
from .testing.wald import Sandwich
from .variances import CR2, ManclDeRouen, Plain, Rule

_SPARE_CLUSTERS = 40


def with_ties(design: Design, ties: str) -> Design:
    """Give a Cox model's design that rule for events at one time."""
    one_of("ties", ties, TIES)
    if design.periods is not None:
        return replace(design, periods=design.periods._replace(ties=ties))
    if ties != "breslow":
        raise ArgumentError(f"ties={ties!r} belongs to a Cox model. Leave it out.")
    return design


def correction_rule(correction: bool | str) -> Rule:
    """Return what ``correction=`` stands for."""
    if isinstance(correction, str) and correction.lower() == "cr2":
        return CR2()
    if not isinstance(correction, bool | np.bool_):
        raise ArgumentError(
            f"correction must be {either('True or False', 'TRUE or FALSE')}, or 'cr2', not "
            f"{correction!r}."
        )
    return ManclDeRouen() if correction else Plain()


def refit(model: Model, rule: Rule) -> Robust:
    """Fit a model's columns again, without a penalty, and with the design's weights."""
    require_room(model.design, len(model.support), rule.needs_clusters)
    fitted = fit_given(
        model.design, model.family, model.correlation, model.support, model.estimates_theta
    )
    return with_covariance(replace(fitted, method=model.method), rule)


def with_covariance(model: Unpenalized, rule: Rule) -> Robust:
    """Add the covariance of a fit's `estimates`. Imputed data sets are pooled by Rubin's rules."""
    design = model.design
    names = model.names
    fits = list(model.estimates)
    require_grades(model, fits)
    values = np.array([fit.reported for fit in fits])
    sandwiches = [Sandwich(fit, rule) for fit in fits]
    covariances = [sandwich.covariance for sandwich in sandwiches]
    influential = [
        sum(rows, ()) for rows in zip(*(own.influential for own in sandwiches), strict=True)
    ]
    checked = fits if _has_score_test(model, rule) else []
    doubted = {place: p for own in map(doubtful, checked, covariances) for place, p in own.items()}
    slopes, cuts = np.split(np.mean(values, axis=0), [len(fits[0].beta)])
    spread = between(values)
    return Robust.of(
        design,
        model.support,
        slopes,
        cuts=cuts,
        family=model.family,
        correlation=model.correlation,
        estimates_theta=model.estimates_theta,
        method=model.method,
        covariance=np.mean(covariances, axis=0) + spread,
        between=spread if len(fits) > 1 else None,
        by_data_set=tuple((own.estimate.reported, own.reported_parts) for own in sandwiches),
        rounding=sandwiches[0].rounding,
        influential={names[place]: rows for place, rows in enumerate(influential) if rows},
        doubtful={names[place]: doubted[place] for place in sorted(doubted)},
        rule=rule.name,
        freedom=tuple(filter(None, (sandwich.freedom for sandwich in sandwiches))),
        df=max(sandwiches[0].df - len(cuts), 1),
    )


def _has_score_test(model: Model, rule: Rule) -> bool:
    """Among few clusters the score test finds little, also where Wald's is right. After a selection
    with CR2 they are few, and `gee` has no `infer` to fall back on."""
    if rule.needs_clusters or model.is_selected or isinstance(rule, Plain):
        return rule.needs_clusters
    return len(model.design.cluster_sizes) - len(model.support) >= _SPARE_CLUSTERS
