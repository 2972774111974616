"""Newton's method for any model's equations, and the causes that leave it no root."""

from typing import Any

import numpy as np

from ..._common import DataError, Floats
from ..._model import has_mean
from .interface import Equations

_MAX_STEPS = 200
_MAX_HALVINGS = 60
_PATIENT_STEPS = 20
_STALLED = 1e-4
"""A search whose long steps are cut this far is stuck short of any root. Only where a mean has a
loss may they be cut further, since its root may lie very near the edge of its range."""

_QUICK = 0.1
"""The curvature is kept while each step is below this share of the last one, and of 1."""
_RUNS_ON = 0.1
_NO_GAIN = 1e-12
"""Separation: steps keep moving η by more than the first, for less than the second share of the
deviance. On the way to a finite root, they gain far more or they shrink."""

_PERFECT = 1e-8
"""Separation too: survival times or an ordinal response have less than this deviance a cluster."""

_LONGEST = 1e4
"""Their η moves by at most this beyond its own range. Further out, each trial is slow and fails."""


class NoSolution(DataError):
    """No root was found. `cause` says what a column does to the fit, and subclasses know more."""

    cause = "keeps the fit from converging"
    remedy = "Check for an extreme offset, weight or outlier, or use the family's usual link"

    def __str__(self) -> str:
        usual = f"The refit has no solution: a selected column {self.cause}. {self.remedy}."
        return super().__str__() or usual


class Separation(NoSolution):
    cause = "separates the outcomes"
    remedy = "Merge rare levels, or leave that column out"


class AtEdge(NoSolution):
    cause = "takes a mean to the edge of its range"
    remedy = "Use the family's usual link, after which margins() compares the means"


class RiskOfOne(AtEdge):
    """The log-binomial model fails so. Zou's (2004) modified Poisson regression does not."""

    cause = "takes a risk to 1, the edge of its range"
    remedy = "For risk ratios use family='poisson' on the 0/1 response, or else the usual link"


def solve(now: Equations, x: Floats, max_steps: int = _MAX_STEPS) -> tuple[Equations, Floats]:
    """Move η along the columns of x until their scores are 0.

    Return the equations there, and the change in the columns' coefficients. Each step is halved
    until it improves the fit.
    """
    design = now.design
    in_units_of_y = now.family.link.name == "identity"
    negligible = 1e-9 * design.y.std() + 1e-13 * abs(design.y).max() if in_units_of_y else 1e-9
    mass = min(float(design.weights @ abs(design.y)), len(design.cluster_sizes))
    beta = np.zeros(x.shape[1])
    met_edge = False
    overflows = False
    size = np.inf
    is_quick = False
    inverse: Any = None
    with np.errstate(all="ignore"):
        for n_steps in range(max_steps if np.isfinite(now.deviance) else 0):
            if not is_quick and (inverse := _inverse_curvature(now, x)) is None:
                break
            change = x @ (step := inverse @ (now.scores @ x))
            last = size
            size = abs(change).max(initial=0)
            gain = abs(now.scores @ change)
            is_quick = size < _QUICK * min(last, 1) or now.is_linear
            # After many steps, what is left is rounding.
            if size <= negligible * (1 if n_steps < _PATIENT_STEPS else 1e3):
                margins = (now.at(now.eta + side * 1e3 * negligible) for side in (-1, 1))
                if in_units_of_y or met_edge:
                    met_edge = not np.isfinite([margin.deviance for margin in margins]).all()
                if met_edge:
                    break
                return now.at(now.eta + change), beta + step
            runs_on = not in_units_of_y and size > max(0.7 * last, _RUNS_ON)
            if runs_on and gain < _NO_GAIN * (now.deviance + mass):
                is_bounded = np.isin(design.y, now.family.bounds).any()
                raise Separation if is_bounded or not has_mean(now.family) else AtEdge
            if size > _RUNS_ON and not has_mean(now.family) and now.deviance < _PERFECT * mass:
                raise Separation
            # Where η runs on by steps of one size, every other one may be four times as long.
            hurries = runs_on and n_steps > 2 and n_steps % 2 == 1
            for share in _shares(now, size, negligible, hurries):
                after = now.at(now.eta + share * change)
                overflows = np.isinf(after.deviance)
                met_edge |= has_mean(now.family) and overflows
                if after.improves_on(now, x):
                    beta = beta + share * step
                    now = after
                    break
            else:
                break
    if overflows and not has_mean(now.family):  # the ratios have run on beyond floating point
        raise Separation
    if not met_edge:
        raise NoSolution
    is_binary = now.family.bounds == (0, 1) and design.weighting.trials is None
    raise RiskOfOne if is_binary and now.family.link.name == "log" else AtEdge


def _shares(now: Equations, size: float, negligible: float, hurries: bool) -> Floats:
    """Return the shares to try in turn, of a step that would move η by `size`."""
    shares = np.r_[[4.0] if hurries else [], 0.5 ** np.arange(_MAX_HALVINGS)]
    is_useful = shares * size > negligible
    if size > _STALLED and not (now.has_loss and has_mean(now.family)):
        is_useful &= shares * max(size, 1) > _STALLED
    if not has_mean(now.family):
        is_useful &= shares * size < _LONGEST + np.ptp(now.eta)
    return shares[is_useful]


def _inverse_curvature(now: Equations, x: Floats) -> Floats | None:
    """Where the fit is not convex, take the information instead, as Fisher's scoring does."""
    for product in (now.curvature, now.information):
        matrix = x.T @ product(x)
        try:
            np.linalg.cholesky(matrix + matrix.T)
            return np.linalg.inv(matrix)
        except np.linalg.LinAlgError:
            continue
    return None
