"""Checks on the columns of a design: their kind, their magnitude, and copies among them."""

import ast
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ...._common import DataError, Floats, Ints, listing, too_small, warn
from ...._common.language import either
from ...cells.precision import exceeds_precision
from ...cells.text import TOTAL, label
from ...formula.calls.factors import FACTOR_CALLS
from ...formula.expression import Expression, called
from ...table.diagnostics import FEW_LEVELS, is_reversed, quoted, typed_two_ways
from ...table.table import Table
from ...table.values import Factor, Numerals, take_rows


def check_factor(name: str, factor: Factor, clusters: Ints) -> None:
    """Refuse a column that would become a factor by accident."""
    spelt = quoted(name)
    n_levels = len(factor.present())
    doubt = factor.doubt
    if doubt is None and n_levels > FEW_LEVELS:
        clusters = clusters[factor.codes >= 0]
        codes = factor.codes[factor.codes >= 0]
        pairs = len(np.unique(clusters * len(factor.levels) + codes))
        if n_levels > 0.8 * len(clusters):
            doubt = f"has a new value in nearly every row ({n_levels:,} levels). Group its values"
        elif n_levels == pairs == clusters.max() + 1:
            doubt = f"has a value of its own for each cluster ({n_levels:,} levels). Group them"
    if doubt:
        raise DataError(
            f"Column {name!r} {doubt}; or leave it out with '- {spelt}'; or write factor({spelt}) "
            "if each value is to be a level."
        )


def check_ids(name: str, ids: pd.Series, codes: Ints, labels: Sequence[str]) -> None:
    """Warn of ids that may join two clusters, split one, or stand for a summary of them."""
    if exceeds_precision(ids):
        warn(
            "imprecise_ids",
            f"The ids in {name!r} are floats too large to hold every digit, so different ids may "
            "have become equal.",
            "Read them from their source as text"
            + either(" or as whole numbers, as with dtype='Int64'.", "."),
            terms=[name],
        )
    _warn_of_spellings(name, labels)
    for code, text in enumerate(labels):
        if TOTAL.fullmatch(text) and len(rows := np.flatnonzero(codes == code)) == 1:
            warn(
                "summary_row",
                f"The cluster {text!r} in row {rows[0] + 1} (index {ids.index[rows[0]]}) looks "
                "like a summary of other rows.",
                "Remove it, or rename it if it is data.",
                terms=[name],
            )


def warn_of_columns(
    table: Table, plain: Iterable[str], expressions: Iterable[Expression], rows: Ints
) -> None:
    """Warn of the columns of a fit that may not mean what they are taken for."""
    uses = {name: {"value"} for name in plain if name in table.value_labels}
    for item in expressions:
        for name in filter(table.__contains__, item.names()):
            uses.setdefault(name, set()).add(_use(item))
    for name, used_as in uses.items():
        column = table.numbers(name)
        if isinstance(column, Numerals) and column.labels and "levels" in used_as:
            _warn_of_spellings(name, take_rows(column.labels, rows).present())
        if isinstance(column, Factor):
            if any(typed_two_ways(column.levels)):
                _warn_of_spellings(name, take_rows(column, rows).present())
            if "value" in used_as and column.caution:
                warn("column_type", f"Column {name!r} {column.caution}.", terms=[name])
        elif "value" in used_as and name in table.value_labels:
            _warn_of_labels(name, column[rows], table.value_labels[name])


def _use(item: Expression) -> str:
    """Say what an expression takes from its columns."""
    match item.tree:
        case call if called(call) in (*FACTOR_CALLS, "relevel", "C", "strata"):
            return "levels"
        case ast.Call(args=[ast.Compare(ops=[ast.Eq() | ast.NotEq() | ast.In()])]):
            return "test"
    return "value"


def _warn_of_spellings(name: str, levels: Sequence[str]) -> None:
    if pairs := [f"{a!r} and {b!r}" for a, b in typed_two_ways(levels)]:
        more = f"; {len(pairs) - 3:,} more pairs" if len(pairs) > 3 else ""
        warn(
            "spellings",
            f"Column {name!r} holds {'; '.join(pairs[:3])}{more}, which count as different values.",
            "If they are one, spell them alike; if not, rename one to end this warning.",
            terms=[name],
        )


def _warn_of_labels(name: str, numbers: Floats, labels: Mapping[str, str]) -> None:
    values = list(map(label, np.unique(numbers)))
    found = [f"{value} = {labels[value]}" for value in values if value in labels]
    is_pair = len(found) == len(values) == 2 and np.ptp(numbers) == 1
    is_indicator = is_pair and not is_reversed(*(labels[v] for v in values))
    if found and not is_indicator:
        clear = either("data = read_table(path) and data.attrs.clear()", "haven::zap_labels(data)")
        warn(
            "labelled_numbers",
            f"Column {name!r} is fitted as numbers, but its file labels {listing(found, 4)}.",
            f"Make a value missing if it stands for no answer, or write factor({quoted(name)}) for "
            f"levels. If the numbers are meant, use {clear}.",
            terms=[name],
        )


def check_magnitudes(x: Floats, names: Sequence[str | int]) -> None:
    if (tiny := too_small(x)).any():
        raise DataError(
            f"Column {names[int(tiny.argmax())]!r} is too small to compute with. Rescale it."
        )


def warn_of_duplicates(x: Floats, names: tuple[str, ...], intercept: bool) -> None:
    """Name the columns that equal an earlier one, up to units."""
    # Such columns have the same ratio of any two contrasts between rows.
    weights = np.random.default_rng(0).standard_normal((2, len(x)))
    if intercept:
        weights -= weights.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        angles = np.arctan(np.divide(*(weights @ x)))
    order = np.argsort(angles, kind="stable")
    pairs = []
    for place in np.flatnonzero(np.diff(angles[order]) < 1e-10):
        pair = np.sort(order[place : place + 2])
        a, b = (x[:, pair] - x[0, pair] if intercept else x[:, pair]).T
        if abs(a @ b) >= (1 - 1e-12) * np.linalg.norm(a) * np.linalg.norm(b) > 0:
            pairs.append(f"{names[pair[0]]!r} and {names[pair[1]]!r}")
    if pairs:
        more = f"; {len(pairs) - 5:,} more pairs" if len(pairs) > 5 else ""
        warn(
            "duplicate_columns",
            f"Some columns are duplicates, up to their units: {'; '.join(pairs[:5])}{more}. The "
            "data cannot tell them apart, so the earlier one stands for both.",
            "Leave the other out.",
            terms=pairs,
        )
