"""The iteration of penalized GEE (Wang, Zhou and Qu 2012), over arrays."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common import Bools, Floats, Ints
from .._estimation import INDEPENDENCE
from .._estimation.models.fitting import equations_at, null_level
from .._estimation.models.newton import NoSolution, solve
from .._input import Design, Weighting
from .._model import Family, resolve_penalty

SCAD = resolve_penalty("scad")
EPSILON = 1e-6
_RIDGE_STEPS = 5


class Solution(NamedTuple):
    beta: Floats
    n_iter: int
    converged: bool


class WorkingCorrelation:
    """One structure, over rows that are sorted by cluster. `alpha` is its correlation.

    The inverses have closed forms, so no matrix is built.
    """

    def __init__(self, structure: str, sizes: Ints) -> None:
        self.structure = structure
        self.sizes = sizes
        self.alpha = 0.0
        self.firsts = np.cumsum(sizes) - sizes
        self.follows = np.ones(sizes.sum())  # 1 where the row before is of the same cluster
        self.follows[self.firsts] = 0

    def estimate(self, pearson: Floats, dispersion: float) -> None:
        """Set `alpha` from the mean product of the residuals of all pairs, or of neighbours."""
        if self.structure == "exchangeable":
            products = np.sum(self.sums(pearson) ** 2) - pearson @ pearson
            pairs = self.sizes @ (self.sizes - 1)
        elif self.structure == "ar1":
            products = (pearson[1:] * pearson[:-1]) @ self.follows[1:]
            pairs = self.follows.sum()
        else:
            return
        self.alpha = float(products / pairs / dispersion) if pairs else 0.0

    @property
    def is_valid(self) -> bool:
        """Whether `alpha` gives a correlation matrix for every cluster."""
        others = self.sizes.max() - 1 if self.structure == "exchangeable" else 1
        return bool(self.alpha < 1 and self.alpha * others > -1)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts, axis=0)

    def solve(self, values: Floats) -> Floats:
        """Multiply a vector, or each column of a matrix, by the inverse correlation."""
        alpha = np.float64(self.alpha)
        by_row = slice(None), *[None] * (values.ndim - 1)
        if alpha == 0:
            return values
        if self.structure == "exchangeable":
            shares = (alpha / (1 + (self.sizes - 1) * alpha))[by_row]
            common = np.repeat(shares * self.sums(values), self.sizes, axis=0)
            return (values - common) / (1 - alpha)
        # AR-1 is L′L, where L leaves a cluster's first row and takes innovations of the others.
        lag = np.where(self.follows, alpha, 0)[by_row]
        scale = 1 - lag**2
        out = values.copy()
        out[1:] -= lag[1:] * values[:-1]
        out /= scale
        out[:-1] -= lag[1:] * out[1:]
        return out


class PenalizedGEE:
    """The estimating equations on whole clusters of a design. β starts with any intercept.

    With W the rows' inverse working covariance on the scale of η, the information is x′Wx.
    Where x has one row for each cluster, W is summed to one number for each. Score and
    information are multiplied by the dispersion, which gives λ the scale that it has in R.
    """

    def __init__(
        self,
        design: Design,
        rows: Ints,
        family: Family,
        structure: str,
        dispersion: float | None,
        unpenalized: Bools,
    ) -> None:
        rows = rows[np.argsort(design.clusters[rows], kind="stable")]
        clusters, sizes = np.unique(design.clusters[rows], return_counts=True)
        self.per_cluster = design.x_is_per_cluster
        intercept = design.spec.intercept
        x = design.x[clusters if self.per_cluster else rows]
        self.x = np.c_[np.ones(len(x)), x] if intercept else x
        self.x_rows = np.repeat(np.arange(len(x)), sizes if self.per_cluster else 1)
        self.y = design.y[rows]
        self.offset = design.offset[rows]
        self.family = family
        self.penalized = np.r_[np.zeros(int(intercept), bool), ~unpenalized]
        # A column that says nothing on these rows stays at zero.
        is_constant = (x == (x[0] if intercept else 0)).all(axis=0)
        self.constant = np.r_[np.zeros(int(intercept), bool), is_constant]
        self.x[:, self.constant] = 0
        self.correlation = WorkingCorrelation(structure, sizes)
        self.design = design
        self.fixed_dispersion = dispersion
        self.null = np.zeros(self.x.shape[1])
        self.null[0] = null_level(design, family)
        self._rows_alike = replace(design.subset(rows), weighting=Weighting(estimand="row"))
        self._gram: tuple[Floats, Floats] | None = None

    @cached_property
    def start(self) -> Floats:
        """The GLM fit; or a ridge fit, where too many columns or separation leave none."""
        beta = self.null.copy()
        varying = ~self.constant
        if varying.sum() < len(self.x):
            x = self.x[:, varying]
            norms = np.linalg.norm(x, axis=0)
            if np.linalg.eigvalsh((x.T @ x) / np.outer(norms, norms)).min(initial=1) > 1e-13:
                null = equations_at(
                    self._rows_alike, self.family, INDEPENDENCE, self.null[0] + self.offset
                )
                with suppress(NoSolution):
                    beta[varying] += solve(null, x[self.x_rows], 25)[1]
                    return beta
        structure = self.correlation.structure
        self.correlation.structure = "independence"
        self.linearize(beta)
        ridge = np.mean(self.root**2) * self.x.var(axis=0) * self.x.shape[1] / 10
        ridge[~self.penalized] = 0
        for _ in range(_RIDGE_STEPS):
            self.linearize(beta)
            beta = beta + self.step(beta, ridge + self.constant)
        self.correlation.structure = structure
        return beta

    def solve(self, lam: float, start: str, max_iter: int, tol: float) -> Solution | None:
        """Iterate until a step is within `tol`. Return None if the steps fail or diverge."""
        try:
            beta = self.start if start == "glm" else np.zeros(self.x.shape[1])
            for n_iter in range(1, max_iter + 1):
                self.linearize(beta)
                step = self.step(beta, self.ridge(beta, lam))
                beta = beta + step
                change = abs(step).sum()
                if not np.isfinite(change):
                    return None
                if change <= tol:
                    return Solution(beta, n_iter, True)
        except np.linalg.LinAlgError:
            return None
        return Solution(beta, max_iter, False)

    def linearize(self, beta: Floats) -> None:
        """Estimate the correlation at β, and compute each row's part of the score."""
        eta = (self.x @ beta)[self.x_rows] + self.offset
        link = self.family.link
        mean = link.inverse(eta)
        spread = np.sqrt(self.family.variance(mean))
        pearson = (self.y - mean) / spread
        self.dispersion = self.fixed_dispersion or float(np.mean(pearson**2))
        self.correlation.estimate(pearson, self.dispersion)
        unit = np.sqrt(self.dispersion)
        self.root = unit * link.derivative(eta) / spread
        self.scores = unit * self._by_x_row(self.root * self.correlation.solve(pearson))

    def ridge(self, beta: Floats, lam: float) -> Floats:
        """Return the diagonal of nE: the penalty's local quadratic approximation."""
        slopes = np.where(self.penalized, SCAD.slope(abs(beta), lam), 0)
        return len(self.correlation.sizes) * slopes / (abs(beta) + EPSILON) + self.constant

    def step(self, beta: Floats, ridge: Floats) -> Floats:
        """Return (H + nE)⁻¹(S − nEβ)."""
        if self.x.shape[1] <= len(self.x):
            score = self.x.T @ self.scores - ridge * beta
            return np.linalg.solve(self._information() + np.diag(ridge), score)
        return self._project(ridge, self.scores + self._weigh(self.x @ beta)) - beta

    def influence(self, beta: Floats, lam: float) -> Floats:
        """Return (H + nE)⁻¹ times each cluster's score, as columns."""
        self.linearize(beta)
        ridge = self.ridge(beta, lam)
        sizes = self.correlation.sizes
        if self.x.shape[1] <= len(self.x):
            scores = self.x * self.scores[:, None]
            sums = scores if self.per_cluster else self.correlation.sums(scores)
            return np.linalg.solve(self._information() + np.diag(ridge), sums.T)
        members = np.repeat(np.eye(len(sizes)), 1 if self.per_cluster else sizes, axis=0)
        return self._project(ridge, members * self.scores[:, None])

    def _by_x_row(self, values: Floats) -> Floats:
        return self.correlation.sums(values) if self.per_cluster else values

    def _diagonal(self) -> Floats | None:
        """Return W's diagonal, if that is all of it."""
        if self.per_cluster or self.correlation.alpha == 0:
            return self._by_x_row(self.root * self.correlation.solve(self.root))
        return None

    def _weigh(self, values: Floats) -> Floats:
        """Multiply by W."""
        if (diagonal := self._diagonal()) is not None:
            return (diagonal * values.T).T
        return (self.root * self.correlation.solve((self.root * values.T).T).T).T

    def _information(self) -> Floats:
        diagonal = self._diagonal()
        if diagonal is None or (diagonal < 0).any():
            return self.x.T @ self._weigh(self.x)
        if self._gram is None or not np.array_equal(self._gram[0], diagonal):
            root = self.x * np.sqrt(diagonal)[:, None]
            self._gram = diagonal, root.T @ root
        return self._gram[1]

    def _project(self, ridge: Floats, targets: Floats) -> Floats:
        """Return (H + nE)⁻¹ x′ targets for a wide x, from a system with one row for each of x's."""
        free = ridge == 0
        n_rows = len(self.x)
        if free.sum() > n_rows:
            raise np.linalg.LinAlgError
        inverse = np.divide(1, ridge, out=np.zeros_like(ridge), where=~free)
        scaled = self.x * np.sqrt(inverse)
        unpenalized = self.x[:, free]
        top = np.c_[np.eye(n_rows) + self._weigh(scaled @ scaled.T), self._weigh(unpenalized)]
        system = np.r_[top, np.c_[unpenalized.T, np.zeros((free.sum(), free.sum()))]]
        solved = np.linalg.solve(system, np.r_[targets, np.zeros((free.sum(), *targets.shape[1:]))])
        out = (inverse * (self.x.T @ solved[:n_rows]).T).T
        out[free] = solved[n_rows:]
        return out
