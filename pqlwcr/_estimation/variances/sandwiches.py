"""The sandwiches of Wald's tests: Σ e_i e_i′, with e_i cluster i's part in the slopes' error."""

from collections.abc import Iterator

import numpy as np

from ..._common import Floats, Ints
from .evidence import Covariance, Evidence, Rule


class Plain(Rule):
    """e_i = u_i, with the normal distribution, as R's geepack and survival have it."""

    needs_clusters = False

    def variance(self, evidence: Evidence) -> Covariance:
        u = evidence.scores
        return Covariance(u.mT @ u, np.inf, u)


class ManclDeRouen(Rule):
    """e_i = (1 - L_i)⁻¹ u_i sets a cluster's score against the information in the others alone.

    For k columns in all there are n - k degrees of freedom.
    """

    def variance(self, evidence: Evidence) -> Covariance:
        _, n, d = evidence.scores.shape
        e = np.empty_like(evidence.scores)
        for some, inverse in left_out(evidence):
            e[:, some] = (inverse @ evidence.scores[:, some, :, None])[..., 0]
        return Covariance(e.mT @ e, max(n - evidence.n_others - d, 1), e)


class Satterthwaite(ManclDeRouen):
    """The same, raised by n / (n - k), and with fewer degrees of freedom where a few clusters hold
    most of the information. It takes one test at a time."""

    def variance(self, evidence: Evidence) -> Covariance:
        _, n, d = evidence.scores.shape
        spare = n - evidence.n_others - d
        covariance = super().variance(evidence).covariance * n / max(spare, 1)
        return Covariance(covariance, min(spare, _degrees_of_freedom(evidence.leverages[0])))


def left_out(evidence: Evidence) -> Iterator[tuple[Ints | slice, Floats]]:
    """Yield some clusters at a time, with their (1 - L_i)⁻¹. That is huge where L_i reaches 1."""
    for some, leverages in evidence.leverages_in_blocks():
        rest = np.eye(leverages.shape[-1]) - (1 - 1e-9) * leverages
        yield some, 1 / rest if rest.shape[-1] == 1 else np.linalg.inv(rest)


def satterthwaite(shares: Floats) -> Floats:
    """Return d(d + 1) / Σ (tr(L_i)² + tr(L_i²)), for the clusters' shares L_i of a variance, of
    shape (..., n, d, d). For one column it is 1 / ΣL²."""
    d = shares.shape[-1]
    traces = np.einsum("...jj->...", shares)
    squares = np.sum(traces**2, axis=-1) + np.sum(shares**2, axis=(-3, -2, -1))
    return d * (d + 1) / np.where(squares > 0, squares, np.inf)


def _degrees_of_freedom(leverages: Floats) -> float:
    """There are fewer where a few clusters hold most of one direction, as a level's."""
    d = leverages.shape[1]
    overall = float(satterthwaite(leverages))
    return overall if d == 1 else min(overall, weakest(leverages)[1] + d - 1)


def weakest(leverages: Floats) -> tuple[Floats, float]:
    """Return directions, of which the last is that in which one cluster holds the most, and the
    degrees of freedom of that one."""
    heaviest = leverages[np.einsum("ijk,ijk->i", leverages, leverages).argmax()]
    # In Cox and ordinal models a cluster's leverages are not symmetric.
    directions = np.linalg.eigh(heaviest + heaviest.T)[1].T
    return directions, 1 / float(np.sum((leverages @ directions[-1] @ directions[-1]) ** 2))
