"""Rubin's rules, for m imputed data sets."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common import Floats
from ..._input import Design


def apart(design: Design) -> Design:
    """Give each imputed data set clusters of its own, so that each has its own scores."""
    if design.imputations is None:
        return design
    clusters = design.clusters + len(design.cluster_sizes) * design.imputations
    x = design.x[design.x_rows] if design.x_is_per_cluster else design.x
    return replace(design, x=x, x_rows=np.arange(len(x)), clusters=clusters)


def between(estimates: Floats) -> Floats:
    """Return (1 + 1/m) B, for estimates of shape (..., m, k). The total variance is that plus the
    mean of the data sets' own."""
    m = estimates.shape[-2]
    deviations = estimates - estimates.mean(axis=-2, keepdims=True)
    return (1 + 1 / m) * deviations.mT @ deviations / max(m - 1, 1)


def pooled_df(share: Any, m: int, complete: float) -> Any:
    """Return Barnard and Rubin's degrees of freedom, where `between` is this share of the variance,
    and there would be `complete` without gaps."""
    if m == 1:
        return complete
    with np.errstate(all="ignore"):
        observed = (1 - 2 / (complete + 3)) * complete * (1 - np.minimum(share, 1 - 1e-12))
        return 1 / (share**2 / (m - 1) + 1 / observed)
