"""What the summary of a `Result` says."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import Design
from .._solver.problem import End
from .._tuning import Criterion
from .model import INTERCEPT, count
from .refit import SELECTION_CAVEAT, Refit
from .summary import MAX_ROWS, Summary, interval, number

if TYPE_CHECKING:
    from .result import Result

_CANDIDATES = 5
_NEARLY_ALL = 0.9


def describe(result: "Result") -> Summary:
    facts = result._facts() | {
        "Resamples": _resampling(result),
        "Selected": f"{result._selection()}, by {_rule(result)}",
    }
    title = "Penalized quasi-likelihood by within-cluster resampling"
    return Summary(title, facts, _table(result), list(_notes(result)))


def _notes(result: "Result") -> Iterator[str]:
    design, selected = result._design, result._support
    n_penalized = np.count_nonzero(~result._unpenalized[selected])
    if not n_penalized:
        yield from _nothing_selected(result)
    if len(selected) and isinstance(refit := result._refit_or_error, Refit):
        yield f"Refit: no penalty, rows weighted by 1 / cluster size. {SELECTION_CAVEAT}"
        yield from refit._gaps()
    elif len(selected):
        yield str(result._refit_or_error)
    if design.cluster_sizes.max() == 1:
        yield "Every cluster has one row, so there is one fit and nothing to resample."
    elif _is_centred(design):
        yield (
            "The response is centred within clusters, so a covariate that is constant within them "
            "has no pooled effect. Fit a subset of the times, or interactions with time."
        )
    if n_penalized >= _NEARLY_ALL * result.max_terms and _is_crowded(result):
        yield "The model fills the cap on its size. A larger max_terms may find more terms."
    rare = selected[(result._unpenalized & (result._moments.frequency < _NEARLY_ALL))[selected]]
    if len(rare):
        yield (
            f"In many resamples {listing([design.spec.columns[c] for c in rare])} is constant and "
            "counts as 0, which shrinks the estimate although it is unpenalized. The refit is not "
            "shrunk."
        )
    drowned = np.flatnonzero(result._moments.drowned & ~result._unpenalized)
    if len(drowned) and result.aggregate == "stable":
        yield (
            f"Most resamples chose {listing([design.spec.columns[c] for c in drowned])}, but with "
            "estimates that differ in sign or are at times huge, so the rule leaves that out. See "
            "plot('spread'), and try a lower max_terms or reaggregate('wald')."
        )
    if result._settings.trouble:
        yield result._settings.trouble


def _is_centred(design: Design) -> bool:
    """Whether the clusters' mean responses vary far less than independent rows' would."""
    means = design.cluster_sums(design.y) / design.cluster_sizes
    return bool(means.var() < 0.02 * design.y.var() * np.mean(1 / design.cluster_sizes))


def _is_crowded(result: "Result") -> bool:
    """Whether the cap is what ended the paths, and was not just chosen as the best."""
    return bool(np.mean(result._fits.ends == End.CAP) > 0.5) and result.aggregate == "stable"


def _resampling(result: "Result") -> str:
    settings = result._settings
    penalty = "lasso" if settings.penalty == "lasso" else settings.penalty.upper()
    if settings.criterion is None:
        return f"{result.n_resamples:,}; {penalty} at λ = {np.nanmax(result._fits.lam):g}"
    cap = count(settings.max_terms, "term")
    return f"{result.n_resamples:,}; {penalty} tuned by {settings.criterion}, with at most {cap}"


def _rule(result: "Result") -> str:
    rule = result.aggregate
    if isinstance(rule, str):
        return f"the {rule} rule"
    return "the given thresholds" if isinstance(rule, Mapping) else f"the threshold {rule:g}"


def _table(result: "Result") -> pd.DataFrame:
    tidy = result.tidy().set_index("term")
    if not len(result._support):
        return tidy[:0]
    if len(tidy) > MAX_ROWS:  # only the first rows show, so the strongest go there
        ranked = [result._design.spec.columns[c] for c in result._ranking()[: len(result._support)]]
        tidy = tidy.loc[[INTERCEPT] * result._design.spec.intercept + ranked]
    columns = {
        "estimate": map(number, tidy["estimate"]),
        "chosen": (f"{share:.0%}" for share in tidy["frequency"]),
    }
    if isinstance(result._refit_or_error, Refit):
        columns["refit"] = map(number, tidy["refit_estimate"])
        columns["95% interval"] = map(interval, tidy["conf_low"], tidy["conf_high"])
    return pd.DataFrame({name: list(cells) for name, cells in columns.items()}, tidy.index)


def _nothing_selected(result: "Result") -> list[str]:
    names, frequency = result._design.spec.columns, result._moments.frequency
    nearest = [column for column in result._ranking() if not result._unpenalized[column]][
        :_CANDIDATES
    ]
    if result._unpenalized.all():
        return []
    listed = ", ".join(f"{names[column]} ({frequency[column]:.1%})" for column in nearest)
    found = (
        f"The nearest candidates, with how often they were chosen: {listed}."
        if nearest
        else "No resample chose any candidate."
    )
    criterion = result._settings.criterion
    steps = ["reaggregate('wald'), which finds weaker signals"] * (result.aggregate != "wald")
    steps += ["a smaller lam"] * (criterion is None)
    steps += ["criterion='bic'"] * (criterion not in (None, Criterion(0)))
    steps += ["plot('frequency') for the ranking", "a formula with fewer columns"]
    beside = " beside the unpenalized terms" if len(result._support) else ""
    return [
        f"Nothing was selected{beside}. {found}",
        f"Try {'; '.join(steps[:-1])}; or {steps[-1]}.",
    ]
