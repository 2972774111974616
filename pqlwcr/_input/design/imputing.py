"""``missing="impute"`` on the fitted rows: the filled columns, and an account of them."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._common.errors import DataError, listing, warn
from ..._common.types import Bools, Floats, Ints
from ..formula.expression import Expression, State
from ..table.memory import check_size
from ..table.table import Table
from ..table.values import Factor, Value, is_missing, take_rows
from .binding import Bound
from .columns.gaps import Filler, Layout, evaluate_known
from .columns.new_rows import inputs
from .columns.products import read_plain
from .columns.spec import Spec
from .columns.variables import Variable, check_finite
from .imputer.learning import learn_and_fill
from .record import Filled
from .rows import Sample


class Imputed(NamedTuple):
    """`stand_ins` holds columns of the data in which a possible value stands in each gap."""

    imputer: Filler
    x: Floats
    filled: Filled
    stand_ins: dict[str, Floats | Factor]


def learn_known(sample: Sample, expression: Expression) -> tuple[Ints, Variable, Value]:
    """Learn a variable from the rows where it has a value, and return those too."""
    state: dict[str, State] = {}
    rows, value = evaluate_known(sample.scope, expression, state)
    check_finite(repr(expression.text), value, sample.request.table.frame.index, sample.rows[rows])
    return rows, Variable.learn(expression, state, value), value


def without_empty(
    sample: Sample, bound: Bound, known: Mapping[int, Ints]
) -> tuple[Bound, tuple[str, ...]]:
    """Leave out the variables that have no value at all, and name them."""
    table, used = sample.request.table, bound.terms.used
    first_rows = Table(table.frame.iloc[sample.rows[:100]])  # these settle it for most columns
    blank = {
        name
        for span, block in first_rows.blocks(bound.plain)
        for name in compress(bound.plain[span], np.logical_and.reduce(np.isnan(block)))
        if is_missing(table.numbers(name))[sample.rows].all()
    }
    empty = {
        n: v.text for n, v in used.items() if (not len(known[n]) if n in known else v.text in blank)
    }
    bound, names = bound.without(set(empty), table), tuple(empty.values())
    if not bound.terms.terms:
        raise DataError(
            f"No term is left, as {listing(names)} has no value in the rows used. Add others."
        )
    if names:
        warn(f"There is no value in {listing(names)}, so the fit leaves out such terms.")
    return bound, names


def impute(
    sample: Sample, spec: Spec, known: Mapping[int, Ints], values: Mapping[int, Value]
) -> Imputed:
    """Learn the imputer and apply it. The computed variables have `values` on `known` rows."""
    layout = Layout.of(spec.products, spec.variables)
    n_rows, clusters = len(sample.rows), sample.clusters
    check_size(n_rows, len(layout.owners))
    parts = np.empty((n_rows, len(layout.owners)))
    plain = {
        v.expression.text: layout.spans[n].start
        for n, v in layout.variables.items()
        if n not in values
    }
    read_plain(sample.request.table, list(plain), sample.rows, parts, list(plain.values()))
    for number in layout.variables.keys() & values.keys():
        layout.put(parts, number, known[number], values[number])
    marks = np.packbits(np.isnan(parts), axis=0).T  # a bit for each cell, while memory is short

    imputer = learn_and_fill(parts, clusters)
    layout.normalize(parts)
    gaps = {
        n: np.unpackbits(marks[span.start], count=n_rows) > 0 for n, span in layout.spans.items()
    }
    filled, stand_ins = _account(sample, spec, layout, parts, gaps)
    if mostly := [name for name, count in filled.cells.items() if count > n_rows / 2]:
        warn(
            f"Over half of the values were filled in {listing(mostly)}, so what the fit says of "
            "such a column rests mainly on the imputation. Consider leaving it out."
        )
    x = layout.multiply(spec.products, parts, clusters, spec.context)
    return Imputed(Filler(layout, imputer), x, filled, stand_ins)


def _account(
    sample: Sample, spec: Spec, layout: Layout, parts: Floats, gaps: Mapping[int, Bools]
) -> tuple[Filled, dict[str, Floats | Factor]]:
    """Count the filled cells of each column of the data, and find stand-ins for them.

    Margins compute the terms again from the data's columns, and so need a level or a value of x
    where the design has probabilities or a mean of log(x). A column keeps its gaps where a product
    would change without them, as z:is.na(x) would.
    """
    columns, readers = sample.scope.columns, defaultdict(list)
    read = {n: inputs([item], spec.sources) for n, item in layout.variables.items()}
    for number in sorted(read, key=lambda n: len(read[n])):
        for name in read[number]:
            readers[name].append(number)
    alone = {term.variables[0] for term in spec.terms if len(term.variables) == 1}
    joint = {n for term in spec.terms if len(term.variables) > 1 for n in term.variables}
    cells, stand_ins, random = {}, {}, np.random.default_rng(0)
    for name, numbers in readers.items():
        if not (lacking := [number for number in numbers if gaps[number].any()]):
            continue
        absent = is_missing(columns[name]) if name in columns else gaps[lacking[0]]
        cells[name] = int((absent & np.any([gaps[n] for n in lacking], axis=0)).sum())
        tolerant = [number for number in numbers if (absent & ~gaps[number]).any()]
        guide = next((number for number in numbers if number not in tolerant), None)
        if not cells[name] or guide is None or any(n in joint or read[n][1:] for n in tolerant):
            continue
        own, variable = parts[:, layout.spans[guide]], layout.variables[guide]
        is_held = name not in spec.sources and guide in alone  # by the design's x
        if not is_held or _has_two_values(own[:, 0], ~absent):
            rows = np.arange(len(absent))
            rows[absent] = _donors(own[absent], own, ~gaps[guide], bool(variable.levels), random)
            stand_ins[name] = take_rows(sample.request.table.numbers(name), sample.rows[rows])
    share = sum(cells.values()) / (len(readers) * len(parts))
    return Filled({name: count for name, count in cells.items() if count}, share), stand_ins


def _has_two_values(values: Floats, known: Bools) -> bool:
    rows = np.flatnonzero(known)
    return len(set(values[rows[:20]])) <= 2 == len(np.unique(values[rows]))


def _donors(
    filled: Floats, values: Floats, known: Bools, is_factor: bool, random: np.random.Generator
) -> Ints:
    """Return for each filled row the `known` row that is nearest, or has a level drawn for it."""
    from scipy.spatial import KDTree

    chance, rows = random.random((len(filled), 1)), np.flatnonzero(known)
    rows = rows[np.unique(values[rows] @ random.random(values.shape[1]), return_index=True)[1]]
    if is_factor:
        filled = 1.0 * np.diff(filled.cumsum(axis=1) > chance, prepend=False)
    elif len(rows) == 2:  # a 0/1 column stays one
        filled = filled + (0.5 - chance) * np.diff(values[rows], axis=0)
    return rows[KDTree(values[rows]).query(filled)[1]]
