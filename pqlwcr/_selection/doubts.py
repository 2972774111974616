"""What makes a whole fit doubtful, by either method. `fit` warns of it, and summaries repeat it."""

from collections.abc import Iterator

import numpy as np

from .._common import first_rows
from .._estimation import Independence, Model
from .._estimation.correlations.ar1 import AR1
from .._estimation.models.rounding import in_response
from .._estimation.testing.ruling import in_words, named
from .._input import Design
from .dropout import dropout_caution
from .record import Selection

_MOST_CLUSTERS = 0.9
_LITTLE_VARIANCE = 0.05


def cautions(selection: Selection) -> list[str]:
    """Where a working correlation would ruin the fit, nothing is said that advises one."""
    design = selection.design
    if is_constant_in_clusters(design):
        is_correlated = not isinstance(selection.correlation, Independence)
        return [constant_response(design)] if is_correlated and not design.x_is_per_cluster else []
    return [*filter(None, [dropout_caution(selection)]), *_of_near_ties(selection)]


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


def constant_response(design: Design) -> str:
    """Say why no working correlation suits such a response, and what does."""
    planned = " and estimand" if design.weighting.estimand == "planned" else ""
    return (
        f"The response {design.spec.response!r} is constant within all or nearly all clusters. A "
        "working correlation compares a cluster's rows with each other, so it takes the slopes of "
        f"columns that vary there toward 0, and they mean nothing. Leave out corstr{planned}."
    )


def _of_near_ties(selection: Selection) -> Iterator[str]:
    design = selection.design
    correlation = selection.correlation
    if isinstance(correlation, AR1) and len(rows := correlation.near_ties(design)):
        yield (
            f"In {in_words(named(design, rows))} a cluster has almost the same time twice. "
            "corstr='ar1' takes the difference of such rows to be nearly free of noise, so they "
            "rule the slopes. Keep one row of each such pair, or use corstr='growth', which allows "
            "for noise."
        )
