"""The rows that averages are taken over: those that were seen, or else all that were planned.

A plan has a row for each cluster at each planned time. That is a copy of the cluster's latest row
up to then, or else of its first, in which the columns that move with time have been moved:

- A column that time determines, such as the visit's name, takes its usual value at that time.
- A number that drifts alike in all clusters, such as age, moves on by that common drift.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._common import Floats, Ints, first_rows
from ..._input import Design
from ..._input.design.chronology import Chronology
from .estimable import Span

_MOST_TIMES = 30
_POINTS = 11
"""With more than the first number of times there is no schedule, and the plan has the second
number of them, evenly spread."""

_EXCEPTIONS = 0.05
"""Time determines a column if it leaves at most this share of the errors of the best constant."""

_DRIFTS = 0.9
_TRENDS = 0.2
"""A common drift explains the first share of a number's variance within clusters. Where it explains
less, but over the second share, the reader is told that the number was not moved."""

_ENTERED = 0.5
_ATTENDED = 0.1
"""A schedule needs no remark if the first share of the clusters came to its first visit, and the
second share to each."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The fitted rows, followed by any planned ones. Only those with a weight are averaged."""

    origins: Ints  # the fitted row that each is a copy of
    weights: Floats
    donors: dict[str, Ints] = field(default_factory=dict)  # whose value a moved column takes
    notes: dict[str, str] = field(default_factory=dict)  # for a column, what to say if it is used
    chronology: Chronology | None = None
    schedule: "Schedule | None" = None

    def rows_for(self, column: pd.Series) -> Ints:
        """Return the fitted rows whose values a column has in this plan."""
        if self.chronology is None or self.schedule is None:
            return self.origins
        donors = _donors(self.chronology, self.schedule, self.origins, column)[0]
        return self.origins if donors is None else donors


class Schedule(NamedTuple):
    """Where each fitted row stands on the axis `name`, and the `planned` places on it."""

    name: str
    places: Floats
    planned: Floats
    has_visits: bool  # if so, the places are the visits' numbers, and otherwise times


def make_plan(span: Span, by: Iterable[pd.Series]) -> Plan:
    """Return the rows as they are. Under "planned", add every cluster at every planned time.

    A column that the averages are grouped `by` may name the visits, as one of the model may.
    """
    design = span.model.design
    fitted = np.arange(len(design.y))
    if design.weighting.estimand != "planned":
        return Plan(origins=fitted, weights=design.weights)
    assert design.times is not None
    chronology = Chronology(design.series, design.times)
    columns = _model_columns(span)
    schedule = _schedule(design, chronology, [*columns.values(), *by])
    copied = _latest_rows(design.series, schedule)
    origins = np.r_[fitted, copied]
    donors = {}
    notes = {}
    for name, column in columns.items():
        own, explained = _donors(chronology, schedule, origins, column)
        if own is not None:
            donors[name] = own
            notes[name] = _remark(design, schedule)
        elif explained > _TRENDS:
            notes[name] = f"{name} keeps its last value at unseen times"
    return Plan(
        origins=origins,
        weights=np.r_[np.zeros(len(fitted)), design.row_weights[copied]],
        donors=donors,
        notes={name: note for name, note in notes.items() if note},
        chronology=chronology,
        schedule=schedule,
    )


def _model_columns(span: Span) -> dict[str, pd.Series]:
    """Return the columns of the data that the model reads."""
    design = span.model.design
    spec = design.spec
    read = [spec.variables[number] for c in span.columns for number, _ in spec.products[c]]
    sources = {name: design.source(name) for name in spec.inputs([*read, *spec.offsets])}
    return {name: column for name, column in sources.items() if column is not None}


def _schedule(design: Design, chronology: Chronology, columns: list[pd.Series]) -> Schedule:
    """The visits are the values of a column that advances with time, or else the distinct times:
    whichever are fewest. So a visit that took place late is still that visit."""
    clock = str(design.clock.name)
    ranked = {str(column.name): chronology.ranks(column) for column in columns}
    named = {name: ranks for name, ranks in ranked.items() if chronology.advances(ranks)}
    named[clock] = np.searchsorted(design.schedule, chronology.times)
    name = min(named, key=lambda own: (named[own].max(), own not in ranked, own != clock))
    visits = named[name]
    if visits.max() < _MOST_TIMES:
        return Schedule(name, 1.0 * visits, np.arange(visits.max() + 1.0), has_visits=True)
    times = design.schedule
    even = np.linspace(times[0], times[-1], _POINTS)
    return Schedule(clock, chronology.times, times[_nearest(times, even)], has_visits=False)


def _latest_rows(series: Ints, schedule: Schedule) -> Ints:
    """Return each cluster's latest row up to the first planned time, then up to the second, and so
    on. A cluster that has none yet gives its first."""
    order = np.lexsort((schedule.places, series))
    firsts = first_rows(series[order])
    passed = [np.bincount(series, schedule.places <= at).astype(int) for at in schedule.planned]
    return order[firsts + np.maximum(np.array(passed) - 1, 0)].ravel()


def _donors(
    chronology: Chronology, schedule: Schedule, origins: Ints, column: pd.Series
) -> tuple[Ints | None, float]:
    """Return the fitted rows whose values a column takes in a plan's rows, if it moves with time.

    Also return the share of its changes within clusters that time explains.
    """
    ranks = chronology.ranks(column)
    if not chronology.steps(ranks).any():
        return None, 0.0
    fitted = np.arange(len(ranks))
    copied = origins[len(ranks) :]
    when = np.arange(len(schedule.planned)).repeat(len(chronology.firsts))

    expected, usual = _usual_ranks(schedule, ranks)
    is_known = ranks >= 0
    constant_errors = is_known.sum() - np.bincount(ranks[is_known]).max()
    errors = np.sum(expected[is_known] != ranks[is_known])
    if constant_errors and errors <= _EXCEPTIONS * constant_errors:
        examples = fitted[is_known][first_rows(ranks[is_known])]
        return np.r_[fitted, examples[usual][when]], 1.0
    if not is_known.all():
        return None, 0.0

    is_number = column.dtype.kind in "iuf"
    values = column.to_numpy(float) if is_number else 1.0 * ranks
    at_rows, at_plan, explained = _common_drift(chronology.clusters, schedule, values)
    if not is_number or explained < _DRIFTS:
        return None, explained
    # The nearest value that the data have is one at which every transform is defined.
    order = np.argsort(values)
    wanted = values[copied] - at_rows[copied] + at_plan[when]
    return np.r_[fitted, order[_nearest(values[order], wanted)]], explained


def _usual_ranks(schedule: Schedule, ranks: Ints) -> tuple[Ints, Ints]:
    """Return a column's usual value at each row's time, and at each planned time.

    At a visit that is the commonest. Without visits, the k-th earliest row is expected to have the
    k-th value.
    """
    known = np.flatnonzero(ranks >= 0)
    if schedule.has_visits:
        visits = schedule.places.astype(int)
        counts = np.zeros((len(schedule.planned), ranks.max() + 1), int)
        np.add.at(counts, (visits[known], ranks[known]), 1)
        usual = counts.argmax(axis=1)
        return usual[visits], usual
    order = known[np.lexsort((ranks[known], schedule.places[known]))]
    expected = np.full(len(ranks), -1)
    expected[order] = np.sort(ranks[known])
    times = schedule.places[order]
    first, after = (np.searchsorted(times, schedule.planned, side) for side in ("left", "right"))
    return expected, expected[order[np.maximum(first + after - 1, 0) // 2]]


def _common_drift(series: Ints, schedule: Schedule, values: Floats) -> tuple[Floats, Floats, float]:
    """Fit x = a_i + b(t), where b has a value for each visit, or else is linear in time.

    Return b at the rows and at the planned times, and R² within clusters.
    """

    def basis(places: Floats) -> Floats:
        return 1.0 * (places[:, None] == schedule.planned[1:]) if schedule.has_visits else places

    both = pd.DataFrame(np.c_[values, basis(schedule.places)])
    within = (both - both.groupby(series).transform("mean")).to_numpy()
    x = within[:, 0]
    b = np.linalg.lstsq(within[:, 1:], x)[0]
    explained = float(np.sum((within[:, 1:] @ b) ** 2) / (x @ x))
    return np.c_[basis(schedule.places)] @ b, np.c_[basis(schedule.planned)] @ b, explained


def _nearest(rising: Floats, wanted: Floats) -> Ints:
    """Return the place of the nearest value to each that is wanted."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, wanted)


def _remark(design: Design, schedule: Schedule) -> str:
    """Say which times are averaged over, unless they are visits that all clusters were to make."""
    ends = schedule.planned[[0, -1]]
    if schedule.has_visits:
        attended = np.bincount(schedule.places.astype(int)) / (design.series.max() + 1)
        if attended[0] >= _ENTERED and attended.min() >= _ATTENDED:
            return ""
        if schedule.name != design.clock.name:
            return f"averaged over all {len(attended)} values of {schedule.name}"
        ends = design.schedule[[0, -1]]
    first, last = (
        end if isinstance(end, str) else f"{end:.4g}" for end in design.clock.labels(ends)
    )
    return f"averaged over {len(schedule.planned)} values of {schedule.name} from {first} to {last}"
