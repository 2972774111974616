"""What the summary of a selection says: its facts and its table. `selection_notes` follows."""

from collections.abc import Mapping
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
from ..tables.ratios import exponentiated, ratio_note
from .cells import count, interval, number, p_value, ratio_number
from .facts import model_facts, share_selected
from .layout import MAX_ROWS, Summary
from .selection_notes import UNSUPPORTED, notes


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
    return Summary(title, facts, _table(record, ratio), [*units, *notes(record)])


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
        return {
            "Start": f"the {_penalty(settings.penalty, record)} path",
            "Selected": f"{selected}, {aim}",
        }
    penalty = f"{_penalty(settings.penalty, record)} at λ = {settings.lam:.4g}"
    if record.curve is not None:
        folds = min(N_FOLDS, len(record.design.cluster_sizes))
        penalty += f", by {folds}-fold cross-validation over clusters"
    return {"Penalty": penalty, "Selected": selected}


def _table(record: Selection, ratio: str | None) -> pd.DataFrame:
    """A term of several columns has a test in place of an estimate."""
    candidates, spec = record.candidates, record.design.spec
    shown: Ints = np.flatnonzero(record.included)
    if not len(shown):
        return pd.DataFrame()
    if (
        len(shown) + spec.intercept > MAX_ROWS
    ):  # only the first rows show, so the strongest go there
        shown = record.ranking[: len(shown)]
    names, head = candidates.labels(shown), [INTERCEPT] * spec.intercept
    ranks = np.r_[np.ones(len(head), int), candidates.ranks[shown]]
    leading = [spec.columns[candidates.columns(term)[0]] for term in shown[:, None]]
    tidy = selection_table(record).loc[head + leading]
    tidy.loc[ranks > 1, [*ESTIMATES, "p_value"]] = np.nan
    cell = number if ratio is None else ratio_number
    tidy = tidy if ratio is None else exponentiated(tidy, ESTIMATES)

    columns = {ratio or "estimate": map(cell, tidy["estimate"])}
    if isinstance(record, Resampled):
        columns["chosen"] = map("{:.0%}".format, tidy["frequency"])
    if isinstance(refit := record.refitted, Robust):
        if not record.by_fdr:
            columns["refit"] = map(cell, tidy["refit_estimate"])
        columns["95% interval"] = map(
            partial(interval, cell=cell), tidy["conf_low"], tidy["conf_high"]
        )
        if candidates.select == "terms":
            tests = {t.term: t.p_value for t in term_tests(refit)} | tidy[
                "p_value"
            ].dropna().to_dict()
            columns["p"] = (p_value(tests.get(name, np.nan)) for name in head + names)  # type: ignore[assignment]
    if candidates.select == "terms":
        columns = {"columns": map(str, ranks)} | columns
    if isinstance(record, Resampled) and record.check:
        marked = np.isin(shown, record.check.unsupported)
        names = [
            name + f" {UNSUPPORTED}" * int(mark) for name, mark in zip(names, marked, strict=True)
        ]
    cells = {name: list(column) for name, column in columns.items()}
    return pd.DataFrame(cells, pd.Index(head + names, name="term"))
