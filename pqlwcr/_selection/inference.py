"""An estimate and a test for every candidate, by double selection with clusters and weights.

Take the model that `criterion="fdr"` selects, and its working response and weights. For each
candidate, add the others that predict it, and regress the working response on all of those and on
the candidate. Leaving out a column biases the estimate only if it predicts both the response and
the candidate, and so it would have to be missed twice (Belloni, Chernozhukov and Hansen, 2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._common.errors import DataError
from .._common.types import Floats, Ints
from .._estimation.equations import weighted_estimate
from .._estimation.partial import Partial, Residuals, Verdict, regress
from .._estimation.separation import separates
from .._model.families import Family
from .._solver.engines import progress_bar, resolve_engine
from .._solver.problem import Groups
from .candidates import Candidates
from .problem import Options
from .record import Selection
from .weighted.algorithm import stepped
from .weighted.record import Weighted
from .weighted.steps import USUAL_FDR

MOST_CONTROLS, SHORTLIST = 10, 40
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Inferred:
    """The results for the `tested` candidates, given the `base` model. NaN goes with a verdict."""

    candidates: Candidates
    family: Family
    estimates_theta: bool
    base: Ints
    tested: Ints
    estimates: Floats  # these two for each of their needed columns
    errors: Floats
    statistics: Floats  # Wald's χ²
    df: Floats  # that of the errors
    pvalues: Floats
    verdicts: list[Verdict | None]

    @cached_property
    def ranking(self) -> Ints:
        """The places in `tested`, by rising p-value. Those without one come last."""
        return np.argsort(self.pvalues, kind="stable")

    @property
    def n_results(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pvalues)))

    def discoveries(self, fdr: float) -> Ints:
        """Return the places in `tested` of the discoveries."""
        return np.flatnonzero(self.qvalues <= fdr)

    @cached_property
    def qvalues(self) -> Floats:
        """Benjamini and Hochberg's, among the candidates that have a p-value."""
        order = self.ranking[: self.n_results]
        scaled = self.pvalues[order] * len(order) / np.arange(1, len(order) + 1)
        qvalues = np.full(len(self.pvalues), np.nan)
        qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
        return qvalues


def infer(selection: Selection, tested: Ints, progress: bool | str) -> Inferred:
    """Estimate and test the given candidates."""
    candidates, family = selection.candidates, selection.family
    if np.isnan(candidates.source.x[0]).any():
        raise DataError(
            "This model was saved in format 1, which kept only the columns that some resample "
            "chose, and infer() needs them all. Fit it again from its data."
        )
    design, base = candidates.design.pooled, _base(selection)
    estimate = weighted_estimate(design, family, candidates.columns(base), design.weights)
    residuals = Residuals(estimate)
    data = candidates.source.pooled
    separating = separates(data.x, data.y, family, data.x_rows)

    results, owners = [], np.repeat(base, candidates.ranks[base])
    with progress_bar(progress, len(tested), candidates.noun) as bar:
        for term, products in zip(tested, _products(residuals, candidates, tested), strict=True):
            own = candidates.columns(np.array([term]))
            if separating[own].any():
                results.append(Partial.lacking(len(own), Verdict.SEPARATES))
            else:
                places = design.spec.intercept + np.flatnonzero(owners == term)
                results.append(
                    _test(residuals, candidates, term, products, residuals.release(places))
                )
            bar.update()
    return Inferred(
        candidates=candidates,
        family=family,
        estimates_theta=selection.estimates_theta,
        base=base,
        tested=tested,
        estimates=np.concatenate([result.estimates for result in results]),
        errors=np.concatenate([np.sqrt(np.diag(result.covariance)) for result in results]),
        statistics=np.array([result.statistic for result in results]),
        df=np.array([result.df for result in results]),
        pvalues=np.array([result.pvalue for result in results]),
        verdicts=[result.verdict for result in results],
    )


def _base(selection: Selection) -> Ints:
    """Return the candidates of the model that "fdr" selects."""
    if isinstance(selection, Weighted) and selection.settings.fdr is not None:
        return np.flatnonzero(selection.included)
    candidates, family = selection.candidates, selection.family
    steps = stepped(candidates, family, Options(engine=resolve_engine("numba", family)), USUAL_FDR)[
        1
    ]
    return np.flatnonzero(candidates.with_parts(steps.chosen))


def _products(residuals: Residuals, candidates: Candidates, tested: Ints) -> Iterator[Floats]:
    """Yield the products of each tested candidate's columns with all others, a block at a time.

    They only rank the possible controls, for which single precision is enough.
    """
    norms = np.sqrt(np.maximum(residuals.squares, residuals.least)[:-1, None] + 1e-300)
    singles = np.divide(
        residuals.rows[:-1], norms, out=np.empty_like(residuals.rows[:-1], np.float32)
    )
    step = max(1, min(len(tested), _BLOCK_CELLS // len(norms)) // (2 * candidates.ranks.max()))
    for some in np.split(tested, range(step, len(tested), step)):
        columns = candidates.columns(some)
        block = singles[columns] @ singles.T * norms[columns] * norms.T
        yield from np.split(block, np.cumsum(candidates.ranks[some])[:-1])


def _test(
    residuals: Residuals, candidates: Candidates, term: int, products: Floats, released: Floats
) -> Partial:
    """Find a candidate's controls, and regress on it. `released` is its part in the base model."""
    own, n = candidates.columns(np.array([term])), len(residuals.firsts)
    shift = residuals.loadings[:-1] @ released
    squares = residuals.squares[:-1] + np.einsum("ij,ij->i", shift, shift)
    if not len(own) or (squares[own] <= residuals.least[own]).any():
        return Partial.lacking(len(own), Verdict.COLLINEAR)
    squares[squares <= residuals.least[:-1]] = 0
    signals = _signals(
        products + shift[own] @ shift.T,
        squares[own],
        squares,
        candidates.groups,
        candidates.ranks,
        n,
    )
    signals[term], bar = 0, np.sqrt(2 * np.log(max(len(signals), 2)))
    likely = np.flatnonzero(signals > bar / np.sqrt(2))
    shortlist = likely[np.argsort(-signals[likely], kind="stable")[:SHORTLIST]]

    columns = np.r_[own, candidates.columns(shortlist), -1]
    rows = residuals.take(columns, released)
    gram, size = rows @ rows.T, len(own)
    groups, least = Groups.of(candidates.ranks[shortlist]), residuals.least[columns]
    controls = _controls(gram, least, size, groups, n, bar)
    wanted = np.r_[:size, -1]
    slopes = np.linalg.solve(gram[np.ix_(controls, controls)], gram[np.ix_(controls, wanted)])
    rest = rows[wanted] - slopes.T @ rows[controls]
    tilde, scales = rest[:size], np.sqrt(least[:size])
    if np.linalg.eigvalsh(tilde @ tilde.T / scales / scales[:, None])[0] <= 1:
        return Partial.lacking(size, Verdict.COLLINEAR)
    n_others = len(residuals.basis) - released.shape[1] + len(controls)
    result = regress(tilde, rest[size], residuals.firsts, n_others)
    if candidates.mixing is None:
        return result
    mixing = candidates.mixing[:, own][own].toarray()
    return result._replace(
        estimates=mixing @ result.estimates, covariance=mixing @ result.covariance @ mixing.T
    )


def _controls(gram: Floats, least: Floats, size: int, groups: Groups, n: int, bar: float) -> Ints:
    """Select forward, among the groups that follow the first `size` rows of the Gram matrix, those
    that predict these rows. Return their places."""
    left, controls, others = gram.copy(), [], slice(size, -1)
    for _ in range(min(MOST_CONTROLS, len(groups.firsts))):
        squares = np.where(np.diag(left) > least, np.diag(left), 0)
        signals = _signals(
            left[:size, others], squares[:size], squares[others], groups, groups.widths, n
        )
        if signals.max() <= bar:
            break
        for place in size + groups.columns(np.array([signals.argmax()])):
            if left[place, place] > least[place]:
                left -= np.outer(left[place], left[place] / left[place, place])
                controls.append(place)
    return np.array(controls, np.int64)


def _signals(
    products: Floats, own: Floats, squares: Floats, groups: Groups, ranks: Ints, n: int
) -> Floats:
    """Return how well each group predicts some columns, as a |z| on n clusters.

    For single columns it is √(n · share of the variance explained). With more degrees of freedom,
    what chance adds to a χ is taken off. `own` and `squares` are the columns' sums of squares.
    """
    variances = own.mean() * groups.sums(squares) / np.maximum(ranks, 1)
    shares = groups.sums(np.einsum("ij,ij->j", products, products)) / np.where(
        variances > 0, variances, np.inf
    )
    return np.sqrt(n * shares) - np.sqrt(len(own) * np.maximum(ranks, 1)) + 1
