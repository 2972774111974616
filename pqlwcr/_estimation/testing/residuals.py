"""Regressions that each add a few columns to one fitted model, by partialling that model out.

Projections and lengths are those of the information: the inner product of x and z is I(x, z).
"""

from typing import NamedTuple

import numpy as np

from ..._common.types import Floats, Ints
from ..models.fitting import solve
from ..models.interface import Equations, Estimate
from .partial import Regression

SPANNED = 1e-10
"""A column with less than this share of its variance left is collinear with the others."""

_BLOCK_CELLS = 250_000


class Question(NamedTuple):
    """The effect of the columns `own`, given `controls` and the fit without what is `released`."""

    own: Ints
    controls: Ints
    released: Floats


class Residuals:
    """Every column less its projection on a fit's columns, each as one of the `rows`.

    `loadings` holds what was taken off, in terms of the orthonormal rows of `basis`. `squares`
    holds the squared length of what is left, and `least` that below which nothing is.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.equations = equations = estimate.equations
        design = equations.design
        triangle = np.linalg.cholesky(estimate.weighted.T @ estimate.x).T
        self._to_basis, self._fitted = np.linalg.inv(triangle), triangle @ estimate.beta
        self.basis, weighted = (estimate.x @ self._to_basis).T, estimate.weighted @ self._to_basis

        n_rows, p = len(design.y), design.x.shape[1]
        centre, step = design.column_means * design.spec.intercept, max(8, _BLOCK_CELLS // p)
        self.rows, self.squares = np.empty((p, n_rows)), np.empty(p)
        for first in range(0, n_rows, step):
            some = slice(first, first + step)
            self.rows[:, some] = (design.x[design.x_rows[some]] - centre).T
        self.loadings, step = self.rows @ weighted, max(8, _BLOCK_CELLS // n_rows)
        for first in range(0, p, step):
            rows = self.rows[some := slice(first, first + step)]
            rows -= self.loadings[some] @ self.basis
            self.squares[some] = np.einsum("ij,ji->i", rows, equations.information(rows.T))
        self.totals = self.squares + np.sum(self.loadings**2, axis=1)
        rounding = (1e-12 * centre) ** 2 * equations.level_information.sum()
        self.least = SPANNED * self.totals + rounding + 1e-300

    def release(self, places: Ints) -> Floats:
        """Return the directions, in terms of `basis`, that leave with the fit's given columns."""
        if not len(places):
            return np.empty((len(self.basis), 0))
        return np.linalg.qr(self._to_basis[places].T)[0]

    def one_step(self, question: Question) -> Regression | None:
        """Take one Newton step from the fit, which is exact in least squares.

        Without the released directions, η is lower by their part Δ, and the score for any z is
        U(z) + I(z, Δ). On orthonormal columns each slope is its score. Return None if the other
        columns span one of `own`.
        """
        equations, (own, controls) = self.equations, self._columns(question)
        tilde = own - controls @ (controls.T @ equations.information(own))
        if (loadings := self._orthonormalizer(equations, tilde, question.own)) is None:
            return None
        z, delta = np.c_[tilde @ loadings, controls], self._delta(question)
        slopes = (equations.scores + equations.information(delta[:, None])[:, 0]) @ z
        k, d = len(self.basis) - question.released.shape[1] + z.shape[1], len(loadings)
        return Regression(equations, z[:, :d], loadings, slopes[:d], z @ slopes - delta, k)

    def without(self, question: Question) -> Equations:
        """Fit all the regression's columns but `own`, to the end."""
        null = self.equations.at(self.equations.eta - self._delta(question))
        return solve(null, self._others(question))[0]

    def in_full(self, question: Question) -> Regression | None:
        """Take Newton steps to their end."""
        own, others = self._columns(question)[0], self._others(question)
        equations, change = solve(self.equations, np.c_[own, others])
        weighted = equations.information(others)
        tilde = own - others @ np.linalg.solve(weighted.T @ others, weighted.T @ own)
        if (loadings := self._orthonormalizer(equations, tilde, question.own)) is None:
            return None
        before = np.linalg.lstsq(own, self._delta(question))[0]
        slopes = np.linalg.solve(loadings, before + change[: len(before)])
        return Regression(equations, tilde @ loadings, loadings, slopes, 0 * own[:, 0], len(change))

    def _delta(self, question: Question) -> Floats:
        return self._fitted @ question.released @ question.released.T @ self.basis

    def _others(self, question: Question) -> Floats:
        """Return what is kept of the fit's columns, and the controls."""
        kept = np.linalg.qr(question.released, mode="complete")[0][:, question.released.shape[1] :]
        return np.c_[self.basis.T @ kept, self._columns(question)[1]]

    def _columns(self, question: Question) -> tuple[Floats, Floats]:
        """Return `own`, and orthonormal columns that span the controls, beyond what is kept."""
        own, controls, released = question
        columns = np.r_[own, controls]
        rows = self.rows[columns]
        if released.size:
            rows += self.loadings[columns] @ released @ (released.T @ self.basis)
        z = rows[len(own) :].T / np.sqrt(self.least[controls])
        squares, directions = np.linalg.eigh(z.T @ self.equations.information(z))
        return rows[: len(own)].T, z @ (directions[:, squares > 1] / np.sqrt(squares[squares > 1]))

    def _orthonormalizer(self, equations: Equations, tilde: Floats, own: Ints) -> Floats | None:
        gram, scales = tilde.T @ equations.information(tilde), np.sqrt(self.least[own])
        if not len(own) or np.linalg.eigvalsh(gram / scales / scales[:, None])[0] <= 1:
            return None
        return np.linalg.inv(np.linalg.cholesky(gram)).T
