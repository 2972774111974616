"""What the summary of a selection says: its facts and its table. `selection_notes` follows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._common import Ints
from ..._estimation import INTERCEPT, Robust, term_tests
from ..._selection import N_FOLDS, Resampled, Review, Selection, Weighted
from ..._selection.record import GIVEN
from ..tables.coefficients import selection_table
from ..tables.lines import Line, beside, lines
from ..tables.ratios import exponentiated, ratio_note
from .cells import BASELINE, count, intervals, number, p_value, percent, ratio_number
from .facts import model_facts, share_selected
from .layout import MAX_ROWS, Summary
from .selection_notes import AMBIGUOUS, UNSUPPORTED, notes

_LEVEL = -1  # stands for the intercept, where a line needs a candidate


def describe(record: Selection, review: Review, ratio: str | None = None) -> Summary:
    if isinstance(record, Resampled):
        title = "Penalized quasi-likelihood by within-cluster resampling"
        facts = model_facts(record) | _resampled_facts(record)
    else:
        assert isinstance(record, Weighted)
        title = "Penalized quasi-likelihood on all rows, with weights"
        facts = model_facts(record) | _weighted_facts(record, review)
    if record.method == "auto":
        title = "Variable selection on all rows, with options chosen from the data"
        facts.pop("Start", None)
        facts |= _choices(record)
    units = [] if ratio is None else [ratio_note(ratio, record.design.spec)]
    shown: Ints = np.flatnonzero(record.included)
    most = MAX_ROWS - record.design.spec.intercept
    if len(shown) > most:  # only the first show, so the strongest go there
        shown = record.ranking[: len(shown)]
    n_shown = record.design.spec.intercept + len([*lines(record.candidates, shown[:most])])
    is_level_alone = not len(record.coef)  # as in y ~ 1
    if len(shown) <= most:
        n_shown += len(record.cut_names)
    has_table = len(shown) or record.cut_names or (is_level_alone and record.names)
    table = _table(record, review, shown, ratio) if has_table else pd.DataFrame()
    return Summary(title, facts, table, [*units, *notes(record, review)], max(n_shown, MAX_ROWS))


def _choices(record: Selection) -> dict[str, str]:
    """That whole terms were selected, with their main effects, shows in the table itself."""
    labels = {"corstr": "Chosen corstr", "variance": "Chosen variance"}
    labels |= {
        "within and between": "Within, between",
        "select": "Candidates",
        "hierarchy": "Hierarchy",
    }
    made = {
        choice.option: choice
        for choice in record.choices
        if choice.reason != GIVEN and choice.value not in ("terms", "True")
    }
    return {
        label: f"{made[option].value}, because {made[option].reason}"
        for option, label in labels.items()
        if option in made
    }


def _selected(record: Selection) -> str:
    candidates = record.candidates
    share = share_selected(record)
    if candidates.select == "terms":
        terms = (
            f"{record.included.sum():,} of "
            f"{count(len(record.included) + record.design.spec.n_unformed, 'term')}"
        )
        share = f"{terms}, with {count(len(record.support), 'column')}"
    if forced := int(np.sum(record.included & candidates.free)):
        share += f" ({forced:,} forced)"
    if brought := int(np.sum(record.included & ~record.chosen)):
        share += f" ({count(brought, candidates.noun)} brought by interactions)"
    return share


def _penalty(record: Resampled | Weighted) -> str:
    name = record.settings.penalty
    grouped = "group " if record.candidates.ranks.max(initial=1) > 1 else ""
    return grouped + (name if name == "lasso" else name.upper())


def _resampled_facts(record: Resampled) -> dict[str, str]:
    settings = record.settings
    rule = record.rule
    tuning = f"tuned by {settings.criterion}, with at most {count(settings.max_terms, 'term')}"
    if settings.criterion is None:
        tuning = f"at λ = {np.nanmax(record.fits.lam):g}"
    if isinstance(rule, str):
        by = f"the {rule} rule"
    else:
        by = "the given thresholds" if isinstance(rule, Mapping) else f"the threshold {rule:g}"
    resamples = f"{len(record.resamples):,}; {_penalty(record)} {tuning}"
    return {"Resamples": resamples, "Selected": f"{_selected(record)}, by {by}"}


def _weighted_facts(record: Weighted, review: Review) -> dict[str, str]:
    settings = record.settings
    selected = _selected(record)
    if settings.fdr is not None:
        aim = f"by score tests that aim at a false discovery rate of {settings.fdr:g}"
        aim += " for the sets of alternatives" if review.stand_ins else ""
        aim += ", among main effects and among interactions" if record.has_families else ""
        facts = {"Start": f"the {_penalty(record)} path", "Selected": f"{selected}, {aim}"}
        return facts | {"Variance": review.variance} if review.variance else facts
    penalty = f"{_penalty(record)} at λ = {settings.lam:.4g}"
    if record.curve is not None:
        folds = min(N_FOLDS, len(record.design.cluster_sizes))
        penalty += f", by {folds}-fold cross-validation over clusters"
    return {"Penalty": penalty, "Selected": selected}


def _table(record: Selection, review: Review, shown: Ints, ratio: str | None) -> pd.DataFrame:
    """A term of several columns has a test in place of an estimate."""
    candidates = record.candidates
    ranks = record.candidates.ranks
    refit = record.refitted
    rows = [Line(INTERCEPT, _LEVEL, INTERCEPT)] if record.design.spec.intercept else []
    rows += [*lines(candidates, shown), *(Line(name, column=name) for name in record.cut_names)]
    tidy = selection_table(record).reindex([row.column for row in rows])
    tidy = exponentiated(tidy, ratio=ratio)
    cell = ratio_number if ratio else number
    doubted = beside(rows, dict.fromkeys(review.unsupported, f" {UNSUPPORTED}"))
    ambiguous = beside(rows, dict.fromkeys(review.stand_ins, f" {AMBIGUOUS}"))
    labels = map("".join, zip([row.label for row in rows], doubted, ambiguous, strict=True))
    table = pd.DataFrame(index=pd.Index(list(labels), name="term"))
    if candidates.select == "terms":
        table["columns"] = beside(rows, {_LEVEL: "1", **{k: str(ranks[k]) for k in shown}})
    table[ratio or "estimate"] = [*map(cell, tidy["estimate"])]
    table.loc[[row.is_baseline for row in rows], ratio or "estimate"] = BASELINE
    if isinstance(record, Resampled):
        shares = {k: percent(record.frequency[k]) for k in shown}
        table["chosen"] = beside(rows, shares | {_LEVEL: "100%"})
    if isinstance(refit, Robust):
        if not record.by_fdr:
            table["refit"] = [*map(cell, tidy["refit_estimate"])]
        table["95% CI"] = intervals(tidy, cell)
        if candidates.select == "terms":
            tests = {test.term: p_value(test.p_value) for test in term_tests(refit)}
            whole = beside(rows, {k: tests.get(candidates.names[k], "") for k in shown})
            table["p"] = [p_value(own) or p for own, p in zip(tidy["p_value"], whole, strict=True)]
    return table
