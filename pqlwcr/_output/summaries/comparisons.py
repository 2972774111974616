"""What a summary says of two fits compared, and so of a working correlation."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._common import DataError, listing
from ..._estimation import Comparison, Robust, compare_correlations, with_correlation
from ..._model import has_mean
from ..._selection import Selection
from .cells import number, p_value
from .layout import Summary

_MUCH, _SAMPLED = 1.5, 100


class Wording(NamedTuple):
    """`headings` maps the names of the two estimates to their headings. `differs` may name the
    columns that do as {}."""

    title: str
    headings: dict[str, str]
    untestable: str
    differs: str
    agrees: str


SIZE = Wording(
    "Test for informative cluster size",
    {"by_cluster": "clusters alike", "by_row": "rows alike"},
    "the cluster sizes are all equal, or the model cannot tell the two weightings apart",
    "Cluster size matters (at the 5% level): GEE, which counts rows alike, does not describe the "
    "typical cluster here.",
    "cluster size matters for these terms",
)
WITHIN = Wording(
    "Test for slopes that differ within and between clusters",
    {"independence": "independence", "correlated": "working correlation"},
    "no selected column varies both within and between clusters",
    "For {}, the slopes within and between clusters differ (at the 5% level), so a working "
    "correlation changes the answer: it moves toward the slope within. Write within(x) + "
    "between(x) for such a column x, to estimate both.",
    "slopes differ within and between clusters",
)


def verdict(test: Comparison, wording: Wording) -> str:
    if not test.df:
        return f"There is nothing to test: {wording.untestable}."
    if test.pvalue < 0.05:
        return wording.differs.format(listing(test.apart))
    return f"There is no evidence at the 5% level that {wording.agrees}."


def describe_comparison(test: Comparison, wording: Wording) -> Summary:
    facts, table = {}, pd.DataFrame()
    if test.df:
        facts["Chi-squared"] = f"{test.statistic:.2f} on {test.df} degrees of freedom"
        facts["p"] = p_value(test.pvalue)
        table = test.estimates.map(number).set_axis([*wording.headings.values()], axis=1)
    return Summary(wording.title, facts, table, [verdict(test, wording)])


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
