"""The parts of a model: families, links and penalties."""

# ruff: noqa: F401 (the door: what the floors above use most)
from .families import COX, ORDINAL, Family, has_mean, is_least_squares, resolve_family, with_theta
from .links import MAX_EXPONENT, Link
from .penalties import Penalty, resolve_penalty
from .periods import TIES, Periods
