"""All that a summary needs to know of a selection beyond its record. Printing only formats it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._common import Bools, DataError, Diagnostic, Ints, cached
from .._estimation import Comparison, Independence, Robust, estimate_correlation
from .._estimation.correlations import Exchangeable
from .._estimation.diagnostics.model import fits_exactly, is_constant_in_clusters
from .._estimation.testing.comparisons import compare_correlations, varies_within
from .._input import Design
from .diagnostics import selection_diagnostics
from .inference.alternatives import USUAL_LEVEL, alternatives, correlations
from .record import Selection
from .resampling.record import Resampled
from .weighted.algorithm import by_score_tests, inference_rule
from .weighted.diagnostics import has_few_clusters
from .weighted.record import Weighted
from .weighted.steps import USUAL_FDR

_MUCH = 1.5
_CHANGES = 0.05
_SAMPLED = 100
_CLOSE = 0.5
_LEADERS = 30
"""Of so many leaders of a set, those are close whose correlation with the term is `_CLOSE`."""


class StandIns(NamedTuple):
    """The `close` members of a term's set of alternatives, which has `size` in all."""

    close: Ints
    size: int


class Unused(NamedTuple):
    """A correlation ρ that the fit ignores, and by what factor using it could cut variances."""

    rho: float
    gain: float


class Review(NamedTuple):
    """The checks on a selection.

    Attributes
    ----------
    supported : ndarray or None
        What the weighted method selects, if that was run as a check on the resamples.
    unsupported : ndarray
        What the resamples chose and it does not, unless clusters are few.
    within : Comparison or None
        The test of whether the working correlation changes the slopes, if there is one.
    is_centred : bool
        Whether the response is centred within clusters, and no selected column varies in them.
    variance : str or None
        What the tests' rule learnt from the data, if anything.
    diagnostics : list of Diagnostic
        What makes the whole fit doubtful, such as dropout that may bias a slope.
    """

    supported: Bools | None
    unsupported: Ints
    has_few_clusters: bool
    stand_ins: dict[int, StandIns]
    within: Comparison | None
    unused: Unused | None
    is_centred: bool
    variance: str | None
    diagnostics: list[Diagnostic]


@cached
def review(selection: Selection) -> Review:
    candidates = selection.candidates
    has_refit = isinstance(selection.refitted, Robust)
    has_mean = not selection.design.spec.absorbs_level
    are_few = has_few_clusters(candidates, selection.family, USUAL_FDR)
    supported = None
    unsupported = np.empty(0, int)
    if isinstance(selection, Resampled) and has_refit and not candidates.free.all():
        supported = by_score_tests(selection)
        if not are_few:
            unsupported = np.flatnonzero(selection.picked & ~supported)
    is_to_predict = isinstance(selection, Weighted) and not selection.by_fdr
    has_sets = has_refit and selection.design.is_whole and not is_to_predict
    return Review(
        diagnostics=selection_diagnostics(selection),
        variance=inference_rule(selection).description if selection.by_fdr else None,
        supported=supported,
        unsupported=unsupported,
        has_few_clusters=are_few,
        stand_ins=_stand_ins(selection) if has_sets else {},
        within=within_check(selection),
        unused=_unused(selection)
        if has_mean and len(selection.coef) and selection.method != "auto"
        else None,
        is_centred=has_mean
        and _is_centred(selection.design)
        and not varies_within(selection).any(),
    )


@cached
def within_check(selection: Selection) -> Comparison | None:
    """Under dropout the two fits are meant to differ, so a fit that allows for it has no check.
    Nor has a response without any slope within clusters."""
    is_planned = selection.design.weighting.estimand == "planned"
    is_done = selection.candidates.shares is not None  # "auto" has separated those that differ
    if isinstance(selection.correlation, Independence) or is_planned or is_done:
        return None
    if is_constant_in_clusters(selection.design):
        return None
    with suppress(DataError):
        return compare_correlations(selection)
    return None


def _stand_ins(selection: Selection) -> dict[int, StandIns]:
    found = {}
    for term, members, _ in (own.leading(USUAL_LEVEL) for own in alternatives(selection)):
        others = members[~selection.candidates.in_one_term(term, members)][:_LEADERS]
        if len(close := others[abs(correlations(selection.candidates, term, others)) >= _CLOSE]):
            found[term] = StandIns(close, len(members))
    return found


def _is_centred(design: Design) -> bool:
    """Whether the clusters' mean responses vary far less than independent rows' would."""
    means = design.cluster_sums(design.y) / design.cluster_sizes
    return bool(means.var() < 0.02 * design.y.var() * np.mean(1 / design.cluster_sizes))


def _unused(selection: Selection) -> Unused | None:
    """It is not offered where it would change what is estimated, and not just its error."""
    design = selection.design
    refit = selection.refitted
    has_pairs = design.nobs > len(design.cluster_sizes)
    if not (
        isinstance(selection.correlation, Independence) and isinstance(refit, Robust) and has_pairs
    ):
        return None
    if is_constant_in_clusters(design) or fits_exactly(refit):
        return None
    rho = estimate_correlation(Exchangeable, design, refit.family, refit.eta).typical(design)
    if rho <= 0 or (gain := _gain(design, rho)) < _MUCH:
        return None
    with suppress(DataError):
        return None if compare_correlations(selection).pvalue < _CHANGES else Unused(rho, gain)
    return None


def _gain(design: Design, rho: float) -> float:
    """Return the upper quartile of the columns' ratios of variances, under independence and GEE.

    With a share f of a column's variance within clusters of m rows, it is 1 + f(1 - f)(R - 1)² / R,
    where R = 1 + mρ / (1 - ρ).
    """
    columns = np.flatnonzero(~np.isnan(design.x[0]))
    columns = columns[:: 1 + len(columns) // _SAMPLED]
    x = design.take(columns) - design.column_means[columns]
    w = design.weights
    between = 1 / design.cluster_weights @ design.cluster_sums(w[:, None] * x) ** 2
    f = 1 - between / (w @ x**2 + 1e-300)
    sizes = design.cluster_sizes // design.n_imputations
    ratio = 1 + rho / (1 - rho) / np.mean(1 / sizes[sizes > 1])
    return float(1 + np.quantile(f * (1 - f), 0.75) * (ratio - 1) ** 2 / ratio)
