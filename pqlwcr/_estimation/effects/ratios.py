"""Adjusted means on a scale where their differences are the logarithms of ratios."""

import numpy as np
from scipy import special

from ..._common import ArgumentError, DataError, Floats
from .estimable import Span

COMPARISONS = ("difference", "ratio", "odds_ratio")


def logarithms(span: Span, means: Floats, gradients: Floats, compare: str) -> tuple[Floats, Floats]:
    """Return log |m|, or the log odds, with its gradient. `means` has the shape (levels, strata).

    One that is not estimable may have any value. It is not checked, and its ratios are not shown.
    """
    is_estimable = span.holds(gradients.reshape(means.size, -1)).reshape(means.shape)
    checked = np.where(is_estimable, means, np.nan)
    with np.errstate(all="ignore"):
        if compare == "ratio":
            _require_one_sign(checked)
            return np.log(abs(means)), gradients / means[..., None]
        _require_odds(span, checked)
        return special.logit(means), gradients / (means * (1 - means))[..., None]


def _require_one_sign(means: Floats) -> None:
    if len(opposed := np.argwhere(means * means[0] <= 0)):
        level, stratum = opposed[-1]
        raise DataError(
            f"The adjusted means {means[level, stratum]:.3g} and {means[0, stratum]:.3g} have no "
            "ratio, since they are of opposite sign, or one is zero. Use compare='difference'."
        )


def _require_odds(span: Span, means: Floats) -> None:
    design = span.model.design
    if not design.spec.grades and not 0 <= design.y.min() <= design.y.max() <= 1:
        raise ArgumentError(
            f"compare='odds_ratio' needs a probability, and {design.spec.response!r} is neither "
            "binary nor a proportion. Use compare='ratio' or 'difference'."
        )
    if len(outside := means[(means <= 0) | (means >= 1)]):
        raise DataError(
            f"An adjusted mean is {outside[0]:.3g}, and only one between 0 and 1 has odds. Fit "
            "with "
            "family='binomial' and its usual link."
        )
