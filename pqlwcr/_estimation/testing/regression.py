"""The regression of a response on one term and some other columns.

Many are made from one fitted model, by partialling that out. Projections and lengths are those of
the information: the inner product of x and z is I(x, z).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._common import Floats, Ints
from ..models.freedom import power
from ..models.interface import Equations, Estimate
from ..models.newton import NoSolution, solve
from ..variances.evidence import Evidence

_ONE_STEP = 0.5
"""One Newton step stands for a fit, unless it moves a row's η further than this."""

_MOST_FEEDBACK = 0.9  # with very few clusters, chance could bring it to 1
_PLAIN_CLUSTERS = 50
_APART = 5
"""Two fits within a fifth of that are made alike, lest the step's error be their difference."""


class Regression(NamedTuple):
    """`tilde` is x̃: the term's d columns less their projection on the others, made orthonormal.

    The regression's η is that of `equations` plus `move`, which is one Newton step.
    """

    equations: Equations
    tilde: Floats  # (N, d), with I(x̃, x̃) the identity
    loadings: Floats  # (d, d): from the slopes on x̃ to the coefficients of the term's columns
    slopes: Floats
    move: Floats
    n_others: int
    others: Callable[[], Floats]  # makes the other columns, which only a full fit needs

    @classmethod
    def of(cls, estimate: Estimate, places: Ints) -> "Regression":
        """Take some of a fit's own columns as the term. With V = I⁻¹, X V_g spans their x̃."""
        loadings = np.linalg.cholesky(estimate.inverse[np.ix_(places, places)])
        unmix = np.linalg.inv(loadings)
        return cls(
            equations=estimate.equations,
            tilde=estimate.x @ (estimate.inverse[:, places] @ unmix.T),
            loadings=loadings,
            slopes=unmix @ estimate.beta[places],
            move=np.zeros(len(estimate.x)),
            n_others=len(estimate.beta) - len(places),
            others=lambda: np.delete(estimate.x, places, axis=1),
        )

    @property
    def is_rough(self) -> bool:
        """Whether the step is too long to stand for the fit."""
        return self._is_far(self.move)

    def in_full(self) -> "Regression":
        """Take Newton steps to their end, and project again under the information there."""
        others = self.others()
        d = len(self.slopes)
        with np.errstate(all="ignore"):
            start = self.equations.at(self.equations.eta + self.move)
            before = self.slopes
            if not start.deviance < self.equations.deviance:
                start = self.equations
                before = before - self.move @ start.information(self.tilde)
        equations, change = solve(start, np.c_[self.tilde, others])
        tilde = _beyond(equations, self.tilde, others)
        try:
            root = np.linalg.cholesky(tilde.T @ equations.information(tilde))
        except np.linalg.LinAlgError:
            raise NoSolution from None
        unmix = np.linalg.inv(root).T
        return self._replace(
            equations=equations,
            tilde=tilde @ unmix,
            loadings=self.loadings @ unmix,
            slopes=(before + change[:d]) @ root,
            move=np.zeros_like(self.move),
            others=lambda: others,
        )

    def evidence(self, directions: Floats | None = None) -> Evidence:
        """Return what Wald's test needs, for x̃ or for some orthonormal `directions` of it."""
        tilde = self.tilde
        slopes = self.slopes
        scores = self._slope_scores()
        if directions is not None:
            tilde, slopes, scores = (own @ directions for own in (tilde, slopes, scores))
        return Evidence(
            equations=self.equations,
            totals=slopes[None],
            scores=scores[None],
            cleared=lambda: tilde[:, None],
            n_others=self.n_others + len(self.slopes) - len(slopes),
            basis=self._basis,
            is_in_model=True,
            move=self.move,
        )

    def _slope_scores(self) -> Floats:
        """Return each cluster's part in the error of the slopes, before any correction.

        That is u_i, unless the covariance's error feeds back. For all the fit's columns Q, let
        B = Q′ on_slopes and C = Q′ on_covariance. Then it is (1 - BC′)⁻¹ (u_i(Q) - B u_i(θ)).
        """
        if (feedback := self.equations.feedback) is None:
            return self._scores_after(self.tilde, self.move)
        others = self.others()
        q = np.c_[self.tilde, others @ power(others.T @ self.equations.information(others), -0.5)]
        b = q.T @ feedback.on_slopes
        loop = b @ (feedback.on_covariance.T @ q)
        loop /= max(abs(np.linalg.eigvals(loop)).max(initial=0) / _MOST_FEEDBACK, 1)
        scores = self._scores_after(q, self.move) - feedback.scores @ b.T
        return np.linalg.solve(np.eye(len(loop)) - loop, scores.T).T[:, : len(self.slopes)]

    def _basis(self) -> Floats:
        columns = np.c_[self.tilde, self.others()]
        weighted = self.equations.information(columns)
        return weighted @ power(columns.T @ weighted, -0.5)

    def null_scores(self, directions: Floats) -> Floats:
        """Return those for some orthonormal `directions` of x̃, at the fit without them.

        One step serves where that fit is near, or where no few clusters dominate the scores.
        """
        removed = self.tilde @ directions
        move = self.move - removed @ (self.slopes @ directions)
        u = self._scores_after(removed, move)
        is_plain = np.sum(u**2) ** 2 > _PLAIN_CLUSTERS * np.sum(np.sum(u**2, axis=1) ** 2)
        if is_plain or not (self._is_far(move) and self._is_far(_APART * (move - self.move))):
            return u
        rest = np.linalg.qr(directions, mode="complete")[0][:, directions.shape[1] :]
        others = np.c_[self.others(), self.tilde @ rest]
        try:
            null = solve(self._start(move, others), others)[0]
        except NoSolution:  # the others have no fit of their own
            return u
        return null.cluster_scores(_beyond(null, removed, others))

    def _scores_after(self, x: Floats, move: Floats) -> Floats:
        scores = self.equations.cluster_scores(x)
        return (
            scores - self.equations.cluster_information(x, move[:, None]) if move.any() else scores
        )

    def _start(self, move: Floats, others: Floats) -> Equations:
        """Return the better of two starts: one step, or the others' best copy of a constant η."""
        equations = self.equations
        offset = self.equations.design.offset
        weighted = equations.information(others)
        eta = equations.eta + move
        flat = np.average(equations.eta - offset, weights=equations.design.weights)
        gap = np.linalg.lstsq(weighted.T @ others, (flat + offset - eta) @ weighted)[0]
        with np.errstate(all="ignore"):
            starts = equations.at(eta), equations.at(eta + others @ gap)
            return min(starts, key=lambda start: start.deviance)

    def _is_far(self, move: Floats) -> bool:
        equations = self.equations
        if equations.is_linear:
            return False
        return bool(abs(equations.centred(move[:, None])).max() > _ONE_STEP * equations.unit)


def _beyond(equations: Equations, x: Floats, others: Floats) -> Floats:
    """Return x - Z I(Z, Z)⁻¹ I(Z, x), for the other columns Z."""
    weighted = equations.information(others)
    return x - others @ np.linalg.lstsq(weighted.T @ others, weighted.T @ x)[0]
