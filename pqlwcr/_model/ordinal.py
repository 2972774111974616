"""The weighted likelihood of proportional odds: logit P(y ≤ k) = θ_k − η.

Let F be the logistic function, and f = F′. A row whose grade lies between two cut-points has
a = θ_upper − η and b = θ_lower − η, and the probability

    F(a) − F(b) = F(a) · F(−b) · (1 − exp(−gap)),    gap = θ_upper − θ_lower.

The product loses no digits, and all the derivatives here are those of its logarithm.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from .._common import Floats

CUT_TRIALS = 500
LEAST_REACH = 10.0
LEAST_INFORMATION = 1e-300
RESOLUTION = 1e-16
"""A step below this share of the cut-points cannot move them, so the search gives up."""


def sum_rounding(n: int) -> float:
    """Return the share of a sum over n rows that may be rounding."""
    return 2e-16 * (500 + n)


def probabilities(cutpoints: Floats, eta: Floats) -> Floats:
    """Return the probability of each of the K grades, (N, K)."""
    edges = np.r_[-np.inf, cutpoints, np.inf]
    distances = edges - eta[:, None]
    return expit(distances[:, 1:]) * expit(-distances[:, :-1]) * -np.expm1(-np.diff(edges))


def solve_chain(own: Any, ties: Any, values: Any, count: int) -> None:
    """Solve I z = `values` in place, and overwrite `own`. Both engines run this.

    I is the information of `count` cut-points: z′Iz = Σ own_k z_k² + Σ ties_k (z_k − z_{k−1})²,
    with ties_0 = ties_count = 0. This elimination subtracts nothing, so a tiny `own` is not lost.
    """
    for k in range(1, count):
        share = ties[k] / (own[k - 1] + ties[k])
        own[k] += share * own[k - 1]
        values[k] += share * values[k - 1]
    for k in range(count - 1, -1, -1):
        if k + 1 < count:
            values[k] += ties[k + 1] * values[k + 1]
        values[k] /= own[k] + ties[k + 1]


class OrdinalLikelihood:
    """The K `grades` that are present have K − 1 cut-points. `ranks` counts them from 0."""

    def __init__(self, y: Floats, weights: Floats) -> None:
        grades, self.ranks = np.unique(y, return_inverse=True)
        self.grades = grades.astype(np.int64)
        self.weights = weights
        self.totals = np.bincount(self.ranks, weights)
        below = np.cumsum(self.totals)[:-1]
        above = np.cumsum(self.totals[::-1])[-2::-1]
        self.null_cutpoints = np.log(below / above)

    def at(self, eta: Floats) -> "OrdinalPoint":
        """Find the cut-points by Newton's method, with step halving.

        A ridge that vanishes with the score keeps each step within about the range of η.
        """
        with np.errstate(all="ignore"):
            total = self.totals.sum()
            reach = LEAST_REACH + np.ptp(eta)
            middle = self.weights @ eta / total
            rounding = sum_rounding(len(eta))
            point = OrdinalPoint(self, eta - middle, self.null_cutpoints, middle)
            share = 1.0
            for _ in range(CUT_TRIALS if point.deviance < np.inf else 0):
                error = abs(point.cut_score).max(initial=0)
                if error <= rounding * total:
                    return point
                step = share * point.solve(point.cut_score, error / reach)
                if abs(step).max() <= RESOLUTION * abs(point.theta).max():
                    break
                trial = OrdinalPoint(self, point.eta, point.theta + step, middle)
                if trial.deviance <= point.deviance * (1 + 10 * rounding):
                    point = trial
                    share = min(2 * share, 1.0)
                else:
                    share /= 2
        point.deviance = np.inf
        return point


class OrdinalPoint:
    """A `likelihood.Point`. Its `eta` and `theta` are measured from the mean of η."""

    def __init__(self, model: OrdinalLikelihood, eta: Floats, theta: Floats, middle: float) -> None:
        self.model = model
        self.eta = eta
        self.theta = theta
        self.grades = model.grades
        self.cutpoints = theta + middle
        edges = np.r_[-np.inf, theta, np.inf]
        w = model.weights
        ranks = model.ranks
        a = edges[ranks + 1] - eta
        b = edges[ranks] - eta
        gaps = np.diff(edges)
        log_gaps = model.totals @ np.log(-np.expm1(-gaps))
        deviance = -2 * float(w @ (log_expit(a) + log_expit(-b)) + log_gaps)
        self.deviance = deviance if np.isfinite(deviance) else np.inf

        above = w * expit(-a)
        below = w * expit(b)
        push = 1 / np.expm1(gaps)
        self.f_upper = above * expit(a)
        self.f_lower = below * expit(-b)
        self.scores = below - above
        self.diagonal = self.f_upper + self.f_lower
        self.upper = above + w * push[ranks]
        self.lower = -below - w * push[ranks]
        self.bend = push * (1 + push)  # −∂² log(1 − exp(−gap)) / ∂gap², for each grade
        self.cut_score = self._by_cut(self.upper, self.lower)
        self.own = self._by_cut(self.f_upper, self.f_lower) + LEAST_INFORMATION

    def _by_cut(self, upper: Floats, lower: Floats) -> Floats:
        """Add up what the rows give to the cut-points above and below them."""
        ranks = self.model.ranks
        return np.add(np.bincount(ranks, upper)[:-1], np.bincount(ranks, lower)[1:])

    def _at_cuts(self, upper: Floats, lower: Floats) -> sparse.csr_array:
        """Return the same for each row by itself, (N, K − 1)."""
        ranks = self.model.ranks
        entries = np.c_[lower, upper].ravel(), np.c_[ranks, ranks + 1].ravel()
        shape = len(ranks), len(self.grades) + 1
        return sparse.csr_array((*entries, 2 * np.arange(len(ranks) + 1)), shape)[:, 1:-1]

    @cached_property
    def _cross(self) -> sparse.csr_array:
        """The information between each row's η and the cut-points."""
        return self._at_cuts(-self.f_upper, -self.f_lower)

    def solve(self, values: Floats, ridge: float = 0.0) -> Floats:
        """Return (I_θθ + ridge)⁻¹ `values`."""
        values = values.copy()
        solve_chain(self.own + ridge, self.model.totals * self.bend, values, len(values))
        return values

    @property
    def cut_scores(self) -> Floats:
        """Each row's score for θ, (N, K − 1)."""
        return self._at_cuts(self.upper, self.lower).toarray()

    def cross_information(self, x: Floats) -> Floats:
        """Return I_θx, (K − 1, q)."""
        return self._cross.T @ x

    def information(self, x: Floats) -> Floats:
        return self.diagonal[:, None] * x - self._cross @ self.solve(self.cross_information(x))

    def row_scores(self, x: Floats) -> Floats:
        """Return each row's score for x, less I_xθ I_θθ⁻¹ times its score for θ."""
        explained = self._at_cuts(self.upper, self.lower) @ self.solve(self.cross_information(x))
        return self.scores[:, None] * x - explained

    def centred(self, x: Floats) -> Floats:
        return x - self.diagonal @ x / (self.diagonal.sum() or 1)

    def separate_slopes(self, x: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return what a score test of proportional odds needs, for the k columns x.

        In logit P(y ≤ c) = θ_c − η − xγ_c, at γ = 0, that is each row's score for γ_0, γ_1, ... in
        turn, (N, (K − 1) k), and the observed information among θ followed by those. Both are
        sparse, as a row meets only the two cut-points beside its grade.
        """
        n_cuts = len(self.theta)
        k = x.shape[1]
        z = np.c_[np.ones(len(x)), -x]
        blocks = np.full((n_cuts + 2, n_cuts + 2), None)  # with θ = ±∞
        blocks[0, 0] = sparse.csr_array((k + 1, k + 1))
        for grade, bend in enumerate(self.bend):
            rows = self.model.ranks == grade
            lower, upper, tie = (
                sparse.csr_array(z[rows].T * values[rows] @ z[rows])
                for values in (self.f_lower, self.f_upper, bend * self.model.weights)
            )
            blocks[grade, grade] = lower + tie + blocks[grade, grade]
            blocks[grade + 1, grade + 1] = upper + tie
            blocks[grade, grade + 1] = blocks[grade + 1, grade] = -tie
        places = np.arange(n_cuts * (k + 1)).reshape(n_cuts, k + 1)
        order = np.r_[places[:, 0], places[:, 1:].ravel()]
        information = sparse.block_array(blocks[1:-1, 1:-1], format="csr")[order][:, order]
        at_cuts = self._at_cuts(self.upper, self.lower).tocoo()
        values = -at_cuts.data[:, None] * x[at_cuts.row]
        columns = k * at_cuts.col[:, None] + np.arange(k)
        entries = values.ravel(), (at_cuts.row.repeat(k), columns.ravel())
        return sparse.csr_array(entries, (len(x), n_cuts * k)), information
