"""A mean model under a working correlation R, which weighs Pearson residuals r by a matrix W.

The cluster's loss is r′Wr. With `estimand="row"` W is GEE's R⁻¹. Otherwise, for M rows,

    W = J / M² + (K - 1/M) P / trace(P),    P = R⁻¹ - R⁻¹11′R⁻¹ / 1′R⁻¹1

where J is all ones. The cluster's mean counts once, and its contrasts K - 1/M times in all,
whatever its size. With unequal weights the mean is weighted, and M is the effective size.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._common import Floats, Ints, remembered
from ..._input import Correlation, Design
from ..._model import Family, is_least_squares
from .glm import Independent

MOST_CORRELATION = 0.995


def pearson(family: Family, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
    """Return the Pearson residuals r = (y - μ) / √g(μ), and D = μ′ / √g(μ)."""
    mean = family.link.inverse(eta)
    spread = np.sqrt(family.variance(mean))
    return (y - mean) / spread, family.link.derivative(eta) / spread


class Correlated(Independent):
    """s = DWr and H = DWD. These equations minimize nothing, except in least squares, and the
    deviance is that under independence."""

    has_loss = False

    @cached_property
    def pearson(self) -> tuple[Floats, Floats]:
        return pearson(self.family, self.design.y, self.eta)

    @cached_property
    def scores(self) -> Floats:
        r, d = self.pearson
        return d * working(self.design).times(r)

    def information(self, x: Floats) -> Floats:
        d, times = self.pearson[1][:, None], working(self.design).times
        return times(x) if is_least_squares(self.family) else d * times(d * x)

    def curvature(self, x: Floats) -> Floats:
        """-(D W r′x + D′ Wr x), with the slopes r′ and D′ taken row by row."""
        if is_least_squares(self.family):
            return self.information(x)
        (r, d), times, nudge = self.pearson, working(self.design).times, self.nudge
        below, above = (pearson(self.family, self.design.y, self.eta + s * nudge) for s in (-1, 1))
        r_fall, d_fall = np.subtract(below, above) / (2 * nudge)
        return d[:, None] * times(r_fall[:, None] * x) + (d_fall * times(r))[:, None] * x

    def improves_on(self, before: Self, x: Floats) -> bool:
        """Whether the scores are shorter, as measured by the information before the step."""
        scores = np.c_[self.scores @ x, before.scores @ x]
        now, then = np.sum(scores * np.linalg.solve(x.T @ before.information(x), scores), axis=0)
        return bool(np.isfinite(self.deviance) and now <= then)


def with_correlation(
    design: Design, structure: str, family: Family, eta: Floats
) -> tuple[Design, float]:
    """Return the design under the correlation of the residuals at η, and ρ as it was estimated."""
    trials = 1 if design.weighting.trials is None else design.weighting.trials
    r = pearson(family, design.y, eta)[0] * np.sqrt(trials)
    correlation, raw = estimate_correlation(design, structure, r)
    return replace(design, correlation=correlation), raw


class Pairs(NamedTuple):
    """Each row's block, which is its cluster within one imputed data set; and where there are
    times, the rows that follow each other, with their gaps in units of the median one."""

    blocks: Ints
    earlier: Ints
    later: Ints
    gaps: Floats
    unit: float

    @classmethod
    def of(cls, design: Design) -> "Pairs":
        copies = 0 if design.imputations is None else design.imputations
        blocks = np.unique(design.clusters * design.n_imputations + copies, return_inverse=True)[1]
        times = np.arange(len(blocks)) if design.times is None else design.times
        order = np.lexsort((times, blocks))
        follows = np.diff(blocks[order]) == 0
        gaps = np.diff(times[order])[follows]
        unit = float(np.median(gaps)) if len(gaps) else 1.0
        return cls(blocks, order[:-1][follows], order[1:][follows], gaps / unit, unit)


class Working:
    """W = L′L, where L = S + BC is sparse but for one product of a column and a row in each block.

    With Q′Q = R⁻¹ and w the rows' weights, let v = Q√w x and e = Q√w 1. Then Lx is v for GEE.
    Otherwise it is c (v - e e′v / e′e) + e / |e| √Σw x̄, with c² = (K - 1/M) Σw / trace(P).
    """

    def __init__(self, design: Design) -> None:
        structure, rho, worth = design.correlation  # `worth` is K
        w, pairs = design.weights, Pairs.of(design)
        blocks = pairs.blocks

        def total(values: Floats) -> Any:
            """Give each row the sum over its block."""
            return np.bincount(blocks, values)[blocks]

        def by_block(values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, blocks, np.arange(len(w) + 1)))

        s = sparse.diags_array(np.sqrt(w), format="csr")
        if structure == "ar1":  # Q takes the innovations, (x_j - ρ x_{j-1}) / √(1 - ρ²)
            lag = np.zeros(len(w))
            lag[pairs.later] = rho**pairs.gaps
            before = sparse.csr_array((lag[pairs.later], (pairs.later, pairs.earlier)), s.shape)
            s = sparse.diags_array(1 / np.sqrt(1 - lag**2)) @ (s - before @ s)
        if design.weighting.estimand == "cluster":  # an exchangeable P is that of independence
            e = s @ np.ones(len(w))
            sum_w, ee, es = total(w), total(e**2), s.T @ e
            trace = total((s**2).sum(axis=0) - es**2 / ee)
            spare = np.maximum(worth - total(w**2) / sum_w**2, 0)  # K - 1/M
            c = np.sqrt(spare * sum_w / np.where(trace > 1e-12 * sum_w, trace, np.inf))
            column, row = e, w / np.sqrt(ee * sum_w) - c * es / ee
            s = sparse.diags_array(c) @ s
        elif structure == "exchangeable":  # Q = (1 - γJ / M) / √(1 - ρ)
            sizes = np.bincount(blocks)[blocks]
            gamma = 1 - np.sqrt((1 - rho) / (1 + (sizes - 1) * rho))
            column, row = -gamma / sizes, np.sqrt(w / (1 - rho))
            s = s / np.sqrt(1 - rho)
        else:
            column = row = np.zeros(len(w))
        self._root = s, by_block(column), by_block(row).T
        # L′L = S′S + GC + C′G′, with G = S′B + C′B′B / 2.
        g, rows = by_block(s.T @ column + row * total(column**2) / 2), by_block(row)
        self._whole = (s.T @ s).tocsr(), sparse.hstack([g, rows]), sparse.hstack([rows, g]).T

    def root(self, x: Floats) -> Floats:
        """Return Lx."""
        return _apply(*self._root, x)

    def times(self, x: Floats) -> Floats:
        """Return Wx."""
        return _apply(*self._whole, x)


def _apply(s: sparse.sparray, left: sparse.sparray, right: sparse.sparray, x: Floats) -> Floats:
    x = np.ascontiguousarray(x)
    product = s @ x
    product += left @ (right @ x)
    return product


working = remembered(Working)


def estimate_correlation(design: Design, structure: str, r: Floats) -> tuple[Correlation, float]:
    """Return the correlation of the Pearson residuals r, and ρ before it was kept off its edges.

    ρ solves Σ (r_j r_k - ρ^gap (r_j² + r_k²) / 2) = 0, over all pairs of a cluster's rows with a
    gap of 1, or under "ar1" over neighbours. Each cluster counts alike unless each row does.
    K is 1/m + trace(P) / 1′R⁻¹1 at the harmonic mean m of the sizes above 1, so that clusters of
    equal size get GEE.
    """
    pairs, by_cluster = Pairs.of(design), float(design.weighting.estimand == "cluster")
    sizes = np.bincount(pairs.blocks)
    others, m = np.maximum(sizes - 1.0, 1), float(1 / np.mean(1 / sizes[sizes > 1]))
    if structure == "exchangeable":
        shares, squares = (sizes * others) ** -by_cluster, np.bincount(pairs.blocks, r**2)
        products = np.bincount(pairs.blocks, r) ** 2 - squares
        raw = float(shares @ products / (shares @ ((sizes - 1) * squares) + 1e-300))
        rho = float(np.clip(raw, -0.5 / others.max(), MOST_CORRELATION))
        return Correlation(structure, rho, 1 + (m - 1) * rho / (1 - rho)), raw

    a, b = r[pairs.earlier], r[pairs.later]
    shares = others[pairs.blocks[pairs.later]] ** -by_cluster
    product, halves = float(shares @ (a * b)), shares * (a**2 + b**2) / 2
    if product > 0:  # the root is found by bisection, between 0 and 1
        raw = 0.5
        for step in 0.5 ** np.arange(2, 42):
            raw += step * np.sign(product - halves @ raw**pairs.gaps)
    else:
        raw = product / float(halves.sum() + 1e-300)
    rho = float(np.clip(raw, 0, MOST_CORRELATION))
    ones = (m * (1 - rho) + 2 * rho) / (1 + rho)  # 1′R⁻¹1
    trace = (2 + (m - 2) * (1 + rho**2)) / (1 - rho**2)
    trace -= (2 + (m - 2) * (1 - rho) ** 2) / (1 + rho) ** 2 / ones
    return Correlation(structure, rho, 1 / m + trace / ones), raw
