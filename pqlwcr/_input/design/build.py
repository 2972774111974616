"""From a formula and a table to a design."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common.errors import ArgumentError, DataError, FormulaError
from ..._common.types import Floats, Ints
from ..._model.families import Family, has_mean
from ..formula.evaluate import reads_clusters
from ..formula.parse import parse_formula
from ..table.table import Table, TableLike
from ..table.values import Basis, Factor, Value, as_array, row_array, take_rows
from .binding import Bound, Request, bind
from .columns.checks import check_factor, check_magnitudes, warn_of_duplicates
from .columns.new_rows import CLUSTER
from .columns.products import multiply_out
from .columns.spec import Spec
from .columns.term_columns import code_terms
from .columns.variables import Variable, cross
from .imputing import impute, learn_known, without_empty
from .record import Design, Filled
from .response import Outcome, read_response
from .rows import Sample, choose_rows
from .stacks import differing_cells
from .times import read_times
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
) -> Design:
    """Return the design of the formula `text`. The caller's data is read, and never changed."""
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
    )
    bound = bind(request)
    sample, outcome = read_response(choose_rows(request, bound))
    learnt = _learn(sample, bound)
    bound, left_out = without_empty(sample, bound, learnt.known) if request.imputes else (bound, ())
    spec = _spec(text, sample, bound, outcome, learnt)
    sources = _sources(sample, bound, spec)
    if request.imputes:
        imputer, x, filled, stand_ins = impute(sample, spec, learnt.known, learnt.values)
        spec, filled = replace(spec, imputer=imputer), filled._replace(left_out=left_out)
        sources |= stand_ins
        x, x_rows = _by_cluster(x, sample.clusters)
    else:
        (x, x_rows), filled = _matrix(sample, bound, spec, learnt.values), _filled(sample, bound)
    check_magnitudes(x, spec.columns)
    warn_of_duplicates(x, spec.columns, spec.is_centred)
    strata = sample.sets * max(len(spec.strata), 1) + learnt.strata
    return Design(
        spec=spec,
        x=x,
        x_rows=x_rows,
        y=outcome.y,
        offset=sum(map(row_array, learnt.offsets.values()), np.zeros(len(sample.rows))),
        clusters=sample.clusters,
        positions=sample.rows,
        index=request.table.frame.index[sample.rows],
        rows_dropped=int(sample.wanted.sum() - sample.kept.sum()),
        clusters_dropped=sample.count_clusters(sample.wanted) - sample.count_clusters(sample.kept),
        weighting=_weighting(sample, outcome),
        sources=pd.DataFrame({name: as_array(column) for name, column in sources.items()}),
        periods=outcome.periods and outcome.periods._replace(strata=strata),
        times=read_times(sample),
        imputations=None if imputations is None else sample.sets,
        filled=filled,
    )


class _Learnt(NamedTuple):
    """The formula's variables. Those that are computed have `values`, on their `known` rows."""

    variables: list[Variable]
    values: dict[int, Value]
    known: dict[int, Ints]
    offsets: dict[Variable, Value]
    stratifiers: dict[Variable, Value]

    @property
    def strata(self) -> Ints | int:
        return cross(self.stratifiers)[0] if self.stratifiers else 0


def _learn(sample: Sample, bound: Bound) -> _Learnt:
    variables, values = [Variable(expression) for expression in bound.terms.variables], {}
    known, every = {}, np.arange(len(sample.rows))
    for number, expression in bound.computed.items():
        if sample.request.imputes:
            known[number], variables[number], values[number] = learn_known(sample, expression)
        else:
            known[number], (variables[number], values[number]) = every, sample.learn(expression)
        if isinstance(value := values[number], Factor) and not expression.tree:
            check_factor(expression.text, value, sample.clusters[known[number]])
        elif isinstance(value, Factor) and value.doubt:
            raise DataError(
                f"{expression.text} {value.doubt}; or write factor({expression.text}) if each "
                "value is to be a level."
            )
    offsets = dict(map(sample.learn, bound.terms.offsets))
    if any(isinstance(value, Basis) for value in offsets.values()):
        raise FormulaError("An offset must be one numeric column, as in offset(log(days)).")
    return _Learnt(variables, values, known, offsets, dict(map(sample.learn, bound.strata)))


def _spec(text: str, sample: Sample, bound: Bound, outcome: Outcome, learnt: _Learnt) -> Spec:
    request, terms = sample.request, bound.terms
    absorbs_level, context = not has_mean(request.family), request.context
    coded = replace(terms, intercept=terms.intercept or absorbs_level)
    names, products = code_terms(coded, learnt.variables, len(sample.rows))
    calls = (*request.parts.values(), *bound.computed.values(), *terms.offsets, *bound.strata)
    own = {name for e in calls if e.tree for name in (*e.functions(), *e.names())}
    own.difference_update(sample.sources)
    return Spec(
        formula=text,
        response=request.formula.response.text,
        event=outcome.event,
        intercept=terms.intercept and not absorbs_level,
        columns=names,
        products=products,
        variables=tuple(learnt.variables),
        offsets=tuple(learnt.offsets),
        sources={name: isinstance(column, Factor) for name, column in sample.scope.columns.items()},
        context={k: context[k] for name in own for k in (name, name.split(".")[0]) if k in context},
        grades=outcome.grades,
        absorbs_level=absorbs_level,
        cluster=request.formula.levels[0],
        strata=cross(learnt.stratifiers)[1] if learnt.stratifiers else (),
        stratifiers=tuple(learnt.stratifiers),
    )


def _matrix(
    sample: Sample, bound: Bound, spec: Spec, values: Mapping[int, Value]
) -> tuple[Floats, Ints]:
    """Return `x` and `x_rows`."""
    table, rows, clusters = sample.request.table, sample.rows, sample.clusters
    firsts = np.unique(clusters, return_index=True)[1]
    x_rows: Ints = np.arange(len(rows))
    if _constant_within(firsts[clusters], values, table, bound.plain, rows):
        values = {number: take_rows(value, firsts) for number, value in values.items()}
        rows, x_rows = rows[firsts], clusters
    return multiply_out(spec.products, spec.variables, values, table, rows), x_rows


def _by_cluster(x: Floats, clusters: Ints) -> tuple[Floats, Ints]:
    """Return `x` and `x_rows`, from columns that have all rows."""
    firsts = np.unique(clusters, return_index=True)[1]
    if all(np.array_equal(column, column[firsts][clusters]) for column in x.T):
        return x[firsts], clusters
    return x, np.arange(len(x))


def _weighting(sample: Sample, outcome: Outcome) -> Weighting:
    request, levels = sample.request, sample.request.formula.levels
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


def _sources(sample: Sample, bound: Bound, spec: Spec) -> dict[str, Floats | Factor]:
    table, terms, columns = sample.request.table, bound.terms, dict(sample.scope.columns)
    alone = {terms.variables[term[0]].text for term in terms.terms if len(term) == 1}
    for name in bound.plain:
        if name not in alone:
            columns[name] = take_rows(table.numbers(name), sample.rows)
    calls = (*bound.computed.values(), *terms.offsets, *bound.strata)
    if any(reads_clusters(item, spec.context) for item in calls):
        columns[CLUSTER] = 1.0 * sample.groups
    return columns


def _filled(sample: Sample, bound: Bound) -> Filled:
    if sample.request.imputations is None:
        return Filled({})
    names, rows = dict.fromkeys([*sample.sources, *bound.plain]), sample.stack[:, sample.kept]
    cells = differing_cells(sample.request.table, names, rows)
    share = sum(cells.values()) / (len(cells) * rows.shape[1])
    return Filled({name: count for name, count in cells.items() if count}, share)


def _constant_within(
    leaders: Ints, values: Mapping[int, Value], table: Table, plain: list[str], rows: Ints
) -> bool:
    """Whether every variable equals, in each row, its value in the cluster's first row."""
    arrays = map(row_array, values.values())
    some = np.flatnonzero(leaders != np.arange(len(rows)))[:8]  # these settle it for most data
    return all(np.array_equal(array, array[leaders]) for array in arrays) and all(
        np.array_equal(block[rows[part]], block[rows[leaders[part]]])
        for _, block in table.blocks(plain)
        for part in (some, slice(None))
    )
