"""A design's columns, as products of the parts of its variables."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...._common.errors import DataError
from ...._common.magnitudes import LARGEST
from ...._common.types import Floats
from .variables import Rows, Values, Variable

Pair = tuple[int, int]
Product = tuple[Pair, ...]
"""A column of the design: the (variable, part) pairs that it multiplies."""

_BLOCK_CELLS = 100_000


def multiply_out(
    products: Sequence[Product], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return the columns of `products`, from the parts that they need."""
    pairs = list(dict.fromkeys(pair for product in products for pair in product))
    return multiply(products, pairs, read_parts(pairs, variables, values, rows))


def read_parts(
    pairs: Sequence[Pair], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return a column for each pair. A variable without `values` is read from the table."""
    parts, places = np.empty((len(rows.positions), len(pairs))), defaultdict(list)
    for place, (number, _) in enumerate(pairs):
        places[number].append(place)
    for item, own in ((variables[n], own) for n, own in places.items() if variables[n] in values):
        parts[:, _run(own)] = item.encode(values[item], np.array([pairs[p][1] for p in own]))
    plain = sorted(number for number in places if variables[number] not in values)
    is_all = np.array_equal(rows.positions, np.arange(len(rows.table)))
    for span, block in rows.table.blocks([variables[n].expression.text for n in plain]):
        targets = _run([places[number][0] for number in plain[span]])
        parts[:, targets] = block if is_all else block[rows.positions]
    return parts


def _run(places: list[int]) -> slice | list[int]:
    """A slice is much quicker to write to."""
    is_run = places == list(range(places[0], places[-1] + 1))
    return slice(places[0], places[-1] + 1) if is_run else places


def multiply(products: Sequence[Product], pairs: Sequence[Pair], parts: Floats) -> Floats:
    """Return the products of the columns of `parts`, which are those of the `pairs`."""
    if list(products) == [(pair,) for pair in pairs]:
        return parts

    places = {pair: place for place, pair in enumerate(pairs)}
    order = max(map(len, products))
    ones = [len(places)] * order  # lower orders are filled up with a column of ones
    picks = np.array([([places[pair] for pair in own] + ones)[:order] for own in products]).T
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
