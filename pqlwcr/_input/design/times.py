"""The times and the events of a survival response."""

import ast

import numpy as np
import pandas as pd

from ..._common import DataError, Floats, listing
from ..._model import Periods
from ..formula.expression import spelling
from ..table.values import Basis, Factor
from .rows import Sample

_TIED = np.sqrt(np.finfo(float).eps)
_MOST_TIED = 1e-4
_LAST_DIGITS = 1e-13
"""Two times are one if they differ by the first share of the times' spread, but at most by the
second number; or else by the third share of their size. So their origin hardly matters."""
_MOST_OFFERED = 4


def read_events(sample: Sample) -> tuple[Floats, str]:
    """Return 1 for each row that ends in an event, and the code that stands for one."""
    request = sample.request
    if (part := request.parts.get("event")) is None:
        return np.ones(len(sample.rows)), "1"
    name = part.text if part.tree else spelling(part.text)
    value = sample.learn(part)[1]
    if isinstance(value, Basis):
        raise DataError(f"The event {name} has several columns. Give one.")
    # The rows that were dropped also tell whether 1 is the event, or censoring.
    column = value if part.tree else request.table.column(part.text)
    if isinstance(column, Factor):
        found = column.present()
    else:
        found = np.unique(column[column == column]).tolist()
    code = 2 if 2 in found else 1
    if isinstance(value, Factor) or not set(found) <= {code - 1, code}:
        shown = [item if isinstance(item, str) or item % 1 else int(item) for item in found]
        offers = [f"Surv(..., {name} == {item!r})" for item in shown[-_MOST_OFFERED:]]
        raise DataError(
            f"An event is coded 0/1, 1/2 or as a logical, but {name} holds {listing(shown)}. Say "
            f"which value is the event, as in {' or '.join(offers)}. The other rows then count as "
            "censored."
        )
    if not (value == code).any():
        raise DataError(
            f"{request.formula.response.text} has no event in the rows used, so there is nothing "
            "to explain. Check its coding: 1 or TRUE is an event, and beside a 1 so is 2."
        )
    is_logical = isinstance(part.tree, ast.Compare | ast.BoolOp | ast.UnaryOp) or (
        not part.tree and pd.api.types.infer_dtype(request.table.series(part.text)) == "boolean"
    )
    return 1.0 * (value == code), "True" if is_logical else str(code)


def read_periods(sample: Sample) -> Periods:
    """Return when each row is at risk, with all rows in one stratum."""
    request = sample.request
    found = []
    for part in (request.parts[role] for role in ("start", "stop") if role in request.parts):
        value = sample.learn(part)[1]
        if not isinstance(value, np.ndarray):
            why = getattr(value, "doubt", None) or "is not one column of numbers. Give numbers"
            raise DataError(f"The time {part.text!r} {why}.")
        sample.used.check_counts(f"The time {part.text!r}", value)
        found.append(value)
    *start, stop = without_near_ties(np.array(found))
    if start and (bad := start[0] >= stop).any():
        raise DataError(
            f"In {request.formula.response.text} the start is not before the stop in {bad.sum():,} "
            f"of the rows, such as {sample.used.first(bad)}. Correct them, or leave them out."
        )
    return Periods(start[0] if start else None, stop, np.zeros(len(stop), np.int64))


def without_near_ties(times: Floats) -> Floats:
    """Give times that differ by rounding alone, such as 0.1 + 0.2 and 0.3, the earliest's value."""
    is_finite = np.isfinite(times)
    if not len(distinct := np.unique(times[is_finite])):
        return times
    spread = distinct.mean() - distinct[0]
    rounding = np.maximum(min(_TIED * spread, _MOST_TIED), _LAST_DIGITS * abs(distinct[1:]))
    firsts = distinct[np.r_[True, np.diff(distinct) > rounding]]
    return np.where(is_finite, firsts[np.searchsorted(firsts, times, "right") - 1], times)
