"""The rows that averages are taken over: those that were seen, or else all that were planned."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._common import Floats, Ints
from ..._input import Design, reads_clusters
from .estimable import Span

_MOST_TIMES = 30
_POINTS = 11
"""With more than the first number of times there is no schedule, and the plan has the second
number of them, evenly spread."""


class Visit(NamedTuple):
    """Some fitted `rows` with their `weights`. Under a plan, all stand at one time: that of the
    `donor` row, whose values the columns that follow time are `fixed` at."""

    rows: Ints
    weights: Floats
    donor: int | None
    fixed: dict[str, Any]


def timed_columns(span: Span) -> list[str]:
    """Name the columns of the data that a planned model reads, and that time determines."""
    design = span.model.design
    spec = design.spec
    if design.weighting.estimand != "planned":
        return []
    read = [spec.variables[number] for c in span.columns for number, _ in spec.products[c]]
    averaged = spec.inputs(item for item in read if reads_clusters(item.expression, spec.context))
    names = [name for name in spec.inputs([*read, *spec.offsets]) if name not in averaged]
    return [name for name in names if follows_time(design, design.source(name))]


def follows_time(design: Design, values: pd.Series | None) -> bool:
    """Whether a column has one value at each time. Without a schedule, it must also never return to
    an earlier value, and numbers must move one way."""
    if values is None or values.hasnans or design.times is None:
        return False
    order = np.argsort(design.times, kind="stable")
    codes = pd.factorize(values.iloc[order], sort=values.dtype.kind in "iuf")[0]
    steps = np.diff(codes)
    if not steps.any() or steps[np.diff(design.times[order]) == 0].any():
        return False
    return len(design.schedule) <= _MOST_TIMES or bool((steps >= 0).all() or (steps <= 0).all())


def visits(span: Span, rows: Ints) -> list[Visit]:
    """Return the `rows` as they are. Under "planned", return every cluster at every planned time.

    There a cluster that was not seen has its latest row before that time, or else its first.
    """
    design = span.model.design
    if design.weighting.estimand != "planned":
        return [Visit(rows, design.weights[rows], None, {})]
    assert design.times is not None
    planned = design.schedule
    if len(planned) > _MOST_TIMES:
        even = np.linspace(planned[0], planned[-1], _POINTS)
        planned = planned[abs(planned - even[:, None]).argmin(axis=1)]
    rows = rows[np.lexsort((design.times[rows], design.series[rows]))]
    _, firsts, owners = np.unique(design.series[rows], return_index=True, return_inverse=True)
    columns: dict[str, Any] = {name: design.source(name) for name in timed_columns(span)}
    found = []
    for time in planned:
        passed = np.bincount(owners, design.times[rows] <= time).astype(int)
        own = rows[firsts + np.maximum(passed - 1, 0)]
        donor = int(np.argmax(design.times == time))
        fixed = {name: column.iloc[donor] for name, column in columns.items()}
        found.append(Visit(own, design.row_weights[own], donor, fixed))
    return found
