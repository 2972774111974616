"""What a fitted model predicts: means, grades and survival."""

import numpy as np
import pandas as pd

from ..._common import Floats, Ints
from ..._input import Design, Spec
from ..._model import COX
from ..._model.cox import CoxPoint
from ..._model.likelihood import likelihood
from ..._model.ordinal import probabilities
from .records import Model

_FAR = 600.0  # exp(η) leaves the range of floating point at about 709


def grade_values(spec: Spec) -> pd.Series:
    """Return each grade's number: its own if all are numbers, and otherwise its rank from 1."""
    own = pd.to_numeric(pd.Series(spec.grades, spec.grades, object), errors="coerce")
    return 1.0 * own if own.notna().all() else pd.Series(1.0 + np.arange(len(own)), own.index)


def observed(spec: Spec, y: Floats) -> Floats:
    return grade_values(spec).to_numpy()[y.astype(int)] if spec.grades else y


def expected(model: Model, eta: Floats, numbering: Spec | None = None) -> Floats:
    """Return the mean: for grades that of their numbers, and for survival the relative hazard."""
    if model.design.periods:
        return relative_hazard(eta - reference(model)[1])
    if not (grades := list(model.design.spec.grades)):
        return model.family.link.inverse(eta)
    values = grade_values(numbering or model.design.spec)[grades].to_numpy()
    return probabilities(model.cutpoints, eta) @ values


def reference(model: Model) -> tuple[Floats, float]:
    """Return the columns and the η of the row that a Cox model's hazards are relative to.

    Its columns are 0. Only where exp(η) could then not be computed, it is the mean fitted row.
    """
    design = model.design
    eta = model.eta
    if abs(eta).max() <= _FAR:
        return np.zeros(len(model.support)), 0.0
    return design.column_means[model.support], float(np.average(eta, weights=design.weights))


def relative_hazard(eta: Floats) -> Floats:
    """Return exp(η) without the log link's bounds, which would make different risks equal."""
    with np.errstate(over="ignore"):
        return np.exp(eta)


def cox_point(design: Design, eta: Floats) -> CoxPoint:
    point = likelihood(COX, design.y, design.weights, design.periods).at(eta)
    assert isinstance(point, CoxPoint)
    return point


def survival(model: Model, eta: Floats, strata: Ints, times: Floats) -> Floats:
    """Return S(t) = exp(-Λ₀(t) e^η), of shape (rows, times). Imputed data sets' are averaged.

    It is NaN after the last time at which every data set has a row of the stratum, and where the
    stratum is -1.
    """
    level = model.eta.mean()
    needed, places = np.unique(strata, return_inverse=True)
    copies = model.design.copies()
    curves = np.zeros((len(eta), len(times)))
    for design in copies:
        fitted = model.linear(design.take(model.support), design.offset) - level
        with np.errstate(divide="ignore"):
            log_baseline = np.log(_baseline_hazards(design, fitted, needed, times))
        curves += np.exp(-relative_hazard(log_baseline[places] + (eta - level)[:, None]))
    return curves / len(copies)


def _baseline_hazards(design: Design, eta: Floats, strata: Ints, times: Floats) -> Floats:
    """Return Λ₀(t) of one data set, of shape (strata, times)."""
    assert design.periods is not None
    baselines = cox_point(design, eta).baseline()
    last = np.full(len(baselines), -np.inf)
    np.maximum.at(last, design.periods.strata, design.periods.stop)
    hazards = np.full((len(strata), len(times)), np.nan)
    for place, stratum in enumerate(strata):
        if 0 <= stratum < len(baselines):
            steps, cumulative = baselines[stratum]
            values = np.r_[0, cumulative][np.searchsorted(steps, times, side="right")]
            hazards[place] = np.where(times <= last[stratum], values, np.nan)
    return hazards
