"""The effect of some columns given a fitted model and further controls, by partialling out."""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common.types import Floats, Ints
from ..models.glm import Estimate

SPANNED = 1e-10
"""A column with less than this share of its variance left is collinear with the others."""

LEAST_DF = 3
_SOUND = 0.75
_BLOCK_CELLS = 250_000


class Verdict(Enum):
    """Why there is no result."""

    COLLINEAR = "collinear"
    SEPARATES = "separates"
    FEW_CLUSTERS = "few clusters"


class Partial(NamedTuple):
    """A regression on orthonormal directions, which `loadings` maps to the columns' estimates.

    `covariance` and Wald's χ² cover the leading directions, which enough clusters support. `reach`
    is the most by which the regression moves a row's η from the fit that it started at.
    """

    loadings: Floats
    slopes: Floats
    covariance: Floats
    df: float = np.nan
    reach: float = 0.0
    verdict: Verdict | None = None

    @classmethod
    def lacking(cls, size: int, verdict: Verdict) -> "Partial":
        return cls(np.eye(size), np.full(size, np.nan), np.empty((0, 0)), verdict=verdict)

    @property
    def errors(self) -> Floats:
        """NaN for a column whose estimate rests much on the other directions."""
        sound = self.loadings[:, : len(self.covariance)]
        shares = np.sum(sound**2, axis=1) / np.sum(self.loadings**2, axis=1)
        variances = np.sum(sound @ self.covariance * sound, axis=1)
        return np.sqrt(variances / np.where(shares > _SOUND, shares, np.nan))

    @property
    def statistic(self) -> float:
        if self.verdict:
            return np.nan
        variances, directions = np.linalg.eigh(self.covariance)
        along = self.slopes[: len(variances)] @ directions
        return float(np.sum(along**2 / np.maximum(variances, 1e-250)))

    @property
    def pvalue(self) -> float:
        """By Hotelling's T², which for one column is the t test."""
        size = max(len(self.covariance), 1)
        spare = self.df - size + 1
        return float(special.fdtrc(size, spare, self.statistic * spare / (size * self.df)))


class Residuals:
    """Every column, and last the working response, less its projection on a fit's columns.

    Each is a row of `rows`, times the root of the working weights and with the clusters in order.
    `loadings` holds what was taken off, in terms of the orthonormal rows of `basis`.
    """

    def __init__(self, estimate: Estimate) -> None:
        design = estimate.design
        order, sizes = np.argsort(design.clusters, kind="stable"), design.cluster_sizes
        self._root = root = np.sqrt(estimate.information[order])
        basis, self._triangle = np.linalg.qr(estimate.x[order] * root[:, None])
        self.basis, self.firsts = basis.T, np.cumsum(sizes) - sizes

        p, centre = design.x.shape[1], design.column_means * design.spec.intercept
        self.rows, step = np.empty((p + 1, len(order))), max(8, _BLOCK_CELLS // p)
        for start in range(0, len(order), step):
            some = slice(start, start + step)
            centred = design.x[design.x_rows[order[some]]] - centre
            self.rows[:p, some] = centred.T * root[some]
        fitted = (estimate.eta - design.offset)[order]
        self.rows[p] = root * fitted + estimate.scores[order] / root
        rounding = (1e-12 * np.r_[centre, 0]) ** 2 * (root @ root)
        self.least = SPANNED * np.einsum("ij,ij->i", self.rows, self.rows) + rounding
        self.loadings = self.rows @ basis
        step = max(8, _BLOCK_CELLS // len(order))
        for start in range(0, p + 1, step):
            self.rows[start : start + step] -= self.loadings[start : start + step] @ self.basis
        self.squares = np.einsum("ij,ij->i", self.rows, self.rows)

    def release(self, places: Ints) -> Floats:
        """Return the directions, in terms of `basis`, that leave with the fit's given columns."""
        if not len(places):
            return np.empty((len(self.basis), 0))
        return np.linalg.qr(np.linalg.inv(self._triangle)[places].T)[0]

    def points(self, compress: bool) -> Floats:
        """Return a row for each column, such that rows have the inner products of the columns.

        Each starts with its loadings. Tall data may be compressed to a root of its Gram matrix.
        """
        rows = self.rows[:-1]
        if compress and 2 * len(rows) < rows.shape[1]:
            rows = np.linalg.cholesky(rows @ rows.T + np.diag(self.least[:-1] / 10 + 1e-300))
        return np.concatenate([self.loadings[:-1], rows], axis=1)

    def regress(self, own: Ints, controls: Ints, released: Floats) -> Partial:
        """Regress on `own`, given the controls and the fit without its `released` directions."""
        columns, size = np.concatenate([own, [-1], controls]), len(own)
        rows = self.rows[columns]
        if released.size:
            rows += self.loadings[columns] @ released @ (released.T @ self.basis)
        wanted, given = rows[: size + 1], rows[size + 1 :]
        if len(controls):
            products = rows @ given.T
            wanted -= np.linalg.solve(products[size + 1 :], products[: size + 1].T).T @ given
        gram, scales = wanted[:size] @ wanted[:size].T, np.sqrt(self.least[own] + 1e-300)
        if not size or np.linalg.eigvalsh(gram / scales / scales[:, None])[0] <= 1:
            return Partial.lacking(size, Verdict.COLLINEAR)
        unmix = np.linalg.inv(np.linalg.cholesky(gram))
        tilde = np.dot(unmix, wanted[:size])
        slopes = tilde @ wanted[size]
        errors = wanted[size] - np.dot(slopes, tilde)
        reach = float(np.max(abs(self.rows[-1] - errors) / self._root))
        n_columns = len(self.basis) - released.shape[1] + len(controls) + size
        turn, n_sound = _sound_directions(tilde, self.firsts)
        sound = tilde if n_sound == size else turn[:n_sound] @ tilde
        covariance, df = _sandwich(sound, errors, self.firsts, n_columns)
        if covariance is None:
            return Partial.lacking(size, Verdict.FEW_CLUSTERS)._replace(reach=reach)
        return Partial(unmix.T @ turn.T, turn @ slopes, covariance, df, reach)


def _leverages(tilde: Floats, firsts: Ints) -> Floats:
    """Return each cluster's share of the information on the orthonormal `tilde`, as a matrix."""
    return np.add.reduceat(tilde[:, None] * tilde, firsts, axis=2).T


def _weakest(leverages: Floats) -> tuple[Floats, float]:
    """Return directions, of which the last is that in which one cluster holds the most, and the
    degrees of freedom of that one."""
    heaviest = np.einsum("ijk,ijk->i", leverages, leverages).argmax()
    directions = np.linalg.eigh(leverages[heaviest])[1].T
    return directions, 1 / float(np.sum((leverages @ directions[-1] @ directions[-1]) ** 2))


def _sound_directions(tilde: Floats, firsts: Ints) -> tuple[Floats, int]:
    """Turn a term's directions so that those of a rare level or a lone end of a spline come last.
    Return the turn, and the number of the others."""
    turn, n_sound = np.eye(len(tilde)), len(tilde)
    while n_sound > 1:
        directions, df = _weakest(_leverages(turn[:n_sound] @ tilde, firsts))
        if df >= LEAST_DF:
            break
        turn[:n_sound], n_sound = directions @ turn[:n_sound], n_sound - 1
    return turn, n_sound


def _sandwich(
    tilde: Floats, errors: Floats, firsts: Ints, n_columns: int
) -> tuple[Floats | None, float]:
    """Return the covariance of the slopes on the orthonormal `tilde`, and its degrees of freedom.

    Each cluster's score is set against the information in the other clusters alone, and the
    variance is raised by n / (n - k). By Satterthwaite's rule there are fewer degrees of freedom
    where a few clusters hold most of the information, overall or in one direction, as a level's.
    """
    size, n, leverages = len(tilde), len(firsts), _leverages(tilde, firsts)
    scores = np.add.reduceat(tilde * errors, firsts, axis=1).T
    traces = np.einsum("ijj->i", leverages)
    df = min(n - n_columns, size * (size + 1) / (traces @ traces + np.sum(leverages**2)))
    if size > 1:
        df = min(df, _weakest(leverages)[1] + size - 1)
    if df - size + 1 < LEAST_DF:
        return None, df
    if size == 1:
        influence: Floats = scores / (1 - leverages[:, 0])
    else:
        influence = np.linalg.solve(np.eye(size) - leverages, scores[..., None])[..., 0]
    return influence.T @ influence * (n / (n - n_columns)), df
