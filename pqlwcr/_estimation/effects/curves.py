"""Cluster-robust errors of survival curves, on the scale of log Λ = log(-log S).

In stratum s, log Λ(t | x) = log Λ₀(t) + xβ. Cluster i's part in its error is

    a_si + (x - x̄_s)′ e_i,

where e_i is its part in the error of β, and x̄_s is the mean of x under the rows' shares of Λ₀(t).
The baseline's own part is a_si = (O_si - E_si) / Λ₀(t), with the sums of `CoxPoint.hazard_parts`
over the cluster's rows in the stratum. The cluster's leverage is h_si = E_si / Λ₀(t). The
small-sample correction divides a_si by 1 - h_si, and allows at most 1 / Σh² - 1 degrees of freedom.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._common import Floats, Ints
from ..._input import Design
from ..._model.cox import CoxPoint
from ..models.pooling import between, pooled_df
from ..models.predictions import cox_point, survival
from ..models.records import Robust
from ..variances.tails import Wald

_ALONE = 1 - 1e-6  # a Σh² above this means that one cluster makes the whole baseline
_MOST_UNSEEN = 0.1  # the share of a mean curve that may rest on such baselines


class _Baselines(NamedTuple):
    """One data set's S strata at one time. A stratum without an event so far has a hazard of 0."""

    beta: Floats  # (k,)
    e: Floats  # (n, k)
    log_hazard: Floats  # (S,): log Λ₀(t)
    means: Floats  # (S, k): x̄
    a: sparse.csr_array  # (S, n)
    h: sparse.csr_array  # (S, n)

    @property
    def concentration(self) -> Floats:
        """Σh² of each stratum."""
        return (self.h**2).sum(axis=1)


_Measure = Callable[[_Baselines], tuple[Floats, Floats, Floats]]
"""Gives some curves' log Λ, its variance, and the most degrees of freedom that each has."""


def row_curves(
    model: Robust, x: Floats, offset: Floats, strata: Ints, times: Floats
) -> tuple[Floats, Wald]:
    """Return S(t) of shape (rows, times), and the same in one line as tests of log Λ."""

    def measure(at: _Baselines) -> tuple[Floats, Floats, Floats]:
        g = x - at.means[strata]
        own = (at.a**2).sum(axis=1)[strata]
        mixed = np.sum(g * (at.a @ at.e)[strata], axis=1)
        of_slopes = np.sum(g @ (at.e.T @ at.e) * g, axis=1)
        concentration = at.concentration[strata]
        variance = np.where(concentration < _ALONE, own + 2 * mixed + of_slopes, np.nan)
        return at.log_hazard[strata] + x @ at.beta + offset, variance, 1 / concentration - 1

    curves = survival(model, model.linear(x, offset), strata, times)
    return curves, _pooled(model, curves, times, measure)


def mean_curve(model: Robust, rows: Ints, times: Floats) -> tuple[Floats, Wald]:
    """Return the weighted mean of some fitted rows' S(t), and the same as tests of log Λ."""
    design = model.design
    x = design.take(model.support)[rows]
    strata = design.own_strata[rows]
    shares = design.weights[rows] / design.weights[rows].sum()

    def measure(at: _Baselines) -> tuple[Floats, Floats, Floats]:
        hazards = np.exp(at.log_hazard[strata] + x @ at.beta + design.offset[rows])
        mean = shares @ np.exp(-hazards)
        slopes = shares * np.exp(-hazards) * hazards / (-mean * np.log(mean))  # by each log Λ
        by_stratum = np.bincount(strata, slopes, len(at.means))
        parts = by_stratum @ at.a + at.e @ (slopes @ (x - at.means[strata]))
        h = by_stratum @ at.h / by_stratum.sum()
        unseen = by_stratum @ (at.concentration >= _ALONE) / by_stratum.sum()
        variance = parts @ parts if unseen <= _MOST_UNSEEN else np.nan
        return np.log([-np.log(mean)]), np.array([variance]), np.array([1 / (h @ h) - 1])

    curve = shares @ survival(model, model.eta[rows], strata, times)
    return curve, _pooled(model, curve, times, measure)


def _pooled(model: Robust, curves: Floats, times: Floats, measure: _Measure) -> Wald:
    """Apply Rubin's rules to log Λ, for the data sets or the only one."""
    by_set = []
    with np.errstate(all="ignore"):
        for design, (beta, e) in zip(model.design.copies(), model.by_data_set, strict=True):
            at = _baselines(model, design, beta, e)
            by_set.append(np.stack([measure(at(time)) for time in times], axis=-1).reshape(3, -1))
        logs, variances, most = np.stack(by_set, axis=-1)  # each (curves × times, m)
        spread = between(logs[..., None])[:, 0, 0]
        total = variances.mean(axis=1) + spread
        centre = np.log(-np.log(curves.ravel()))
        centre = np.where(np.isinf(centre), logs.mean(axis=1), centre)  # S is rounded to 0 or 1
        errors = np.where(np.isfinite(centre), np.sqrt(total), np.nan)
        df = np.clip(most.min(axis=1), 1, model.df) if np.isfinite(model.df) else np.inf
        if model.between is None:
            return Wald(centre, errors, df)
        shares = spread / total
        return Wald(centre, errors, pooled_df(shares, len(by_set), df), shares)


def _baselines(
    model: Robust, design: Design, beta: Floats, e: Floats
) -> Callable[[float], _Baselines]:
    """Return the `_Baselines` of one data set, as a function of time."""
    x = design.take(model.support)
    point: CoxPoint = cox_point(design, x @ beta + design.offset)
    strata = design.own_strata
    shape = max(len(design.spec.strata), 1), len(design.cluster_sizes)
    cells, cell_of = np.unique(strata * shape[1] + design.clusters, return_inverse=True)
    cell_strata, cell_clusters = np.divmod(cells, shape[1])

    def at(time: float) -> _Baselines:
        observed, expected = point.hazard_parts(time)
        hazard = np.bincount(strata, expected, shape[0])
        whole = np.where(hazard > 0, hazard, np.inf)
        h = np.bincount(cell_of, expected) / whole[cell_strata]
        a = np.bincount(cell_of, observed) / whole[cell_strata] - h
        if np.isfinite(model.df):
            a = np.where(h < _ALONE, a / (1 - h), 0)
        shares = expected / whole[strata]
        members = sparse.csc_array((shares, strata, np.arange(len(x) + 1)), (shape[0], len(x)))
        return _Baselines(
            beta=beta,
            e=e,
            log_hazard=np.log(hazard) - point.shift,
            means=members @ x,
            a=sparse.csr_array((a, (cell_strata, cell_clusters)), shape),
            h=sparse.csr_array((h, (cell_strata, cell_clusters)), shape),
        )

    return at
