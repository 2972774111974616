"""The sandwich that is unbiased under the working model: Bell and McCaffrey's, called CR2.

Residuals are smaller than errors, the more so in a cluster with much leverage. Each cluster's are
scaled back by the root of that loss. Pustejovsky and Tipton (2018) give the general form.
"""

from collections.abc import Iterator

import numpy as np

from ..._common import Floats, Ints
from ..._input import Covariates
from ..models.freedom import Freedom, power
from .evidence import Covariance, Evidence, Rule

_ALL = 1e-9
"""A direction of a cluster that keeps less than this share of its variance has lost it all."""


class CR2(Rule):
    """For all of a fit's columns together. Each contrast has its own degrees of freedom."""

    needs_clusters = False
    needs_second_test = False

    def variance(self, evidence: Evidence) -> Covariance:
        equations = evidence.equations
        if rows := equations.independent_rows(evidence.tilde[:, 0]):
            parts, freedom = by_rows(equations.design, *rows)
        else:
            parts, freedom = by_leverages(evidence.scores[0], evidence.leverages[0])
        return Covariance((parts.T @ parts)[None], len(parts) - 1, parts[None], freedom)


def by_leverages(
    scores: Floats, leverages: Floats, cross: Floats | None = None
) -> tuple[Floats, Freedom]:
    """Return the e_i, from the u_i at the fit and L_i = I_i(x̃, x̃), where I(x̃, x̃) is the identity.

    `cross` is C_i = I_i(x̃, Q), for an orthonormal Q that spans all the fit's columns. The fit
    lowers u_i's variance from L_i to L_i - C_i C_i′, and e_i = M_i u_i has L_i again. By default x̃
    spans them all, and then M_i is (1 - L_i)^(-1/2).
    """
    if cross is None:
        shares, directions = np.linalg.eigh((leverages + leverages.mT) / 2)
        is_kept = (shares > _ALL * 1e-3) & (shares < 1 - _ALL)
        raised = is_kept / np.sqrt(np.maximum(1 - shares, _ALL))
        scale = directions * raised[..., None, :] @ directions.mT
        cross = leverages
    else:
        root, unroot = power(leverages, 0.5, _ALL**2), power(leverages, -0.5, _ALL * 1e-3)
        lost = unroot @ cross
        scale = root @ power(np.eye(scores.shape[-1]) - lost @ lost.mT, -0.5, _ALL) @ unroot
    shared = scale @ cross
    own = scale @ leverages @ scale.mT
    return (scale @ scores[..., None])[..., 0], Freedom(own, shared, shared)


def by_rows(design: Covariates, z: Floats, a: Floats, residuals: Floats) -> tuple[Floats, Freedom]:
    """Return the e_i, for coefficients a′y on columns z with a′z = 1, and errors of one variance.

    Cluster i's residuals r_i have the covariance B_i = 1 - z_i a_i′ - a_i z_i′ + z_i a′a z_i′, and
    e_i = g_i r_i, with g_i = a_i′ B_i^(-1/2).
    """
    k = z.shape[1]
    spread = a.T @ a
    parts = np.empty((len(design.cluster_sizes), k))
    own, gz, ga = np.empty((3, len(parts), k, k))
    for alike, (z_i, a_i, r_i) in _by_size(design, z, a, residuals):
        b = np.eye(z_i.shape[1]) - z_i @ a_i.mT - a_i @ z_i.mT + z_i @ spread @ z_i.mT
        g = (power(b, -0.5, _ALL) @ a_i).mT
        parts[alike] = (g @ r_i)[..., 0]
        own[alike] = g @ g.mT
        gz[alike] = g @ z_i
        ga[alike] = g @ a_i
    if np.allclose(a, z @ spread, rtol=0, atol=_ALL * abs(a).max(initial=0)):  # equal weights
        return parts, Freedom(own, gz, ga)
    left = np.concatenate([gz, ga - gz @ spread], axis=2)
    return parts, Freedom(own, left, np.concatenate([ga, gz], axis=2))


def _by_size(
    design: Covariates, z: Floats, a: Floats, residuals: Floats
) -> Iterator[tuple[Ints, list[Floats]]]:
    """Yield the clusters of each size, with their rows of the three arrays.

    A large cluster's rows are rotated into 2k + 1, which changes no inner product in it.
    """
    joined = np.c_[z, a, residuals]
    for alike, rows in design.clusters_by_size():
        block = joined[rows]
        if rows.shape[1] > joined.shape[1]:
            block = np.linalg.qr(block, mode="r")
        yield alike, np.split(block, [z.shape[1], 2 * z.shape[1]], axis=2)
