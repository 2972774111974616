"""A response that belongs to the whole cluster, which no working correlation suits."""

import numpy as np

from .._common import first_rows
from .._estimation.models.rounding import in_response
from .._input import Design

_MOST_CLUSTERS = 0.9
_LITTLE_VARIANCE = 0.05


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
