"""Every column less its projection on a fitted model, from which many regressions are made."""

from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats, Ints, blocks
from ..models.interface import Estimate
from .regression import Regression

SPANNED = 1e-10
"""A column with less than this share of its variance left is collinear with the others."""
_CLEARED = 1e-13
"""So is one with less than this share of what it had before risk sets or cut-points cleared it."""
_BLOCK_CELLS = 250_000


class Overlap(NamedTuple):
    """The `share` of a term's variance that the other columns leave, and each one's part in the
    rest: the size of its standardized coefficient. The fit's columns come before the controls."""

    share: float
    parts: Floats


class Residuals:
    """Every column less its projection on a fit's columns, each as one of the `rows`.

    `loadings` holds what was taken off, in terms of the orthonormal rows of `basis`. `squares`
    holds the squared length of what is left, and `least` that below which nothing is.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.equations = equations = estimate.equations
        design = equations.design
        triangle = np.linalg.cholesky(estimate.weighted.T @ estimate.x).T
        self._to_basis = np.linalg.inv(triangle)
        self.fitted = triangle @ estimate.beta
        self._sizes = np.linalg.norm(triangle, axis=0)
        self.basis = (estimate.x @ self._to_basis).T
        weighted = estimate.weighted @ self._to_basis

        n_rows = len(design.y)
        p = design.x.shape[1]
        centre = design.centre
        self.rows = np.empty((p, n_rows))
        self.squares = np.empty(p)
        for some in blocks(n_rows, max(8, _BLOCK_CELLS // p)):
            self.rows[:, some] = (design.x[design.x_rows[some]] - centre).T
        self.loadings = self.rows @ weighted
        before = np.zeros(p)
        if design.spec.absorbs_level:
            diagonal = design.weights * equations.pearson[1] ** 2
            before = np.einsum("ij,ij,j->i", self.rows, self.rows, diagonal)
        for some in blocks(p, max(8, _BLOCK_CELLS // n_rows)):
            rows = self.rows[some]
            rows -= self.loadings[some] @ self.basis
            self.squares[some] = np.einsum("ij,ji->i", rows, equations.information(rows.T))
        self.totals = self.squares + np.sum(self.loadings**2, axis=1)
        rounding = (1e-12 * centre) ** 2 * equations.level_information.sum()
        self.least = SPANNED * self.totals + _CLEARED * before + rounding + 1e-300

    def release(self, places: Ints) -> Floats:
        """Return the directions, in terms of `basis`, that leave with the fit's given columns."""
        if not len(places):
            return np.empty((len(self.basis), 0))
        return np.linalg.qr(self._to_basis[places].T)[0]

    def one_step(
        self, own: Ints, controls: Ints, released: Floats
    ) -> tuple[Regression | None, Overlap]:
        """Add the columns `own` and `controls` by one Newton step, which is exact in least squares.

        Without the `released` directions, η is lower by their part Δ, and the score for any z is
        U(z) + I(z, Δ). On orthonormal columns each slope is its score. There is no regression if
        the other columns span one of `own`.
        """
        columns = np.concatenate([own, controls])
        d = len(own)
        z = self.rows[columns]
        loadings = self.loadings[columns]
        delta: Any = 0.0
        if released.size:
            regained = loadings @ released @ released.T
            z = z + regained @ self.basis
            loadings = loadings - regained
            delta = self.fitted @ released @ released.T @ self.basis
        weighted = self.equations.information(z.T)
        gram = z @ weighted
        scales = 1 / np.sqrt(self.least[columns])
        squares, directions = np.linalg.eigh(gram[d:, d:] * scales[d:] * scales[d:, None])
        white = directions[:, squares > 1] * scales[d:, None] / np.sqrt(squares[squares > 1])
        on_controls = white @ (white.T @ gram[d:, :d])  # z[d:].T @ white is orthonormal
        to_tilde = np.concatenate([np.eye(d), -on_controls])
        tilde = to_tilde.T @ z
        left = tilde @ (weighted @ to_tilde)

        on_fit = self._to_basis @ (loadings.T @ to_tilde) * self._sizes[:, None]
        parts = np.concatenate([on_fit, on_controls * np.sqrt(abs(self.totals[controls, None]))])
        total = np.maximum(self.totals[own], self.least[own]).sum()
        overlap = Overlap(left.trace() / total, np.sqrt((parts**2).sum(axis=1) / total))
        if not d or np.linalg.eigvalsh(left * scales[:d] * scales[:d, None])[0] <= 1:
            return None, overlap

        unmix = np.linalg.inv(np.linalg.cholesky(left)).T
        scores = z @ self.equations.scores + (delta @ weighted if released.size else 0)
        slopes = scores @ to_tilde @ unmix
        step = to_tilde @ (unmix @ slopes)
        step[d:] += white @ (scores[d:] @ white)

        def others() -> Floats:
            kept = np.linalg.qr(released, mode="complete")[0][:, released.shape[1] :]
            return np.concatenate([kept.T @ self.basis, white.T @ z[d:]]).T

        k = len(self.basis) - released.shape[1] + white.shape[1]
        tilde = (unmix.T @ tilde).T
        move = step @ z - delta
        return Regression(self.equations, tilde, unmix, slopes, move, k, others), overlap
