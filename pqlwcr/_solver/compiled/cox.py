"""`_model.cox`, compiled, with entry points of its own. Python lays out the risk sets."""

import math
from dataclasses import dataclass

import numpy as np

from ..._model.cox import HIGHEST, LEAST_AT_RISK, LOWEST, CoxLikelihood
from ..problem import PROFILE_RIDGE
from .families import vector_exp
from .jit import kernel
from .linear import add_gram, copy, dot, extremes
from .records import IndexMatrix, Indices, Matrix, Rows, Vector, Working, matrix, with_vectors


@dataclass(kw_only=True)
class ProfiledRows(Rows):
    n_pieces: int  # 1 if no row needs its second piece
    # For each resample, its `RiskSets` and the weight of the events at each time.
    n_times: Indices
    n_slots: Indices
    ends: IndexMatrix  # the first pieces', and then the second pieces'
    slot_times: IndexMatrix
    depths: IndexMatrix
    d: Matrix
    # For the present resample. What is `curved` is as it was when the curvature was renewed.
    risk: Vector
    curved_risk: Vector
    at_risk: Vector
    curved_at_risk: Vector
    by_time: Vector
    by_slot: Vector
    means: Matrix  # x̄ at each time, for each column of the working set


def extend(rows: Rows, models: list[CoxLikelihood], capacity: int) -> ProfiledRows:
    sets = [model.sets for model in models]
    n_times, n_slots = np.array([[len(s.times), len(s.depths)] for s in sets], np.int64).T.copy()
    return with_vectors(
        ProfiledRows,
        len(rows.source) + 1,
        **vars(rows),
        n_pieces=1 + any(s.ends[1].any() for s in sets),
        n_times=n_times,
        n_slots=n_slots,
        ends=[s.ends.ravel() for s in sets],
        slot_times=[s.slot_times for s in sets],
        depths=[s.depths for s in sets],
        d=[model.d.astype(float) for model in models],
        by_slot=matrix(1, n_slots.max())[0],
        means=matrix(capacity, n_times.max() + 1),
    )


@kernel
def _over_rows(rows: ProfiledRows, first: Vector, second: Vector, out: Vector) -> None:
    """Sum the product of two vectors over the rows at risk, at each time."""
    k = rows.resample
    n = rows.n
    by_slot = rows.by_slot
    ends = rows.ends[k]
    times = rows.slot_times[k]
    depths = rows.depths[k]
    for slot in range(rows.n_slots[k]):
        by_slot[slot] = 0.0
    for j in range(rows.n_times[k] + 1):
        out[j] = 0.0
    for piece in range(rows.n_pieces):
        for i in range(n):
            by_slot[ends[piece * n + i]] += first[i] * second[i]
    total = 0.0
    for slot in range(rows.n_slots[k] - 1, 0, -1):
        total += by_slot[slot]
        out[times[slot]] += total
        total = total if depths[slot] else 0.0


def evaluate_rows(rows: ProfiledRows, kind: int, link: int, theta: float) -> float:
    k = rows.resample
    n = rows.n
    by_slot = rows.by_slot
    hazard = rows.by_time
    y = rows.y
    eta = rows.eta
    weight = rows.weight
    risk = rows.risk
    d = rows.d[k]
    shift = dot(weight, eta, n) / n
    log_likelihood = 0.0
    n_high = 0
    for i in range(n):  # counting runs on vectors, and finding the largest does not
        n_high += eta[i] > shift + HIGHEST
    if n_high:
        shift = extremes(eta, n)[1] - HIGHEST
    for i in range(n):
        risk[i] = vector_exp(max(eta[i] - shift, LOWEST))
        log_likelihood += weight[i] * y[i] * (eta[i] - shift)
    _over_rows(rows, weight, risk, rows.at_risk)
    for j in range(rows.n_times[k]):
        if not rows.at_risk[j] > LEAST_AT_RISK:
            return math.inf
        hazard[j] = d[j] / rows.at_risk[j]
        log_likelihood += d[j] * math.log(hazard[j])
    hazard[rows.n_times[k]] = total = 0.0

    ends = rows.ends[k]
    times = rows.slot_times[k]
    depths = rows.depths[k]
    for slot in range(rows.n_slots[k]):
        by_slot[slot] = total = hazard[times[slot]] + (total if depths[slot] else 0.0)
    score = rows.score
    information = rows.information
    has_second = rows.n_pieces > 1
    for i in range(n):
        information[i] = by_slot[ends[i]] + (by_slot[ends[n + i]] if has_second else 0.0)
    for i in range(n):
        risk[i] *= weight[i]
        information[i] *= risk[i]
        score[i] = weight[i] * y[i] - information[i]
    return max(-2 * log_likelihood, 0.0) if abs(log_likelihood) < math.inf else math.inf


def profile(rows: ProfiledRows, working: Working) -> None:
    """Take Σ_j d_j x̄_j x̄_j′ off the new rows of the curvature."""
    done = working.n_curved
    n_times = rows.n_times[rows.resample]
    d = rows.d[rows.resample]
    if done == 0:
        copy(rows.risk, rows.curved_risk, rows.n)
        copy(rows.at_risk, rows.curved_at_risk, n_times)
    for slot in range(done, working.size):
        means = rows.means[slot]
        _over_rows(rows, rows.curved_risk, working.x[slot], means)
        for j in range(n_times):
            means[j] /= rows.curved_at_risk[j]
        working.curvature[slot][slot] *= 1 + PROFILE_RIDGE
    for j in range(n_times):
        rows.by_time[j] = -d[j]
    add_gram(rows.means, done, working.size, rows.by_time, n_times, working.curvature)
