"""From a formula, the samples and a table of responses to covariates and `Responses`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._common import ArgumentError, DataError, issue
from ..._common.errors import FormulaError
from ..._model import Family
from ..design.binding import Request, bind
from ..design.build import build_covariates
from ..design.covariates import Covariates
from ..design.response import Outcome
from ..design.rows import choose_rows
from ..files.annotated import is_annotated, is_h5ad
from ..formula.calls.functions import CONSTANTS
from ..formula.expression import Expression, called, parse_expression, spelling, tokenize
from ..formula.parse import parse_formula
from ..table.table import Table, TableLike
from .annotated import read_annotated
from .containers import matched_responses, own_responses
from .left_side import DOT, Responses, check_left_side
from .matching import check_sample


def build_responses(
    text: str,
    data: TableLike,
    responses: Any,
    family: Family,
    *,
    sample: str | None,
    layer: str | None,
    context: Mapping[str, Any] | None,
    weights: str | None,
    estimand: str,
) -> tuple[Covariates, Responses]:
    """Parse the formula once. A row is used if it has all that the formula reads from the data."""
    if not isinstance(context, Mapping | None):
        raise ArgumentError("context must map names to functions, as in context={'f': f}.")
    formula = parse_formula(text)
    check_left_side(formula.response, family)
    _refuse_dot_among_terms(text, formula.response.text)
    data = read_annotated(data) if is_h5ad(data) else data
    if responses is None and not is_annotated(data):
        raise ArgumentError("Give the table of responses, as in responses=genes.")
    table = Table(data.obs if is_annotated(data) else data)
    check_sample(sample, table)
    request = Request(
        formula=replace(formula, response=_reading(formula.response, table)),
        table=_with_dot(table),
        family=family,
        missing="drop",
        context=context or {},
        weights=weights,
        estimand=estimand,
        time=None,
        imputations=None,
        selects=False,
    )
    bound = bind(request)
    if is_annotated(data) and (responses is None or responses is data):
        matrix = own_responses(data, layer)
    else:
        read = {token.text for token in tokenize(text)}
        matrix = matched_responses(responses, table, sample, layer, read)
    issue(filter(None, [matrix.doubt]))
    if not len(matrix.names):
        raise DataError("There are no responses. Check the table, or the filter that made it.")
    chosen = choose_rows(bound)
    covariates, _ = build_covariates(text, chosen, bound, Outcome(np.zeros(len(chosen.rows))))
    if called(formula.response.tree) == "logcounts" and covariates.offset.any():
        raise FormulaError(
            "logcounts(.) allows for sequencing depth itself, so an offset would do that twice. "
            "Leave out the offset."
        )
    others = set(formula.response.names()) - {DOT}
    columns = {name: column for name, column in chosen.scope.columns.items() if name in others}
    on_rows = Responses(
        matrix=replace(matrix, rows=matrix.rows[chosen.rows]),
        expression=formula.response,
        scope=replace(chosen.scope, columns=columns),
        rows=chosen.used,
        family=family,
    )
    return covariates, on_rows.with_scaling()


def _refuse_dot_among_terms(text: str, left: str) -> None:
    right = text[text.index(left) + len(left) :]
    if any((token.kind, token.text) == ("name", DOT) for token in tokenize(right)):
        raise FormulaError(
            "In screen, '.' stands for each response, so it belongs on the left alone. Name the "
            "terms after '~'."
        )


def _reading(left: Expression, table: Table) -> Expression:
    """Return a response that needs the same columns as the left side, and computes nothing."""
    constants = {name for name in CONSTANTS if name not in table}
    others = [spelling(name) for name in left.names() if name not in (DOT, *constants)]
    return parse_expression(f"I({' + '.join([DOT, *others])})")


def _with_dot(table: Table) -> Table:
    """Add a column that stands in for the responses, so that the formula finds all its names."""
    extended = Table(table.frame.assign(**{DOT: 0.0}))
    extended.value_labels = table.value_labels
    return extended
