"""What a fitted model predicts: means, grades and survival."""

import numpy as np
import pandas as pd

from ..._common import Floats, Ints
from ..._input import Spec
from ..._model.ordinal import probabilities
from .records import Model


def grade_values(spec: Spec) -> pd.Series:
    """Return each grade's number: its own if all are numbers, and otherwise its rank from 1."""
    own = pd.to_numeric(pd.Series(spec.grades, spec.grades, object), errors="coerce")
    return 1.0 * own if own.notna().all() else pd.Series(1.0 + np.arange(len(own)), own.index)


def observed(spec: Spec, y: Floats) -> Floats:
    return grade_values(spec).to_numpy()[y.astype(int)] if spec.grades else y


def expected(model: Model, eta: Floats, numbering: Spec | None = None) -> Floats:
    """Return the mean: for grades that of their numbers, and for survival the relative hazard."""
    if not (grades := list(model.design.spec.grades)):
        return model.family.link.inverse(eta)
    values = grade_values(numbering or model.design.spec)[grades].to_numpy()
    return probabilities(model.cutpoints, eta) @ values


def survival(model: Model, eta: Floats, strata: Ints, times: Floats) -> Floats:
    """Return S(t) = exp(-Λ₀(t) e^η) with Breslow's Λ₀, of shape (rows, times).

    It is NaN after the last time at which a row of the stratum was seen. Imputed data sets' curves
    are averaged.
    """
    periods = model.design.periods
    m = model.design.n_imputations
    assert periods is not None
    level = model.eta.mean()
    curves = np.zeros((len(eta), len(times)))
    baselines = model.point.model.at(model.eta - level).baseline()
    for number, (events, hazards) in enumerate(baselines):
        rows = strata == number % (len(baselines) // m)
        last = periods.stop[periods.strata == number].max()
        baseline = np.r_[0, hazards][np.searchsorted(events, times, side="right")]
        risks = model.family.link.inverse(eta[rows] - level)
        curves[rows] += np.exp(-np.outer(risks, np.where(times <= last, baseline, np.nan))) / m
    return np.where(strata[:, None] < 0, np.nan, curves)
