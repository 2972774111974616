"""Descent on a penalized quadratic, the inner step of `newton.solve`."""

import numpy as np

from ..._common.types import Floats
from ..._model.penalties import Penalty
from .. import problem as limits


def descend(
    curvature: Floats, score: Floats, beta: Floats, penalty: Penalty, lam: Floats, tolerance: Floats
) -> Floats:
    """Go downhill from `beta` on the penalized quadratic with the given score and curvature.

    Each coordinate is soft-thresholded at the penalty's present slope, which is a descent also
    where the coordinate's problem is not convex. Once a sweep leaves every coefficient on its
    piece of the penalty, the objective is an exact quadratic, and a linear solve finishes it.
    """
    score, beta = score.copy(), beta.copy()
    knee, end = penalty.knee * lam, penalty.end(lam) + 0 * lam

    def pieces() -> Floats:
        return np.where(lam > 0, np.sign(beta) * (1 + (abs(beta) > knee) + (abs(beta) > end)), 0)

    convex = True
    for _ in range(limits.MAX_SWEEPS):
        before, settled = pieces(), True
        for d, slope in enumerate(penalty.slope(abs(beta), lam)):
            pull = score[d] + curvature[d, d] * beta[d]
            excess = abs(pull) - slope
            new = np.sign(pull) * excess / curvature[d, d] if excess > tolerance[d] else 0.0
            settled &= curvature[d, d] * abs(new - beta[d]) <= tolerance[d]
            score -= curvature[d] * (new - beta[d])
            beta[d] = new
        if settled:
            break
        if (pieces() != before).any():
            convex = True
        elif convex:
            on, sign, piece = beta != 0, np.sign(beta), abs(before).astype(int)
            bent = curvature - np.diag(penalty.fall * (piece == 2))
            step, pull = np.zeros_like(beta), score - sign * penalty.slope(abs(beta), lam)
            solved = solve_if_convex(bent[on][:, on], pull[on])
            if convex := solved is not None:
                step[on] = solved
                low = np.choose(piece, [-np.inf, 0, knee, end])
                high = np.choose(piece, [np.inf, knee, end, np.inf])
                room = np.where(step * sign > 0, high - abs(beta), abs(beta) - low)
                step *= min(1, (room[step != 0] / abs(step[step != 0])).min(initial=1))
                beta += step
                score -= curvature @ step
    return beta


def solve_if_convex(curvature: Floats, pull: Floats) -> Floats | None:
    try:
        pivots = np.diag(np.linalg.cholesky(curvature[::-1, ::-1]))[::-1] ** 2
    except np.linalg.LinAlgError:
        return None
    if (pivots <= limits.ROUNDING * np.diag(curvature)).any():
        return None
    return np.linalg.solve(curvature, pull)
