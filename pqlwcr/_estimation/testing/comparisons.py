"""The test for informative cluster size."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._common.types import Floats
from ..models.fitting import fit_columns
from ..models.records import Model
from .sandwich import influence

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
        fit_columns(replace(design, weighting=weighting), model.family, model.support)
        for weighting in weightings
    )
    to_first = np.linalg.solve(by_cluster.to_data_scale, by_row.to_data_scale).T
    parts = influence(by_cluster, correction=True)[0]
    difference = parts - influence(by_row, correction=True)[0] @ to_first
    variances, directions = np.linalg.eigh(difference.T @ difference)
    differs = variances > _NEGLIGIBLE * np.sum(parts**2)
    gaps = (by_cluster.beta - by_row.beta @ to_first) @ directions[:, differs]
    return SizeTest(
        names=names,
        by_cluster=by_cluster.params,
        by_row=by_row.params,
        statistic=float(np.sum(gaps**2 / variances[differs])) if differs.any() else np.nan,
        df=int(differs.sum()),
    )
