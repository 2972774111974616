"""How much of a fit may be rounding error."""

from typing import Any

from ..._common import cached
from ..._input import Design
from ..._model import Family

_OF_SPREAD = 1e-11
_OF_SIZE = 1e-14
_OF_ETA = 1e-10
_BEYOND = 1e3


@cached
def in_response(design: Design) -> float:
    """Return the residual below which a row is fitted exactly."""
    return float(_OF_SPREAD * design.y.std() + _OF_SIZE * abs(design.y).max())


def in_eta(design: Design, family: Family) -> float:
    """Return how far a fitted η may be from the root."""
    return in_response(design) if family.link.name == "identity" else _OF_ETA


def is_rounding(estimates: Any, variances: Any, floors: Any) -> Any:
    """Mark the estimates whose test would divide one rounding error by another.

    `floors` are the variances that rounding alone can give.
    """
    return (variances <= floors) & (estimates**2 <= _BEYOND**2 * floors)
