"""``missing="impute"`` on the fitted rows: the imputed columns, and an account of them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from ..._common import Bools, DataError, Floats, Ints, listing, warn
from ..formula.missing import without_value
from ..table.memory import check_size
from ..table.table import Table
from ..table.values import Factor, is_missing, take_rows
from .binding import Bound
from .columns.missing_values import Filler, Layout
from .columns.products import read_parts
from .columns.spec import Spec
from .columns.variables import Values
from .covariates import Filled
from .imputation.learning import learn_and_fill
from .rows import Sample

Columns = dict[str, Floats | Factor]


def without_empty(sample: Sample, bound: Bound, values: Values) -> tuple[Bound, tuple[str, ...]]:
    """Leave out the variables that have no value at all, and name them."""
    table = sample.request.table
    first_rows = Table(table.frame.iloc[sample.rows[:100]])  # these settle it for most columns
    blank = {
        name
        for span, block in first_rows.blocks(bound.plain)
        for name in compress(bound.plain[span], np.logical_and.reduce(np.isnan(block)))
        if is_missing(table.numbers(name))[sample.rows].all()
    }
    blank |= {item.expression.text for item, value in values.items() if without_value(value).all()}
    empty = {number: item.text for number, item in bound.terms.used.items() if item.text in blank}
    names = tuple(empty.values())
    if not (others := [term for term in bound.terms.terms if empty.keys().isdisjoint(term)]):
        raise DataError(
            f"No term is left, as {listing(names)} has no value in the rows used. Add others."
        )
    if names:
        warn(
            "empty_column",
            f"There is no value in {listing(names)}, so the fit leaves out such terms.",
            terms=names,
        )
    return replace(bound, terms=replace(bound.terms, terms=others)), names


def impute(sample: Sample, spec: Spec, values: Values) -> tuple[Filler, Floats, Filled, Columns]:
    """Learn the imputer, and return it with the imputed `x` and with what `_account` finds."""
    layout = Layout(spec.products, spec.variables)
    n_rows = len(sample.rows)
    check_size(n_rows, len(layout.pairs))
    parts = read_parts(layout.pairs, spec.variables, values, sample.used)
    marks = np.packbits(np.isnan(parts), axis=0).T  # a bit for each cell, while memory is short

    filler = Filler(layout, learn_and_fill(parts, sample.clusters))
    layout.normalize(parts)
    gaps = {n: np.unpackbits(marks[own.start], count=n_rows) > 0 for n, own in layout.spans.items()}
    filled, stand_ins = _account(sample, spec, layout, parts, gaps)
    if mostly := [name for name, count in filled.cells.items() if count > n_rows / 2]:
        warn(
            "mostly_imputed",
            f"Over half of the values were imputed in {listing(mostly)}, so what the fit says of "
            "such a column rests mainly on the imputation.",
            "Consider leaving it out.",
            terms=mostly,
        )
    return filler, layout.multiply(parts, sample.clusters, spec.context), filled, stand_ins


def _account(
    sample: Sample, spec: Spec, layout: Layout, parts: Floats, gaps: Mapping[int, Bools]
) -> tuple[Filled, Columns]:
    """Count the imputed cells of each column of the data, and find stand-ins for them.

    Margins compute the terms again from the data's columns, and so need a level or a value of x
    where the design has probabilities or a mean of log(x). A column keeps its missing values where
    an interaction would change without them, as z:is.na(x) would.
    """
    columns = sample.scope.columns
    readers = defaultdict(list)
    read = {n: spec.inputs([item]) for item, n in layout.numbers.items()}
    for number in sorted(read, key=lambda n: len(read[n])):
        for name in read[number]:
            readers[name].append(number)
    alone = {term.variables[0] for term in spec.terms if len(term.variables) == 1}
    joint = {n for term in spec.terms if len(term.variables) > 1 for n in term.variables}
    cells = {}
    stand_ins = {}
    random = np.random.default_rng(0)
    for name, numbers in readers.items():
        if not (lacking := [number for number in numbers if gaps[number].any()]):
            continue
        absent = is_missing(columns[name]) if name in columns else gaps[lacking[0]]
        cells[name] = int((absent & np.any([gaps[n] for n in lacking], axis=0)).sum())
        tolerant = [number for number in numbers if (absent & ~gaps[number]).any()]
        guide = next((number for number in numbers if number not in tolerant), None)
        if not cells[name] or guide is None or any(n in joint or read[n][1:] for n in tolerant):
            continue
        own = parts[:, layout.spans[guide]]
        variable = layout.variables[guide]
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
    """Return for each imputed row the `known` row that is nearest, or has a level drawn for it."""
    from scipy.spatial import KDTree

    chance = random.random((len(filled), 1))
    rows = np.flatnonzero(known)
    rows = rows[np.unique(values[rows] @ random.random(values.shape[1]), return_index=True)[1]]
    if is_factor:
        filled = 1.0 * np.diff(filled.cumsum(axis=1) > chance, prepend=False)
    elif len(rows) == 2:  # a 0/1 column stays one
        filled = filled + (0.5 - chance) * np.diff(values[rows], axis=0)
    return rows[KDTree(values[rows]).query(filled)[1]]
