"""From a formula and a table to a design."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._common.arguments import one_of
from ..._common.errors import ArgumentError, DataError, FormulaError
from ..._common.types import Ints
from ..._model.families import Family
from ..formula.evaluate import Scope
from ..formula.expression import Expression, State
from ..formula.parse import parse_formula
from ..table.table import Table, TableLike
from ..table.values import Basis, Factor, Value, as_array, row_array, take_rows
from .binding import find_gaps, resolve_terms
from .columns.checks import check_factor, check_magnitudes, warn_of_columns, warn_of_duplicates
from .columns.spec import Spec, multiply_out
from .columns.term_columns import code_terms
from .columns.variables import Variable, check_finite
from .record import Design
from .response import code_response, counted_outcomes, read_counts
from .rows import cluster_labels, complete_rows, number_clusters
from .weights import ESTIMANDS, Weighting, read_weights


def build_design(
    text: str,
    data: TableLike,
    family: Family,
    missing: str = "drop",
    context: Mapping[str, Any] | None = None,
    weights: str | None = None,
    estimand: str = "cluster",
) -> Design:
    """Return the design of the formula `text`. The caller's data is read, and never changed."""
    one_of("missing", missing, ("drop", "raise"))
    one_of("estimand", estimand, ESTIMANDS)
    if not isinstance(context, Mapping | None):
        raise ArgumentError("context must map names to functions, as in context={'f': f}.")
    formula, table, context = parse_formula(text), Table(data), context or {}
    if not len(table):
        raise DataError("The data has no rows. Check the file, or the filter that made it.")
    given = None if weights is None else read_weights(table, weights)
    terms = resolve_terms(formula, table, context, weights)

    # Plain numeric columns are read in blocks. All else is computed on the complete rows.
    used = {number: terms.variables[number] for number in sorted(set().union(*terms.terms))}
    computed = {n: item for n, item in used.items() if item.tree or item.text not in table.plain}
    plain = [item.text for number, item in used.items() if number not in computed]
    response, outcomes = formula.response, counted_outcomes(formula.response)
    expressions = [*(outcomes or [response]), *computed.values(), *terms.offsets]
    sources = list(dict.fromkeys(name for e in expressions for name in e.names() if name in table))
    labels, gaps = cluster_labels(table, formula.cluster)
    wanted = np.ones(len(table), bool) if given is None else given != 0
    if given is not None:
        gaps[str(weights)] = np.isnan(given)
    eligible = wanted & ~np.any(list(gaps.values()), axis=0)
    needed, more_gaps = find_gaps(expressions, plain, table, context, eligible)
    rows = complete_rows(table, plain, needed, gaps | more_gaps, missing, wanted)
    warn_of_columns(table, plain, expressions, rows)
    columns = {name: take_rows(table.column(name), rows) for name in sources}

    def learn(expression: Expression) -> tuple[Variable, Value]:
        state: dict[str, State] = {}
        value = Scope(columns, context, len(rows), learning=True).evaluate(expression, state)
        check_finite(repr(expression.text), value, table.frame.index, rows)
        return Variable.learn(expression, state, value), value

    trials = None
    if outcomes:
        counts = {"successes": learn(outcomes[0])[1], "failures": learn(outcomes[1])[1]}
        successes, failures = read_counts(response.text, counts, family, table, rows)
        tried = np.flatnonzero(successes + failures)  # a row without a trial has no weight
        wanted[np.delete(rows, tried)] = False
        rows, trials = rows[tried], (successes + failures)[tried]
        columns = {name: take_rows(column, tried) for name, column in columns.items()}
    clusters = number_clusters(labels[rows], formula.cluster)
    if trials is None:
        logical = (
            not response.tree and pd.api.types.infer_dtype(table.series(response.text)) == "boolean"
        )
        y, event = code_response(response.text, learn(response)[1], family, logical, rows)
    else:
        y, event = successes[tried] / trials, None
    variables, values = [Variable(expression) for expression in terms.variables], {}
    for number, expression in computed.items():
        variables[number], values[number] = learn(expression)
        if isinstance(value := values[number], Factor) and not expression.tree:
            check_factor(expression.text, value, clusters)
        elif isinstance(value, Factor) and value.doubt:
            raise DataError(
                f"{expression.text} {value.doubt}; or write factor({expression.text}) if each "
                "value is to be a level."
            )
    offsets = dict(map(learn, terms.offsets))
    if any(isinstance(value, Basis) for value in offsets.values()):
        raise FormulaError("An offset must be one numeric column, as in offset(log(days)).")

    names, products = code_terms(terms, variables, len(rows))
    own = {name for e in expressions if e.tree for name in (*e.functions(), *e.names())} - {
        *sources
    }
    spec = Spec(
        formula=text,
        response=response.text,
        event=event,
        intercept=terms.intercept,
        columns=names,
        products=products,
        variables=tuple(variables),
        offsets=tuple(offsets),
        sources={name: isinstance(column, Factor) for name, column in columns.items()},
        context={k: context[k] for name in own for k in (name, name.split(".")[0]) if k in context},
    )

    firsts = np.unique(clusters, return_index=True)[1]
    if _constant_within(firsts[clusters], values, table, plain, rows):
        values = {number: take_rows(value, firsts) for number, value in values.items()}
        x, x_rows = multiply_out(products, variables, values, table, rows[firsts]), clusters
    else:
        x, x_rows = multiply_out(products, variables, values, table, rows), np.arange(len(rows))
    check_magnitudes(x, names)
    warn_of_duplicates(x, names, terms.intercept)
    alone = {terms.variables[term[0]].text for term in terms.terms if len(term) == 1}
    columns |= {name: take_rows(table.numbers(name), rows) for name in plain if name not in alone}
    offset = sum(map(row_array, offsets.values()), np.zeros(len(rows)))
    return Design(
        spec=spec,
        x=x,
        x_rows=x_rows,
        y=y,
        offset=offset,
        clusters=clusters,
        positions=rows,
        index=table.frame.index[rows],
        rows_dropped=int(wanted.sum()) - len(rows),
        clusters_dropped=len(np.unique(labels[wanted & (labels >= 0)])) - len(firsts),
        weighting=Weighting(
            estimand=estimand,
            column=weights,
            given=None if given is None else given[rows],
            trials=trials,
            rows_left_out=int((~wanted).sum()),
        ),
        sources=pd.DataFrame({name: as_array(column) for name, column in columns.items()}),
    )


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
