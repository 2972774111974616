"""The test for informative cluster size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._common.types import Floats
from ..models.glm import weighted_estimate
from ..models.records import Model

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class SizeTest:
    """Two estimates of `names`, and Wald's χ² for their difference. `df` 0 means no test."""

    names: list[str]
    by_cluster: Floats
    by_row: Floats
    statistic: float = np.nan
    df: int = 0

    @property
    def pvalue(self) -> float:
        return float(special.chdtrc(self.df, self.statistic))


def compare_weightings(model: Model) -> SizeTest:
    """Compare the fits for the typical cluster and for the typical row, through their influence."""
    design, names = model.design, model.names
    if not np.ptp(design.cluster_sizes) or not names:
        unknown = np.full(len(names), np.nan)
        return SizeTest(names=names, by_cluster=unknown, by_row=unknown)
    weightings = (replace(design.weighting, estimand=name) for name in ("cluster", "row"))
    by_cluster, by_row = (
        weighted_estimate(design, model.family, model.support, weighting.weights(design.clusters))
        for weighting in weightings
    )
    influence = by_cluster.influence(correction=True)[0]
    difference = influence - by_row.influence(correction=True)[0]
    variances, directions = np.linalg.eigh(difference.T @ difference)
    differs = variances > _NEGLIGIBLE * np.sum(influence**2)
    gaps = (by_cluster.standardized - by_row.standardized) @ directions[:, differs]
    return SizeTest(
        names=names,
        by_cluster=by_cluster.params,
        by_row=by_row.params,
        statistic=float(np.sum(gaps**2 / variances[differs])) if differs.any() else np.nan,
        df=int(differs.sum()),
    )
