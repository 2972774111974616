"""Checks of a model: do two weightings estimate the same thing, and are effects proportional?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from ..._common import ArgumentError, Bools, Ints, first_rows
from ..._input import Correlation, Design
from ..._model import has_mean
from ..models.correlated import with_correlation
from ..models.fitting import fit_columns
from ..models.records import Model
from .wald import influence, reported_parts

_NEGLIGIBLE, _SECOND_ORDER = 1e-10, 0.01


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
    design = replace(model.design, correlation=Correlation())
    weightings = (replace(design.weighting, estimand=estimand) for estimand in ("cluster", "row"))
    first, second = (replace(design, weighting=weighting) for weighting in weightings)
    differ = not np.allclose(first.weights, second.weights, rtol=1e-12, atol=0)
    places = np.arange(len(model.names) if differ else 0)
    return _compare(model, first, second, places, _NEGLIGIBLE)


def compare_correlations(model: Model) -> Comparison:
    """Compare the slopes under independence and under the model's working correlation, or else an
    exchangeable one. Only columns that vary both within and between clusters are tested."""
    design, plain = model.design, replace(model.design, correlation=Correlation())
    if not has_mean(model.family):
        raise ArgumentError(
            f"within_test() needs a working correlation, which family={model.family.name!r} cannot "
            "have. Fit within(x) + between(x), and compare the two with refit().contrast()."
        )
    x = design.take(model.support)
    means = design.cluster_sums(x) / design.cluster_sizes[:, None]
    varies = varies_within(model) & (means.std(axis=0) > 1e-9 * x.std(axis=0))
    places = design.spec.intercept + np.flatnonzero(varies)
    if design.correlation.structure == "independence" and len(places):
        design = with_correlation(design, "exchangeable", model.family, model.eta)[0]
    test = _compare(model, plain, design, places, _SECOND_ORDER)
    spare = len(design.cluster_sizes) - test.df  # for Hotelling's T²
    statistic = test.statistic * spare / max(test.df * (len(design.cluster_sizes) - 1), 1)
    return replace(test, pvalue=float(special.fdtrc(test.df, spare, statistic)))


def varies_within(model: Model) -> Bools:
    """Mark the model's columns that vary within some cluster."""
    x, clusters = model.design.take(model.support), model.design.clusters
    leaders = first_rows(clusters)
    return (x != x[leaders[clusters]]).any(axis=0)


def _compare(model: Model, first: Design, second: Design, places: Ints, least: float) -> Comparison:
    """Test the coefficients in `places`. Their difference has the covariance Σ d_i d_i′, where d_i
    is the difference of cluster i's parts in the two errors.

    A direction is left out if its variance is below the `least` share of the largest.
    """
    names = pd.Index(model.names, name="term")
    if not len(places):
        return Comparison(pd.DataFrame(np.nan, names, [0, 1]))
    fits = [fit_columns(design, model.family, model.support) for design in (first, second)]
    a, b = (fit.reported for fit in fits)
    estimates = pd.DataFrame(np.c_[a, b], names)
    parts, other_parts = (reported_parts(fit, influence(fit, True)[0]) for fit in fits)
    to_data_scale = linalg.block_diag(fits[0].to_data_scale, np.eye(len(model.cut_names)))
    standardize = np.linalg.inv(to_data_scale)[places].T
    standardize /= np.linalg.norm(parts @ standardize, axis=0)
    gaps, d = (a - b) @ standardize, (parts - other_parts) @ standardize
    variances, directions = np.linalg.eigh(d.T @ d)
    differs = variances > max(_NEGLIGIBLE * len(places), least * variances[-1])
    if not (df := int(differs.sum())):
        return Comparison(estimates)
    statistic = float(np.sum((gaps @ directions[:, differs]) ** 2 / variances[differs]))
    each = gaps**2 / np.maximum(np.sum(d**2, axis=0), _NEGLIGIBLE)
    is_apart = (each > special.chdtri(1, 0.05 / len(places))) | (each == each.max())
    apart = tuple(names[places[is_apart]])
    return Comparison(estimates, statistic, df, float(special.chdtrc(df, statistic)), apart)
