"""What the summary of a selection says below its table: its limits, and what to call next."""

from collections.abc import Iterator

import numpy as np

from ..._common import Ints, listing, remembered
from ..._common.language import either, plot_call
from ..._estimation import Robust, varies_within
from ..._input import Design
from ..._model import has_mean
from ..._selection import USUAL_LEVEL, Resampled, Selection, alternatives, correlations
from ..._selection.weighted.algorithm import by_score_tests
from ..._selection.weighted.cautions import has_few_clusters
from ..._selection.weighted.record import Weighted
from ..._selection.weighted.steps import USUAL_FDR
from ..._solver.problem import End
from .comparisons import of_correlation
from .facts import of_filling
from .refit import SELECTION_CAVEAT, missing_errors

UNSUPPORTED, AMBIGUOUS = "†", "‡"

_CANDIDATES, _MISSED = 5, 12
_NEARLY_ALL = 0.9
_CLOSE, _LEADERS = 0.5, 30
"""The summary names those of a set's leaders whose correlation with the term is this large."""
_USUAL_RULES = ("hard", "stable")


def notes(record: Selection) -> Iterator[str]:
    if isinstance(record, Resampled):
        yield from _of_selection(record)
    elif isinstance(record, Weighted):
        yield from _of_weighted(record)
    if close := stand_ins(record):
        names, noun = record.candidates.names, record.candidates.noun
        sets = [f"{names[one]!r} from {others}" for one, others in close.items()]
        more = f"; and {len(sets) - _MISSED} more" * (len(sets) > _MISSED)
        yield (
            f"{AMBIGUOUS} The data cannot tell {'; '.join(sets[:_MISSED])}{more}. The {noun} that "
            "acts may be any of its set, so report the sets, from alternatives(). A set of "
            "hundreds means that the term is weak, and may be chance."
        )
    if len(record.support) and isinstance(refit := record.refitted, Robust):
        weights = f"rows weighted by {record.design.weighting}"
        yield f"Refit: no penalty, {weights}. {SELECTION_CAVEAT} Those of infer() do."
        yield from missing_errors(refit)
    elif len(record.support):
        yield str(record.refitted)
    yield from of_filling(record.design)
    yield from of_correlation(record)
    if has_mean(record.family) and _is_centred(record.design) and not varies_within(record).any():
        yield (
            "The response is centred within clusters, so a covariate that is constant within them "
            "has no pooled effect. Fit a subset of the times, or interactions with time."
        )
    if isinstance(record, Resampled):
        yield from _of_resamples(record)


@remembered
def stand_ins(record: Selection) -> dict[int, str]:
    """Name the close alternatives of the terms that have some, unless the model is to predict."""
    is_penalized_fit = isinstance(record, Weighted) and not record.by_fdr
    if is_penalized_fit or not (record.design.is_whole and isinstance(record.refitted, Robust)):
        return {}
    found = {}
    for term, members, _ in (own.leading(USUAL_LEVEL) for own in alternatives(record)):
        others = members[members != term][:_LEADERS]
        if len(close := others[abs(correlations(record.candidates, term, others)) >= _CLOSE]):
            names = listing(record.candidates.named(close[:3]))
            found[term] = f"{names} (a set of {len(members):,})"
    return found


def unsupported(record: Selection) -> Ints:
    """Return what the resamples chose and the weighted method does not, unless clusters are few."""
    if not _is_checked(record) or has_few_clusters(record.candidates, record.family, USUAL_FDR):
        return np.empty(0, int)
    return np.flatnonzero(record.picked & ~by_score_tests(record))


def _is_checked(record: Selection) -> bool:
    can_fit = isinstance(record, Resampled) and isinstance(record.refitted, Robust)
    return can_fit and not record.candidates.free.all()


def _is_centred(design: Design) -> bool:
    """Whether the clusters' mean responses vary far less than independent rows' would."""
    means = design.cluster_sums(design.y) / design.cluster_sizes
    return bool(means.var() < 0.02 * design.y.var() * np.mean(1 / design.cluster_sizes))


def _nothing(record: Selection) -> str:
    return f"Nothing was selected{' beside the unpenalized terms' * bool(len(record.support))}."


def _of_weighted(record: Weighted) -> Iterator[str]:
    settings, n_penalized = record.settings, record.picked.sum()
    if not n_penalized and np.isin(record.candidates.factors, (0, np.inf), invert=True).any():
        other = "fewer columns" if record.curve else "a smaller lam"
        other = "criterion='cv'" if settings.fdr else other
        yield (
            f"{_nothing(record)} infer() ranks the {record.candidates.select}, and bounds their "
            f"effects. To predict, try {other}."
        )
    elif record.curve is not None:
        yield (
            "Cross-validation serves prediction, and keeps many false terms. To find the true "
            "ones, use criterion='fdr' or infer()."
        )
    if n_penalized == settings.max_terms:
        yield "The model fills the cap on its size. A larger max_terms may find more terms."
    yield from settings.warnings


def _of_selection(record: Resampled) -> Iterator[str]:
    """Say what the weighted method, which uses all rows, makes of the resamples' choice."""
    candidates = record.candidates
    if not record.picked.any() and not candidates.free.all():
        yield from _nothing_selected(record)
    if not _is_checked(record):
        return
    found = []
    if len(missed := np.flatnonzero(by_score_tests(record) & ~record.included)):
        names = listing(candidates.named(missed), _MISSED)
        found.append(f"All rows together support {names}, which the resamples missed.")
    if len(unsupported(record)):
        found.append(f"{UNSUPPORTED} All rows together do not support this {candidates.noun}.")
    if found:
        yield f"{' '.join(found)} Call infer(), or fit with method='weighted', to use every row."
    elif not record.design.is_whole:
        yield "A file of format 1 lacks some columns. To check them on all rows, fit again."
    elif has_few_clusters(candidates, record.family, USUAL_FDR):
        yield "There are too few clusters or events to check the selection on all rows."
    else:
        yield "A check on all rows agrees with the selection."


def _nothing_selected(record: Resampled) -> Iterator[str]:
    candidates, frequency = record.candidates, record.frequency
    nearest = [term for term in record.by_frequency if not candidates.free[term]][:_CANDIDATES]
    listed = ", ".join(f"{candidates.names[term]} ({frequency[term]:.1%})" for term in nearest)
    found = f"The nearest candidates, with how often they were chosen: {listed}."
    yield f"{_nothing(record)} {found if nearest else 'No resample chose any candidate.'}"
    criterion = record.settings.criterion
    steps = ["method='weighted', which finds weaker signals"]
    steps += [_by_wald()] * (record.rule != "wald")
    steps += ["a smaller lam"] * (criterion is None)
    is_strict = criterion and (criterion.gamma or criterion.corrected) and criterion.excess == 1
    steps += ["criterion='bic'"] * bool(is_strict)
    steps += [f"{plot_call('frequency')} for the ranking", "a formula with fewer columns"]
    yield f"Try {'; '.join(steps[:-1])}; or {steps[-1]}."


def _by_wald() -> str:
    return either("reaggregate('wald')", "aggregate='wald'")


def _of_resamples(record: Resampled) -> Iterator[str]:
    candidates, settings, is_usual = record.candidates, record.settings, record.rule in _USUAL_RULES
    if record.design.cluster_sizes.max() == 1:
        yield "Every cluster has one row, so there is one fit and nothing to resample."
    if settings.criterion and settings.criterion.remark:
        yield settings.criterion.remark
    is_crowded = np.mean(record.fits.ends == End.CAP) > 0.5  # not just chosen as the best cap
    if record.picked.sum() >= _NEARLY_ALL * settings.max_terms and is_crowded and is_usual:
        yield "The model fills the cap on its size. A larger max_terms may find more terms."
    rare = np.flatnonzero(record.chosen & candidates.free & (record.frequency < _NEARLY_ALL))
    if len(rare):
        yield (
            f"In many resamples {listing(candidates.named(rare))} is constant and counts as 0, "
            "which shrinks the estimate although it is unpenalized. The refit is not shrunk."
        )
    drowned = np.flatnonzero(record.moments.drowned & ~candidates.free & ~record.included)
    if len(drowned) and is_usual:
        yield (
            f"Most resamples chose {listing(candidates.named(drowned))}, but with "
            "estimates that differ in sign or are at times huge, so the rule leaves that out. See "
            f"{plot_call('spread')}, and try a lower max_terms or {_by_wald()}."
        )
    if settings.trouble:
        yield settings.trouble
