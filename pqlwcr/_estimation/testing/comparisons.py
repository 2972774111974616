"""Do two weightings of the rows estimate the same thing?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from ..._common import ArgumentError, Bools, Ints, first_rows
from ..correlations import INDEPENDENCE, Exchangeable, Independence
from ..models.correlated import estimate_correlation
from ..models.fitting import fit_columns, require_room
from ..models.records import Model
from ..variances.sandwiches import ManclDeRouen
from ..variances.tails import chi_squared, critical, hotelling
from .wald import Sandwich

_NEGLIGIBLE = 1e-10
_SECOND_ORDER = 0.01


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
            "have. Fit within(x) + between(x), and compare the two with refit().contrast()."
        )
    x = design.take(model.support)
    means = design.cluster_sums(x) / design.cluster_sizes[:, None]
    varies = varies_within(model) & (means.std(axis=0) > 1e-9 * x.std(axis=0))
    places = design.spec.intercept + np.flatnonzero(varies)
    if isinstance(model.correlation, Independence) and len(places):
        correlation = estimate_correlation(Exchangeable, design, model.family, model.eta)
        model = replace(model, correlation=correlation)
    test = _compare(replace(model, correlation=INDEPENDENCE), model, places, _SECOND_ORDER)
    if not test.df:
        return test
    pvalue = hotelling(test.statistic, test.df, len(design.cluster_sizes) - 1)
    return replace(test, pvalue=float(pvalue))


def varies_within(model: Model) -> Bools:
    """Mark the model's columns that vary within some cluster."""
    x = model.design.take(model.support)
    leaders = first_rows(model.design.clusters)[model.design.clusters]
    return (x != x[leaders]).any(axis=0)


def _compare(first: Model, second: Model, places: Ints, least: float) -> Comparison:
    """Test the coefficients in `places`. Their difference has the covariance Σ d_i d_i′, where d_i
    is the difference of cluster i's parts in the two errors.

    A direction is left out if its variance is below the `least` share of the largest.
    """
    names = pd.Index(first.names, name="term")
    if not len(places):
        return Comparison(pd.DataFrame(np.nan, names, [0, 1]))
    require_room(first.design, len(first.support))
    fits = [fit_columns(m.design, m.family, m.correlation, m.support) for m in (first, second)]
    a, b = (fit.reported for fit in fits)
    estimates = pd.DataFrame(np.c_[a, b], names)
    parts, other_parts = (Sandwich(fit, ManclDeRouen()).reported_parts for fit in fits)
    to_data_scale = linalg.block_diag(fits[0].to_data_scale, np.eye(len(first.cut_names)))
    standardize = np.linalg.inv(to_data_scale)[places].T
    standardize /= np.linalg.norm(parts @ standardize, axis=0)
    gaps = (a - b) @ standardize
    d = (parts - other_parts) @ standardize
    variances, directions = np.linalg.eigh(d.T @ d)
    differs = variances > max(_NEGLIGIBLE * len(places), least * variances[-1])
    if not (df := int(differs.sum())):
        return Comparison(estimates)
    statistic = float(np.sum((gaps @ directions[:, differs]) ** 2 / variances[differs]))
    each = gaps**2 / np.maximum(np.sum(d**2, axis=0), _NEGLIGIBLE)
    is_apart = (each > critical(0.05 / len(places))) | (each == each.max())
    apart = tuple(names[places[is_apart]])
    return Comparison(estimates, statistic, df, float(chi_squared(statistic, df)), apart)
