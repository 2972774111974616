"""Tests of functions of the coefficients by the delta method, and why one has no result."""

from typing import Any, NamedTuple

import numpy as np

from ..._common import Bools, Floats
from ..._model import Link
from ..models.predictions import reference, relative_hazard
from ..models.records import Robust
from ..testing.wald import wald_tests
from ..variances.tails import Wald
from .estimable import Span

_HAZARD = Link("log", np.log, relative_hazard, relative_hazard)


class Tested(NamedTuple):
    """Each of `codes` is that of a diagnostic, or is empty."""

    tests: Wald
    codes: Any


def delta_tests(model: Robust, span: Span, estimates: Floats, gradients: Floats) -> Tested:
    """`gradients` are rows of the span. What depends on no coefficient is never 0 ± 0."""
    is_unknown = ~span.holds(gradients)
    is_fixed = ~gradients.any(axis=1)
    is_absent = is_fixed & (estimates == 0) & model.is_selected
    own = gradients[:, span.names]
    tests = wald_tests(model, np.where(is_unknown | is_absent, np.nan, estimates), own)
    tests = tests._replace(errors=np.where(is_unknown | is_fixed, np.nan, tests.errors))
    causes = {
        "not_estimable": is_unknown,
        "not_selected": is_absent,
        "no_coefficient": is_fixed & (estimates == 0),
        "offset_only": is_fixed,
        "single_cluster": own[:, np.isnan(np.diag(model.covariance))].any(axis=1),
        "rounding": np.isnan(tests.errors),
        "influential": _is_influenced(model, own, tests.errors),
    }
    return Tested(tests, np.select(list(causes.values()), list(causes), ""))


def mean_tests(model: Robust, span: Span, means: Floats, gradients: Floats) -> Tested:
    """Test means on the scale of the link, so that their confidence intervals keep to its range."""
    tests, codes = delta_tests(model, span, means, gradients)
    link = model.family.link
    eta = link.function(np.where(span.holds(gradients), means, np.nan))
    errors = tests.errors / abs(link.derivative(eta))
    return Tested(tests._replace(estimates=eta, errors=errors), codes)


def prediction_tests(
    model: Robust, x: Floats, offset: Floats, kind: str
) -> tuple[Wald, Link | None]:
    """Return the tests of some rows' η, and any link whose inverse gives the `kind` of prediction.

    `x` holds the model's columns, and `offset` is NaN in a row that lacks a value.
    """
    eta = model.linear(x, offset)
    link = None if kind == "link" else model.family.link
    if link and model.design.periods:
        origin, level = reference(model)
        x = x - origin
        eta = eta - level
        link = _HAZARD
    ones = np.ones((len(x), 1 * model.design.spec.intercept))
    tests = wald_tests(model, eta, np.c_[ones, x, np.zeros((len(x), len(model.cut_names)))])
    return tests._replace(errors=np.where(np.isnan(eta), np.nan, tests.errors)), link


def _is_influenced(model: Robust, gradients: Floats, errors: Floats) -> Bools:
    """Mark the rows that have half of their error from coefficients with influential clusters."""
    own = gradients * np.isin(model.names, list(model.influential))
    return np.sum(own @ np.nan_to_num(model.covariance) * own, axis=1) > (errors / 2) ** 2
