"""Tests of whether two ways to weigh the rows estimate the same thing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._common.errors import ArgumentError
from ..._common.types import Floats, Ints
from ..._input import Design
from ..._model.correlation import Correlation
from ..._model.families import has_mean
from ..models.correlated import with_correlation
from ..models.fitting import fit_columns
from ..models.records import Model
from .sandwich import influence

_NEGLIGIBLE, _SECOND_ORDER = 1e-10, 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Two estimates of `names`, and Wald's χ² for their difference. `df` 0 means no test.

    `apart` names the columns that differ by themselves, after Bonferroni's adjustment.
    """

    names: list[str]
    first: Floats
    second: Floats
    statistic: float = np.nan
    df: int = 0
    pvalue: float = np.nan
    apart: tuple[str, ...] = ()


def compare_weightings(model: Model) -> Comparison:
    """Compare the fits for the typical cluster and for the typical row, under independence."""
    design = replace(model.design, correlation=Correlation())
    first, second = (
        replace(design, weighting=replace(design.weighting, estimand=estimand))
        for estimand in ("cluster", "row")
    )
    differ = not np.allclose(first.weights, second.weights, rtol=1e-12, atol=0)
    return _compare(model, first, second, np.arange(_size(model) * differ), _NEGLIGIBLE)


def compare_correlations(model: Model) -> Comparison:
    """Compare the slopes under independence and under the model's working correlation, or else an
    exchangeable one. Only columns that vary within clusters can differ of themselves."""
    design, x = model.design, model.design.take(model.support)
    if not has_mean(model.family):
        raise ArgumentError(
            f"within_test() needs a working correlation, which family={model.family.name!r} cannot "
            "have. Fit within(x) + between(x), and compare the two with refit().contrast()."
        )
    leaders = np.unique(design.clusters, return_index=True)[1][design.clusters]
    places = design.spec.intercept + np.flatnonzero((x != x[leaders]).any(axis=0))
    if design.correlation.structure == "independence" and len(places):
        design = with_correlation(design, "exchangeable", model.family, model.eta)[0]
    test = _compare(
        model, replace(design, correlation=Correlation()), design, places, _SECOND_ORDER
    )
    spare = len(design.cluster_sizes) - test.df  # for Hotelling's T²
    statistic = test.statistic * spare / max(test.df * (len(design.cluster_sizes) - 1), 1)
    return replace(test, pvalue=float(special.fdtrc(test.df, spare, statistic)))


def _size(model: Model) -> int:
    return len(model.names) - len(model.cut_names)


def _compare(model: Model, first: Design, second: Design, places: Ints, least: float) -> Comparison:
    """Test the coefficients in `places`. Their difference has the covariance Σ d_i d_i′, where d_i
    is the difference of cluster i's parts in the two errors.

    A direction is left out if its variance is below the `least` share of the largest.
    """
    names = model.names[: _size(model)]
    if not len(places):
        return Comparison(
            names=names, first=np.full(len(names), np.nan), second=np.full(len(names), np.nan)
        )
    fits = [fit_columns(design, model.family, model.support) for design in (first, second)]
    a, b = (fit.params for fit in fits)
    parts, other_parts = (influence(fit, True)[0] @ fit.to_data_scale.T for fit in fits)
    standardize = np.linalg.inv(fits[0].to_data_scale)[places].T
    standardize /= np.linalg.norm(parts @ standardize, axis=0)
    gaps, d = (a - b) @ standardize, (parts - other_parts) @ standardize
    variances, directions = np.linalg.eigh(d.T @ d)
    differs = variances > max(_NEGLIGIBLE * len(places), least * variances[-1])
    statistic = np.sum((gaps @ directions[:, differs]) ** 2 / variances[differs])
    each = gaps**2 / np.maximum(np.sum(d**2, axis=0), _NEGLIGIBLE)
    is_apart = (each > special.chdtri(1, 0.05 / len(places))) | (each == each.max())
    return Comparison(
        names=names,
        first=a,
        second=b,
        statistic=float(statistic) if differs.any() else np.nan,
        df=int(differs.sum()),
        pvalue=float(special.chdtrc(differs.sum(), statistic)) if differs.any() else np.nan,
        apart=tuple(names[place] for place in places[is_apart]),
    )
