"""Which rows a fit uses, and which cluster each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._common.errors import DataError, listing, warn
from ..._common.magnitudes import LARGEST, magnitudes
from ..._common.types import Bools, Floats, Ints
from ..formula.evaluate import Scope
from ..formula.expression import Expression, State
from ..formula.missing import lacking, needed_names
from ..table.doubts import quoted
from ..table.table import Table
from ..table.values import Value, is_missing, take_rows
from .binding import Bound, Request
from .columns.checks import check_ids, warn_of_columns
from .columns.variables import Variable, check_finite, combinations
from .stacks import match_rows, warn_if_stacked
from .weights import read_weights

MIN_CLUSTERS = 3
_COSTLY = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """Some rows of the table. A row counts only if it does in every imputed data set.

    Attributes
    ----------
    sources : list
        The columns that the formula computes with.
    labels : ndarray
        For each level of the clusters and each row of the table, its unit's number, or -1.
    given : ndarray or None
        For each row of the table, the caller's weight.
    stack : ndarray
        The positions of all rows, with a line for each data set. Without imputations there is one.
    wanted, kept : ndarray
        For each column of `stack`: whether its weight is not zero, and whether it is used.
    """

    request: Request
    sources: list[str]
    labels: Ints
    given: Floats | None
    stack: Ints
    wanted: Bools
    kept: Bools

    @cached_property
    def rows(self) -> Ints:
        """The positions of the rows that are used."""
        return self.stack[:, self.kept].ravel()

    @cached_property
    def sets(self) -> Ints:
        """Each used row's data set."""
        return np.arange(len(self.stack)).repeat(self.kept.sum())

    @cached_property
    def clusters(self) -> Ints:
        return pd.factorize(self.labels[0, self.rows])[0].astype(np.int64)

    @cached_property
    def groups(self) -> Ints:
        """Each used row's cluster, with other numbers in each data set."""
        return self.clusters * len(self.stack) + self.sets

    @cached_property
    def scope(self) -> Scope:
        table, context = self.request.table, self.request.context
        columns = {name: take_rows(table.column(name), self.rows) for name in self.sources}
        return Scope(columns, context, len(self.rows), learning=True, clusters=self.groups)

    def learn(self, expression: Expression) -> tuple[Variable, Value]:
        state: dict[str, State] = {}
        value = self.scope.evaluate(expression, state)
        check_finite(repr(expression.text), value, self.request.table.frame.index, self.rows)
        return Variable.learn(expression, state, value), value

    def count_clusters(self, rows: Bools) -> int:
        """Count the clusters in some columns of `stack`."""
        labels = self.labels[0, self.stack[0, rows]]
        return len(np.unique(labels[labels >= 0]))

    def without(self, weightless: Bools) -> tuple["Sample", Bools]:
        """Leave out some of the used rows, as if their weight were zero. Also mark the others."""
        left_out = np.zeros_like(self.kept)
        left_out[self.kept] = weightless.reshape(len(self.stack), -1).any(axis=0)
        sample = replace(self, wanted=self.wanted & ~left_out, kept=self.kept & ~left_out)
        _check_clusters(sample)
        return sample, np.tile(~left_out[self.kept], len(self.stack))


def choose_rows(request: Request, bound: Bound) -> Sample:
    """Return the rows whose weight is not zero, and in which all the variables have a value."""
    table, plain = request.table, bound.plain
    expressions = [
        *request.parts.values(),
        *bound.computed.values(),
        *bound.terms.offsets,
        *bound.strata,
    ]
    sources = list(dict.fromkeys(name for e in expressions for name in e.names() if name in table))
    labels, gaps = _cluster_labels(table, request.formula.levels)
    if request.imputations is None:
        warn_if_stacked(table)
        stack: Ints = np.arange(len(table))[None]
    else:
        stack = match_rows(table, request.imputations, labels[-1], [*sources, *sorted(table.plain)])
    given, wanted = None, np.ones(stack.shape[1], bool)
    if request.weights is not None:
        given = read_weights(table, request.weights)
        gaps[request.weights], wanted = np.isnan(given), (given[stack] != 0).all(axis=0)
    for name in sources:
        table.column(name)  # blocks of columns then hold the values that the formula sees
    needed = {name for e in expressions for name in needed_names(e)}
    gaps |= {name: is_missing(table.column(name)) for name in sources if name in needed}
    irregular = _irregular(table, plain)
    gaps = {name: np.logical_or.reduce(gap[stack]) for name, gap in (gaps | irregular).items()}
    kept = wanted & ~np.any(list(gaps.values()), axis=0)
    sample = Sample(
        request=request,
        sources=sources,
        labels=labels,
        given=given,
        stack=stack,
        wanted=wanted,
        kept=kept,
    )
    sample, more_gaps = _without_valueless(sample, expressions)
    if (sample.kept != wanted).any():
        _report(sample, gaps | more_gaps, plain)
    for name in irregular:
        values = take_rows(table.numbers(name), sample.rows)
        check_finite(repr(name), values, table.frame.index, sample.rows)
    warn_of_columns(table, plain, expressions, sample.rows)
    _check_clusters(sample)
    return sample


def _cluster_labels(table: Table, levels: Sequence[Sequence[str]]) -> tuple[Ints, dict[str, Bools]]:
    """Number the units at each level; also return where each of their columns is missing."""
    codes, labels = {}, []
    for level in levels:
        for name in level:
            codes[name], texts = table.labels(name)
            check_ids(name, table.series(name), codes[name], texts)
        labels.append(combinations(list(codes.values())))
    return np.array(labels), {name: own < 0 for name, own in codes.items()}


def _irregular(table: Table, plain: list[str]) -> dict[str, Bools]:
    """Return the gaps of the plain columns that have any, or a value that is too large."""
    return {
        plain[span][place]: np.isnan(block[:, place])
        for span, block in table.blocks(plain)
        for place in np.flatnonzero(~(magnitudes(block) <= LARGEST))
    }


def _without_valueless(
    sample: Sample, expressions: Sequence[Expression]
) -> tuple[Sample, dict[str, Bools]]:
    """Drop the rows where an expression has no value though they have all that it always needs.

    ``is.na(x)`` needs no x, and ``ifelse(z > 0, x, 0)`` needs it only in some rows.
    """
    scope = sample.scope
    doubtful = [e for e in expressions if lacking(e, scope.columns, scope.n_rows).any()]
    gaps = {expression.text: np.zeros_like(sample.kept) for expression in doubtful}
    while doubtful and sample.kept.any():  # fewer rows can move a median, and so cost more
        for item in doubtful:
            lost = sample.scope.missing(item, sample.scope.evaluate(item, {}))
            gaps[item.text][sample.kept] = lost.reshape(len(sample.stack), -1).any(axis=0)
        kept = sample.kept & ~np.any(list(gaps.values()), axis=0)
        if (kept == sample.kept).all():
            break
        sample = replace(sample, kept=kept)
    return sample, gaps


def _check_clusters(sample: Sample) -> None:
    if (found := sample.count_clusters(sample.kept)) < MIN_CLUSTERS:
        name = ":".join(sample.request.formula.levels[0])
        raise DataError(
            f"{name!r} gives only {found} cluster{'s' * int(found > 1)} with complete "
            f"rows, and the method needs at least {MIN_CLUSTERS}. After '|', name the column that "
            "identifies the independent units, such as the patient."
        )


def _report(sample: Sample, gaps: dict[str, Bools], plain: list[str]) -> None:
    gaps = {name: gap[sample.wanted] for name, gap in gaps.items()}
    counts, missing = np.sum(list(gaps.values()), axis=0), sample.request.missing
    worst = sorted((name for name in gaps if gaps[name].any()), key=lambda name: -gaps[name].sum())
    tally = f"{gaps[worst[0]].sum():,} of {len(counts):,} rows in {worst[0]!r}"
    tally += f", and fewer in {listing(worst[1:])}" if worst[1:] else ""
    if missing == "raise":
        raise DataError(f"Values are missing: {tally}. Fill them in, or use missing='drop'.")
    if counts.all():
        # Any other column may be the response or the cluster, which cannot be taken from '.'.
        example = f", as in '. - {quoted(worst[0])}'" if worst[0] in plain else ""
        raise DataError(
            f"Every row has a missing value: {tally}. Fill them in, or write the formula without "
            f"such columns{example}."
        )
    alone = {name: int((gaps[name] & (counts == 1)).sum()) for name in worst}
    if costly := [name for name in worst if alone[name] > _COSTLY * len(counts)]:
        costs = " and ".join(f"{name!r} alone cost {alone[name]:,}" for name in costly)
        warn(
            f"Missing values in {costs} of the {len(counts):,} rows. To keep those rows, fill the "
            "values in or leave the column out of the formula."
        )
    elif np.count_nonzero(counts) > len(counts) / 2:
        warn(
            f"Missing values cost {np.count_nonzero(counts):,} rows, over half of the data: "
            f"{tally}. To keep those rows, fill the values in or leave such columns out of the "
            "formula."
        )
