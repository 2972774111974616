"""A design's columns, as products of the parts of its variables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...._common.errors import DataError
from ...._common.magnitudes import LARGEST
from ...._common.types import Floats, Ints
from ...table.table import Table
from ...table.values import Value
from .variables import Variable

Product = tuple[tuple[int, int], ...]
"""A column of the design: the (variable, part) pairs that it multiplies."""

_BLOCK_CELLS = 100_000


def multiply_out(
    products: Sequence[Product],
    variables: Sequence[Variable],
    values: Mapping[int, Value],
    table: Table,
    rows: Ints,
) -> Floats:
    """Return the columns of `products` on the given rows of the table.

    `values` holds variables on those rows. Any other is a plain column, read from the table.
    """
    places = {
        pair: place for place, pair in enumerate(dict.fromkeys(p for ps in products for p in ps))
    }
    parts = np.empty((len(rows), len(places)))
    by_variable = defaultdict(list)
    for number, part in places:
        by_variable[number].append(part)
    for number in by_variable.keys() & values.keys():
        own = by_variable[number]
        encoded = variables[number].encode(values[number], np.array(own))
        parts[:, [places[number, part] for part in own]] = encoded
    plain = sorted(by_variable.keys() - values.keys())
    names = [variables[number].expression.text for number in plain]
    read_plain(table, names, rows, parts, [places[number, 0] for number in plain])
    return multiply(products, parts, places)


def read_plain(
    table: Table, names: list[str], rows: Ints, parts: Floats, places: list[int]
) -> None:
    """Copy some rows of plain columns to their places in `parts`."""
    is_all = np.array_equal(rows, np.arange(len(table)))
    for span, block in table.blocks(names):
        targets = places[span]
        in_a_row = targets == list(range(targets[0], targets[0] + len(targets)))
        chosen = block if is_all else block[rows]
        parts[:, slice(targets[0], targets[-1] + 1) if in_a_row else targets] = chosen


def multiply(
    products: Sequence[Product], parts: Floats, places: Mapping[tuple[int, int], int]
) -> Floats:
    """Return the products of the columns of `parts`, where `places` says which each pair is."""
    if list(products) == [(pair,) for pair in places]:
        return parts

    order = max(map(len, products))
    ones = [len(places)] * order  # lower orders are filled up with a column of ones
    picks = np.array([([places[pair] for pair in pairs] + ones)[:order] for pairs in products]).T
    x = np.empty((len(parts), len(products)))
    step = max(1, _BLOCK_CELLS // len(products))
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(parts), step):
            some = np.pad(parts[start : start + step], ((0, 0), (0, 1)), constant_values=1)
            block = np.take(some, picks[0], axis=1, out=x[start : start + step], mode="clip")
            for pick in picks[1:]:
                block *= some.take(pick, axis=1)
    if not max(x.max(), -x.min()) <= LARGEST:
        raise DataError("An interaction is too large to compute with. Rescale its columns.")
    return x
