"""Sequencing shows only relative abundances. So a change is measured from that of most features."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._common import Floats
from .._input import Responses
from .._input.responses.counts import LogCounts
from .block import fit_blocks
from .centre import biweight_centre, common_change, spatial_median
from .record import Plan

_ROUNDS = 3
_COMMON = 0.2
"""A feature shows the common change if it follows at least this share of it."""


def centred_ratios(plan: Plan, responses: Responses, n_jobs: int) -> Plan:
    """Return the plan that measures log ratios from the median coefficients of all responses."""
    fitted = fit_blocks(plan._replace(tested=[]), responses, n_jobs, False)[1]
    if fitted is None:
        return plan
    common = common_change(plan, fitted.coefficients, spatial_median)
    return plan.measured_from(common)._replace(follows=np.ones(len(responses)))


def corrected_counts(plan: Plan, responses: Responses) -> tuple[Plan, Responses]:
    """Correct the size factors along the design, until the typical feature does not change.

    A larger size factor lowers a feature's log count y by the share 1 - exp(-y) of its log. So a
    coefficient divided by the mean f of that share estimates the error of the size factors.
    """
    for _ in range(_ROUNDS):
        coefficients, spreads, follows = _regressed(plan, responses)
        follows = np.where((follows >= min(_COMMON, follows.max())) & (spreads > 0), follows, 0)
        if not (is_common := follows > 0).any():
            break
        centre = partial(biweight_centre, errors=spreads[is_common] / follows[is_common])
        common = common_change(plan, coefficients[is_common] / follows[is_common, None], centre)
        assert isinstance(responses.scaling, LogCounts)
        responses = replace(responses, scaling=responses.scaling.times(np.exp(plan.x @ common)))
    return plan._replace(follows=follows), responses


def _regressed(plan: Plan, responses: Responses) -> tuple[Floats, Floats, Floats]:
    """Return each feature's least-squares coefficients of its natural logs, the standard deviation
    of its residuals, and its f."""
    weights = plan.design.weights / plan.design.weights.sum()
    roots = np.sqrt(weights)
    loadings = np.linalg.pinv(roots[:, None] * plan.x) * roots
    parts = []
    for span in responses.spans():
        y = responses.block(span)[1] * np.log(2)
        coefficients = loadings @ y
        spreads = np.sqrt(weights @ (y - plan.x @ coefficients) ** 2)
        spreads[spreads < 1e-10] = 0
        parts.append((coefficients.T, spreads, weights @ -np.expm1(-y)))
    coefficients, spreads, follows = map(np.concatenate, zip(*parts, strict=True))
    return coefficients, spreads, follows
