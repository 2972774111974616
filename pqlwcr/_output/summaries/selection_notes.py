"""What the summary of a selection says below its table: its limits, and what to call next."""

from collections.abc import Iterator

import numpy as np

from ..._common import listing
from ..._common.language import either, plot_call
from ..._estimation import Robust
from ..._selection import Resampled, Review, Selection
from ..._selection.weighted.record import Weighted
from ..._solver.problem import End
from .comparisons import of_unused, of_within
from .facts import of_filling, weighing
from .refit import SELECTION_CAVEAT, error_notes

UNSUPPORTED = "†"
AMBIGUOUS = "‡"

_CANDIDATES = 5
_MISSED = 12
_NEARLY_ALL = 0.9
_USUAL_RULES = ("hard", "stable")


def notes(record: Selection, review: Review) -> Iterator[str]:
    if not len(record.coef):
        yield "The formula has no terms, so there was nothing to select."
        return
    yield from map(str, review.diagnostics)
    if review.is_centred:  # then no other method or option would find more
        yield (
            "The response is centred within clusters, so a covariate that is constant within them "
            "has no pooled effect. Fit a subset of the times, or interactions with time."
        )
    if isinstance(record, Resampled):
        yield from _of_selection(record, review)
    elif isinstance(record, Weighted):
        yield from _of_weighted(record, review)
    yield from _of_stand_ins(record, review)
    if len(record.support) and isinstance(refit := record.refitted, Robust):
        weights = weighing(record.design)
        yield f"Refit: no penalty, {weights}. {SELECTION_CAVEAT} Those of infer() do."
        yield from error_notes(refit)
    elif len(record.support):
        yield str(record.refitted)
    yield from of_filling(record.design)
    yield from of_within(review.within)
    if not review.diagnostics and not _advises_auto(record, review):
        yield from of_unused(review.unused)
    if isinstance(record, Resampled):
        yield from _of_resamples(record)


def _advises_auto(record: Selection, review: Review) -> bool:
    """Whether another note has given that advice already."""
    if not isinstance(record, Resampled):
        return False
    missed = review.supported is not None and (review.supported & ~record.included).any()
    return bool(missed or len(review.unsupported) or not record.picked.any())


def _of_stand_ins(record: Selection, review: Review) -> Iterator[str]:
    candidates = record.candidates
    sets = [
        f"{candidates.names[term]!r} from {listing(candidates.named(close[:3]))} "
        f"(a set of {size:,})"
        for term, (close, size) in review.stand_ins.items()
    ]
    if sets:
        more = f"; and {len(sets) - _MISSED} more" if len(sets) > _MISSED else ""
        yield (
            f"{AMBIGUOUS} The data cannot tell {'; '.join(sets[:_MISSED])}{more}. The "
            f"{candidates.noun} with the effect may be any of its set, so report the sets, from "
            "alternatives(). A set of hundreds means that the term is weak, and may be chance."
        )


def _nothing(record: Selection) -> str:
    return (
        f"Nothing was selected{(' beside the unpenalized terms' if len(record.support) else '')}."
    )


def _of_weighted(record: Weighted, review: Review) -> Iterator[str]:
    settings = record.settings
    n_penalized = record.picked.sum()
    if not n_penalized and review.is_centred:
        yield _nothing(record)
    elif not n_penalized and np.isin(record.candidates.factors, (0, np.inf), invert=True).any():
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
    yield from map(str, settings.diagnostics)


def _of_selection(record: Resampled, review: Review) -> Iterator[str]:
    """Say what the weighted method, which uses all rows, makes of the resamples' choice."""
    candidates = record.candidates
    if not record.picked.any() and not candidates.free.all():
        yield _nothing_selected(record, review)
    if review.supported is None or (review.is_centred and not record.picked.any()):
        return
    found = []
    if len(missed := np.flatnonzero(review.supported & ~record.included)):
        names = listing(candidates.named(missed), _MISSED)
        found.append(f"All rows together support {names}, which the resamples missed.")
    if len(review.unsupported):
        found.append(f"{UNSUPPORTED} All rows together do not support this {candidates.noun}.")
    if found:
        yield f"{' '.join(found)} Fit with method='auto', which uses every row."
    elif not record.design.is_whole:
        yield "A file of format 1 lacks some columns. To check them on all rows, fit again."
    elif review.has_few_clusters:
        yield "There are too few clusters or events to check the selection on all rows."
    else:
        yield "A check on all rows agrees with the selection."


def _nothing_selected(record: Resampled, review: Review) -> str:
    candidates = record.candidates
    frequency = record.frequency
    nearest = [term for term in record.by_frequency if not candidates.free[term]][:_CANDIDATES]
    listed = ", ".join(f"{candidates.names[term]} ({frequency[term]:.1%})" for term in nearest)
    found = f"The nearest candidates, with how often they were chosen: {listed}."
    text = f"{_nothing(record)} {found if nearest else 'No resample chose any candidate.'}"
    if record.settings.criterion is None and not review.is_centred:
        return f"{text} Try a smaller lam."
    if review.is_centred or (
        review.supported is not None and review.supported[candidates.open].any()
    ):
        return text  # another note has the cause and its remedy
    return f"{text} Fit with method='auto', which finds weaker effects."


def _by_wald() -> str:
    return either("reaggregate('wald')", "aggregate='wald'")


def _of_resamples(record: Resampled) -> Iterator[str]:
    candidates = record.candidates
    settings = record.settings
    is_usual = record.rule in _USUAL_RULES
    if record.design.cluster_sizes.max() == 1:
        yield "Every cluster has one row, so there is one fit and nothing to resample."
    if settings.criterion and settings.criterion.overdispersion:
        yield str(settings.criterion.overdispersion)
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
    if settings.failures:
        yield str(settings.failures)
