"""The front door: `fit` checks its arguments and hands them to one of the three methods."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import ArgumentError, Seed, arguments, issue, warn
from ._common.arguments import flag, one_of, probability, whole_number
from ._common.language import setting
from ._estimation import INDEPENDENCE, SANDWICH, STRUCTURES, VARIANCES, Variance
from ._estimation.correlations import choose_structure
from ._estimation.diagnostics.model import blaming_the_response
from ._input import TableLike, build_design, implied_family, stacked
from ._model import Family, Link, resolve_family, resolve_penalty, with_theta
from ._results.result import Result
from ._selection import (
    Aggregation,
    Candidates,
    Selection,
    Weighted,
    check_rule,
    make_candidates,
    with_pilot_theta,
)
from ._selection.active_set import ActiveSet
from ._selection.auto.algorithm import automatic
from ._selection.auto.choices import first_choices
from ._selection.auto.designs import first_design
from ._selection.diagnostics import selection_diagnostics
from ._selection.forced import ForcedTermLost, require_forced
from ._selection.problem import Options
from ._selection.resampling.algorithm import pql_wcr
from ._selection.weighted.algorithm import weighted
from ._selection.weighted.steps import USUAL_FDR
from ._solver.engines import check_progress, one_blas_thread, resolve_engine

CRITERIA = {
    "resampling": ("auto", "bic", "ebic"),
    "weighted": ("auto", "fdr", "cv"),
    "auto": ("auto", "fdr", "cv"),
}
USUAL_RESAMPLES = 500
MOST_RESAMPLES = 1_000_000
MOST_DRAWS = 1_000_000_000


def fit(
    formula: str,
    data: TableLike,
    family: str | Family | None = None,
    *,
    method: str = "resampling",
    link: str | Link | None = None,
    theta: float | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
    corstr: str = "auto",
    time: str | None = None,
    variance: str | None = None,
    select: str | None = None,
    hierarchy: bool | None = None,
    penalty: str = "scad",
    concavity: float | None = None,
    n_resamples: int | None = None,
    lam: ArrayLike | None = None,
    criterion: str = "auto",
    fdr: float | None = None,
    max_terms: int | None = None,
    aggregate: Aggregation | None = None,
    unpenalized: str | Iterable[str] = (),
    penalty_factor: Mapping[str, float] | None = None,
    standardize: bool = True,
    missing: str = "drop",
    imputations: str | Sequence[TableLike] | None = None,
    context: Mapping[str, Any] | None = None,
    rng: Seed = 0,
    n_jobs: int = -1,
    progress: bool | str = "auto",
    engine: str = "numba",
) -> Result:
    """Select variables in clustered data by penalized quasi-likelihood.

    For most studies, give ``method="auto"`` and the arguments that describe the study. For a model
    that was fixed in advance, use `gee`. The arguments answer five questions, in this order:

    - **What is the study?** `formula`, `data`, `family`, `link`, `theta`, `weights`, `estimand`,
      `time`, `missing`, `imputations`, `context`.
    - **What should be selected?** `method`, `fdr`, `unpenalized`, `penalty_factor`, `criterion`.
    - **How is it estimated?** `corstr`, `variance`, `select`, `hierarchy`. ``method="auto"``
      chooses these.
    - **How is the penalty set?** `penalty`, `concavity`, `lam`, `max_terms`, `standardize`,
      `n_resamples`, `aggregate`. The defaults suit most studies.
    - **How is it run?** `rng`, `n_jobs`, `progress`, `engine`.

    Parameters
    ----------
    formula : str
        ``"response ~ terms | cluster"``, in R's spelling. ``.`` stands for all other columns.
        The response may be ``cbind(successes, failures)`` or ``Surv(time, event)``, and nested
        clusters are written ``patient/tooth``.
    data : DataFrame or path
        One row for each observation, in any order.
    family : str or Family, optional
        "gaussian", "binomial", "poisson", "quasibinomial", "quasipoisson", "negative_binomial",
        "gamma", "ordinal" or "cox". By default "cox" for a ``Surv`` response, and else "gaussian".
    link : str or Link, optional
        "identity", "log", "logit", "probit" or "cloglog". By default the family's usual one,
        which for "gamma" is "log".
    theta : float, optional
        The negative binomial's θ, in the variance μ + μ² / θ. By default it is estimated.
    weights : str, optional
        The column that holds the rows' weights. Their scale does not matter.
    estimand : {"cluster", "row", "planned"}
        Whether every cluster counts alike, or every row, as in GEE. Where clusters drop out,
        "planned" is the typical cluster had nobody left. It needs `time`, and all rows.
    time : str, optional
        The column that orders a cluster's rows: numbers, dates, or a factor in its levels' order.
    missing : {"drop", "raise", "impute"}
        What to do about rows with a missing value. "impute" predicts a covariate from the others.
    imputations : str or list of tables, optional
        The column that numbers stacked imputed data sets, or a list of the data sets. Their
        results are pooled. The list may also be given as `data`.
    context : mapping, optional
        Your own functions and constants, by the names that the formula uses.
    method : {"resampling", "auto", "weighted"}
        "resampling" is the paper's method, which fits one row from each cluster K times. "auto"
        suits most studies: it uses all rows, controls the false discovery rate, and chooses
        `corstr`, `variance`, `select` and `hierarchy` from the data unless you give them.
        "weighted" uses all rows, and chooses nothing. An argument that means nothing for the method
        is an error.
    fdr : float, optional
        The false discovery rate that "fdr" aims at, by default 0.1.
    unpenalized : sequence of str
        Terms or columns that every model keeps, as it does the intercept.
    penalty_factor : mapping, optional
        What λ is multiplied by, for terms or columns: 1 by default, 0 for `unpenalized`, and
        infinity to leave one out. The others are scaled to a mean of 1.
    criterion : {"auto", "bic", "ebic", "fdr", "cv"}
        A resample chooses λ by "bic" or "ebic"; "auto" moves from one to the other as the
        resamples overlap more, and allows for overdispersed counts. The weighted method chooses
        by "cv", to predict, or by "fdr", to find terms. There "auto" means "fdr", except that a
        single `lam` gives the penalized fit at that λ.
    corstr : {"auto", "independence", "exchangeable", "ar1", "unstructured", "growth"}
        The weighted method's working correlation. It finds more where a cluster's rows are alike.
        "auto" is independence, unless ``method="auto"`` chooses. Under "planned" it is
        "unstructured" if the times are few and well filled, and otherwise "growth".
    variance : {"sandwich", "moderated"}, optional
        That of the tests, by default "sandwich". "moderated" is for few clusters: each column's
        sandwich borrows from those of the others. It needs a working correlation to find much.
    select : {"columns", "terms"}, optional
        By default "columns". With "terms", a factor or a spline enters whole, whatever its
        reference level or basis. For that, an interaction that holds one brings its main effects.
    hierarchy : bool, optional
        Whether every selected interaction brings its main effects. By default it does not.
    penalty : {"scad", "mcp", "lasso"}
    concavity : float, optional
        The paper's a: by default 3.7 for SCAD and 3 for MCP.
    lam : float or sequence, optional
        The paper's λ, or the grid to tune it on. By default each fit has its own grid.
    max_terms : int, optional
        The most penalized terms in one fit. By default it is set from the data,
        and a path also ends once it has clearly passed its best model.
    standardize : bool
        Whether the penalty acts on columns scaled to variance 1 within each fit.
    n_resamples : int, optional
        The paper's K, by default 500.
    aggregate : {"hard", "stable", "mean", "wald"}, float or mapping, optional
        The rule for the paper's λ^(d), by default "hard"; or its value. Terms that a mapping omits
        follow "stable".
    rng : int, Generator or None
        The seed of the resamples, or of the folds. The "fdr" criterion draws nothing.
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
    >>> pqlwcr.fit("y ~ . | id", example.data, method="weighted", fdr=0.01).selected
    ['x1', 'x2', 'x3', 'x4']
    """
    family = resolve_family(implied_family(formula, family), link, theta, may_estimate=True)
    options = Options(
        shape=resolve_penalty(penalty, concavity),
        penalty=penalty.lower(),
        lam=arguments.lambda_grid(lam),
        criterion=_criterion(criterion, one_of("method", method, CRITERIA)),
        max_terms=None if max_terms is None else whole_number("max_terms", max_terms),
        standardize=flag("standardize", standardize),
        random=arguments.generator(rng),
        engine=resolve_engine(engine, family),
        n_jobs=arguments.job_count(n_jobs),
        progress=check_progress(progress),
        estimates_theta=family.theta == np.inf,
    )
    _check_weighing(corstr, estimand, method)
    if method != "resampling":
        _refuse_idle("method='resampling'", n_resamples=n_resamples, aggregate=aggregate)
    if method == "resampling" or not options.tests_terms:
        _refuse_idle("method='weighted' with criterion='fdr'", fdr=fdr)
    n_resamples = (
        USUAL_RESAMPLES if n_resamples is None else whole_number("n_resamples", n_resamples)
    )
    fdr = USUAL_FDR if fdr is None else probability("fdr", fdr)
    given = _variance(variance, method)
    select = select if select is None else one_of("select", select, ("columns", "terms"))
    hierarchy = hierarchy if hierarchy is None else flag("hierarchy", hierarchy)
    if select == "terms" and not standardize:
        raise ArgumentError(
            f"select='terms' always standardizes. Leave out {setting('standardize', False)}."
        )
    if isinstance(unpenalized, Iterator):  # it is read twice
        unpenalized = list(unpenalized)

    with one_blas_thread():
        data, numbering = stacked(data, imputations)
        build = partial(
            build_design,
            formula,
            data,
            family,
            missing,
            context=context,
            weights=weights,
            estimand=estimand,
            time=time,
            imputations=numbering,
        )
        if method == "auto":
            scans = (
                options.tests_terms
                and options.standardize
                and select != "columns"
                and hierarchy is not False
            )
            design, rebuild = first_design(build, scans, [unpenalized, penalty_factor])
            select, hierarchy, given, choices = first_choices(
                design, family, options, fdr, select, hierarchy, given, corstr
            )
        else:
            design = build()
        options = replace(
            options,
            structure=choose_structure(corstr, design),
            keeps_estimand=method == "auto",
            variance=given or SANDWICH,
        )
        n = len(design.cluster_sizes)
        room = design.nobs if options.variance.for_few_clusters else n
        candidates = make_candidates(
            design, room, unpenalized, penalty_factor, select or "columns", bool(hierarchy)
        )
        rule = check_rule("hard" if aggregate is None else aggregate, candidates)
        n_resamples = _resamples(n_resamples, n) if design.cluster_sizes.max() > 1 else 1
        if method == "resampling" or not options.tests_terms or options.estimates_theta:
            _check_forced(candidates, family, method, options)  # otherwise the steps do so first
        if options.estimates_theta:
            family = with_pilot_theta(candidates, family, options)
        record: Selection
        with blaming_the_response(design):
            if method == "auto":
                record = automatic(candidates, family, options, fdr, choices, rebuild)
            elif method == "weighted":
                record = weighted(candidates, family, options, fdr)
            else:
                record = pql_wcr(candidates, family, options, n_resamples, rule)
        require_forced(record.candidates, family, record.included, {})
        own = record.settings.diagnostics if isinstance(record, Weighted) else []
        issue([*own, *selection_diagnostics(record)])
        return Result(record)


def _check_forced(candidates: Candidates, family: Family, method: str, options: Options) -> None:
    """Name the cause if the unpenalized terms cannot be fitted by themselves."""
    if not candidates.free.any():
        return
    try:
        ActiveSet(
            candidates,
            with_theta(family, 1.0) if family.theta == np.inf else family,
            INDEPENDENCE,
            not options.variance.for_few_clusters,
        )
    except ForcedTermLost as lost:
        if method != "resampling" or not lost.is_collinear:
            raise
        # Resamples keep collinear terms, and share their effect among them.
        warn("unpenalized_collinear", str(lost), terms=[lost.term])


def _check_weighing(corstr: str, estimand: str, method: str) -> None:
    one_of("corstr", corstr, ("auto", *STRUCTURES))
    if method != "resampling":
        return
    if estimand == "planned" or corstr not in ("auto", "independence"):
        given = "estimand='planned'" if estimand == "planned" else f"corstr={corstr!r}"
        raise ArgumentError(
            f"{given} needs method='weighted': a resample has one row from each cluster. Give that "
            "method."
        )


def _variance(name: str | None, method: str) -> Variance | None:
    if name is None:
        return None
    variance = VARIANCES[one_of("variance", name, VARIANCES)]
    if variance is not SANDWICH and method == "resampling":
        raise ArgumentError(
            f"variance={name!r} needs method='weighted': the resamples make no tests. Give that "
            "method."
        )
    return variance


def _criterion(name: str, method: str) -> str:
    for other, names in CRITERIA.items():
        if isinstance(name, str) and name in names and name not in CRITERIA[method]:
            raise ArgumentError(
                f"criterion={name!r} belongs to method={other!r}. Give that method, or choose "
                f"from {', '.join(map(repr, CRITERIA[method]))}."
            )
    return one_of("criterion", name, CRITERIA[method])


def _refuse_idle(needed: str, **values: object) -> None:
    """Refuse any of these arguments that was given, as they have an effect only if `needed` is."""
    for name, value in values.items():
        if value is not None:
            raise ArgumentError(f"{name} means nothing here. Leave it out, or use {needed}.")


def _resamples(n_resamples: int, n_clusters: int) -> int:
    most = max(min(MOST_RESAMPLES, MOST_DRAWS // n_clusters), USUAL_RESAMPLES)
    if n_resamples > most:
        raise ArgumentError(
            f"n_resamples={n_resamples:,} is beyond the limit of {most:,} for {n_clusters:,} "
            "clusters. Use fewer: tidy() shows the Monte Carlo error."
        )
    return n_resamples
