"""Weighing a cluster's Pearson residuals r, in time that grows in proportion to its rows.

The cluster's loss is r′Wr. With `estimand="row"` W is GEE's R⁻¹. Otherwise, for M rows,

    W = J / M² + (K - 1/M) P / trace(P),    P = R⁻¹ - R⁻¹11′R⁻¹ / 1′R⁻¹1

where J is all ones. The cluster's mean counts once, and its contrasts K - 1/M times in all,
whatever its size. With unequal weights the mean is weighted, and M is the effective size. Under
`estimand="row"`, a correlation that `keeps_estimand` has this W times the cluster's size.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._common import Floats
from ..._input import Covariates


class SparseRoot:
    """W = L′L, where L = S + BC is sparse but for one product bc′ in each cluster.

    `column` holds each cluster's b, and `row` its c.
    """

    def __init__(
        self, design: Covariates, s: Any, column: Floats | None = None, row: Floats | None = None
    ) -> None:
        n_rows = len(design.series)
        if column is None or row is None:
            column = row = np.zeros(n_rows)

        def by_cluster(values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, design.series, np.arange(n_rows + 1)))

        rows = by_cluster(row)
        self._root = s, by_cluster(column), rows.T
        # L′L = S′S + GC + C′G′, with G = S′B + C′B′B / 2.
        g = by_cluster(s.T @ column + row * _total(design, column**2) / 2)
        self._whole = (s.T @ s).tocsr(), sparse.hstack([g, rows]), sparse.hstack([rows, g]).T

    def root(self, x: Floats) -> Floats:
        return _apply(*self._root, x)

    def times(self, x: Floats) -> Floats:
        return _apply(*self._whole, x)


def for_typical_cluster(design: Covariates, s: Any, worth: float) -> SparseRoot:
    """Return the W above, from K = `worth` and S = Q√w, where Q′Q = R⁻¹ and w are the weights.

    With v = Sx and e = S1, Lx is c (v - e e′v / e′e) + e / |e| √Σw x̄, and
    c² = (K - 1/M) Σw / trace(P).
    """
    w = design.weights
    sum_w = _total(design, w)
    e = s @ np.ones(len(w))
    ee = _total(design, e**2)
    es = s.T @ e
    trace = _total(design, (s**2).sum(axis=0) - es**2 / ee)
    spare = np.maximum(worth - _total(design, w**2) / sum_w**2, 0)  # K - 1/M
    c = np.sqrt(spare * sum_w / np.where(trace > 1e-12 * sum_w, trace, np.inf))
    row = w / np.sqrt(ee * sum_w) - c * es / ee
    return SparseRoot(design, sparse.diags_array(c) @ s, e, row)


def _total(design: Covariates, values: Floats) -> Any:
    """Give each row the sum over its cluster."""
    return np.bincount(design.series, values)[design.series]


def _apply(s: sparse.sparray, left: sparse.sparray, right: sparse.sparray, x: Floats) -> Floats:
    x = np.ascontiguousarray(x)
    product = s @ x
    product += left @ (right @ x)
    return product
