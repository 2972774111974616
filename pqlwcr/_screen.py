"""The front door for many responses: `screen` checks its arguments, and hands them down."""

from collections.abc import Mapping
from typing import Any

from ._common import job_count, one_of
from ._input import TableLike, build_responses
from ._model import resolve_family
from ._results.screen import Screen
from ._screening.algorithm import screen_all
from ._solver.engines import check_progress, one_blas_thread

FAMILIES = (
    "gaussian",
    "binomial",
    "poisson",
    "negative_binomial",
    "quasibinomial",
    "quasipoisson",
)


def screen(
    formula: str,
    data: TableLike,
    responses: Any = None,
    family: str = "gaussian",
    *,
    sample: str | None = None,
    layer: str | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
    corstr: str = "exchangeable",
    context: Mapping[str, Any] | None = None,
    n_jobs: int = -1,
    progress: bool | str = "auto",
) -> Screen:
    """Fit one design to many responses, such as genes or taxa, and test each term in each.

    Nothing is selected. The standard errors are cluster-robust, and moderated across the responses.
    The false discovery rate is controlled over the responses, for each term.

    Parameters
    ----------
    formula : str
        ``". ~ terms | cluster"``. The dot stands for each response, also inside a function, as in
        ``log1p(.)`` or ``I(. > 0)``. ``logcounts(.)`` is for raw sequencing counts, and allows for
        depth and composition. ``clr(.)`` takes centred log ratios, of a table with few zeros.
        Under both, an effect is measured from that of the typical response.
    data : DataFrame, path or AnnData
        One row for each sample. An AnnData, or an ``.h5ad`` file, brings its own responses.
    responses : DataFrame, path, array, sparse matrix, AnnData or list of str
        The responses' table, or the names of columns of `data`. Its rows, or else its columns, are
        matched by name to the index or to a column of `data`. Without names it must be in the
        data's order. A response with missing values uses the rows that it has.
    family : str
        "gaussian", "binomial", "poisson" or "negative_binomial", each with its usual link. No test
        trusts the family's variance, so "quasibinomial" and "quasipoisson" change nothing.
    sample : str, optional
        The column of `data` that names the samples. By default it is found, and a warning says if
        the tables could be matched in two ways.
    layer : str, optional
        The layer of an AnnData that holds the responses. By default they are its ``X``.
    weights : str, optional
        The column that holds the rows' weights. Their scale does not matter.
    estimand : {"cluster", "row"}
        Whether every cluster counts alike, or every row, as in GEE.
    corstr : {"exchangeable", "independence"}
        The working correlation, which is estimated for each response.
    context : mapping, optional
        Your own functions and constants, by the names that the formula uses.
    n_jobs : int
        The number of cores, or -1 for all. It does not change the result.
    progress : bool or "auto"
        "auto" shows a bar for a long run, in a terminal or in Jupyter.

    Returns
    -------
    Screen

    Examples
    --------
    >>> import pqlwcr
    >>> visits = pqlwcr.datasets.load_pbc()
    >>> tests = ["bili", "albumin", "ast", "platelet", "protime"]
    >>> found = pqlwcr.screen("log(.) ~ within(day) + sex | id", visits, responses=tests)
    >>> sorted(found.discoveries("within(day)", fdr=0.001))
    ['albumin', 'bili', 'platelet', 'protime']
    """
    resolved = resolve_family(one_of("family", family, FAMILIES), may_estimate=True)
    is_exchangeable = one_of("corstr", corstr, ("exchangeable", "independence")) == "exchangeable"
    estimand = one_of("estimand", estimand, ("cluster", "row"))
    n_jobs = job_count(n_jobs)
    progress = check_progress(progress)
    with one_blas_thread():
        design, matched = build_responses(
            formula,
            data,
            responses,
            resolved,
            sample=sample,
            layer=layer,
            context=context,
            weights=weights,
            estimand=estimand,
        )
        return Screen(screen_all(design, matched, is_exchangeable, n_jobs, progress))
