"""Why a fitted model's standard errors are missing, or are not to be trusted."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from ..._common import Diagnostic, listing
from ..models.records import Robust
from ..testing.comparisons import varies_within
from ..testing.influence import Row, in_words
from ..testing.wald import coefficient_tests
from .model import fits_exactly

_TOO_WIDE = 1.15  # times the interval that the clusters would allow

TABLE_NOTES = {
    "single_cluster": "no standard error: it rests on a single cluster",
    "rounding": "no standard error: it is rounding error",
    "influential": "not to be trusted: it rests mostly on one cluster",
    "too_few_clusters": "no test: it rests on too few clusters",
    "not_selected": "not selected: the model holds it at 0",
    "no_coefficient": "no test: the formula fixes it",
    "offset_only": "no standard error: the offset fixes it",
    "not_estimable": "not estimable",
}
"""What a table says beside a number, for each code."""


def missing_errors(model: Robust) -> Iterator[Diagnostic]:
    """Say which coefficients have no standard error. Their NaN is plain, so it needs no warning."""
    if lone := _in_one_cluster(model):
        rows = [row for name in lone for row in model.influential.get(name, ())]
        where = f", that of {in_words(rows)}" if rows else ""
        cause = (
            f"No standard error for {listing(lone)}: the estimate rests on a single cluster{where}."
        )
        yield Diagnostic("single_cluster", cause, "", tuple(lone), _positions(rows))
    if empty := [name for name in _without_error(model) if name not in lone]:
        yield Diagnostic(
            "rounding",
            f"No test of {listing(empty)}: the estimate and its standard error are both rounding "
            "error.",
            "Check whether the response was computed from the columns.",
            tuple(empty),
        )
    if fits_exactly(model):
        cause = (
            "The model fits the response exactly, so its standard errors are only rounding error."
        )
        yield Diagnostic("exact_fit", cause)


def doubtful_errors(model: Robust) -> Iterator[Diagnostic]:
    """Say which standard errors look sound and are not."""
    yield from influential_clusters(model)
    yield from _spent_freedom(model)
    if doubtful := [name for name in model.doubtful if name not in _without_error(model)]:
        test = "The refit's test" if model.is_selected else "The Wald test"
        pvalues = ", ".join(f"{model.doubtful[name]:.2g} for {name!r}" for name in doubtful)
        remedy = "the results of infer()" if model.is_selected else f"its p-value: {pvalues}"
        yield Diagnostic(
            "optimistic_wald_test",
            f"{test} of {listing(doubtful)} is too optimistic, and so are its confidence interval "
            "and what "
            "is computed from it: a few clusters dominate the scores, and the score test finds "
            "much less.",
            f"Report {remedy}.",
            tuple(doubtful),
        )


def _spent_freedom(model: Robust) -> Iterator[Diagnostic]:
    """Mancl and DeRouen's t takes a degree of freedom off for every coefficient. One that is
    estimated within clusters, as a visit's is, costs next to none."""
    if model.freedom or np.isinf(model.df):
        return
    due = model.df + np.count_nonzero(varies_within(model))
    own, fair = special.stdtrit([model.df, due], 0.975)
    if own > _TOO_WIDE * fair:
        yield Diagnostic(
            "few_degrees_of_freedom",
            f"The tests have only {model.df:,} degrees of freedom: Mancl and DeRouen's correction "
            f"takes one of the {len(model.design.cluster_sizes):,} clusters off for each "
            "coefficient, even for those that vary within clusters. So the confidence intervals "
            "are too wide.",
            f"Use correction='cr2'{' in refit()' if model.is_selected else ''}.",
        )


def influential_clusters(model: Robust) -> Iterator[Diagnostic]:
    lone = _in_one_cluster(model)
    if names := [name for name in model.influential if name not in lone]:
        yield influence(names, [row for name in names for row in model.influential[name]])


def influence(names: list[str], rows: list[Row]) -> Diagnostic:
    return Diagnostic(
        "influential",
        f"One cluster holds most of the information on {listing(names)}, or a few do, so such "
        "confidence intervals and tests are not to be trusted, nor what is computed from them.",
        f"Look at {in_words(rows)} for an extreme value, weight, count or offset, or a rare "
        "level. Correct that, or compare the fit without such clusters.",
        tuple(names),
        _positions(rows),
    )


def _positions(rows: Iterable[Row]) -> tuple[int, ...]:
    return tuple(sorted({row.position for row in rows}))


def _without_error(model: Robust) -> list[str]:
    errors = coefficient_tests(model).errors
    return [name for name, error in zip(model.names, errors, strict=True) if np.isnan(error)]


def _in_one_cluster(model: Robust) -> list[str]:
    variances = np.diag(model.covariance)
    return [name for name, value in zip(model.names, variances, strict=True) if np.isnan(value)]
