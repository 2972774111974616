"""`_model.ordinal`, compiled, with entry points of its own."""

import math
from dataclasses import dataclass

import numpy as np

from ..._model import MAX_EXPONENT, ordinal
from ..._model.ordinal import (
    CUT_TRIALS,
    LEAST_INFORMATION,
    LEAST_REACH,
    RESOLUTION,
    OrdinalLikelihood,
)
from ..problem import PROFILE_RIDGE
from .families import likelier_outcome, vector_exp
from .jit import kernel
from .linear import copy, dot, extremes
from .records import IndexMatrix, Indices, Matrix, Rows, Vector, Working, matrix, with_vectors

WARM_REACH = 50.0
"""The cut-points of an η that spans less than about this are the start for the next."""

solve_chain = kernel(ordinal.solve_chain)
sum_rounding = kernel(ordinal.sum_rounding)


@dataclass(kw_only=True)
class ProfiledRows(Rows):
    warm: int = -1  # the resample for which `theta` is a good start
    # For each resample, its `OrdinalLikelihood`.
    n_cuts: Indices
    ranks: IndexMatrix
    totals: Matrix
    null_cutpoints: Matrix
    # For the present resample. What is `curved` is as it was when the curvature was renewed.
    upper: Vector  # each row's a, and then w F(−a)
    lower: Vector  # its −b, and then w F(b)
    f_upper: Vector
    f_lower: Vector
    curved_upper: Vector
    curved_lower: Vector
    theta: Vector
    trial: Vector
    cut_score: Vector
    own: Vector
    ties: Vector
    curved_own: Vector
    curved_ties: Vector
    step: Vector
    pivots: Vector
    cross: Matrix  # −I_θx, for each column of the working set


def extend(rows: Rows, models: list[OrdinalLikelihood], capacity: int) -> ProfiledRows:
    n_cuts = np.array([len(model.null_cutpoints) for model in models], np.int64)
    return with_vectors(
        ProfiledRows,
        len(rows.source) + 1,
        **vars(rows),
        n_cuts=n_cuts,
        ranks=[model.ranks for model in models],
        totals=[model.totals for model in models],
        null_cutpoints=[model.null_cutpoints for model in models],
        cross=matrix(capacity, n_cuts.max() + 1),
    )


@kernel
def _tails(values: Vector, weight: Vector, density: Vector, n: int) -> float:
    """Turn each a into w F(−a), give w f(a), and return −Σ w log F(a)."""
    total = 0.0
    for i in range(n):
        odds = vector_exp(-min(abs(values[i]), MAX_EXPONENT))
        likelier, loss = likelier_outcome(odds)
        total += weight[i] * (loss + max(-values[i], 0.0))
        density[i] = weight[i] * odds * likelier * likelier
        values[i] = weight[i] * (odds * likelier if values[i] > 0 else likelier)
    return total


@kernel
def _at(rows: ProfiledRows, theta: Vector, middle: float) -> float:
    """Fill in the derivatives at the given cut-points, and return the deviance."""
    k = rows.resample
    n = rows.n
    upper = rows.upper
    lower = rows.lower
    n_cuts = rows.n_cuts[k]
    ranks = rows.ranks[k]
    totals = rows.totals[k]
    for i in range(n):
        eta = rows.eta[i] - middle
        rank = ranks[i]
        upper[i] = theta[rank] - eta if rank < n_cuts else math.inf
        lower[i] = eta - theta[rank - 1] if rank > 0 else math.inf
    loss = _tails(upper, rows.weight, rows.f_upper, n) + _tails(lower, rows.weight, rows.f_lower, n)

    score = rows.cut_score
    own = rows.own
    ties = rows.ties
    for cut in range(n_cuts + 1):
        score[cut] = 0.0
        own[cut] = LEAST_INFORMATION
        ties[cut] = 0.0
    for i in range(n):
        above = ranks[i]
        below = above - 1 if above else n_cuts  # entry n_cuts takes what belongs to θ = ±∞
        score[above] += upper[i]
        score[below] -= lower[i]
        own[above] += rows.f_upper[i]
        own[below] += rows.f_lower[i]
    for grade in range(1, n_cuts):
        gap = theta[grade] - theta[grade - 1]
        push = 1 / math.expm1(gap)
        loss -= totals[grade] * math.log(-math.expm1(-gap))
        score[grade] += totals[grade] * push
        score[grade - 1] -= totals[grade] * push
        ties[grade] = totals[grade] * push * (1 + push)
    return 2 * loss


def evaluate_rows(rows: ProfiledRows, kind: int, link: int, unused: float) -> float:
    k = rows.resample
    n = rows.n
    theta = rows.theta
    trial = rows.trial
    step = rows.step
    n_cuts = rows.n_cuts[k]
    low, high = extremes(rows.eta, n)
    middle = dot(rows.weight, rows.eta, n) / n
    reach = LEAST_REACH + high - low
    copy(theta if rows.warm == k else rows.null_cutpoints[k], trial, n_cuts)
    rows.warm = -1
    deviance = math.inf
    share = 1.0
    rounding = sum_rounding(n)
    for _ in range(CUT_TRIALS):
        tried = _at(rows, trial, middle)
        if tried < math.inf and tried <= deviance * (1 + 10 * rounding):
            deviance = tried
            share = min(2 * share, 1.0)
            error = 0.0
            for cut in range(n_cuts):
                theta[cut] = trial[cut]
                step[cut] = rows.cut_score[cut]
                error = max(error, abs(step[cut]))
            if error <= rounding * n:
                for i in range(n):
                    rows.score[i] = rows.lower[i] - rows.upper[i]
                    rows.information[i] = rows.f_upper[i] + rows.f_lower[i]
                rows.warm = k if reach < WARM_REACH else -1
                return deviance
            for cut in range(n_cuts):
                rows.pivots[cut] = rows.own[cut] + error / reach
            solve_chain(rows.pivots, rows.ties, step, n_cuts)
        elif deviance == math.inf:
            break
        else:
            share /= 2
        longest = largest = 0.0
        for cut in range(n_cuts):
            trial[cut] = theta[cut] + share * step[cut]
            longest = max(longest, abs(share * step[cut]))
            largest = max(largest, abs(theta[cut]))
        if longest <= RESOLUTION * largest:
            break
    return math.inf


def profile(rows: ProfiledRows, working: Working) -> None:
    """Take I_xθ I_θθ⁻¹ I_θx off the new rows of the curvature."""
    n = rows.n
    n_cuts = rows.n_cuts[rows.resample]
    ranks = rows.ranks[rows.resample]
    if working.n_curved == 0:
        copy(rows.f_upper, rows.curved_upper, n)
        copy(rows.f_lower, rows.curved_lower, n)
        copy(rows.own, rows.curved_own, n_cuts)
        copy(rows.ties, rows.curved_ties, n_cuts + 1)
    for slot in range(working.n_curved, working.size):
        x = working.x[slot]
        cross = rows.cross[slot]
        curvature = working.curvature[slot]
        for cut in range(n_cuts + 1):
            cross[cut] = 0.0
        for i in range(n):
            cross[ranks[i]] += rows.curved_upper[i] * x[i]
            cross[ranks[i] - 1 if ranks[i] else n_cuts] += rows.curved_lower[i] * x[i]
        copy(cross, rows.step, n_cuts)
        copy(rows.curved_own, rows.pivots, n_cuts)
        solve_chain(rows.pivots, rows.curved_ties, rows.step, n_cuts)
        curvature[slot] *= 1 + PROFILE_RIDGE
        for other in range(slot + 1):
            curvature[other] -= dot(rows.cross[other], rows.step, n_cuts)
