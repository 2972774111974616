"""The second selection of double selection: the candidates that predict the one being tested.

It is forward selection while n · (share of the remaining variance explained) > 2 log p. It needs
only the columns' inner products, and many searches take their steps together. Here n is the number
of clusters, or under the moderated variance what the tested column is worth.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from ..._common import Bools, Floats, Ints, blocks
from ..._estimation import Residuals
from ..._estimation.variances.evidence import Rule
from ..candidates import Candidates

MOST_CONTROLS = 10

_BLOCK_CELLS = 100_000
_BLOCK_ROWS = 512
_THREADED = 1e10
_DOUBLE_COLUMNS = 5_000
_SINGLE_COLUMNS = 15_000
_SINGLE_ROUNDING = 1e-4
"""All products are kept up to the first number of columns, and in single precision up to the
second. There the third share of a column's variance counts as nothing. Regressions stay exact."""

_TIED = 1e-8
"""Of predictors that are equally strong but for this share, the earliest is taken."""


class _Gram:
    """The inner products of the columns beyond the base model, with each term scaled to size 1."""

    def __init__(self, residuals: Residuals, candidates: Candidates, is_kept: bool) -> None:
        groups = candidates.groups
        p = len(residuals.rows)
        totals = groups.expand(groups.sums(residuals.totals))
        self.residuals = residuals
        self.scales = 1 / np.sqrt(np.where(totals > 0, totals, 1))
        is_single = is_kept and _DOUBLE_COLUMNS < p <= _SINGLE_COLUMNS
        self.dtype: Any = np.float32 if is_single else np.float64
        self.squares = (residuals.squares * self.scales**2).astype(self.dtype)
        self.least = residuals.least * self.scales**2
        self.whole = self._all() if is_kept and p <= _SINGLE_COLUMNS else None
        if self.dtype is np.float32:
            self.least = np.maximum(self.least, _SINGLE_ROUNDING).astype(self.dtype)

    def rows(self, columns: Ints) -> Floats:
        """Return the products of the given columns with all, along one more axis."""
        if self.whole is not None:
            return self.whole[columns]
        products = self._weighted(columns.ravel()) @ self.residuals.rows.T * self.scales
        return products.reshape(*columns.shape, -1)

    def _weighted(self, columns: Ints | slice) -> Floats:
        rows = self.residuals.rows[columns]
        return self.residuals.equations.information(rows.T * self.scales[columns]).T

    def _all(self) -> Floats:
        rows = self.residuals.rows
        scales = self.scales
        p = len(self.scales)
        if self.dtype is np.float32:
            rows = np.multiply(rows, scales[:, None], out=np.empty_like(rows, self.dtype))
            scales = np.ones(p)
        whole = np.empty((p, p), self.dtype)
        step = min(_BLOCK_ROWS, 1 + p // 8)

        def fill(first: int) -> None:
            some = slice(first, first + step)
            block = whole[some, first:]
            np.matmul(self._weighted(some).astype(self.dtype, copy=False), rows[first:].T, block)
            block *= scales[first:]
            whole[first + step :, some] = block[:, step:].T

        list(_shared_out(fill, range(0, p, step), is_large=rows.size * p > _THREADED))
        return whole


def _shared_out(task: Callable[[Any], Any], items: Iterable[Any], is_large: bool) -> Iterable[Any]:
    """Run a task for each item, on all cores if that pays. NumPy lets go of the GIL."""
    if not is_large:
        return map(task, items)
    return Parallel(-1, backend="threading", return_as="generator")(map(delayed(task), items))


def find_controls(
    residuals: Residuals, candidates: Candidates, tested: Ints, released: list[Floats], rule: Rule
) -> Iterator[tuple[int, Ints]]:
    """Yield each place in `tested` with the candidates that are its controls, in any order.

    `released` holds each one's own directions in the base model.
    """
    gram = _Gram(residuals, candidates, is_kept=len(tested) > MOST_CONTROLS)
    widths = candidates.groups.widths
    in_base = np.array([own.size > 0 for own in released])
    step = max(1, _BLOCK_CELLS // len(gram.scales) // widths.max())
    batches = list(np.flatnonzero(in_base)[:, None])
    for width in np.unique(widths[tested[~in_base]]):
        alike = np.flatnonzero((widths[tested] == width) & ~in_base)
        batches += np.split(alike, range(step, len(alike), step))

    sizes = np.full(len(widths), float(len(candidates.source.cluster_sizes)))
    if rule.rests_on_rows:
        sizes = _effective_sizes(residuals, candidates, tested, released)

    def search(places: Ints) -> list[tuple[int, Ints]]:
        regained = residuals.loadings @ released[places[0]] * gram.scales[:, None]
        found = _search(gram, candidates, tested[places], regained.astype(gram.dtype), sizes)
        return list(zip(places.tolist(), found, strict=True))

    for found in _shared_out(search, batches, is_large=gram.dtype is np.float32):
        yield from found


def _effective_sizes(
    residuals: Residuals, candidates: Candidates, tested: Ints, released: list[Floats]
) -> Floats:
    """Return the n that each candidate is worth, where its tests rest on rows as well as clusters.

    With a share f of its information in the clusters' means, that is 1 / (f² / n + (1 - f)² / N).
    Nothing is left of a candidate that is in the base model, so it gets back what it `released`.
    """
    equations = residuals.equations
    design = equations.design
    level = equations.information(np.ones((len(design.y), 1)))
    if design.spec.absorbs_level:
        level = (design.weights * equations.pearson[1] ** 2)[:, None]

    def in_means_of(rows: Floats) -> Floats:
        sums = design.cluster_sums(level * rows.T)
        return 1 / (equations.level_information + 1e-300) @ sums**2

    parts = blocks(len(residuals.rows), _BLOCK_CELLS // len(level))
    in_means = np.concatenate([in_means_of(residuals.rows[some]) for some in parts])
    squares = residuals.squares.copy()
    for term, directions in zip(tested, released, strict=True):
        if directions.size:
            own = candidates.groups.columns(np.array([term]))
            regained = residuals.loadings[own] @ directions
            in_means[own] = in_means_of(regained @ directions.T @ residuals.basis)
            squares[own] = np.sum(regained**2, axis=1)
    in_means, whole = candidates.groups.sums(np.array([in_means, squares]))
    f = np.minimum(in_means / (whole + 1e-300), 1)
    return 1 / (f**2 / len(design.cluster_sizes) + (1 - f) ** 2 / design.nobs)


def _search(
    gram: _Gram, candidates: Candidates, terms: Ints, regained: Floats, n: Floats
) -> list[Ints]:
    """Search for T terms of d columns each. `regained` (p, r) is what the base model gives back.

    `products` (T, d, p) and `squares` (T, p) are the inner products of what the controls so far
    leave of the columns. `taken` (T, m, p) holds those of the controls, made orthonormal.
    """
    groups = candidates.groups
    found = np.full((len(terms), MOST_CONTROLS), -1)

    def rows(columns: Ints) -> Floats:
        products = gram.rows(columns)
        return products + regained[columns] @ regained.T if regained.size else products

    def at(values: Floats, columns: Ints) -> Floats:
        return values[np.arange(len(values))[:, None], :, columns].mT

    going = np.arange(len(terms))
    own = groups.columns(terms).reshape(len(terms), -1)
    products = rows(own)
    room = np.empty((len(terms), MOST_CONTROLS * groups.widths.max(), len(regained)), gram.dtype)
    taken = room[:, :0]
    squares = np.tile(gram.squares + np.sum(regained**2, axis=1), (len(terms), 1))
    for step in range(MOST_CONTROLS):
        left = np.einsum("tjj->t", at(products, own))
        left[left <= gram.least[own].sum(axis=1)] = np.inf
        usable = groups.sums(squares * (squares > gram.least))
        usable[usable == 0] = np.inf
        usable *= left[:, None]
        shares = groups.sums(_sums_of_squares(products))
        shares /= usable
        best, goes = _strongest(shares, candidates, terms[going], n[terms[going], None])
        if not goes.any():
            break
        if not goes.all():
            going = going[goes]
            own = own[goes]
            best = best[goes]
            products = products[goes]
            squares = squares[goes]
            room[: len(going), : taken.shape[1]] = taken[goes]
            taken = room[: len(going), : taken.shape[1]]
        found[going, step] = best
        # A narrower term repeats its last column, which adds no direction.
        places = np.minimum(np.arange(groups.widths[best].max()), groups.widths[best, None] - 1)
        columns = groups.firsts[best, None] + places
        new = rows(columns)
        new -= _product(at(taken, columns).mT, taken)
        sizes, directions = np.linalg.eigh(at(new, columns))
        sizes[sizes <= gram.least[columns].max(axis=1, keepdims=True)] = np.inf
        new = _product((directions / np.sqrt(sizes)[:, None]).mT, new)
        products -= _product(at(new, own).mT, new)
        squares -= _sums_of_squares(new)
        taken = room[: len(going), : taken.shape[1] + new.shape[1]]
        taken[:, -new.shape[1] :] = new
    return [controls[controls >= 0] for controls in found]


def _product(a: Floats, b: Floats) -> Floats:
    """Return a @ b. NumPy's own is slow where the sum has a single term."""
    return a * b if a.shape[-1] == 1 else a @ b


def _sums_of_squares(values: Floats) -> Floats:
    """Add the squares along the middle of three axes."""
    return values[:, 0] ** 2 if values.shape[1] == 1 else np.einsum("tjp,tjp->tp", values, values)


def _strongest(
    shares: Floats, candidates: Candidates, terms: Ints, n: Floats
) -> tuple[Ints, Bools]:
    """Return each term's best predictor, and whether that passes.

    √(n · share) is a χ with one degree of freedom. With more, what chance adds to it is taken off.
    """
    ranks = candidates.ranks
    each = np.arange(len(terms))
    shares[each, terms] = 0
    if len(ranks) < len(candidates.needed):
        df = np.maximum(ranks[terms, None] * np.maximum(ranks, 1), 1)
        shares = np.maximum(np.sqrt(n * shares * df) - np.sqrt(df) + 1, 0) ** 2 / n
    tied = max(_TIED, 100 * float(np.finfo(shares.dtype).eps))
    best = (shares >= (1 - tied) * shares.max(axis=1, keepdims=True)).argmax(axis=1)
    return best, n[:, 0] * shares[each, best] > 2 * np.log(max(len(ranks), 2))
