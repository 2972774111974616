"""What the summary of a refit says."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._common import listing
from ..._estimation import Robust, coefficient_tests
from ..._estimation.testing.ruling import Row, in_words
from ..._selection.doubts import fits_exactly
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
    if lone := _lone(refit):
        rows = [row for name in lone for row in refit.leaning.get(name, ())]
        where = f", that of {in_words(rows)}" if rows else ""
        yield f"No error for {listing(lone)}: the estimate rests on a single cluster{where}."
    if empty := [name for name in _without_error(refit) if name not in lone]:
        yield (
            f"No test of {listing(empty)}: the estimate and its error are both rounding error. "
            "Check whether the response was computed from the columns."
        )
    if fits_exactly(refit):
        yield "The model fits the response exactly, so its errors are only rounding error."
    yield from doubts(refit)


def _without_error(refit: Robust) -> list[str]:
    errors = coefficient_tests(refit).errors
    return [name for name, error in zip(refit.names, errors, strict=True) if np.isnan(error)]


def _lone(refit: Robust) -> list[str]:
    variances = np.diag(refit.covariance)
    return [name for name, value in zip(refit.names, variances, strict=True) if np.isnan(value)]


def of_leaning(refit: Robust) -> Iterator[str]:
    lone = _lone(refit)
    if ruled := [name for name in refit.leaning if name not in lone]:
        yield of_ruled(ruled, (row for name in ruled for row in refit.leaning[name]))


def of_ruled(names: list[str], rows: Iterable[Row]) -> str:
    return (
        f"One cluster holds most of the information on {listing(names)}, or a few do, so such "
        "intervals and tests are not to be trusted, nor what is computed from them. Look at "
        f"{in_words(rows)} for an extreme value, weight, count or offset, or a rare level. Correct "
        "that, or compare the fit without such clusters."
    )


def doubts(refit: Robust) -> Iterator[str]:
    yield from of_leaning(refit)
    if doubtful := [name for name in refit.doubtful if name not in _without_error(refit)]:
        yield (
            f"The refit's test of {listing(doubtful)} is too optimistic, and so are its "
            "interval and what is computed from it: a few clusters dominate the scores, and the "
            "score test finds much less. Report the results of infer()."
        )
