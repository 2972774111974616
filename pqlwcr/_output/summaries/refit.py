"""What the summary of a model without a penalty says: of a refit, or of `gee`."""

from collections.abc import Iterator

from ..._estimation import Robust
from ..._estimation.diagnostics.errors import doubtful_errors, missing_errors
from ..._estimation.diagnostics.model import fixed_model_diagnostics
from ..tables.coefficients import robust_table
from ..tables.ratios import ratio_note
from .cells import wald_cells
from .facts import model_facts, of_filling
from .layout import MAX_ROWS, Summary

SELECTION_CAVEAT = "The standard errors are cluster-robust, and do not account for the selection."
_MOST_ROWS = 100  # a model that was written out is shown whole, unless it is huge


def describe_refit(model: Robust, ratio: str | None = None) -> Summary:
    design = model.design
    notes = [] if ratio is None else [ratio_note(ratio, design.spec)]
    if model.is_selected:
        title = f"Refit of the selected terms, {_weighted(model)}"
        notes.append(SELECTION_CAVEAT)
    else:
        title = f"Generalized estimating equations, {_weighted(model)}"
        notes += map(str, fixed_model_diagnostics(model))
    notes += [*error_notes(model), *of_filling(design)]
    errors = correction_in_words(model) + (" before pooling" if model.between is not None else "")
    facts = model_facts(model) | {"Errors": errors}
    table = wald_cells(robust_table(model), ratio)
    return Summary(title, facts, table, notes, MAX_ROWS if model.is_selected else _MOST_ROWS)


def _weighted(model: Robust) -> str:
    weighting = model.design.weighting
    if weighting.estimand == "planned":
        return "had nobody left"
    return "unweighted" if str(weighting) == "1" else f"weighted by {weighting}"


def correction_in_words(model: Robust) -> str:
    """CR2 is defined by the residuals of a mean. A likelihood has its analogue for scores."""
    if model.rule == "plain":
        return "no small-sample correction"
    if model.rule != "cr2":
        name = "Mancl-DeRouen correction" if model.rule == "manclderouen" else model.rule
        return f"{name}, t with {model.df:,} degrees of freedom"
    name = "Kauermann-Carroll" if model.design.spec.absorbs_level else "CR2"
    return f"{name} correction, t with Satterthwaite's degrees of freedom"


def error_notes(model: Robust) -> Iterator[str]:
    yield from map(str, [*missing_errors(model), *doubtful_errors(model)])
