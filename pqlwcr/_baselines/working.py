"""GEE's working correlations. Their inverses have closed forms, so no matrix is built."""

import numpy as np

from .._common.types import Floats, Ints


class WorkingCorrelation:
    """One structure, over rows that are sorted by cluster. `alpha` is its correlation."""

    def __init__(self, structure: str, sizes: Ints) -> None:
        self.structure, self.sizes, self.alpha = structure, sizes, 0.0
        self.firsts = np.cumsum(sizes) - sizes
        self.follows = np.ones(sizes.sum())  # 1 where the row before is of the same cluster
        self.follows[self.firsts] = 0

    def estimate(self, pearson: Floats, dispersion: float) -> None:
        """Set `alpha` from the mean product of the residuals of all pairs, or of neighbours."""
        if self.structure == "exchangeable":
            products = np.sum(self.sums(pearson) ** 2) - pearson @ pearson
            pairs = self.sizes @ (self.sizes - 1)
        elif self.structure == "ar1":
            products, pairs = (pearson[1:] * pearson[:-1]) @ self.follows[1:], self.follows.sum()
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
        alpha, by_row = np.float64(self.alpha), (slice(None), *[None] * (values.ndim - 1))
        if alpha == 0:
            return values
        if self.structure == "exchangeable":
            shares = (alpha / (1 + (self.sizes - 1) * alpha))[by_row]
            return (values - np.repeat(shares * self.sums(values), self.sizes, axis=0)) / (
                1 - alpha
            )
        # AR-1 is L′L, where L leaves a cluster's first row and takes innovations of the others.
        lag, scale = (alpha * self.follows)[by_row], (1 - alpha**2 * self.follows)[by_row]
        out = values.copy()
        out[1:] -= lag[1:] * values[:-1]
        out /= scale
        out[:-1] -= lag[1:] * out[1:]
        return out
