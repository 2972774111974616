"""Do two weightings of the rows estimate the same thing?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from ..._common import ArgumentError, Bools, Ints, first_rows
from ..correlations import INDEPENDENCE, Exchangeable, Independence
from ..models.correlated import estimate_correlation
from ..models.fitting import require_room
from ..models.pooling import between, pooled_df
from ..models.records import Model, fits_by_data_set
from ..variances.sandwiches import ManclDeRouen
from ..variances.tails import chi_squared, critical, hotelling
from .wald import Sandwich

_NEGLIGIBLE = 1e-10
_SECOND_ORDER = 0.01
_LAST_BITS = 1e-14


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two fits' estimates, and Wald's χ² for their difference. `df` 0 means no test.

    `apart` names the columns that differ by themselves, after Bonferroni's adjustment.
    """

    estimates: pd.DataFrame  # a row for each coefficient, and a column for each fit
    statistic: float = np.nan
    df: int = 0
    pvalue: float = np.nan
    apart: tuple[str, ...] = ()


def compare_weightings(model: Model) -> Comparison:
    """Compare the fits for the typical cluster and for the typical row, under independence."""

    def weighted_for(estimand: str) -> Model:
        weighting = replace(model.design.weighting, estimand=estimand)
        design = replace(model.design, weighting=weighting)
        return replace(model, design=design, correlation=INDEPENDENCE)

    first, second = weighted_for("cluster"), weighted_for("row")
    differ = not np.allclose(first.design.weights, second.design.weights, rtol=1e-12, atol=0)
    places = np.arange(len(model.names) if differ else 0)
    return _compare(first, second, places, _NEGLIGIBLE)


def compare_correlations(model: Model) -> Comparison:
    """Compare the slopes under independence and under the model's working correlation, or else an
    exchangeable one. Only columns that vary both within and between clusters are tested."""
    design = model.design
    if design.spec.absorbs_level:
        raise ArgumentError(
            f"within_test() needs a working correlation, which family={model.family.name!r} cannot "
            f"have. Fit within(x) + between(x) with gee(), and compare the two with "
            "contrast()."
        )
    x = design.take(model.support)
    means = design.cluster_sums(x) / design.cluster_sizes[:, None]
    varies = varies_within(model) & (means.std(axis=0) > 1e-9 * x.std(axis=0))
    places = design.spec.intercept + np.flatnonzero(varies)
    if isinstance(model.correlation, Independence) and len(places):
        correlation = estimate_correlation(Exchangeable, design, model.family, model.eta)
        model = replace(model, correlation=correlation)
    independent = replace(model, correlation=INDEPENDENCE)
    return _compare(independent, model, places, _SECOND_ORDER, len(design.cluster_sizes) - 1)


def varies_within(model: Model) -> Bools:
    """Mark the model's columns that vary within some cluster, beyond rounding error."""
    x = model.design.take(model.support)
    series = model.design.series
    differences = abs(x - x[first_rows(series)][series])
    return np.count_nonzero(differences > _LAST_BITS * abs(x), axis=0) > 0


def _compare(
    first: Model, second: Model, places: Ints, least: float, complete: float = np.inf
) -> Comparison:
    """Test the coefficients in `places`. Their difference has the covariance Σ d_i d_i′, where d_i
    is the difference of cluster i's parts in the two errors. It has `complete` degrees of freedom,
    and imputed data sets are pooled by Rubin's rules.

    A direction is left out if its variance is below the `least` share of the largest.
    """
    names = pd.Index(first.names, name="term")
    if not len(places):
        return Comparison(pd.DataFrame(np.nan, names, [0, 1]))
    require_room(first.design, len(first.support))
    fits, others = map(fits_by_data_set, (first, second))
    a, b = (np.array([fit.reported for fit in own]) for own in (fits, others))
    estimates = pd.DataFrame(np.c_[a.mean(axis=0), b.mean(axis=0)], names)
    sandwiches = [Sandwich(fit, ManclDeRouen()) for fit in fits]
    parts = np.vstack([own.reported_parts for own in sandwiches])
    other_parts = np.vstack([Sandwich(fit, ManclDeRouen()).reported_parts for fit in others])

    to_data_scale = linalg.block_diag(fits[0].to_data_scale, np.eye(len(first.cut_names)))
    standardize = np.linalg.inv(to_data_scale)[places].T
    m = len(fits)
    own = np.sum((parts @ standardize) ** 2, axis=0) / m
    floors = np.sum(standardize * (sandwiches[0].rounding @ standardize), axis=0)
    standardize /= np.sqrt(np.where(own > floors, own, np.inf))
    d = (parts - other_parts) @ standardize
    extra = between((a - b) @ standardize)
    total = d.T @ d / m + extra
    variances, directions = np.linalg.eigh(total)
    differs = variances > max(_NEGLIGIBLE * len(places), least * variances[-1])
    if not (df := int(differs.sum())):
        return Comparison(estimates)

    whiten = directions[:, differs] / np.sqrt(variances[differs])
    gaps = np.mean(a - b, axis=0) @ standardize
    statistic = float(np.sum((gaps @ whiten) ** 2))
    share = np.trace(whiten.T @ extra @ whiten) / df
    if np.isinf(complete):
        pvalue = chi_squared(statistic, df, pooled_df(share, m, complete))
    else:
        pvalue = hotelling(statistic, df, max(pooled_df(share, m, complete), df))
    each = gaps**2 / np.maximum(np.diag(total), _NEGLIGIBLE)
    is_apart = (each > critical(0.05 / len(places))) | (each == each.max())
    return Comparison(estimates, statistic, df, float(pvalue), tuple(names[places[is_apart]]))
