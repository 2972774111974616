"""The estimates of one test in many responses, with what each response shows of their error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._common import Bools, Floats, blocks
from .._estimation.models.freedom import Freedom, power
from .._estimation.variances import components
from .._estimation.variances.cr2 import by_leverages
from .._estimation.variances.moderated import Own
from .step import Step

_BLOCK_CELLS = 2_000_000
_FLAT = 1e-12  # a cluster's a is constant in a direction that has a smaller share of all Σa²
_LEAST_RATIO = 1e-9  # to its model's variance, for a sandwich that is rounding error


class Effects(NamedTuple):
    """The `estimates` (B, d) of one test, and their `own` variances.

    For d > 1 each response has coordinates of its own, in which both its sandwich and its model's
    variance are diagonal. So `own` holds those diagonals, in the shape (B, 1, d). `unit` is the
    variance that independent errors of variance 1 would give.
    """

    estimates: Floats
    own: Own
    unit: Floats

    @classmethod
    def join(cls, parts: list["Effects"]) -> "Effects":
        estimates, owns, units = zip(*parts, strict=True)
        own = Own(*map(np.concatenate, zip(*owns, strict=True)))
        return cls(np.concatenate(estimates), own, np.concatenate(units))


def effects(step: Step, contrasts: Floats, may_fit_exactly: Bools) -> Effects:
    """Return those of the linear combinations in the rows of `contrasts`.

    A sandwich that is rounding error has no degrees of freedom, unless its response
    `may_fit_exactly`, as when presence goes from none to all.
    """
    tested = _Tested(step, contrasts)
    n_designs, n_clusters, d = tested.sums.shape
    if n_designs > 1:
        return tested.effects(slice(None), may_fit_exactly)
    spans = blocks(len(step.coefficients), _BLOCK_CELLS // (n_clusters * d * d))
    return Effects.join([tested.effects(span, may_fit_exactly[span]) for span in spans])


class _Tested:
    """All of a test that depends on the G designs alone.

    Let x̃ be the tested columns, residualized on the others and made orthonormal. Their
    coefficients are a′r with a = Wx̃.
    """

    def __init__(self, step: Step, contrasts: Floats) -> None:
        self.step = step
        self.contrasts = contrasts
        presence = step.presence
        loadings = contrasts @ step.root  # (G, d, k)
        covariance = loadings @ loadings.mT
        self.back = power(covariance, 0.5)  # from the coefficients of x̃ to the contrasts
        directions = power(covariance, -0.5) @ loadings
        self.is_estimable = step.can_estimate(contrasts)
        self.rests_on_one = step.rests_on_one(directions)

        self.a = a = np.ascontiguousarray((step.wq @ directions.mT).swapaxes(0, 1))  # (N, G, d)
        self.sums = presence.sums(a)
        self.products = self._cluster_products(a)
        cross = self._cluster_products(step.q)
        self.scores = presence.sums(a * step.residuals[..., None])
        self.parts, freedom = by_leverages(self.scores, cross @ directions.mT[:, None], cross)
        self.freedom = _LeanFreedom(*freedom)

    def _cluster_products(self, columns: Floats) -> Floats:
        """Return each cluster's a_i′ times the columns (N, G, m), in the shape (G, n, d, m)."""
        a, sums = self.a, self.step.presence.sums
        return np.stack([sums(a[..., j, None] * columns) for j in range(a.shape[2])], axis=2)

    def effects(self, some: slice, may_fit_exactly: Bools) -> Effects:
        step = self.step
        own = Own.compared(self.parts[some], self.freedom, *self._modelled(some))
        independent = self.products.sum(axis=1)  # the variance under independent errors
        rounding = step.noise[some] * np.einsum("gjj->g", independent)
        is_real = np.einsum("bjj->b", own.sandwich) > rounding
        size = np.einsum("...jk,...kj->...", power(independent, -1), own.model)

        estimates, sandwich, model = _diagonal(
            step.coefficients[some] @ self.contrasts.T,
            self.back @ own.sandwich @ self.back,
            self.back @ own.model @ self.back,
        )
        is_testable = self.is_estimable & ~self.rests_on_one & (is_real | may_fit_exactly)
        own = own._replace(
            sandwich=np.where(is_real[:, None], sandwich, _LEAST_RATIO * model)[:, None],
            model=model[:, None],
            df=np.where(is_testable, own.df, 0),
            # v would count the rows that are predicted perfectly as rows without error.
            model_df=np.where(step.is_separated[some], 0, own.model_df),
        )
        unit = model.sum(axis=1) / np.where(size > 0, size, np.inf)
        return Effects(np.where(self.is_estimable[:, None], estimates, np.nan), own, unit)

    def _modelled(self, some: slice) -> tuple[Floats, Floats]:
        """Return the v_i and their degrees of freedom, with σ_e² from about the clusters' lines.

        Where slopes differ much between clusters, the residuals are mostly those differences. A
        σ_e² that held them would only repeat the sandwich, and pass for a second opinion.
        """
        step = self.step
        sizes = step.presence.sizes
        means, squares = (moment[some] for moment in step.moments)
        inverse, ranks = self._lines
        within = self.scores[some] - self.sums * means[..., None]
        along = np.sum(within * (inverse @ within[..., None])[..., 0], axis=-1)
        df = sizes.each - 1 - ranks
        has_spare = np.any(df > 0, axis=1, keepdims=True)  # with two visits each, none is left
        squares = np.where(has_spare, np.maximum(squares - along, 0), squares)
        df = np.where(has_spare, df, sizes.each - 1)
        var_u, var_e = components.from_moments(sizes, means, squares, df)
        variances = var_u, np.maximum(var_e, step.noise[some])
        spent = ranks.sum(axis=1)
        return components.combined(sizes, variances, self.sums, self.products, step.taken, spent)

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """The pseudo-inverse of each cluster's centred a′a, and its rank."""
        sums = self.sums
        counts = np.maximum(self.step.presence.sizes.each, 1)[..., None, None]
        centred = self.products - sums[..., :, None] * sums[..., None, :] / counts
        size = np.einsum("gijj->g", self.products)[:, None, None, None] + 1e-300
        inverse = power(centred / size, -1, _FLAT) / size
        return inverse, np.einsum("gijk,gikj->gi", inverse, centred).round()


def _diagonal(estimates: Floats, sandwich: Floats, model: Floats) -> tuple[Floats, Floats, Floats]:
    """Whiten by the model's variance, and turn to the sandwich's axes. That changes no test."""
    if estimates.shape[1] == 1:
        return estimates, sandwich[:, 0], model[:, 0]
    whiten = power(model, -0.5)
    ratios, axes = np.linalg.eigh(whiten @ sandwich @ whiten)
    scale = np.einsum("bjj->b", model)[:, None] / estimates.shape[1]
    turned = (axes.mT @ whiten @ estimates[..., None])[..., 0]
    return np.sqrt(scale) * turned, scale * ratios, np.broadcast_to(scale, ratios.shape)


class _LeanFreedom(Freedom):
    """CR2's degrees of freedom, computed once, and without an array of (dk)² moments."""

    @cached_property
    def mean(self) -> Floats:  # type: ignore[override]
        return Freedom(*self).mean

    @cached_property
    def df(self) -> Floats:  # type: ignore[override]
        """d(d + 1) / Σ_ij (tr(P_ij)² + tr(P_ij²)), with P_ij = δ_ij own_i - F_i F_j′."""
        own, factors, _ = Freedom(*self).of(power(self.mean, -0.5))
        n_designs, n, d, k = factors.shape
        shared = factors @ factors.mT
        total = np.sum(_traces(own - shared) - _traces(shared), axis=-1)
        for s in range(d):  # Σ_i F_i[s, a] F_i[t, b], along the axes a, t and b
            moments = factors[:, :, s].mT @ factors.reshape(n_designs, n, d * k)
            moments = moments.reshape(n_designs, k, d, k)
            total += np.sum(moments * (moments + moments.swapaxes(1, 3)), axis=(1, 2, 3))
        return d * (d + 1) / np.where(total > 0, total, np.inf)


def _traces(p: Floats) -> Floats:
    """Return tr(P)² + tr(P²)."""
    return np.einsum("...jj->...", p) ** 2 + np.sum(p * p.mT, axis=(-2, -1))
