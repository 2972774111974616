"""The front door to cross-validation: the whole of `fit` is repeated without each fold."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from ._common import (
    Bools,
    Diagnostic,
    Ints,
    Seed,
    first_rows,
    generator,
    issue,
    job_count,
    warn,
    whole_number,
)
from ._common.errors import ArgumentError, DataError, FormulaError, listing, suggest
from ._common.language import either
from ._common.warning_capture import captured_warnings
from ._estimation import Fold, Validation, expected, held_out_predictor, scoring_family
from ._fit import fit
from ._input import Design, Spec, TableLike, build_design, implied_family, stacked
from ._input.design.rows import MIN_CLUSTERS
from ._input.design.subsets import computable_on, rows_used
from ._input.table.table import Table
from ._model import Family, resolve_family
from ._results.result import Result
from ._results.validation import CrossValidation
from ._selection import Clusters, make_candidates
from ._selection.forced import ForcedTermLost
from ._solver.engines import check_progress, one_blas_thread, progress_bar, resolve_engine

_READING = ("missing", "context", "weights", "estimand", "time", "imputations")
_NAMING = ("unpenalized", "penalty_factor", "aggregate")


def cross_validate(
    formula: str,
    data: TableLike,
    family: str | Family | None = None,
    folds: int | str = 5,
    *,
    rng: Seed = 0,
    n_jobs: int = -1,
    progress: bool | str = "auto",
    **options: Any,
) -> CrossValidation:
    """Measure how well `fit` predicts clusters that it has not seen.

    Each fold repeats the selection, the tuning and all that the formula learns, such as knots.

    Parameters
    ----------
    formula, data, family
        As in `fit`.
    folds : int or str
        The number of folds, or the column that labels your own, which ``.`` then leaves out. Each
        fold holds whole clusters.
    rng : int, Generator or None
        The seed of the folds, and of their fits.
    n_jobs : int
        How many folds run at once, or -1 for one on each core. It does not change the result.
    progress : bool or "auto"
        As in `fit`.
    **options
        Any other argument of `fit`.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> import pqlwcr
    >>> data = pqlwcr.simulate.example(1).data
    >>> validation = pqlwcr.cross_validate("y ~ . | id", data, method="weighted")
    >>> float(validation.frequency["x1"])
    1.0
    """
    known = inspect.signature(fit).parameters
    for name in options.keys() - known.keys():
        advice = suggest(name, [*known, "folds"]) or " Leave it out."
        raise ArgumentError(f"Neither cross_validate nor fit takes {name!r}.{advice}")
    link = options.pop("link", None)
    theta = options.pop("theta", None)
    family = resolve_family(implied_family(formula, family), link, theta, may_estimate=True)
    if isinstance(names := options.get("unpenalized"), Iterable):  # every fold must read it
        options["unpenalized"] = [names] if isinstance(names, str) else list(names)
    engine = resolve_engine(options.get("engine", "numba"), family)
    random = generator(rng)
    n_jobs = job_count(n_jobs)
    progress = check_progress(progress)

    data, options["imputations"] = stacked(data, options.get("imputations"))
    table = whole = Table(data)
    if isinstance(folds, str):
        table = _outside_the_dot(whole, folds)
    elif np.ndim(folds):
        example = either("data.assign(fold=labels)", "data$fold <- labels")
        raise ArgumentError(
            "folds must be a number, or a column's name. Put your own folds in the data, as in "
            f"{example}, and give folds='fold'."
        )
    else:
        folds = whole_number("folds", folds, least=2)
    with captured_warnings() as said:
        design = _design(formula, table.frame, family, options)
    issue(said)
    design = replace(design, index=whole.frame.index[design.positions])
    if isinstance(folds, str):
        row_folds, labels = _own_folds(design, whole, folds)
    else:
        row_folds = _drawn_folds(design, folds, random)
        labels = list(range(1, folds + 1))
    run = delayed(partial(_run_fold, design, rows_used(table, design), family))

    prefer = "threads" if engine == "numba" else "processes"
    n_folds = len(labels)
    parallel = Parallel(n_jobs, prefer=prefer, batch_size=1, return_as="generator")
    seeds = random.integers(2**63, size=n_folds).tolist()
    calls = (run(options | {"rng": seeds[k]}, labels[k], row_folds == k) for k in range(n_folds))
    done = []
    with progress_bar(progress, n_folds, "fold") as bar:
        for fold in parallel(calls):
            done.append(fold)
            bar.update()
    remarks = list(_said_once(done, said))
    issue(remarks)
    record = Validation(
        design=design,
        family=scoring_family(design, family),
        estimates_theta=family.theta == np.inf,
        method=options.get("method", "resampling"),
        folds=done,
        remarks=remarks,
    )
    return CrossValidation(record)


def _said_once(folds: list[Fold], known: list[Diagnostic]) -> Iterator[Diagnostic]:
    """Yield the first diagnostic of each kind and terms that is not `known`, with its folds."""
    kinds: dict[tuple[str, tuple[str, ...]], dict[Any, Diagnostic]] = {}
    for fold in folds:
        for found in (own for own in fold.diagnostics if own not in known):
            kinds.setdefault((found.code, found.terms), {}).setdefault(fold.label, found)
    for by_fold in kinds.values():
        label, first = next(iter(by_fold.items()))
        others = f" and {len(by_fold) - 1} more" if len(by_fold) > 1 else ""
        yield first._replace(cause=f"In fold {label}{others}: {first.cause}")


def _run_fold(
    design: Design,
    rows: pd.DataFrame,
    family: Family,
    options: dict[str, Any],
    label: Any,
    held_out: Bools,
) -> Fold:
    """`rows` is the part of the table that `design` was made of."""
    spec = design.spec
    with captured_warnings(one_blas_thread) as said:
        formula, rows = computable_on(spec, rows, ~held_out)
        training = rows[~held_out]
        try:
            options = _without_absent_columns(spec, formula, training, family, options)
            result = _fit_fold(formula, training, family, options)
        except (DataError, FormulaError) as error:
            raise type(error)(f"On the rows outside fold {label}: {error}") from None
        y = result._record.design.y
        grades = result._record.design.spec.grades
        y = pd.Index(spec.grades).get_indexer(pd.Index(grades))[y.astype(int)] if grades else y
        if not np.array_equal(y, design.y[~held_out]):
            raise DataError(
                f"The response {spec.response} changes with the rows that are fitted, so the folds "
                "would predict different things. Compute it first, as a column of the data."
            )
        eta, remarks = held_out_predictor(result._span, rows[held_out])
    predicted = expected(result._record, eta, spec)
    return Fold(label, held_out, eta, predicted, result.selected_terms, said + remarks)


def _fit_fold(formula: str, rows: pd.DataFrame, family: Family, options: dict[str, Any]) -> Result:
    """An unpenalized term may be constant in the training rows alone."""
    try:
        return fit(formula, rows, family, **options, n_jobs=1, progress=False)
    except ForcedTermLost as lost:
        spec = _design(formula, rows, family, options).spec
        gone = spec.locate("unpenalized", lost.term)
        kept = [n for n in options.get("unpenalized") or () if not gone[spec.locate("", n)].any()]
        if len(kept) == len(options.get("unpenalized") or ()):
            raise
        warn(
            "unpenalized_lost",
            f"The unpenalized {lost.term!r} could not be estimated, and was not forced in.",
            terms=[lost.term],
        )
        return _fit_fold(formula, rows, family, options | {"unpenalized": kept})


def _design(formula: str, rows: pd.DataFrame, family: Family, options: dict[str, Any]) -> Design:
    reading = {name: options[name] for name in _READING if name in options}
    return build_design(formula, rows, family, **reading)


def _outside_the_dot(table: Table, name: str) -> Table:
    """Make a column a level of the index, where the formula can name it but ``.`` leaves it out."""
    if name not in table:
        advice = suggest(name, table.names) or " Give a column's name, or the number of folds."
        raise ArgumentError(f"folds={name!r} is not a column of the data.{advice}")
    level = pd.Index(table.series(name), name=name, tupleize_cols=False)
    others = table.frame.loc[:, [other != name for other in table.names]]
    return Table(others if name in others.index.names else others.set_index(level, append=True))


def _own_folds(design: Design, table: Table, name: str) -> tuple[Ints, list[Any]]:
    """Return each row's fold, counted from 0, and the folds' labels in their order."""
    codes = table.labels(name)[0][design.positions]
    column = table.series(name)
    if (gaps := codes < 0).any():
        raise DataError(
            f"folds={name!r} is missing in {gaps.sum():,} of the rows used, first at index "
            f"{design.index[gaps][0]}. Give those rows their cluster's fold, or leave them out."
        )
    _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
    order, distinct = pd.factorize(column.iloc[design.positions[firsts]], sort=True)
    folds = order[codes]
    labels = distinct.tolist()
    if len(labels) < 2:
        raise DataError(
            f"folds={name!r} is {labels[0]!r} in every row used. Give at least two folds."
        )
    leaders = first_rows(design.clusters)
    if len(apart := np.flatnonzero(folds != folds[leaders][design.clusters])):
        pair = [leaders[design.clusters[apart[0]]], apart[0]]
        rows = " and ".join(f"{design.index[r]} (fold {labels[folds[r]]})" for r in pair)
        raise DataError(
            f"folds={name!r} splits {len(np.unique(design.clusters[apart])):,} of the clusters, "
            f"as at the indices {rows}, so a fit would have seen the clusters that it predicts. "
            "Give all rows of a cluster one label, or give the number of folds."
        )
    sizes = np.bincount(folds[leaders])
    if (left := len(leaders) - sizes.max()) < MIN_CLUSTERS:
        raise DataError(
            f"Fold {labels[sizes.argmax()]} of {name!r} leaves {left} of the clusters to fit, and "
            f"a fit needs {MIN_CLUSTERS}. Divide that fold."
        )
    return folds, labels


def _drawn_folds(design: Design, folds: int, random: np.random.Generator) -> Ints:
    n = len(design.cluster_sizes)
    possible = [k for k in range(2, n + 1) if n - np.ceil(n / k) >= MIN_CLUSTERS]
    if not possible:
        raise DataError(f"Cross-validation needs at least {MIN_CLUSTERS + 1} clusters, not {n}.")
    if folds not in possible:
        raise ArgumentError(
            f"folds={folds:,} does not suit {n:,} clusters: each fold needs one, and each fit "
            f"{MIN_CLUSTERS}. Use from {possible[0]} to {n} folds."
        )
    with one_blas_thread():
        return Clusters(make_candidates(design, n, ())).folds(folds, random)[design.clusters]


def _without_absent_columns(
    spec: Spec, formula: str, training: pd.DataFrame, family: Family, options: dict[str, Any]
) -> dict[str, Any]:
    """Return the options without their mentions of a level's column that this fold lacks."""
    naming = {key: options[key] for key in _NAMING if isinstance(options.get(key), list | Mapping)}
    parts = set(spec.columns) - {term.name for term in spec.terms}
    named = {name for names in naming.values() for name in names if name in parts}
    if not named:
        return options
    absent = named - set(_design(formula, training, family, options).spec.columns)
    if absent:
        warn(
            "absent_column",
            f"The fit had no column {listing(sorted(absent))}, so no option applied to it.",
            terms=sorted(absent),
        )
    for key, names in naming.items():
        kept = [name for name in names if name not in absent]
        options[key] = {name: names[name] for name in kept} if isinstance(names, Mapping) else kept
    return options
