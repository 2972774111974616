"""The front door for a model that was fixed in advance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._common import DataError, Ints, issue, listing, one_of
from ._estimation import STRUCTURES, Correlation, Rule, Unpenalized
from ._estimation.correlations import choose_structure
from ._estimation.correlations.exchangeable import Exchangeable, LiangZeger
from ._estimation.diagnostics.errors import doubtful_errors
from ._estimation.diagnostics.model import blaming_the_response, fixed_model_diagnostics
from ._estimation.models.fitting import unaliased
from ._estimation.models.joint import fit_model
from ._estimation.models.newton import NoSolution, Separation
from ._estimation.models.separation import separating_names
from ._estimation.refit import correction_rule, with_covariance, with_ties
from ._input import Design, TableLike, build_design, implied_family, stacked
from ._model import Family, Link, resolve_family
from ._results.refit import Refit
from ._solver.engines import one_blas_thread


def gee(
    formula: str,
    data: TableLike,
    family: str | Family | None = None,
    *,
    link: str | Link | None = None,
    theta: float | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
    corstr: str = "auto",
    time: str | None = None,
    correction: bool | str = "cr2",
    ties: str = "breslow",
    missing: str = "drop",
    imputations: str | Sequence[TableLike] | None = None,
    context: Mapping[str, Any] | None = None,
) -> Refit:
    """Fit a model that was fixed in advance, by generalized estimating equations (GEE).

    The formula is fitted as it is written, and the standard errors are cluster-robust. With
    ``estimand="planned"`` and ``corstr="unstructured"`` it is the mixed model for repeated measures
    (MMRM) of clinical trials.

    Parameters
    ----------
    formula : str
        ``"response ~ terms | cluster"``, in R's spelling.
    data : DataFrame or path
        One row for each observation, in any order.
    family, link, theta, weights, missing, imputations, context
        As in `fit`.
    estimand : {"cluster", "row", "planned"}
        Whether every cluster counts alike, or every row, as in R's ``geeglm``. Where patients drop
        out, "planned" describes the visits that were planned, had nobody left. It needs `time`.
    corstr : {"auto", "independence", "exchangeable", "ar1", "unstructured", "growth"}
        The working correlation. "auto" is independence. Under "planned" it is "unstructured" if
        the times are few and well filled, and otherwise "growth".
    time : str, optional
        The column that orders a cluster's rows: numbers, dates, or a factor in its levels' order.
    correction : "cr2" or bool
        "cr2" is Bell and McCaffrey's small-sample correction, with Satterthwaite's degrees of
        freedom for each estimate. Cox and ordinal models get its analogue, that of Kauermann and
        Carroll. True gives Mancl and DeRouen's correction, and False the plain sandwich.
    ties : {"breslow", "efron"}
        A Cox model's rule for events at one time. Efron's is the default of R's ``coxph``.

    Returns
    -------
    Refit

    Examples
    --------
    >>> import pqlwcr
    >>> model = pqlwcr.gee("y ~ x1 + x2 | id", pqlwcr.simulate.example(1).data)
    >>> list(model.params.index)
    ['Intercept', 'x1', 'x2']
    """
    family = resolve_family(implied_family(formula, family), link, theta, may_estimate=True)
    one_of("corstr", corstr, ("auto", *STRUCTURES))
    rule = correction_rule(correction)
    with one_blas_thread():
        data, numbering = stacked(data, imputations)
        design = build_design(
            formula,
            data,
            family,
            missing,
            context,
            weights,
            estimand,
            time=time,
            imputations=numbering,
        )
        design = with_ties(design, ties)
        structure = choose_structure(corstr, design)
        if structure is Exchangeable and estimand == "row":
            structure = LiangZeger
        model = _fitted(design, family, structure, _columns(design, rule))
        record = with_covariance(replace(model, method="gee"), rule)
        issue([*fixed_model_diagnostics(record), *doubtful_errors(record)])
    return Refit(record)


def _columns(design: Design, rule: Rule) -> Ints:
    """Return the columns that can be estimated, unless they are too many."""
    n_coefficients = len(design.spec.columns) + design.spec.intercept
    if n_coefficients >= design.nobs:
        raise DataError(
            f"The formula has {n_coefficients:,} coefficients, too many for {design.nobs:,} rows. "
            "Write fewer terms, or merge levels."
        )
    columns = unaliased(design)
    n_coefficients = len(columns) + design.spec.intercept
    if rule.needs_clusters and n_coefficients >= (n := len(design.cluster_sizes)):
        raise DataError(
            f"Mancl and DeRouen's correction needs more clusters than coefficients, and there are "
            f"{n:,} for {n_coefficients:,}. Use correction='cr2'."
        )
    return columns


def _fitted(
    design: Design, family: Family, structure: type[Correlation], columns: Ints
) -> Unpenalized:
    """Name the cause if the equations have no root."""
    try:
        with blaming_the_response(design):
            return fit_model(design, family, structure, columns)
    except NoSolution as failure:
        names = []
        if isinstance(failure, Separation):
            names = separating_names(design, family, columns, np.arange(len(design.y)))
        subject = listing(names) or "a column, or a combination of columns,"
        raise DataError(
            f"The model has no solution: {subject} {failure.cause}. {failure.remedy}."
        ) from None
