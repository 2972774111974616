"""The second selection of double selection: the candidates that predict the one being tested.

It is forward selection while n · (share of the remaining variance explained) > 2 log p. It needs
only the columns' inner products, and many searches take their steps together.
"""

from collections.abc import Iterator

import numpy as np

from ..._common.types import Bools, Floats, Ints
from ..._estimation.testing.residuals import Residuals
from ..candidates import Candidates

MOST_CONTROLS = 10

_BLOCK_CELLS, _GRAM_CELLS = 150_000, 25_000_000


class _Gram:
    """The inner products of the columns beyond the base model, with each term scaled to size 1."""

    def __init__(self, residuals: Residuals, candidates: Candidates, is_kept: bool) -> None:
        groups, p = candidates.groups, len(residuals.rows)
        self.residuals, totals = residuals, groups.expand(groups.sums(residuals.totals))
        self.scales = 1 / np.sqrt(np.where(totals > 0, totals, 1))
        self.squares = residuals.squares * self.scales**2
        self.least = residuals.least * self.scales**2
        self.whole = None
        if is_kept and p**2 <= _GRAM_CELLS:
            whole = np.empty((p, p))
            for first in range(0, p, 128):
                some = slice(first, first + 128)
                whole[some, first:] = self._compute(np.arange(p)[some], first)
                whole[first:, some] = whole[some, first:].T
            self.whole = whole

    def rows(self, columns: Ints) -> Floats:
        """Return the products of the given columns with all, along one more axis."""
        if self.whole is not None:
            return self.whole[columns]
        return self._compute(columns.ravel()).reshape(*columns.shape, -1)

    def _compute(self, columns: Ints, first: int = 0) -> Floats:
        rows, scales = self.residuals.rows, self.scales
        weighted = self.residuals.equations.information(rows[columns].T * scales[columns])
        return weighted.T @ rows[first:].T * scales[first:]


def find_controls(
    residuals: Residuals, candidates: Candidates, tested: Ints, released: list[Floats]
) -> Iterator[tuple[int, Ints]]:
    """Yield each place in `tested` with the candidates that are its controls, in any order.

    `released` holds each one's own directions in the base model.
    """
    gram = _Gram(residuals, candidates, is_kept=len(tested) > MOST_CONTROLS)
    widths, in_base = candidates.groups.widths, np.array([own.size > 0 for own in released])
    step = max(1, _BLOCK_CELLS // len(gram.scales) // widths.max())
    batches = list(np.flatnonzero(in_base)[:, None])
    for width in np.unique(widths[tested[~in_base]]):
        alike = np.flatnonzero((widths[tested] == width) & ~in_base)
        batches += np.split(alike, range(step, len(alike), step))
    for places in batches:
        regained = residuals.loadings @ released[places[0]] * gram.scales[:, None]
        yield from zip(places, _search(gram, candidates, tested[places], regained), strict=True)


def _search(gram: _Gram, candidates: Candidates, terms: Ints, regained: Floats) -> list[Ints]:
    """Search for T terms of d columns each. `regained` (p, r) is what the base model gives back.

    `products` (T, d, p) and `squares` (T, p) are the inner products of what the controls so far
    leave of the columns. `taken` (T, m, p) holds those of the controls, made orthonormal.
    """
    groups, found = candidates.groups, np.full((len(terms), MOST_CONTROLS), -1)

    def rows(columns: Ints) -> Floats:
        products = gram.rows(columns)
        return products + regained[columns] @ regained.T if regained.size else products

    def at(values: Floats, columns: Ints) -> Floats:
        return np.take_along_axis(values, columns[:, None, :], axis=2)

    going, own = np.arange(len(terms)), groups.columns(terms).reshape(len(terms), -1)
    products, taken = rows(own), np.empty((len(terms), 0, len(regained)))
    squares = np.tile(gram.squares + np.sum(regained**2, axis=1), (len(terms), 1))
    for step in range(MOST_CONTROLS):
        left = np.einsum("tjj->t", at(products, own))
        left[left <= gram.least[own].sum(axis=1)] = np.inf
        usable = groups.sums(np.where(squares > gram.least, squares, 0))
        explained = groups.sums(np.einsum("tjp,tjp->tp", products, products))
        shares = explained / np.where(usable > 0, usable, np.inf) / left[:, None]
        best, goes = _strongest(shares, candidates, terms[going])
        if not goes.any():
            break
        if not goes.all():
            going, own, best = going[goes], own[goes], best[goes]
            products, squares, taken = products[goes], squares[goes], taken[goes]
        found[going, step] = best
        # A narrower term repeats its last column, which adds no direction.
        places = np.minimum(np.arange(groups.widths[best].max()), groups.widths[best, None] - 1)
        columns = groups.firsts[best, None] + places
        new = rows(columns) - at(taken, columns).mT @ taken
        sizes, directions = np.linalg.eigh(at(new, columns))
        sizes[sizes <= gram.least[columns].max(axis=1, keepdims=True)] = np.inf
        new = (directions / np.sqrt(sizes)[:, None]).mT @ new
        products -= at(new, own).mT @ new
        squares -= np.einsum("tjp,tjp->tp", new, new)
        taken = np.concatenate([taken, new], axis=1)
    return [controls[controls >= 0] for controls in found]


def _strongest(shares: Floats, candidates: Candidates, terms: Ints) -> tuple[Ints, Bools]:
    """Return each term's best predictor, and whether that passes.

    For single columns the measure is √(n · share). With more degrees of freedom, what chance
    adds to a χ is taken off.
    """
    n, ranks, each = len(candidates.source.cluster_sizes), candidates.ranks, np.arange(len(terms))
    shares[each, terms] = 0
    df = np.maximum(ranks[terms, None] * np.maximum(ranks, 1), 1)
    signals = np.sqrt(n * shares * df) - np.sqrt(df) + 1
    best = signals.argmax(axis=1)
    return best, signals[each, best] > np.sqrt(2 * np.log(max(len(ranks), 2)))
