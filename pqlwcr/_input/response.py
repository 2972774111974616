"""The response as numbers in its family's range."""

from typing import Any

import numpy as np

from .._common.errors import DataError, listing, warn
from .._common.magnitudes import too_small
from .._common.types import Floats
from .._model.families import Family
from .values import Basis, Factor, Value, label

_AFFIRMATIVE = {"yes": "no", "y": "n", "true": "false", "t": "f"}


def code_response(
    name: str, value: Value, family: Family, logical: bool
) -> tuple[Floats, str | None]:
    """Return the response, and for a binary one the value that counts as the event."""
    if isinstance(value, Basis):
        raise DataError(f"The response {name} has several columns. Fit one at a time.")
    if isinstance(value, Factor) and value.doubt:
        raise DataError(f"The response {name!r} {value.doubt}.")
    distinct: list[Any] = value.present() if isinstance(value, Factor) else list(np.unique(value))
    if len(distinct) == 1:
        raise DataError(
            f"The response {name!r} is constant: it is {label(distinct[0])} in every row used, "
            "so there is nothing to explain. Check the column, and the rows that were dropped."
        )
    binary = family.bounds == (0, 1) and len(distinct) == 2
    if isinstance(value, Factor):
        if not binary:
            advice = "Use family='binomial'"
            if len(distinct) > 2:
                advice += f", and for one level against the rest I({name} == {distinct[-1]!r})"
            raise DataError(f"The response {name!r} has the levels {listing(distinct)}. {advice}.")
        first, event = distinct
        if _AFFIRMATIVE.get(first.lower()) == event.lower():
            event = first
        return 1.0 * (value.codes == value.levels.index(event)), event
    if binary and not any(0 < number < 1 for number in distinct):
        return 1.0 * (value == distinct[1]), "True" if logical else label(distinct[1])
    check_range(name, value, family)
    return np.array(value), None


def check_range(name: str, y: Floats, family: Family) -> None:
    low, high = family.bounds
    positive = family.name == "gamma"
    if (outside := (y < low) | (y > high) | (positive & (y == 0))).any():
        allowed = (
            "above 0"
            if positive
            else f"from {low:g} to {high:g}"
            if high < np.inf
            else f"of at least {low:g}"
        )
        raise DataError(
            f"family={family.name!r} needs a response {allowed}, but {name!r} is outside that "
            f"range in {outside.sum():,} rows, with values such as {y[outside][0]:g}. Correct "
            "them, or choose another family."
        )
    if too_small(y):
        raise DataError(f"The response {name!r} is too small to compute with. Rescale it.")
    if family.name in ("binomial", "poisson") and (y != np.round(y)).any():
        warn(
            f"The response {name!r} is not all whole numbers, so its dispersion is hardly 1, as "
            f"family={family.name!r} takes it to be. Consider family='quasi{family.name}'."
        )
