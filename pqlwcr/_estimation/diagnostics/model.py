"""What makes a whole fit doubtful: its response, dropout, its estimand, and nearly tied times."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._common import DataError, Diagnostic, cached, first_rows, listing
from ..._common.language import plot_call
from ..._input import Design
from ..correlations import Independence
from ..correlations.ar1 import AR1
from ..correlations.likelihood import NoMaximum
from ..models.records import Model
from ..models.rounding import in_response
from ..testing.dropout import bent_columns, bent_within, dropout_diagnostic, time_column
from ..testing.influence import in_words, named
from .estimand import other_estimand

_MOST_CLUSTERS = 0.9
_LITTLE_VARIANCE = 0.05


@cached
def model_diagnostics(model: Model) -> list[Diagnostic]:
    """Where a working correlation would ruin the fit, nothing is said that advises one."""
    design = model.design
    if is_constant_in_clusters(design):
        is_correlated = not isinstance(model.correlation, Independence)
        return [constant_response(design)] if is_correlated and not design.x_is_per_cluster else []
    return [*(list(_dropout(model)) or other_estimand(model)), *_near_ties(model)]


def fixed_model_diagnostics(model: Model) -> list[Diagnostic]:
    """Return all that `gee` has to say of its model, apart from the standard errors."""
    return [*_aliased(model), *model.correlation.diagnostics, *model_diagnostics(model)]


def _aliased(model: Model) -> Iterator[Diagnostic]:
    if names := model.design.spec.names(np.setdiff1d(np.arange(len(model.coef)), model.support)):
        yield Diagnostic(
            "aliased",
            f"The model leaves out {listing(names)}, which is aliased: it is constant, or "
            "collinear with earlier columns, as where a combination of levels has no rows. Those "
            "earlier columns then hold its effect too.",
            "Merge levels, or leave such a term out of the formula.",
            tuple(names),
        )


def fits_exactly(model: Model) -> bool:
    """Whether every residual is rounding error."""
    design = model.design
    if design.spec.absorbs_level:
        return False
    return bool(abs(design.y - model.family.link.inverse(model.eta)).max() <= in_response(design))


def is_constant_in_clusters(design: Design) -> bool:
    """Whether the response belongs to the cluster, as a patient's death does. A few clusters may
    differ, but a rare outcome that is 0 throughout most clusters does not count."""
    series = design.series
    sizes = np.bincount(series)
    if design.spec.absorbs_level or sizes.max() == 1:
        return False
    y = design.y
    differs = abs(y - y[first_rows(series)][series]) > in_response(design)
    constant = np.mean(np.bincount(series, differs)[sizes > 1] == 0)
    within = y - (np.bincount(series, y) / sizes)[series]
    variance = within @ within / (len(y) - len(sizes))
    return bool(constant >= _MOST_CLUSTERS and variance < _LITTLE_VARIANCE * y.var())


def constant_response(design: Design) -> Diagnostic:
    """Say why no working correlation suits such a response, and what does."""
    planned = " and estimand" if design.weighting.estimand == "planned" else ""
    return Diagnostic(
        "constant_response",
        f"The response {design.spec.response!r} is constant within all or nearly all clusters. A "
        "working correlation compares a cluster's rows with each other, so it takes the "
        "coefficients of columns that vary there toward 0, and they mean nothing.",
        f"Leave out corstr{planned}.",
    )


@contextmanager
def blaming_the_response(design: Design) -> Iterator[None]:
    """Name the cause if it is the response that leaves a covariance no maximum."""
    try:
        yield
    except NoMaximum:
        if is_constant_in_clusters(design):
            raise DataError(str(constant_response(design))) from None
        raise


def _dropout(model: Model) -> Iterator[Diagnostic]:
    """Name the columns whose coefficients dropout may bias, and the call that mends it."""
    design = model.design
    if len(columns := bent_columns(model)):
        time = time_column(design, columns)
        remedy = _planned_analysis(model, time)
        if design.spec.grades or design.weighting.levels:
            remedy += (
                f". That assumes that leaving depends on what was seen. within({time or 't'}) "
                "assumes instead that it depends only on a cluster's lasting level"
            )
        if model.is_selected:
            remedy += f". {plot_call('dropout')} shows what happened"
        yield dropout_diagnostic(design, columns, remedy)
    elif bent := bent_within(model):
        time, columns = bent
        names = design.spec.names(columns)
        yield Diagnostic(
            "dropout_within",
            f"Dropout may bias the coefficient of {listing(names)}. within() assumes that leaving "
            "depends only on a cluster's lasting level, but here the last response before leaving "
            "differs from the cluster's others.",
            f"{_planned_analysis(model, time)}, and write {time} without within().",
            tuple(names),
        )


def _planned_analysis(model: Model, time: str | None) -> str:
    """Say how to reach estimand="planned", which takes neither ordinal responses nor nesting."""
    design = model.design
    steps = []
    if levels := design.weighting.levels:
        steps.append(f"average the rows of each {levels[0]} at each time, name it alone after '|'")
    if design.spec.grades:
        steps.append("give the response as numeric scores, with family='gaussian'")
    method = "method='weighted', " if model.method in ("resampling", "weighted") else ""
    times = f"time={time!r}" if time else "the visits' times as time="
    advice = f"{'; '.join(steps)}, and fit" if steps else "fit"
    advice += f" with {method}estimand='planned' and {times}"
    if model.correlation.structure != "independence" and not model.chose("corstr"):
        advice += ", and leave out corstr"
    return advice[0].upper() + advice[1:]


def _near_ties(model: Model) -> Iterator[Diagnostic]:
    design = model.design
    correlation = model.correlation
    if isinstance(correlation, AR1) and len(rows := correlation.near_ties(design)):
        yield Diagnostic(
            "near_ties",
            f"In {in_words(named(design, rows))} a cluster has almost the same time twice. "
            "corstr='ar1' takes the difference of such rows to be nearly free of noise, so they "
            "dominate the estimates.",
            "Keep one row of each such pair, or use corstr='growth', which allows for noise.",
            rows=tuple(design.positions[rows].tolist()),
        )
