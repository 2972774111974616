"""Which rows a fit uses, and which cluster each belongs to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._common import LARGEST, Bools, DataError, Floats, Ints, listing, magnitudes, warn
from ..._model import has_mean
from ..formula.evaluate import Scope
from ..formula.expression import Expression
from ..formula.missing import lacking, needed_names
from ..table.diagnostics import quoted
from ..table.table import Table
from ..table.values import Factor, Value, is_missing, take_rows
from .binding import Bound, Request
from .columns.checks import check_ids, warn_of_columns
from .columns.missing_values import with_gaps
from .columns.variables import Rows, Variable, combinations
from .imputation.stacks import match_rows, warn_if_stacked
from .weights import read_weights

MIN_CLUSTERS = 3
_COSTLY = 0.1


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of the table. A row is used in all imputed data sets, or in none.

    Attributes
    ----------
    sources : dict
        The columns that the formula computes with.
    labels : ndarray
        For each level of the clusters and each row of the table, its unit's number, or -1.
    given : ndarray or None
        For each row of the table, the caller's weight.
    stack : ndarray
        The positions of all rows, with a line for each data set. Without imputations there is one.
    wanted, kept : ndarray
        For each column of `stack`: whether any data set gives it weight, and whether it is used.
    """

    request: Request
    sources: dict[str, Floats | Factor]
    labels: Ints
    given: Floats | None
    stack: Ints
    wanted: Bools
    kept: Bools

    @cached_property
    def rows(self) -> Ints:
        """The positions of the rows that are used."""
        return self.stack[:, self.kept].ravel()

    @property
    def used(self) -> Rows:
        return Rows(self.request.table, self.rows)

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
        columns = {name: take_rows(column, self.rows) for name, column in self.sources.items()}
        context = self.request.context
        return Scope(columns, context, len(self.rows), learning=True, clusters=self.groups)

    def learn(self, expression: Expression, may_lack: bool = False) -> tuple[Variable, Value]:
        """Return a variable and its value. One that `may_lack` some learns from the other rows."""
        item = Variable(expression)
        if may_lack:
            value = with_gaps(self.scope, item, self.used)
        else:
            value = self.scope.evaluate(expression, item.state)
            self.used.check_finite(repr(expression.text), value)
        return item.learn(value), value

    def complete(self, gaps: dict[str, Bools]) -> Bools:
        """Mark the used columns of `stack` that no data set misses, by the masks `gaps`."""
        return self.kept & ~np.any(list(gaps.values()), axis=0)[self.stack].any(axis=0)

    def count_clusters(self, rows: Bools) -> int:
        """Count the clusters in some columns of `stack`."""
        labels = self.labels[0, self.stack[0, rows]]
        return len(np.unique(labels[labels >= 0]))

    def without(self, weightless: Bools) -> tuple["Sample", Bools]:
        """Leave out the used rows that are `weightless` in every data set. Mark the rest."""
        left_out = np.zeros_like(self.kept)
        left_out[self.kept] = weightless.reshape(len(self.stack), -1).all(axis=0)
        sample = replace(self, wanted=self.wanted & ~left_out, kept=self.kept & ~left_out)
        _check_clusters(sample)
        return sample, np.tile(~left_out[self.kept], len(self.stack))


def choose_rows(bound: Bound) -> Sample:
    """Return the rows whose weight is not zero, and which lack nothing that cannot be imputed."""
    request = bound.request
    table = bound.request.table
    plain = bound.plain
    others = [*request.parts.values(), *bound.terms.offsets, *bound.strata]
    expressions = [*others, *bound.computed.values()]
    sample, gaps = _all_rows(request, expressions)
    gaps |= _gaps(table, others)
    responses = _gaps(table, request.parts.values())
    missed = sample.wanted & ~sample.complete(responses) if responses else ~sample.wanted
    untimed = _gaps(table, [Expression(request.time)] if request.time else [])
    fillable = sample.complete(gaps | untimed)
    plain_gaps, large = _irregular(table, plain)
    gaps |= untimed if request.imputes else _gaps(table, bound.computed.values()) | plain_gaps
    sample = replace(sample, kept=sample.complete(gaps))
    sample, more_gaps = _without_valueless(sample, others if request.imputes else expressions)
    expected = sample.wanted
    if request.estimand == "planned":  # a row with no response is a missed visit
        expected = expected & ~missed
    if (sample.kept != expected).any() or not sample.kept.any():
        reported = replace(sample, wanted=expected) if expected.any() else sample
        _report(reported, gaps | more_gaps, plain, fillable, set(responses))
    for name in large:
        column = np.asarray(table.numbers(name))[sample.rows]
        sample.used.check_finite(repr(name), np.where(np.isnan(column), 0, column))
    warn_of_columns(table, plain, expressions, sample.rows)
    _check_clusters(sample)
    return sample


def _all_rows(request: Request, expressions: list[Expression]) -> tuple[Sample, dict[str, Bools]]:
    """Return the rows whose weight is not zero, and mark the missing ids and weights."""
    table = request.table
    # Once a column is read by name, blocks of columns hold the values that the formula sees.
    sources = {name: table.column(name) for e in expressions for name in e.names() if name in table}
    labels, gaps = _cluster_labels(table, request.formula.levels)
    stack: Ints = np.arange(len(table))[None]
    if request.imputations is None:
        warn_if_stacked(table)
    else:
        stack = match_rows(table, request.imputations, labels[-1], [*sources, *sorted(table.plain)])
    given = None
    wanted = np.ones(stack.shape[1], bool)
    if request.weights is not None:
        given = read_weights(table, request.weights)
        gaps[request.weights] = np.isnan(given)
        wanted = (given[stack] != 0).any(axis=0)
        if len(empty := np.flatnonzero(~(given[stack] > 0).any(axis=1))):
            raise DataError(
                f"Every weight in {request.weights!r} is zero or missing in imputed data set "
                f"{empty[0] + 1}. Correct them, or leave out that data set."
            )
    return Sample(request, sources, labels, given, stack, wanted, kept=wanted), gaps


def _gaps(table: Table, expressions: Iterable[Expression]) -> dict[str, Bools]:
    """Mark the missing values of the columns that some expressions always need."""
    names = dict.fromkeys(name for item in expressions for name in needed_names(item))
    return {name: is_missing(table.numbers(name)) for name in names if name in table}


def _cluster_labels(table: Table, levels: Sequence[Sequence[str]]) -> tuple[Ints, dict[str, Bools]]:
    """Number the units at each level; also return where each of their columns is missing."""
    codes = {}
    labels = []
    for level in levels:
        for name in level:
            codes[name], texts = table.labels(name)
            check_ids(name, table.series(name), codes[name], texts)
        labels.append(combinations(list(codes.values())))
    return np.array(labels), {name: own < 0 for name, own in codes.items()}


def _irregular(table: Table, plain: list[str]) -> tuple[dict[str, Bools], list[str]]:
    """Mark the plain columns' missing values, and name the columns with too large a value."""
    gaps = {}
    large = []
    for span, block in table.blocks(plain):
        for place in np.flatnonzero(~(magnitudes(block) <= LARGEST)):
            name = plain[span][place]
            sizes = abs(block[:, place])
            gaps[name] = np.isnan(sizes)
            large += [name] if (sizes > LARGEST).any() else []
    return gaps, large


def _without_valueless(
    sample: Sample, expressions: Sequence[Expression]
) -> tuple[Sample, dict[str, Bools]]:
    """Drop the rows where an expression has no value though they have all that it always needs.

    ``is.na(x)`` needs no x, and ``ifelse(z > 0, x, 0)`` needs it only in some rows.
    """
    scope = sample.scope
    doubtful = [e for e in expressions if lacking(e, scope.columns, scope.n_rows).any()]
    gaps = {item.text: np.zeros(len(sample.request.table), bool) for item in doubtful}
    while doubtful and sample.kept.any():  # fewer rows can move a median, and so cost more
        for item in doubtful:
            value = sample.scope.evaluate(item, {})
            gaps[item.text][sample.rows] = sample.scope.missing(item, value)
        kept = sample.complete(gaps)
        if (kept == sample.kept).all():
            break
        sample = replace(sample, kept=kept)
    return sample, gaps


def _check_clusters(sample: Sample) -> None:
    if (found := sample.count_clusters(sample.kept)) < MIN_CLUSTERS:
        name = ":".join(sample.request.formula.levels[0])
        if sample.count_clusters(np.ones_like(sample.kept)) >= MIN_CLUSTERS:
            raise DataError(
                f"Only {found} of the clusters in {name!r} have a row whose weight or number of "
                f"trials is not zero, and the method needs at least {MIN_CLUSTERS}. Check those."
            )
        raise DataError(
            f"{name!r} gives only {found} cluster{'s' * int(found > 1)} with complete "
            f"rows, and the method needs at least {MIN_CLUSTERS}. After '|', name the column that "
            "identifies the independent units, such as the patient."
        )


def _for_missed_visits(request: Request) -> str:
    """A row without a response cannot be imputed from the covariates, nor its column left out."""
    if not has_mean(request.family) or len(request.formula.levels) > 1:
        return "If they are related to the response, impute several times and use imputations="
    return (
        "If those are missed visits, method='weighted' with estimand='planned' and time= allows "
        "for them"
    )


def _report(
    sample: Sample, gaps: dict[str, Bools], plain: list[str], fillable: Bools, responses: set[str]
) -> None:
    """Say what the missing values cost. Imputing would keep the `fillable` rows.

    `responses` names the columns that the response reads.
    """
    request = sample.request
    wanted = sample.wanted
    gaps = {name: np.logical_or.reduce(gap[sample.stack]) for name, gap in gaps.items()}
    counts = {name: (gap & wanted).sum() for name, gap in gaps.items()}
    n_rows = wanted.sum()
    worst = sorted(filter(counts.__getitem__, counts), key=lambda name: -counts[name])
    tally = f"{counts[worst[0]]:,} of {n_rows:,} rows in {worst[0]!r}"
    tally += f", and fewer in {listing(worst[1:])}" if worst[1:] else ""
    if request.missing == "raise":
        raise DataError(f"Values are missing: {tally}. Fill them in, or use missing='drop'.")

    lost = n_rows - sample.kept.sum()
    regained = (fillable & ~sample.kept).sum()
    n = sample.count_clusters(wanted)
    left = sample.count_clusters(sample.kept)
    remedy = "Fill them in"
    can_impute = request.selects and request.missing == "drop" and request.imputations is None
    if can_impute and regained and sample.count_clusters(fillable) >= MIN_CLUSTERS:
        remedy = f"Use missing='impute', which keeps {regained:,} more rows"
    remedy += ", or write the formula without such columns"
    if request.selects and worst[0] in plain:  # any other may be the response or the cluster
        remedy += f", as in '. - {quoted(worst[0])}'"
    if worst[0] in responses:
        remedy = _for_missed_visits(request) if left >= MIN_CLUSTERS else "Check that column"
    if not left:
        raise DataError(f"Every row has a missing value: {tally}. {remedy}.")
    if left < MIN_CLUSTERS <= n:
        raise DataError(
            f"Missing values leave only {left} of the {n:,} clusters, and the method needs at "
            f"least {MIN_CLUSTERS}: {tally}. {remedy}."
        )
    is_single = wanted & (np.sum(list(gaps.values()), axis=0) == 1)
    alone = {name: (gaps[name] & is_single).sum() for name in worst}
    if costly := [name for name in worst if alone[name] > _COSTLY * n_rows]:
        costs = " and ".join(f"{name!r} alone cost {alone[name]:,}" for name in costly)
        total = f", and all missing values together {lost:,}" if len(worst) > 1 else ""
        warn(
            "missing_values",
            f"Missing values in {costs} of the {n_rows:,} rows{total}.",
            f"{remedy}.",
            terms=costly,
        )
    elif lost > _COSTLY * n_rows or n - left > _COSTLY * n:
        clusters = f" and {n - left:,} of the {n:,} clusters" if left < n else ""
        warn(
            "missing_values",
            f"Missing values cost {lost:,} rows{clusters}: {tally}.",
            f"{remedy}.",
            terms=worst,
        )
