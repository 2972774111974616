"""What the summary of a refit says."""

from collections.abc import Iterator

import numpy as np

from ..._common import listing
from ..._estimation import Robust
from ..tables.coefficients import robust_table
from ..tables.ratios import ratio_note
from .cells import wald_cells
from .facts import model_facts, of_filling
from .layout import Summary

SELECTION_CAVEAT = "The errors are cluster-robust, and do not account for the selection."


def describe_refit(refit: Robust, ratio: str | None = None) -> Summary:
    errors = "no small-sample correction"
    if refit.freedom:
        errors = "CR2 correction, t with Satterthwaite's degrees of freedom"
    elif np.isfinite(refit.df):
        errors = f"Mancl-DeRouen correction, t with {refit.df:,} degrees of freedom"
    errors += " before pooling" if refit.between is not None else ""
    weighting = str(refit.design.weighting)
    weighted = "unweighted" if weighting == "1" else f"weighted by {weighting}"
    if refit.design.weighting.estimand == "planned":
        weighted = "had nobody left"
    units = [] if ratio is None else [ratio_note(ratio, refit.design.spec)]
    notes = [*units, SELECTION_CAVEAT, *missing_errors(refit), *of_filling(refit.design)]
    facts = model_facts(refit) | {"Errors": errors}
    table = wald_cells(robust_table(refit), ratio)
    return Summary(f"Refit of the selected terms, {weighted}", facts, table, notes)


def missing_errors(refit: Robust) -> Iterator[str]:
    variances = np.diag(refit.covariance)
    if lone := [n for n, value in zip(refit.names, variances, strict=True) if np.isnan(value)]:
        yield f"No error for {listing(lone)}: the estimate rests on a single cluster."
    if refit.leaning:
        yield (
            f"One cluster holds most of the information on {listing(refit.leaning)}, so such "
            "intervals and tests are not to be trusted. Look for extreme values or a rare level."
        )
    yield from doubts(refit)


def doubts(refit: Robust) -> Iterator[str]:
    if refit.doubtful:
        yield (
            f"The refit's test of {listing(refit.doubtful)} is too optimistic, and so are its "
            "interval and what is computed from it: a few clusters dominate the scores, and the "
            "score test finds much less. Report the results of infer()."
        )
