"""The second selection of double selection: the candidates that predict the one being tested."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._common.types import Floats, Ints
from ..._estimation.testing.partial import Residuals
from ..candidates import Candidates

MOST_CONTROLS = 10

_BLOCK_CELLS = 500_000


class _Space(NamedTuple):
    """A point for each column, with the columns' inner products once each term is scaled to 1."""

    points: Floats
    squares: Floats  # what is left of each beyond the base model
    least: Floats
    n_clusters: int

    @classmethod
    def of(cls, residuals: Residuals, candidates: Candidates, compress: bool) -> "_Space":
        points, groups = residuals.points(compress), candidates.groups
        totals = groups.expand(groups.sums(np.einsum("ij,ij->i", points, points)))
        totals[totals == 0] = 1
        points /= np.sqrt(totals)[:, None]
        squares, least = residuals.squares[:-1] / totals, residuals.least[:-1] / totals
        return cls(points, squares, least, len(residuals.firsts))


class _Search:
    """Forward selection while n · (share of the remaining variance explained) > 2 log p.

    Each step needs the products of `pending` with all points, and many searches get theirs at once.
    `released` is the tested candidate's own part in the base model.
    """

    def __init__(self, space: _Space, candidates: Candidates, term: int, released: Floats) -> None:
        self.points, self.n, self.least = space.points, space.n_clusters, space.least
        self.candidates, self.term, self.keep = candidates, term, released @ released.T
        regained = space.points[:, : len(released)] @ released
        self.squares = space.squares + np.sum(regained**2, axis=1)
        self.own = candidates.columns(np.array([term]))
        self.tilde = self.pending = self._beyond_base(self.own)
        self.directions = np.empty((0, space.points.shape[1]))
        self.controls: list[int] = []
        self.n_steps = 0

    def step(self, products: Floats) -> bool:
        """Take in the products of `pending`, and add a control. Return whether to go on."""
        if self.n_steps:
            slopes = self.tilde @ self.pending.T
            self.tilde = self.tilde - slopes @ self.pending
            self.products -= slopes @ products
            self.squares -= np.einsum("ij,ij->j", products, products)
        else:
            self.products: Floats = products.copy()
        best = self._strongest()
        if best is None:
            return False
        first, self.n_steps = len(self.directions), self.n_steps + 1
        columns = self.candidates.columns(np.array([best]))
        for column, point in zip(columns, self._beyond_base(columns), strict=True):
            rest = point - self.directions @ point @ self.directions
            if rest @ rest > self.least[column]:
                self.directions = np.vstack([self.directions, rest / np.sqrt(rest @ rest)])
                self.controls.append(column)
        self.pending = self.directions[first:]
        return self.n_steps < MOST_CONTROLS

    def _strongest(self) -> int | None:
        """For single columns the measure is √(n · share). With more degrees of freedom, what chance
        adds to a χ is taken off."""
        groups, ranks = self.candidates.groups, self.candidates.ranks
        left = np.einsum("ij,ij->", self.tilde, self.tilde)
        if left <= self.least[self.own].sum():
            return None
        explained = groups.sums(np.einsum("ij,ij->j", self.products, self.products))
        squares = groups.sums(np.where(self.squares > self.least, self.squares, 0))
        shares = explained / np.where(squares > 0, squares * left, np.inf)
        shares[self.term] = 0
        if len(ranks) == len(self.squares):
            best = shares.argmax()
            signal = np.sqrt(self.n * shares[best])
        else:
            df = len(self.own) * np.maximum(ranks, 1)
            signals = np.sqrt(self.n * shares * df) - np.sqrt(df) + 1
            best, signal = signals.argmax(), signals.max()
        return int(best) if signal**2 > 2 * np.log(max(len(ranks), 2)) and signal > 0 else None

    def _beyond_base(self, columns: Ints) -> Floats:
        points, size = self.points[columns], len(self.keep)
        points[:, :size] = points[:, :size] @ self.keep
        return points


def find_controls(
    residuals: Residuals, candidates: Candidates, tested: Ints, released: list[Floats]
) -> Iterator[Ints]:
    """Yield the columns of each tested candidate's controls."""
    space = _Space.of(residuals, candidates, compress=len(tested) > MOST_CONTROLS)
    points = space.points
    step = max(1, _BLOCK_CELLS // max(points.shape) // max(candidates.ranks.max(), 1))
    for start in range(0, len(tested), step):
        going = block = [
            _Search(space, candidates, term, own)
            for term, own in zip(tested[start : start + step], released[start:], strict=False)
        ]
        while going:
            ends = np.cumsum([len(search.pending) for search in going])
            products = np.concatenate([search.pending for search in going]) @ points.T
            each = zip(going, np.split(products, ends[:-1]), strict=True)
            going = [search for search, own in each if search.step(own)]
        yield from (np.array(search.controls, np.int64) for search in block)
