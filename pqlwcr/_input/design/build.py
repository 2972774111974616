"""From a formula and a table to a design."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._common import Floats, Ints, first_rows
from ..._common.errors import ArgumentError, DataError, FormulaError
from ..._common.rounding import without_rounding
from ..._model import Family, has_mean
from ..formula.evaluate import reads_clusters
from ..formula.parse import parse_formula
from ..table.table import Table, TableLike
from ..table.values import Basis, Factor, as_array, row_array, take_rows
from .binding import Bound, Request, bind
from .columns.checks import check_factor, check_magnitudes, warn_of_duplicates
from .columns.products import code_terms, multiply_out
from .columns.spec import CLUSTER, Spec
from .columns.variables import Values, Variable, cross
from .covariates import Covariates, Filled
from .imputation.stacks import count_filled, original_rows
from .imputing import Columns, impute, without_empty
from .record import Design
from .response import Outcome, read_response
from .rows import Sample, choose_rows
from .visits import read_times
from .weights import Weighting, warn_if_divided


def build_design(
    text: str,
    data: TableLike,
    family: Family,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
    *,
    time: str | None = None,
    imputations: str | None = None,
    defers_pairs: bool = False,
    pairs: Collection[tuple[int, int]] = (),
    separated: Collection[str] = (),
) -> Design:
    """Return the design of the formula `text`. The caller's data is read, and never changed.

    If it `defers_pairs`, the many interactions of ``.^2`` get no columns, apart from the `pairs`
    of variables that are given. Each variable x in `separated` has within(x) + between(x) as its
    main effect.
    """
    if not isinstance(context, Mapping | None):
        raise ArgumentError("context must map names to functions, as in context={'f': f}.")
    request = Request(
        formula=parse_formula(text),
        table=Table(data),
        family=family,
        missing=missing,
        context=context or {},
        weights=weights,
        estimand=estimand,
        time=time,
        imputations=imputations,
        defers_pairs=defers_pairs,
        pairs=pairs,
        separated=separated,
    )
    bound = bind(request)
    sample, outcome = read_response(choose_rows(bound))
    covariates, strata = build_covariates(text, sample, bound, outcome)
    periods = outcome.periods and outcome.periods._replace(strata=strata)
    return Design.of(covariates, outcome.y, periods)


def build_covariates(
    text: str, sample: Sample, bound: Bound, outcome: Outcome
) -> tuple[Covariates, Ints]:
    """Return what the formula's right side makes of the sample, and each row's stratum.

    Of the `outcome` it reads the labels and the trials alone.
    """
    request = sample.request
    values, offsets, stratifiers = _learn(sample, bound)
    imputes = request.imputes and bool(bound.terms.terms)
    bound, left_out = without_empty(sample, bound, values) if imputes else (bound, ())
    strata, labels = cross(stratifiers) if stratifiers else (0, ())
    spec = _spec(text, sample, bound, outcome, values)
    spec = replace(spec, offsets=tuple(offsets), strata=labels, stratifiers=tuple(stratifiers))
    sources = _sources(sample, bound)
    leaders = first_rows(sample.clusters)[sample.clusters]
    if imputes:
        imputer, x, filled, stand_ins = impute(sample, spec, values)
        spec = replace(spec, imputer=imputer)
        filled = filled._replace(left_out=left_out)
        sources |= stand_ins
        x = x[np.unique(leaders)] if _are_constant(x.T, leaders) else x
    else:
        x = _matrix(sample, bound, spec, values, leaders)
        filled = _filled(sample, bound)
    x = without_rounding(x)
    check_magnitudes(x, spec.columns)
    warn_of_duplicates(x, spec.columns, spec.is_centred)
    times, clock = read_times(sample)
    covariates = Covariates(
        spec=spec,
        x=x,
        x_rows=sample.clusters if len(x) < len(sample.rows) else np.arange(len(x)),
        offset=sum(map(row_array, offsets.values()), np.zeros(len(sample.rows))),
        clusters=sample.clusters,
        positions=sample.rows,
        index=request.table.frame.index[sample.rows],
        rows_dropped=int(sample.wanted.sum() - sample.kept.sum()),
        clusters_dropped=sample.count_clusters(sample.wanted) - sample.count_clusters(sample.kept),
        weighting=_weighting(sample, outcome),
        sources=pd.DataFrame({name: as_array(column) for name, column in sources.items()}),
        times=times,
        clock=clock,
        imputations=None if request.imputations is None else sample.sets,
        filled=filled,
    )
    return covariates, sample.sets * max(len(labels), 1) + strata


def _learn(sample: Sample, bound: Bound) -> tuple[Values, Values, Values]:
    """Return the variables that are computed, the offsets, and the factors of the strata."""
    values = {}
    for expression in bound.computed.values():
        item, value = sample.learn(expression, may_lack=sample.request.imputes)
        if isinstance(value, Factor) and not expression.tree:
            check_factor(expression.text, value, sample.clusters)
        elif isinstance(value, Factor) and value.doubt:
            raise DataError(
                f"{expression.text} {value.doubt}; or write factor({expression.text}) if each "
                "value is to be a level."
            )
        values[item] = value
    offsets = dict(map(sample.learn, bound.terms.offsets))
    if any(isinstance(value, Basis) for value in offsets.values()):
        raise FormulaError("An offset must be one numeric column, as in offset(log(days)).")
    return values, offsets, dict(map(sample.learn, bound.strata))


def _spec(text: str, sample: Sample, bound: Bound, outcome: Outcome, values: Values) -> Spec:
    request = sample.request
    terms = bound.terms
    absorbs_level = not has_mean(request.family)
    context = request.context
    learnt = {item.expression: item for item in values}
    variables = tuple(learnt.get(item) or Variable(item) for item in terms.variables)
    coded = replace(terms, intercept=terms.intercept or absorbs_level)
    names, products = code_terms(coded, variables, len(sample.rows))
    calls = (*request.parts.values(), *bound.computed.values(), *terms.offsets, *bound.strata)
    own = {name for e in calls for name in e.names() if name not in sample.sources}
    own |= {name for e in (*calls, *request.formula.variables.values()) for name in e.functions()}
    return Spec(
        formula=text,
        response=request.formula.response.text,
        event=outcome.event,
        intercept=terms.intercept and not absorbs_level,
        columns=names,
        products=products,
        variables=variables,
        sources={name: isinstance(column, Factor) for name, column in sample.sources.items()},
        context={k: context[k] for name in own for k in (name, name.split(".")[0]) if k in context},
        grades=outcome.grades,
        absorbs_level=absorbs_level,
        cluster=request.formula.levels[0],
        crossed=terms.crossed,
    )


def _matrix(sample: Sample, bound: Bound, spec: Spec, values: Values, leaders: Ints) -> Floats:
    """Return `x`, with only the first row of each cluster if no variable differs from that."""
    rows = sample.rows
    some = np.flatnonzero(leaders != np.arange(len(rows)))[:8]  # these settle it for most data
    if _are_constant(map(row_array, values.values()), leaders) and all(
        np.array_equal(block[rows[part]], block[rows[leaders[part]]])
        for _, block in sample.request.table.blocks(bound.plain)
        for part in (some, slice(None))
    ):
        firsts = np.unique(leaders)
        values = {item: take_rows(value, firsts) for item, value in values.items()}
        return multiply_out(spec.products, spec.variables, values, sample.used.take(firsts))
    return multiply_out(spec.products, spec.variables, values, sample.used)


def _are_constant(arrays: Iterable[Floats], leaders: Ints) -> bool:
    return all(np.array_equal(array, array[leaders]) for array in arrays)


def _weighting(sample: Sample, outcome: Outcome) -> Weighting:
    request = sample.request
    levels = sample.request.formula.levels
    weighting = Weighting(
        estimand=request.estimand,
        column=request.weights,
        given=None if sample.given is None else sample.given[sample.rows],
        trials=outcome.trials,
        rows_left_out=int((~sample.wanted).sum()),
    )
    if len(levels) > 1:
        units = np.array([pd.factorize(labels[sample.rows])[0] for labels in sample.labels[1:]])
        weighting = replace(weighting, levels=tuple(map(":".join, levels)), units=units.T)
    warn_if_divided(weighting, sample.clusters)
    return weighting


def _sources(sample: Sample, bound: Bound) -> Columns:
    table = sample.request.table
    terms = bound.terms
    columns = dict(sample.scope.columns)
    alone = {terms.variables[term[0]].text for term in terms.terms if len(term) == 1}
    for name in bound.plain:
        if name not in alone:
            columns[name] = take_rows(table.numbers(name), sample.rows)
    calls = (*bound.computed.values(), *terms.offsets, *bound.strata)
    if any(reads_clusters(item, sample.request.context) for item in calls):
        columns[CLUSTER] = 1.0 * sample.groups
    return columns


def _filled(sample: Sample, bound: Bound) -> Filled:
    if sample.request.imputations is None:
        return Filled({})
    names = dict.fromkeys([*sample.sources, *bound.plain])
    table = sample.request.table
    rows = sample.stack[:, sample.kept]
    originals = original_rows(table, sample.stack, sample.labels[-1], sample.kept)
    cells = {name: count_filled(table, name, rows, originals) for name in names}
    share = sum(cells.values()) / (len(cells) * rows.shape[1])
    return Filled({name: count for name, count in cells.items() if count}, share)
