"""The degrees of freedom of a sandwich Σ e_i e_i′, from how its e_i vary in the working model."""

from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats, blocks

_BLOCK_CELLS = 2_000_000
_NOTHING = 1e-10


class Freedom(NamedTuple):
    """Cov(e_i, e_j) is P_ij = δ_ij own_i - left_i right_j′. Any axes before the clusters' are those
    of a batch."""

    own: Floats  # (..., n, d, d)
    left: Floats  # (..., n, d, m)
    right: Floats  # (..., n, d, m)

    def of(self, contrasts: Floats) -> "Freedom":
        """Return that of some linear combinations C e_i, for C of shape (..., q, d)."""
        c = contrasts[..., None, :, :]
        return Freedom(c @ self.own @ c.mT, c @ self.left, c @ self.right)

    @property
    def mean(self) -> Floats:
        """Σ P_ii, which the sandwich is on average."""
        return np.sum(self.own - self.left @ self.right.mT, axis=-3)

    @property
    def df(self) -> Any:
        """Those of the Wishart matrix that varies as much. For one column they are Satterthwaite's.

        With the mean scaled to the identity, that is d(d + 1) / Σ_ij (tr(P_ij)² + tr(P_ij²)). The
        sum over pairs is taken through the clusters' moments, without an n × n matrix.
        """
        own, left, right = self.of(power(self.mean, -0.5))
        d = own.shape[-1]
        shared = left @ right.mT  # what the sum over all pairs takes P_ii to be, but for its sign
        total = np.sum(_traces(own - shared) - _traces(shared), axis=-1)
        first, second = _moments(left), _moments(right)
        total += np.sum(first * (second + second.swapaxes(-4, -2)), axis=(-4, -3, -2, -1))
        return d * (d + 1) / np.where(total > 0, total, np.inf)

    def df_of_each(self, gradients: Floats) -> Floats:
        """Return the degrees of freedom of each row's linear combination."""
        n, d, m = self.left.shape
        found = [np.empty(0)]
        for some in blocks(len(gradients), max(_BLOCK_CELLS // max(m * (n + m), 1), d)):
            g = gradients[some]
            own = np.sum(g @ self.own * g, axis=-1, keepdims=True)
            fields = (own, g @ self.left, g @ self.right)
            found.append(Freedom(*(field.swapaxes(0, 1)[:, :, None] for field in fields)).df)
        return np.concatenate(found)


def _traces(p: Floats) -> Floats:
    """Return tr(P)² + tr(P²)."""
    return np.einsum("...jj->...", p) ** 2 + np.sum(p * p.mT, axis=(-2, -1))


def _moments(factors: Floats) -> Floats:
    """Return Σ_i F_i[s, a] F_i[t, b], along the axes s, a, t and b."""
    *batch, n, d, m = factors.shape
    flat = factors.reshape(*batch, n, d * m)
    return (flat.mT @ flat).reshape(*batch, d, m, d, m)


def power(matrices: Floats, exponent: float, least: Any = None) -> Floats:
    """Raise symmetric matrices to a power. An eigenvalue below `least` stays 0, as in a
    pseudo-inverse; by default that is a tiny share of the largest."""
    if matrices.shape[-1] == 1:
        is_real = matrices > (least or 0)
        return np.where(is_real, np.where(is_real, matrices, 1) ** exponent, 0)
    values, vectors = np.linalg.eigh((matrices + matrices.mT) / 2)
    is_real = values > (least or _NOTHING * abs(values[..., -1:]))
    raised = np.where(is_real, np.where(is_real, values, 1) ** exponent, 0)
    return vectors * raised[..., None, :] @ vectors.mT
