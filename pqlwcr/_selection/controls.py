"""The second selection of double selection: the candidates that predict the one being tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._common.types import Floats, Ints
from .._estimation.partial import Residuals
from .._solver.problem import Groups
from .candidates import Candidates

MOST_CONTROLS = 10
SHORTLIST, ROUNDS = 30, 3
"""A round adds up to this many candidates, those that best predict what is left of the tested one.
The selection is made among them, so that no p × p matrix is needed."""

_BLOCK_CELLS = 4_000_000


@dataclass
class Search:
    """A candidate's columns and the working response, free of the base model and of controls.

    Controls are selected forward while n · (share of the remaining variance explained) > 2 log p.
    `released` is the candidate's own part in the base model.
    """

    residuals: Residuals
    candidates: Candidates
    term: int
    released: Floats

    def __post_init__(self) -> None:
        self.own = self.candidates.columns(np.array([self.term]))
        self.bar = np.sqrt(2 * np.log(max(len(self.candidates.factors), 2)))
        self.shortlist: Ints = np.zeros(0, np.int64)
        self.n_controls = 0
        rows = self.residuals.take(np.append(self.own, -1), self.released)
        self.tilde, self.response = rows[:-1], rows[-1]

    @property
    def is_collinear(self) -> bool:
        scaled = self.tilde / np.sqrt(self.residuals.least[self.own] + 1e-300)[:, None]
        return bool(
            np.linalg.eigvalsh(scaled @ scaled.T).min(initial=np.inf) <= 1 or not len(scaled)
        )

    def extend(self, products: Floats) -> bool:
        """Given the products of `tilde` with all residuals, take up the promising candidates, and
        select again. Return whether that changed what is left."""
        residuals, candidates, squares = (
            self.residuals,
            self.candidates,
            self.residuals.squares[:-1],
        )
        if self.released.size:
            shift = residuals.loadings[:-1] @ self.released
            products = products + self.tilde @ residuals.basis.T @ self.released @ shift.T
            squares = squares + np.einsum("ij,ij->i", shift, shift)
        squares = np.where(squares > residuals.least[:-1], squares, 0)
        left = np.einsum("ij,ij->", self.tilde, self.tilde)
        signals = self._signals(products, left, squares, candidates.groups, candidates.ranks)
        signals[self.term] = signals[self.shortlist] = 0
        likely = np.flatnonzero(signals > self.bar / np.sqrt(2))
        if not len(likely):
            return False
        strongest = likely[np.argsort(-signals[likely], kind="stable")[:SHORTLIST]]
        self.shortlist = np.concatenate([self.shortlist, strongest])

        columns, size = (
            np.concatenate([self.own, candidates.columns(self.shortlist), [-1]]),
            len(self.own),
        )
        rows = residuals.take(columns, self.released)
        gram, wanted = rows @ rows.T, [*range(size), -1]
        controls = self._select(gram, residuals.least[columns])
        slopes = np.linalg.solve(gram[controls][:, controls], gram[controls][:, wanted])
        rest = rows[wanted] - slopes.T @ rows[controls]
        self.tilde, self.response, before = rest[:-1], rest[-1], self.n_controls
        self.n_controls = len(controls)
        return before < self.n_controls < MOST_CONTROLS

    def _select(self, gram: Floats, least: Floats) -> list[int]:
        """Return the places in the Gram matrix of the columns that predict the tested ones."""
        groups, size = Groups.of(self.candidates.ranks[self.shortlist]), len(self.own)
        left, controls, others = gram.copy(), [], slice(size, -1)
        for _ in range(min(MOST_CONTROLS, len(self.shortlist))):
            squares = np.where(left.diagonal() > least, left.diagonal(), 0)
            signals = self._signals(
                left[:size, others], squares[:size].sum(), squares[others], groups, groups.widths
            )
            if signals[best := signals.argmax()] <= self.bar:
                break
            first = size + groups.firsts[best]
            for place in range(first, first + groups.widths[best]):
                if left[place, place] > least[place]:
                    left -= left[place, :, None] * (left[place] / left[place, place])
                    controls.append(place)
        return controls

    def _signals(
        self, products: Floats, left: float, squares: Floats, groups: Groups, ranks: Ints
    ) -> Floats:
        """Return how well each group predicts the tested columns, as a |z| on n clusters.

        For single columns it is √(n · share of the variance explained). With more degrees of
        freedom, what chance adds to a χ is taken off. `left` and `squares` are sums of squares.
        """
        df, variances = len(self.own) * ranks, left * groups.sums(squares)
        explained = df * groups.sums(np.einsum("ij,ij->j", products, products))
        shares = explained / np.where(variances > 0, variances, np.inf)
        return np.sqrt(len(self.residuals.firsts) * shares) - np.sqrt(df) + (df > 0)


def searches(
    residuals: Residuals, candidates: Candidates, base: Ints, tested: Ints
) -> Iterator[Search]:
    """Yield each tested candidate's finished search. They share their passes over the columns,
    which only rank, and so run in single precision."""
    owners, intercept = np.repeat(base, candidates.ranks[base]), candidates.source.spec.intercept
    rows, norms = (
        residuals.rows[:-1],
        np.sqrt(np.maximum(residuals.squares, residuals.least)[:-1] + 1e-300),
    )
    singles = np.divide(rows, norms[:, None], out=np.empty_like(rows, np.float32))
    step = max(
        1, min(_BLOCK_CELLS // max(rows.shape), len(rows) // 2) // max(candidates.ranks.max(), 1)
    )
    for some in np.split(tested, range(step, len(tested), step)):
        block = [
            Search(
                residuals,
                candidates,
                term,
                residuals.release(intercept + np.flatnonzero(owners == term)),
            )
            for term in some
        ]
        going = block
        for _ in range(ROUNDS):
            if not (going := [search for search in going if not search.is_collinear]):
                break
            scales = [np.linalg.norm(search.tilde) for search in going]
            tildes = np.concatenate(
                [s.tilde / scale for s, scale in zip(going, scales, strict=True)], dtype=np.float32
            )
            ends = np.cumsum([len(search.own) for search in going])
            products = np.split(tildes @ singles.T * norms, ends[:-1])
            going = [
                s
                for s, own, scale in zip(going, products, scales, strict=True)
                if s.extend(own * scale)
            ]
        yield from block
