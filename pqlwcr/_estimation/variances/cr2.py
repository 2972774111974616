"""The sandwich that is unbiased under the working model: Bell and McCaffrey's, called CR2.

Residuals are smaller than errors, the more so in a cluster with much leverage. Each cluster's are
scaled back by the root of that loss. Pustejovsky and Tipton (2018) give the general form.
"""

import numpy as np

from ..._common import Floats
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
            parts, freedom = by_rows(*_reduced(equations.design, *rows))
            parts = parts[..., 0]
        else:
            leverages = evidence.leverages[0]
            parts, freedom = by_leverages(evidence.scores[0], leverages, leverages)
        return Covariance((parts.T @ parts)[None], len(parts) - 1, parts[None], freedom)


def by_leverages(scores: Floats, leverages: Floats, cross: Floats) -> tuple[Floats, Freedom]:
    """Return the e_i, from the u_i at the fit and L_i = I_i(x̃, x̃), where I(x̃, x̃) is the identity.

    `cross` is C_i = I_i(x̃, Q), for an orthonormal Q that spans all the fit's columns. The fit
    lowers u_i's variance from L_i to L_i - C_i C_i′, and e_i = M_i u_i has L_i again. Where x̃ spans
    them all, M_i is (1 - L_i)^(-1/2).
    """
    root, unroot = power(leverages, 0.5, _ALL**2), power(leverages, -0.5, _ALL * 1e-3)
    lost = unroot @ cross
    scale = root @ power(np.eye(scores.shape[-1]) - lost @ lost.mT, -0.5, _ALL) @ unroot
    shared = scale @ cross
    own = scale @ leverages @ scale.mT
    return (scale @ scores[..., None])[..., 0], Freedom(own, shared, shared)


def by_rows(z: Floats, a: Floats, residuals: Floats) -> tuple[Floats, Freedom]:
    """Return the e_i, for slopes a′y on columns z with a′z = 1, where all errors have one variance.

    The arguments have the shape (n, rows, ...). Cluster i's residuals r_i have the covariance
    B_i = 1 - z_i a_i′ - a_i z_i′ + z_i a′a z_i′, and e_i = a_i′ B_i^(-1/2) r_i.
    """
    spread = np.sum(a.mT @ a, axis=0)
    b = np.eye(z.shape[1]) - z @ a.mT - a @ z.mT + z @ spread @ z.mT
    g = (power(b, -0.5, _ALL) @ a).mT
    gz, ga = g @ z, g @ a
    left = np.concatenate([gz, ga - gz @ spread], axis=2)
    return g @ residuals, Freedom(g @ g.mT, left, np.concatenate([ga, gz], axis=2))


def _reduced(design: Covariates, z: Floats, a: Floats, residuals: Floats) -> list[Floats]:
    """Rotate each cluster's rows into at most 2k + 1. That changes no inner product in it."""
    joined = np.c_[z, a, residuals]
    height = min(joined.shape[1], design.cluster_sizes.max())
    reduced = np.zeros((len(design.cluster_sizes), height, joined.shape[1]))
    for alike, rows in design.clusters_by_size():
        reduced[alike, : rows.shape[1]] = np.linalg.qr(joined[rows], mode="r")
    return np.split(reduced, [z.shape[1], 2 * z.shape[1]], axis=2)
