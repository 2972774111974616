"""What makes a selection doubtful, by any method. `fit` warns of it, and summaries repeat it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._common import DataError, Diagnostic, Floats, Ints, cached, listing
from .._estimation import apart, fewest_rows, fit_columns
from .._estimation.diagnostics.model import model_diagnostics
from .._estimation.testing import scores
from .._estimation.variances.tails import q_values
from .._solver.problem import Groups
from .record import Selection
from .weighted.record import Weighted
from .weighted.steps import USUAL_FDR, sample_outside

_USE_AUTO = "Use method='auto', which tests interactions given their main effects, as a family."


@cached
def selection_diagnostics(selection: Selection) -> list[Diagnostic]:
    return [*model_diagnostics(selection), *_false_interactions(selection)]


def _false_interactions(selection: Selection) -> Iterator[Diagnostic]:
    """Name the selected interactions that are no discoveries once their main effects are there."""
    candidates = selection.candidates
    picked = np.flatnonzero(selection.picked & candidates.is_interaction)
    is_to_predict = isinstance(selection, Weighted) and selection.curve is not None
    if not len(picked) or is_to_predict or selection.has_families:
        return
    spec = selection.design.spec
    lower = [spec.lower_columns(candidates.term_of(own).variables) for own in picked.tolist()]
    try:
        pvalues = _given_main_effects(selection, picked, np.concatenate(lower).astype(int))
    except DataError:  # there is no fit with all of them
        return
    n_interactions = np.sum(candidates.open & candidates.is_interaction)
    rate = (selection.settings.fdr if isinstance(selection, Weighted) else None) or USUAL_FDR
    fails = q_values(pvalues) * n_interactions / len(picked) > rate
    lacks = np.array([not np.isin(own, selection.support).all() for own in lower])
    if names := candidates.named(picked[fails & lacks]):
        yield Diagnostic(
            "stand_in_interaction",
            f"A selected interaction stands in for its main effects: given those, the data do not "
            f"support {listing(names)}. A product of variables whose means are not zero is mostly "
            "their main effects.",
            _USE_AUTO,
            tuple(names),
        )
    is_at_given_lam = isinstance(selection, Weighted) and not selection.by_fdr
    if not is_at_given_lam and (names := candidates.named(picked[fails & ~lacks])):
        yield Diagnostic(
            "weak_interaction",
            f"Given its main effects, the evidence for {listing(names)} is too weak for one of "
            f"{n_interactions:,} interactions. It may stand in for part of its main effects, or be "
            "chance.",
            _USE_AUTO,
            tuple(names),
        )


def _given_main_effects(selection: Selection, interactions: Ints, lower: Ints) -> Floats:
    """Return each interaction's p-value, in the model with the `lower` columns added."""
    candidates = selection.candidates
    tested = candidates.columns(interactions)
    others = np.setdiff1d(np.union1d(selection.support, lower[candidates.needed[lower]]), tested)
    design = apart(fewest_rows(candidates.design, selection.correlation))
    estimate = fit_columns(design, selection.family, selection.correlation, np.r_[others, tested])
    inside = np.union1d(candidates.owners[others], interactions)
    rule = selection.variance.for_steps(partial(sample_outside, estimate, candidates, inside))
    groups = Groups.of(np.r_[np.ones(len(others), np.int64), candidates.ranks[interactions]])
    return scores.pvalues(scores.leaving(estimate, groups), rule)[len(others) :]
