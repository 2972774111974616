"""What a summary says of a working correlation: that it changes the answer, or would help."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._common.errors import DataError
from ..._estimation.models.correlated import with_correlation
from ..._estimation.models.records import Robust
from ..._estimation.testing.comparisons import compare_correlations
from ..._model.families import has_mean
from ..._selection.record import Selection
from .comparisons import WITHIN, verdict

_MUCH, _SAMPLED = 1.5, 100


def of_correlation(record: Selection) -> Iterator[str]:
    design, refit = record.design, record.refitted
    has_pairs = len(design.y) > len(design.cluster_sizes) * design.n_imputations
    if not (isinstance(refit, Robust) and has_mean(record.family) and has_pairs):
        return
    if design.correlation.structure != "independence":
        with suppress(DataError):
            if (test := compare_correlations(record)).pvalue < 0.05:
                yield f"{verdict(test, WITHIN)} within_test() has the details."
        return
    rho = with_correlation(design, "exchangeable", refit.family, refit.eta)[0].correlation.rho
    if rho > 0 and (gain := _gain(record, rho)) >= _MUCH:
        yield (
            f"A cluster's residuals have a correlation of {rho:.2f}. Using that could divide the "
            f"variance of some slopes by {gain:.1f}: fit with method='weighted' and "
            "corstr='exchangeable', or corstr='ar1' and time=."
        )


def _gain(record: Selection, rho: float) -> float:
    """Return the upper quartile of the columns' ratios of variances, under independence and GEE.

    With a share f of a column's variance within clusters of m rows, it is 1 + f(1 - f)(R - 1)² / R,
    where R = 1 + mρ / (1 - ρ).
    """
    design = record.design
    columns = np.flatnonzero(~np.isnan(design.x[0]))
    columns = columns[:: 1 + len(columns) // _SAMPLED]
    x, w = design.take(columns) - design.column_means[columns], design.weights
    between = 1 / design.cluster_weights @ design.cluster_sums(w[:, None] * x) ** 2
    f, sizes = 1 - between / (w @ x**2 + 1e-300), design.cluster_sizes // design.n_imputations
    ratio = 1 + rho / (1 - rho) / np.mean(1 / sizes[sizes > 1])
    return float(1 + np.quantile(f * (1 - f), 0.75) * (ratio - 1) ** 2 / ratio)
