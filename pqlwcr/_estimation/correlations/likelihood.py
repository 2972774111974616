"""What the structures have in common that are fitted by the Gaussian likelihood.

Moments of the pairs that were seen are biased by dropout. The likelihood is not, as long as leaving
depends only on what was seen. With Σ_i cluster i's covariance and K_i its inverse, it is

    ℓ = -½ Σ_i c_i (log |Σ_i| + r_i′K_i r_i)

where c_i is 1, or the cluster's mean of the caller's weights.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ..._common import ArgumentError, Bools, DataError, Floats, Ints, blocks, cached
from ..._input import Covariates
from .interface import Correlation, working

_BLOCK_CELLS = 1_000_000
_PADDING = 1.4
"""Clusters are factored together if their sizes lie within this ratio."""

_MOST_HALVINGS = 25


class Panel(NamedTuple):
    """g clusters of about one size, each with its rows in the order of time and padded to M."""

    rows: Ints  # (g, M)
    is_seen: Bools  # (g, M): False in the padding
    times: Floats  # (g, M)
    counts: Floats  # (g,): the c_i

    @property
    def pairs(self) -> Bools:
        return self.is_seen[:, :, None] & self.is_seen[:, None, :]

    def take(self, values: Floats) -> Floats:
        return np.where(self.is_seen, values[self.rows], 0)


@cached
def panels(design: Covariates) -> list[Panel]:
    assert design.times is not None
    order = np.lexsort((design.times, design.series))
    sizes = np.bincount(design.series)
    firsts = np.cumsum(sizes) - sizes
    given = design.weighting.given
    counts = np.ones(len(sizes)) if given is None else np.bincount(design.series, given) / sizes
    bins = np.floor(np.log(np.maximum(sizes, 3)) / np.log(_PADDING))
    found = []
    for own in np.unique(bins):
        alike = np.flatnonzero(bins == own)
        places = np.arange(sizes[alike].max())
        for some in blocks(len(alike), _BLOCK_CELLS // len(places) ** 2):
            size = sizes[alike[some], None]
            rows = order[firsts[alike[some], None] + np.minimum(places, size - 1)]
            weights = counts[alike[some]] / counts.mean()
            found.append(Panel(rows, places < size, design.times[rows], weights))
    return found


class Factored:
    """W = √w K √w in each cluster, for the rows' own weights w. The padding has K = 0."""

    def __init__(self, design: Covariates, structure: "ByLikelihood") -> None:
        self.panels = panels(design)
        self.precisions: list[Floats] = []
        self.log_determinant = 0.0
        self._matrix = structure.matrix
        self._scales = np.sqrt(design.row_weights)
        self.counts = np.empty(len(self._scales))  # each row's c_i
        for panel in self.panels:
            self.counts[panel.rows] = panel.counts[:, None]
            pairs = panel.pairs
            covariance = np.where(pairs, structure.matrix(panel.times), np.eye(pairs.shape[1]))
            diagonal = np.einsum("ijj->ij", np.linalg.cholesky(covariance))
            self.log_determinant += 2 * panel.counts @ np.log(diagonal).sum(axis=1)
            self.precisions.append(np.linalg.inv(covariance) * pairs)

    def solved(self, r: Floats) -> Iterator[tuple[Panel, Floats, Floats]]:
        """Yield each panel with its K, and with Kr."""
        for panel, precision in zip(self.panels, self.precisions, strict=True):
            yield panel, precision, (precision @ panel.take(r)[..., None])[..., 0]

    def likelihood(self, r: Floats) -> float:
        squares = (p.counts @ np.sum(p.take(r) * kr, axis=1) for p, _, kr in self.solved(r))
        return float(-(self.log_determinant + sum(squares)) / 2)

    def root(self, x: Floats) -> Floats:
        return self._apply(self._roots, x)

    def times(self, x: Floats) -> Floats:
        return self._apply(self._wholes, x)

    def covariance_times(self, x: Floats) -> Floats:
        """Return Σx."""
        return self._apply(self._covariances, x)

    @cached_property
    def variances(self) -> Floats:
        """Each row's entry on the diagonal of Σ."""
        variances = np.empty(len(self._scales))
        for panel, covariance in zip(self.panels, self._covariances, strict=True):
            variances[panel.rows[panel.is_seen]] = np.einsum("ijj->ij", covariance)[panel.is_seen]
        return variances

    @cached_property
    def _covariances(self) -> list[Floats]:
        return [self._matrix(panel.times) * panel.pairs for panel in self.panels]

    @cached_property
    def _wholes(self) -> list[Floats]:
        scales = (self._scales[panel.rows] for panel in self.panels)
        return [
            s[:, :, None] * k * s[:, None] for s, k in zip(scales, self.precisions, strict=True)
        ]

    @cached_property
    def _roots(self) -> list[Floats]:
        roots: list[Floats] = []
        for panel, precision in zip(self.panels, self.precisions, strict=True):
            padded = np.where(panel.pairs, precision, np.eye(precision.shape[1]))
            roots.append(np.linalg.cholesky(padded).mT * self._scales[panel.rows][:, None])
        return roots

    def _apply(self, matrices: list[Floats], x: Floats) -> Floats:
        columns = x.reshape(len(x), x[0].size)
        product = np.empty(columns.shape)
        for panel, matrix in zip(self.panels, matrices, strict=True):
            product[panel.rows[panel.is_seen]] = (matrix @ columns[panel.rows])[panel.is_seen]
        return product.reshape(x.shape)


class Derivatives(NamedTuple):
    """Those of ℓ in q parameters of the covariance."""

    scores: Floats  # (N, q): each cluster's, in its first row
    falls: Floats  # (N, q): KVKr, by which Kr falls as each parameter rises
    information: Floats  # (q, q)


class NoMaximum(DataError):
    """The covariance did not converge."""


@dataclass(frozen=True, eq=False)
class ByLikelihood(Correlation):
    """A covariance of the Pearson residuals that is a function of their times."""

    needs_time = True
    allows_for_dropout = True

    tolerance: ClassVar[float]
    """It has converged once a step promises to raise ℓ by less."""

    remedy: ClassVar[str]
    """What to do if it does not."""

    @classmethod
    def check(cls, design: Covariates) -> None:
        super().check(design)
        if design.weighting.estimand == "cluster":
            raise ArgumentError(
                f"corstr={cls.structure!r} gives no weight for a cluster's size. Give "
                "estimand='planned' with it, or use corstr='ar1' for the typical cluster as seen."
            )

    @abstractmethod
    def matrix(self, times: Floats) -> Floats:
        """Return Σ, of shape (..., M, M), for times of shape (..., M)."""

    @abstractmethod
    def along(self, panel: Panel, precision: Floats, kr: Floats) -> tuple[Floats, Floats]:
        """Return VKr (g, M, q) and tr(KV) (g, q), where V is Σ's slope in each of q parameters."""

    def derivatives(self, factored: Factored, r: Floats) -> Derivatives:
        """A cluster's score is ½ c (r′KVKr - tr KV). The information is the average of the observed
        and the expected one, ½ Σ c (VKr)′ K (VKr)."""
        found = [(p, k, kr, *self.along(p, k, kr)) for p, k, kr in factored.solved(r)]
        q = found[0][-1].shape[1]
        scores, falls = np.zeros((2, len(r), q))
        information = np.zeros((q, q))
        for panel, precision, kr, moved, traces in found:
            counts = panel.counts[:, None]
            fall = precision @ moved
            scores[panel.rows[:, 0]] = counts * ((kr[:, None] @ moved)[:, 0] - traces) / 2
            falls[panel.rows[panel.is_seen]] = fall[panel.is_seen]
            information += moved.reshape(-1, q).T @ (counts[..., None] * fall).reshape(-1, q) / 2
        return Derivatives(scores, falls, information)

    @abstractmethod
    def ascent(self, factored: Factored, r: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of ℓ in the parameters, and a step that solves for it."""

    @abstractmethod
    def moved(self, step: Floats) -> Self:
        """Return the structure with the step added to its parameters."""

    @abstractmethod
    def shown_times(self, design: Covariates) -> Floats:
        """Return the times at which `covariance` shows it."""

    def working(self, design: Covariates) -> Factored:
        return Factored(design, self)

    def improved(self, design: Covariates, r: Floats) -> Self | None:
        """Take one step, halved until ℓ rises."""
        factored = working(design, self)
        try:
            gradient, step = self.ascent(factored, r)
        except np.linalg.LinAlgError:
            raise self.failure() from None
        if abs(gradient @ step) / 2 < self.tolerance:
            return None
        before = factored.likelihood(r)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = self.moved(share * step)
            try:
                if working(design, trial).likelihood(r) > before:
                    return trial
            except np.linalg.LinAlgError:  # it is no covariance
                continue
        raise self.failure()

    @classmethod
    def failure(cls) -> NoMaximum:
        return NoMaximum(f"The {cls.structure} covariance does not converge: {cls.remedy}.")

    def covariance(self, design: Covariates) -> pd.DataFrame:
        times = self.shown_times(design)
        labels = pd.Index(design.clock.labels(times), name=design.clock.name)
        return pd.DataFrame(self.matrix(times), labels, labels)

    def typical(self, design: Covariates) -> float:
        """The mean correlation of neighbours among the times that are shown."""
        covariance = self.matrix(self.shown_times(design))
        spreads = np.sqrt(np.diag(covariance))
        return float(np.mean(np.diag(covariance, 1) / spreads[1:] / spreads[:-1]))

    def is_sound(self, design: Covariates) -> bool:
        """Fields that make no covariance fail to be factored."""
        return super().is_sound(design) and np.isfinite(working(design, self).log_determinant)
