"""What the summary of a selection says: its facts and its table. `selection_notes` follows."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ..._common.types import Ints
from ..._estimation.models.records import INTERCEPT, Robust
from ..._estimation.testing.wald import term_tests
from ..._selection.record import Selection
from ..._selection.resampling.record import Resampled
from ..._selection.weighted.record import Weighted
from ..._selection.weighted.tuning import N_FOLDS
from ..tables.coefficients import ESTIMATES, selection_table
from ..tables.lines import Line, lines
from ..tables.ratios import exponentiated, ratio_note
from .cells import BASELINE, count, interval, number, p_value, ratio_number
from .facts import model_facts, share_selected
from .layout import MAX_ROWS, Summary
from .selection_notes import AMBIGUOUS, UNSUPPORTED, notes, stand_ins, unsupported


def describe(record: Selection, ratio: str | None = None) -> Summary:
    facts, selected = model_facts(record), _selected(record)
    if isinstance(record, Resampled):
        title = "Penalized quasi-likelihood by within-cluster resampling"
        facts |= {"Resamples": _resampling(record), "Selected": f"{selected}, by {_rule(record)}"}
    else:
        assert isinstance(record, Weighted)
        title = "Penalized quasi-likelihood on all rows, with weights"
        facts |= _weighted_facts(record, selected)
    units = [] if ratio is None else [ratio_note(ratio, record.design.spec)]
    shown: Ints = np.flatnonzero(record.included)
    most = MAX_ROWS - record.design.spec.intercept
    if len(shown) > most:  # only the first show, so the strongest go there
        shown = record.ranking[: len(shown)]
    n_shown = record.design.spec.intercept + len([*lines(record.candidates, shown[:most])])
    n_shown += len(record.cut_names) * (len(shown) <= most)
    table = _table(record, shown, ratio) if len(shown) or record.cut_names else pd.DataFrame()
    return Summary(title, facts, table, [*units, *notes(record)], max(n_shown, MAX_ROWS))


def _selected(record: Selection) -> str:
    candidates = record.candidates
    share = share_selected(record)
    if candidates.select == "terms":
        terms = f"{record.included.sum():,} of {count(len(record.included), 'term')}"
        share = f"{terms}, with {count(len(record.support), 'column')}"
    if brought := int(np.sum(record.included & ~record.chosen)):
        share += f" ({count(brought, candidates.noun)} brought by products)"
    return share


def _penalty(name: str, record: Selection) -> str:
    grouped = "group " * bool(record.candidates.ranks.max() > 1)
    return grouped + (name if name == "lasso" else name.upper())


def _resampling(record: Resampled) -> str:
    settings, penalty = record.settings, _penalty(record.settings.penalty, record)
    if settings.criterion is None:
        return f"{len(record.resamples):,}; {penalty} at λ = {np.nanmax(record.fits.lam):g}"
    cap = count(settings.max_terms, "term")
    return f"{len(record.resamples):,}; {penalty} tuned by {settings.criterion}, with at most {cap}"


def _rule(record: Resampled) -> str:
    rule = record.rule
    if isinstance(rule, str):
        return f"the {rule} rule"
    return "the given thresholds" if isinstance(rule, Mapping) else f"the threshold {rule:g}"


def _weighted_facts(record: Weighted, selected: str) -> dict[str, str]:
    settings = record.settings
    if settings.fdr is not None:
        aim = f"by score tests that aim at a false discovery rate of {settings.fdr:g}"
        aim += " for the sets of alternatives" * bool(stand_ins(record))
        return {
            "Start": f"the {_penalty(settings.penalty, record)} path",
            "Selected": f"{selected}, {aim}",
        }
    penalty = f"{_penalty(settings.penalty, record)} at λ = {settings.lam:.4g}"
    if record.curve is not None:
        folds = min(N_FOLDS, len(record.design.cluster_sizes))
        penalty += f", by {folds}-fold cross-validation over clusters"
    return {"Penalty": penalty, "Selected": selected}


def _table(record: Selection, shown: Ints, ratio: str | None) -> pd.DataFrame:
    """A term of several columns has a test in place of an estimate."""
    candidates, spec = record.candidates, record.design.spec
    rows = [Line(INTERCEPT, column=INTERCEPT)] * spec.intercept + [*lines(candidates, shown)]
    rows += [Line(name, column=name) for name in record.cut_names]
    tidy = selection_table(record).reindex([row.column for row in rows])
    cell = number if ratio is None else ratio_number
    tidy = tidy if ratio is None else exponentiated(tidy, ESTIMATES, ratio=ratio)

    def each(text: Callable[[int], str], intercept: str = "") -> list[str]:
        own = (
            "" if row.candidate is None else text(row.candidate) for row in rows[spec.intercept :]
        )
        return [*[intercept] * spec.intercept, *own]

    columns = (
        {"columns": each(lambda one: str(candidates.ranks[one]), "1")}
        if candidates.select == "terms"
        else {}
    )
    columns[ratio or "estimate"] = [
        BASELINE if row.is_baseline else cell(value)
        for row, value in zip(rows, tidy["estimate"], strict=True)
    ]
    if isinstance(record, Resampled):
        frequency = record.frequency
        columns["chosen"] = each(lambda one: f"{frequency[one]:.0%}", "100%")
    if isinstance(refit := record.refitted, Robust):
        if not record.by_fdr:
            columns["refit"] = [*map(cell, tidy["refit_estimate"])]
        columns["95% interval"] = [
            *map(partial(interval, cell=cell), tidy["conf_low"], tidy["conf_high"])
        ]
        if candidates.select == "terms":
            tests = {test.term: p_value(test.p_value) for test in term_tests(refit)}
            whole = each(lambda one: tests.get(candidates.names[one], ""))
            columns["p"] = [
                p_value(own) or p for own, p in zip(tidy["p_value"], whole, strict=True)
            ]
    signs = {UNSUPPORTED: set(unsupported(record)), AMBIGUOUS: set(stand_ins(record))}
    marks = each(lambda one: "".join(f" {sign}" for sign, marked in signs.items() if one in marked))
    labels = [row.label + mark for row, mark in zip(rows, marks, strict=True)]
    return pd.DataFrame(columns, pd.Index(labels, name="term"))
