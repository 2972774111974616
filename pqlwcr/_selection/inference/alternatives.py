"""For each selected term, the candidates that the data cannot tell from it.

Fit the other selected terms. Let G_d be the fall in the weighted deviance from adding candidate d,
scaled so that G_s is the selected term's robust Wald χ². Candidate d has the probability
∝ exp(G_d / 2) of being the one that acts. The leaders make a set, as susieR's credible sets do.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._common import DataError, Floats, Ints, cached
from ..._estimation import Estimate, Regression, Residuals, fewest_rows, fit_columns
from ..._estimation.testing.findings import Partial, pool
from ..._estimation.testing.wald import Sandwich
from ..._estimation.variances.evidence import Rule
from ..._estimation.variances.sandwiches import ManclDeRouen
from ..._estimation.variances.tails import critical
from ..._solver.engines import one_blas_thread
from ..candidates import Candidates
from ..record import Selection
from ..weighted.algorithm import inference_rule
from .algorithm import require_whole

USUAL_LEVEL = 0.95

_TIE = 1e-6
_NEGLIGIBLE = 1e-12
_CERTAIN = 1e8
"""A larger χ², as of an exact fit, would let rounding error decide between copies."""

_REFITTED = 5
_WORTH_A_FIT = 0.01
"""Outside least squares, G comes from one Newton step, and from a fit for the likeliest few."""


class Alternatives(NamedTuple):
    """A selected `term`'s candidates, the likeliest first, with their probabilities."""

    term: int
    members: Ints
    probabilities: Floats

    def leading(self, level: float) -> "Alternatives":
        """Return the leaders up to a probability of `level`, with their ties and the term."""
        last = np.searchsorted(np.cumsum(self.probabilities)[:-1], level)
        kept = self.probabilities >= self.probabilities[last] * (1 - _TIE)
        kept |= self.members == self.term
        return Alternatives(self.term, self.members[kept], self.probabilities[kept])


@cached
def alternatives(selection: Selection) -> list[Alternatives]:
    """Return those of each included candidate. One that is in by decree has only itself.

    Where interactions were selected apart, a set keeps to its term's family.
    """
    require_whole(selection.design, "alternatives()")
    candidates = selection.candidates
    included = np.flatnonzero(selection.included)
    sets = {term: Alternatives(term, np.array([term]), np.ones(1)) for term in included.tolist()}
    outside = candidates.open & ~selection.included
    picked = np.flatnonzero(selection.picked)
    if not len(picked) or not outside.any():
        return list(sets.values())
    with one_blas_thread():
        design = fewest_rows(candidates.design, selection.correlation)
        estimate = fit_columns(design, selection.family, selection.correlation, selection.support)
        gains = _Gains(candidates, estimate, selection.support)
        squares = _squares(selection, estimate)
        outside &= candidates.groups.sums(1 * (gains.residuals.totals > gains.residuals.least)) > 0
        for term in picked.tolist():
            is_rival = (candidates.families == candidates.families[term]) | (
                not selection.has_families
            )
            members = np.r_[term, np.flatnonzero(outside & is_rival)]
            probabilities = gains.probabilities(members, squares[term])
            order = np.argsort(-probabilities, kind="stable")
            order = order[(probabilities[order] > _NEGLIGIBLE) | (order == 0)]
            sets[term] = Alternatives(term, members[order], probabilities[order])
    return list(sets.values())


def _squares(selection: Selection, estimate: Estimate) -> dict[int, float]:
    """Return each included term's robust χ², pooled over any imputed data sets. Among few
    clusters it is the χ² that is as rare as the term's test."""
    design = estimate.equations.design
    fits = [estimate]
    if design.imputations is not None:
        model = selection.family, selection.correlation, selection.support
        fits = [fit_columns(copy, *model) for copy in design.copies()]
    are_few = selection.variance.for_few_clusters
    parts = [] if are_few else [Sandwich(fit, ManclDeRouen()).parts for fit in fits]
    owners = selection.candidates.owners[selection.support]
    squares = {}
    for term in np.unique(owners).tolist():
        places = design.spec.intercept + np.flatnonzero(owners == term)
        if are_few:
            pvalue = pool([_by_rule(fit, places, inference_rule(selection)) for fit in fits]).pvalue
            squares[term] = critical(np.clip(np.nan_to_num(pvalue, nan=1), 1e-300, 1), len(places))
            continue
        pooled = pool([_robust(fit, places, own) for fit, own in zip(fits, parts, strict=True)])
        floor = estimate.equations.rounding * estimate.inverse[np.ix_(places, places)]
        square = pooled.slopes @ np.linalg.pinv(pooled.covariance + floor) @ pooled.slopes
        squares[term] = min(square, _CERTAIN)
    return squares


def _robust(fit: Estimate, places: Ints, parts: Floats) -> Partial:
    own = parts[:, places]
    return Partial(fit.to_data_scale[np.ix_(places, places)], fit.beta[places], own.T @ own, np.inf)


def _by_rule(fit: Estimate, places: Ints, rule: Rule) -> Partial:
    regression = Regression.of(fit, places)
    variance = rule.variance(regression.evidence())
    loadings = fit.to_data_scale[np.ix_(places, places)] @ regression.loadings
    return Partial(loadings, regression.slopes, variance.covariance[0], variance.df.item())


def correlations(candidates: Candidates, term: int, members: Ints) -> Floats:
    """Return the weighted correlations with a term; for several columns, the largest canonical."""
    design = candidates.source.pooled

    def orthonormal(one: int) -> Floats:
        columns = candidates.columns([one])
        x = (design.take(columns) - design.column_means[columns]) * np.sqrt(design.weights)[:, None]
        return x / np.linalg.norm(x) if len(columns) == 1 else np.linalg.qr(x)[0]

    own = orthonormal(term)
    products = (own.T @ orthonormal(member) for member in members)
    return np.clip([p.item() if p.size == 1 else np.linalg.norm(p, 2) for p in products], -1, 1)


class _Gains:
    """What each candidate would gain in the place of one of a fit's terms."""

    def __init__(self, candidates: Candidates, estimate: Estimate, support: Ints) -> None:
        self.candidates = candidates
        self.estimate = estimate
        self.support = support
        self.residuals = residuals = Residuals(estimate)
        self.scores = residuals.rows @ estimate.equations.scores
        self.grams = {}
        for wide in np.flatnonzero(candidates.ranks > 1).tolist():
            rows = residuals.rows[candidates.columns([wide])]
            self.grams[wide] = rows @ estimate.equations.information(rows.T)

    def probabilities(self, members: Ints, wald: float) -> Floats:
        """The first of `members` is the selected term, whose χ² is `wald`.

        A penalty factor divides a candidate's chance. Each column costs ½ log(1 + χ² per column),
        as under Zellner's prior, so that a wider term does not win by its width.
        """
        candidates = self.candidates
        ranks = self.candidates.ranks[members]
        is_own = candidates.owners[self.support] == members[0]
        places = candidates.source.spec.intercept + np.flatnonzero(is_own)
        prior = -np.log(candidates.factors[members]) - ranks / 2 * np.log1p(wald / ranks[0])

        def from_gains(gains: Floats) -> Floats:
            logs = gains / (gains[0] + 1e-300) * wald / 2 + prior
            return (odds := np.exp(logs - logs.max())) / odds.sum()

        gains = self._one_step(places)[members]
        rough = from_gains(gains)
        likely = np.argsort(-rough, kind="stable")[:_REFITTED]
        likely = likely[(rough[likely] > _WORTH_A_FIT) & (likely > 0)]
        equations = self.estimate.equations
        if len(likely) and equations.has_loss and not equations.is_linear:
            with suppress(DataError):
                gains[likely] = gains[0] * self._fitted(self.support[~is_own], members[likely])
        return from_gains(gains)

    def _one_step(self, places: Ints) -> Floats:
        """Return U′ I⁻¹ U for every candidate, at the fit without the columns in `places`."""
        residuals = self.residuals
        candidates = self.candidates
        released = residuals.release(places)
        regained = residuals.loadings @ released
        scores = self.scores + regained @ (residuals.fitted @ released)
        squares = residuals.squares + np.sum(regained**2, axis=1)
        each = scores**2 / np.where(squares > residuals.least, squares, np.inf)
        gains = candidates.groups.sums(each)
        for wide, gram in self.grams.items():
            own = candidates.columns([wide])
            sizes, directions = np.linalg.eigh(gram + regained[own] @ regained[own].T)
            sizes[sizes <= residuals.least[own].max()] = np.inf
            gains[wide] = np.sum((scores[own] @ directions) ** 2 / sizes)
        return gains

    def _fitted(self, others: Ints, terms: Ints) -> Floats:
        """Return the fall in deviance from adding each term, as a share of the selected one's."""
        equations = self.estimate.equations

        def deviance(columns: Ints) -> float:
            fit = fit_columns(
                equations.design, equations.family, equations.correlation, columns, self.estimate
            )
            return fit.equations.deviance

        without = deviance(others)
        beside = [deviance(np.r_[others, self.candidates.columns([term])]) for term in terms]
        return (without - np.array(beside)) / (without - equations.deviance + 1e-300)
