"""A design's columns, each of which is a product of parts of its variables.

The columns that a term gets span what R's do, and none is redundant by its coding.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations, product
from math import prod

import numpy as np

from ...._common import LARGEST, DataError, Floats, blocks
from ...formula.term_counts import BEYOND_ANY_LIMIT
from ...formula.terms import Term, Terms
from ...table.memory import check_size
from .matrix import Coder, Reader, crossings, model_matrix
from .variables import Pair, Product, Rows, Values, Variable

_MANY_TERMS = 100_000
_BLOCK_CELLS = 100_000
WIDE = 500
"""From this many columns on, formulaic would take longer than all the rest of a weighted fit."""


def code_terms(
    terms: Terms, variables: Sequence[Variable], n_rows: int
) -> tuple[tuple[str, ...], tuple[Product, ...]]:
    """Return the name and the recipe of every column."""
    whole = [variable.parts(contrast=False) for variable in variables]
    reduced = {n: v.parts(contrast=True) for n, v in enumerate(variables) if len(v.levels) > 1}
    widths = [len(reduced.get(number, parts)) for number, parts in enumerate(whole)]
    if len(terms.terms) > _MANY_TERMS:  # the highest terms may settle it at once
        check_columns(terms.terms[-_MANY_TERMS:], widths, n_rows)
    in_full = _factors_in_full(terms, set(reduced)) if reduced else {}

    def parts_of(term: Term, full: Sequence[int]) -> list[dict[int, str]]:
        return [reduced[n] if n in reduced and n not in full else whole[n] for n in term]

    count = len(terms.terms)
    if in_full or max(widths, default=1) > 1:
        count = sum(prod(map(len, parts_of(term, in_full.get(term, ())))) for term in terms.terms)
    check_size(n_rows, min(count, BEYOND_ANY_LIMIT))

    names: list[str] = []
    products: list[Product] = []
    spanned = (
        {*terms.terms, *terms.separated, *([()] if terms.intercept else [])} if in_full else set()
    )
    for term in terms.terms:
        if term in in_full:
            margins = _new_margins(term, in_full[term], spanned)
            full = sorted(set().union(*margins))
            parts = parts_of(term, full)
            for picked in product(*parts):
                pairs = tuple(zip(term, picked, strict=True))
                if tuple(n for n, part in pairs if part == 0 and n in full) in margins:
                    names.append(":".join(map(dict.__getitem__, parts, picked)))
                    products.append(pairs)
        elif len(term) == 1:  # the same as below, and quicker where there are thousands
            own = reduced.get(term[0]) or whole[term[0]]
            names += own.values()
            products += [((term[0], part),) for part in own]
        else:
            parts = parts_of(term, ())
            names += map(":".join, product(*(part.values() for part in parts)))
            products += (tuple(zip(term, picked, strict=True)) for picked in product(*parts))
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise DataError(f"Two columns of the design would be called {twice!r}. Rename the data's.")
    return tuple(names), tuple(products)


def check_columns(terms: Sequence[Term], widths: Sequence[int], n_rows: int) -> None:
    """Refuse a design that is too large where each variable has the given number of columns."""
    count = sum(prod(map(widths.__getitem__, term)) for term in terms)
    check_size(n_rows, min(count, BEYOND_ANY_LIMIT))


def _factors_in_full(terms: Terms, factors: set[int]) -> dict[Term, list[int]]:
    """Return, by term, the factors that R gives a column for every level.

    A factor drops its reference level where the rest of the term is part of an earlier term.
    Without an intercept, the first factor of the first term that has one takes its place.
    """
    in_full: dict[Term, list[int]] = {}
    present = {(), *terms.terms, *terms.separated}
    holders: dict[int, list[Term]] = defaultdict(list)
    stands_in = not terms.intercept
    for term in terms.terms:
        for place, number in enumerate(term):
            if number not in factors:
                continue
            rest = term[:place] + term[place + 1 :]
            earlier = [] if rest in present else min((holders[n] for n in rest), key=len)
            if stands_in or not (rest in present or any(map(set(rest).issubset, earlier))):
                in_full.setdefault(term, []).append(number)
            stands_in = False
        for number in term:
            holders[number].append(term)
    return in_full


def _new_margins(term: Term, full: Sequence[int], spanned: set[Term]) -> set[Term]:
    """Return the sets of factors without which a term adds something, and note that in `spanned`.

    A factor in full spans its contrasts and the constant, so the term also spans each lower term
    that lacks some such factors. The columns with just those at their reference level stand for it.
    """
    margins: set[Term] = {()}
    for size in range(1, len(full) + 1):
        for absent in combinations(full, size):
            lower = tuple(number for number in term if number not in absent)
            if lower not in spanned:
                margins.add(absent)
                spanned.add(lower)
    return margins


def multiply_out(
    products: Sequence[Product], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return any columns of a design. formulaic builds them, unless they are very many."""
    if _is_wide(products):
        return multiply_directly(products, variables, values, rows)
    return _by_formulaic(products, len(rows.positions), Coder(variables, values, rows))


def multiply(products: Sequence[Product], pairs: Sequence[Pair], parts: Floats) -> Floats:
    """As `multiply_out`, from `parts` that are already coded, with a column for each pair."""
    if _is_wide(products):
        return _multiply_parts(products, pairs, parts)
    columns = dict(zip(pairs, parts.T, strict=True))
    return _by_formulaic(products, len(parts), lambda _: columns)


def _is_wide(products: Sequence[Product]) -> bool:
    """To give some columns of an interaction, formulaic builds others too, and those count."""
    if len(products) >= WIDE:
        return True
    built = sum(prod(len(parts) for _, parts in term) for term in crossings(products))
    return built >= 2 * WIDE


def _by_formulaic(products: Sequence[Product], n_rows: int, read: Reader) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        x = model_matrix(products, n_rows, read)
    return _if_finite(x) if any(len(pairs) > 1 for pairs in products) else x


def multiply_directly(
    products: Sequence[Product], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return the same columns as formulaic would, without its cost for each term."""
    pairs = list(dict.fromkeys(pair for own in products for pair in own))
    return _multiply_parts(products, pairs, read_parts(pairs, variables, values, rows))


def read_parts(
    pairs: Sequence[Pair], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return a column for each pair. A variable without `values` is read from the table."""
    parts = np.empty((len(rows.positions), len(pairs)))
    places = defaultdict(list)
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


def _multiply_parts(products: Sequence[Product], pairs: Sequence[Pair], parts: Floats) -> Floats:
    """Return the products of the columns of `parts`, which are those of the `pairs`."""
    if list(products) == [(pair,) for pair in pairs]:
        return parts

    places = {pair: place for place, pair in enumerate(pairs)}
    order = max(map(len, products))
    ones = [len(places)] * order  # lower orders are filled up with a column of ones
    picks = np.array([([places[pair] for pair in own] + ones)[:order] for own in products]).T
    x = np.empty((len(parts), len(products)))
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in blocks(len(parts), _BLOCK_CELLS // len(products)):
            some = np.pad(parts[rows], ((0, 0), (0, 1)), constant_values=1)
            block = np.take(some, picks[0], axis=1, out=x[rows], mode="clip")
            for pick in picks[1:]:
                block *= some.take(pick, axis=1)
    return _if_finite(x)


def _if_finite(x: Floats) -> Floats:
    if not max(x.max(), -x.min()) <= LARGEST:
        raise DataError("An interaction is too large to compute with. Rescale its columns.")
    return x
