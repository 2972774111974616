"""The front door: `fit` checks its arguments and hands them to the algorithm."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ._common.arguments import flag, generator, job_count, lambda_grid, one_of, whole_number
from ._common.types import Seed
from ._input import TableLike, build_design
from ._model.families import Family, Link, resolve_family
from ._model.penalties import resolve_penalty
from ._results.result import Result
from ._selection.problem import design_problem, locate_unpenalized
from ._selection.resampling.aggregation import Rule, check_rule
from ._selection.resampling.algorithm import Options, pql_wcr
from ._selection.resampling.tuning import default_cap
from ._solver.engines import check_progress, one_blas_thread, resolve_engine


def fit(
    formula: str,
    data: TableLike,
    family: str | Family = "gaussian",
    *,
    link: str | Link | None = None,
    penalty: str = "scad",
    concavity: float | None = None,
    n_resamples: int = 500,
    lam: ArrayLike | None = None,
    criterion: str = "auto",
    max_terms: int | None = None,
    aggregate: Rule = "stable",
    unpenalized: str | Iterable[str] = (),
    standardize: bool = True,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    rng: Seed = 0,
    n_jobs: int = -1,
    progress: bool | str = "auto",
    engine: str = "numba",
) -> Result:
    """Select variables in clustered data by penalized quasi-likelihood and resampling.

    Parameters
    ----------
    formula : str
        ``"response ~ terms | cluster"``, in R's spelling. ``.`` stands for all other columns.
    data : DataFrame or path
        One row for each observation, in any order.
    family : str or Family
        "gaussian", "binomial", "poisson", "quasibinomial", "quasipoisson" or "gamma".
    link : str or Link, optional
        "identity", "log", "logit", "probit" or "cloglog". By default the family's usual one,
        which for "gamma" is "log".
    penalty : {"scad", "mcp", "lasso"}
    concavity : float, optional
        The paper's a: by default 3.7 for SCAD and 3 for MCP.
    n_resamples : int
        The paper's K.
    lam : float or sequence, optional
        The paper's λ, or the grid to tune it on. By default each resample tunes on its own grid.
    criterion : {"auto", "bic", "ebic"}
        How a resample chooses λ. "auto" moves from BIC to EBIC as the resamples overlap more.
    max_terms : int, optional
        The most penalized terms in one resample's model. By default it is set from the data,
        and a path also ends once it has clearly passed its best model.
    aggregate : {"stable", "mean", "wald"}, float or mapping
        The rule for the paper's λ^(d), or its value. Terms that a mapping omits follow "stable".
    unpenalized : sequence of str
        Terms or columns that every model keeps, as it does the intercept.
    standardize : bool
        Whether the penalty acts on columns scaled to variance 1 within each resample.
    missing : {"drop", "raise"}
        What to do about rows with a missing value.
    context : mapping, optional
        Your own functions and constants, by the names that the formula uses.
    rng : int, Generator or None
        The seed of the resampling.
    n_jobs : int
        The number of cores, or -1 for all. It does not change the result.
    progress : bool or "auto"
        "auto" shows a bar for a long fit, in a terminal or in Jupyter.
    engine : {"numba", "numpy"}
        Both give the same answers. Your own family or link always runs on "numpy".

    Returns
    -------
    Result

    Examples
    --------
    >>> import pqlwcr
    >>> example = pqlwcr.simulate.example(1)
    >>> pqlwcr.fit("y ~ . | id", example.data).selected
    ['x1', 'x2', 'x3', 'x4']
    """
    family = resolve_family(family, link)
    shape, grid = resolve_penalty(penalty, concavity), lambda_grid(lam)
    n_resamples = whole_number("n_resamples", n_resamples)
    cap = None if max_terms is None else whole_number("max_terms", max_terms)
    criterion = one_of("criterion", criterion, ("auto", "bic", "ebic"))
    standardize, engine = flag("standardize", standardize), resolve_engine(engine, family)
    random, n_jobs, progress = generator(rng), job_count(n_jobs), check_progress(progress)

    with one_blas_thread():
        design = build_design(formula, data, family, missing, context)
        kept = locate_unpenalized(design, unpenalized, len(design.cluster_sizes))
        limit = cap or default_cap(design, family, kept)
        options = Options(
            penalty=penalty.lower(),
            n_resamples=n_resamples if design.cluster_sizes.max() > 1 else 1,
            criterion=criterion,
            cap_is_default=cap is None,
            rule=check_rule(aggregate, design),
            random=random,
            engine=engine,
            n_jobs=n_jobs,
            progress=progress,
        )
        problem = design_problem(design, family, shape, kept, standardize, grid, limit)
        return Result(pql_wcr(design, problem, options))
