"""What the summary of a selection says."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._common.errors import listing
from .._estimation.models import INTERCEPT, Robust
from .._input import Design
from .._selection.resampling.record import Resampled
from .._selection.resampling.tuning import Criterion
from .._solver.problem import End
from .descriptions import SELECTION_CAVEAT, missing_errors, model_facts, share_selected
from .summary import MAX_ROWS, Summary, count, interval, number
from .tables import selection_table

_CANDIDATES = 5
_NEARLY_ALL = 0.9


def describe(record: Resampled) -> Summary:
    facts = model_facts(record) | {
        "Resamples": _resampling(record),
        "Selected": f"{share_selected(record)}, by {_rule(record)}",
    }
    title = "Penalized quasi-likelihood by within-cluster resampling"
    return Summary(title, facts, _table(record), list(_notes(record)))


def _notes(record: Resampled) -> Iterator[str]:
    design, selected = record.design, record.support
    n_penalized = np.count_nonzero(~record.unpenalized[selected])
    if not n_penalized:
        yield from _nothing_selected(record)
    if len(selected) and isinstance(refit := record.refitted, Robust):
        yield f"Refit: no penalty, rows weighted by 1 / cluster size. {SELECTION_CAVEAT}"
        yield from missing_errors(refit)
    elif len(selected):
        yield str(record.refitted)
    if design.cluster_sizes.max() == 1:
        yield "Every cluster has one row, so there is one fit and nothing to resample."
    elif _is_centred(design):
        yield (
            "The response is centred within clusters, so a covariate that is constant within them "
            "has no pooled effect. Fit a subset of the times, or interactions with time."
        )
    if n_penalized >= _NEARLY_ALL * record.settings.max_terms and _is_crowded(record):
        yield "The model fills the cap on its size. A larger max_terms may find more terms."
    often_constant = record.unpenalized & (record.moments.frequency < _NEARLY_ALL)
    rare = selected[often_constant[selected]]
    if len(rare):
        yield (
            f"In many resamples {listing(design.spec.names(rare))} is constant and "
            "counts as 0, which shrinks the estimate although it is unpenalized. The refit is not "
            "shrunk."
        )
    drowned = np.flatnonzero(record.moments.drowned & ~record.unpenalized)
    if len(drowned) and record.rule == "stable":
        yield (
            f"Most resamples chose {listing(design.spec.names(drowned))}, but with "
            "estimates that differ in sign or are at times huge, so the rule leaves that out. See "
            "plot('spread'), and try a lower max_terms or reaggregate('wald')."
        )
    if record.settings.trouble:
        yield record.settings.trouble


def _is_centred(design: Design) -> bool:
    """Whether the clusters' mean responses vary far less than independent rows' would."""
    means = design.cluster_sums(design.y) / design.cluster_sizes
    return bool(means.var() < 0.02 * design.y.var() * np.mean(1 / design.cluster_sizes))


def _is_crowded(record: Resampled) -> bool:
    """Whether the cap is what ended the paths, and was not just chosen as the best."""
    return bool(np.mean(record.fits.ends == End.CAP) > 0.5) and record.rule == "stable"


def _resampling(record: Resampled) -> str:
    settings = record.settings
    penalty = "lasso" if settings.penalty == "lasso" else settings.penalty.upper()
    if settings.criterion is None:
        return f"{len(record.resamples):,}; {penalty} at λ = {np.nanmax(record.fits.lam):g}"
    cap = count(settings.max_terms, "term")
    return f"{len(record.resamples):,}; {penalty} tuned by {settings.criterion}, with at most {cap}"


def _rule(record: Resampled) -> str:
    rule = record.rule
    if isinstance(rule, str):
        return f"the {rule} rule"
    return "the given thresholds" if isinstance(rule, Mapping) else f"the threshold {rule:g}"


def _table(record: Resampled) -> pd.DataFrame:
    tidy = selection_table(record)
    if not len(record.support):
        return tidy[:0]
    if len(tidy) > MAX_ROWS:  # only the first rows show, so the strongest go there
        ranked = record.design.spec.names(record.ranking[: len(record.support)])
        tidy = tidy.loc[[INTERCEPT] * record.design.spec.intercept + ranked]
    columns = {
        "estimate": map(number, tidy["estimate"]),
        "chosen": (f"{share:.0%}" for share in tidy["frequency"]),
    }
    if isinstance(record.refitted, Robust):
        columns["refit"] = map(number, tidy["refit_estimate"])
        columns["95% interval"] = map(interval, tidy["conf_low"], tidy["conf_high"])
    return pd.DataFrame({name: list(cells) for name, cells in columns.items()}, tidy.index)


def _nothing_selected(record: Resampled) -> list[str]:
    names, frequency = record.design.spec.columns, record.moments.frequency
    candidates = record.ranking[~record.unpenalized[record.ranking]]
    nearest = candidates[:_CANDIDATES].tolist()
    if record.unpenalized.all():
        return []
    listed = ", ".join(f"{names[column]} ({frequency[column]:.1%})" for column in nearest)
    found = (
        f"The nearest candidates, with how often they were chosen: {listed}."
        if nearest
        else "No resample chose any candidate."
    )
    criterion = record.settings.criterion
    steps = ["reaggregate('wald'), which finds weaker signals"] * (record.rule != "wald")
    steps += ["a smaller lam"] * (criterion is None)
    steps += ["criterion='bic'"] * (criterion not in (None, Criterion(0)))
    steps += ["plot('frequency') for the ranking", "a formula with fewer columns"]
    beside = " beside the unpenalized terms" if len(record.support) else ""
    return [
        f"Nothing was selected{beside}. {found}",
        f"Try {'; '.join(steps[:-1])}; or {steps[-1]}.",
    ]
