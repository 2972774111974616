"""Fitting the responses in blocks. Each block is one task of joblib's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from .._common import Bools, Floats, Ints, blocks
from .._estimation.correlations import Exchangeable
from .._input import Responses
from .._input.design.rows import MIN_CLUSTERS
from .._model.families import is_least_squares
from .._solver.engines import progress_bar
from .independent import Pilot, fit_all, fit_without
from .record import Note, Plan
from .step import Slopes, Step

_BLOCK_CELLS = 400_000
_MOST_CORRELATION = 0.9
_LONGEST_STEP = 1.0
_ROUNDING = 1e-10


class Fitted(NamedTuple):
    """Some responses, by their `places`, with each test's slopes.

    Those `at_fit` are stepped to from the fit of all columns, for Wald's test. Those `at_zero` are
    stepped to from the fit without the tested ones, for the score test. In least squares the two
    are the same, and the second list is empty.
    """

    places: Ints
    coefficients: Floats
    correlations: Floats
    at_fit: list[Slopes]
    at_zero: list[Slopes]

    @classmethod
    def join(cls, parts: list["Fitted"]) -> "Fitted":
        places, coefficients, correlations, at_fit, at_zero = zip(*parts, strict=True)
        return cls(
            np.concatenate(places),
            np.concatenate(coefficients),
            np.concatenate(correlations),
            [Slopes.join(list(test)) for test in zip(*at_fit, strict=True)],
            [Slopes.join(list(test)) for test in zip(*at_zero, strict=True)],
        )


def fit_blocks(
    plan: Plan, responses: Responses, n_jobs: int, progress: bool | str
) -> tuple[Ints, Fitted | None]:
    """Return all notes, and any fits. A block is read only when a worker is about to need it."""
    cells = len(plan.x) if is_least_squares(plan.family) else plan.x.size // 2
    spans = blocks(len(responses), _BLOCK_CELLS // max(cells, 1))
    tasks = (delayed(_fit_block)(plan, span.start, *responses.block(span)) for span in spans)
    n_jobs = n_jobs if len(spans) > 1 else 1
    parallel = Parallel(n_jobs, prefer="threads", batch_size=1, return_as="generator")
    notes = []
    parts = []
    with progress_bar(progress, len(responses), "response") as bar:
        for own, fitted in parallel(tasks):
            notes.append(own)
            parts += fitted
            bar.update(len(own))
    return np.concatenate(notes), Fitted.join(parts) if parts else None


def _fit_block(plan: Plan, first: int, given: Floats, y: Floats) -> tuple[Ints, list[Fitted]]:
    """Return the notes and the fits of the responses from `first` on.

    They are `given` by the table, and `y` is what the formula makes of them.
    """
    notes = _unusable(plan, y)
    if given is not y:  # a taxon that never occurs still has log ratios that vary
        notes = np.where(notes, notes, _unusable(plan, given))
    parts = []
    for rows, places in _by_gaps(y, np.flatnonzero(notes == Note.NONE)):
        own = plan if rows.all() else plan.subset(np.flatnonzero(rows))
        if not rows.all() and not own.is_estimable:
            notes[places] = Note.GAPS
            continue
        notes[places] = Note.DIVERGES
        for part in _fit(own, y.take(places, axis=1)[rows]):
            notes[places[part.places]] = Note.NONE
            parts.append(part._replace(places=first + places[part.places]))
    return notes, [Fitted.join(parts)] if parts else []


def _unusable(plan: Plan, y: Floats) -> Ints:
    """A response is rare if it leaves its lowest value, or its highest, in too few clusters."""
    sums = plan.design.cluster_sums
    above = np.count_nonzero(sums(y > np.fmin.reduce(y)), axis=0)
    below = np.count_nonzero(sums(y < np.fmax.reduce(y)), axis=0)
    notes = np.where(np.minimum(above, below) < MIN_CLUSTERS, Note.RARE, Note.NONE)
    notes[above == 0] = Note.CONSTANT
    noted = np.flatnonzero(notes)
    present = np.count_nonzero(sums(~np.isnan(y[:, noted])), axis=0)
    notes[noted[present < MIN_CLUSTERS]] = Note.GAPS
    return notes


def _by_gaps(y: Floats, places: Ints) -> Iterator[tuple[Bools, Ints]]:
    """Yield each set of rows that some responses have, with those responses."""
    is_known = ~np.isnan(y)
    is_complete = np.all(is_known, axis=0)[places]
    if is_complete.any():
        yield np.ones(len(y), bool), places[is_complete]
    alike: dict[bytes, list[int]] = {}
    for place in places[~is_complete]:
        alike.setdefault(is_known[:, place].tobytes(), []).append(place)
    for same in alike.values():
        yield is_known[:, same[0]], np.array(same)


def _fit(plan: Plan, y: Floats) -> Iterator[Fitted]:
    """Yield the responses that converge, in groups that have one working correlation."""
    pilot = fit_all(plan, y)
    places = np.flatnonzero(pilot.converged)
    if len(places) < y.shape[1]:
        pilot = pilot.take(places)
        y = y.take(places, axis=1)
    nulls = []
    if not is_least_squares(plan.family):
        nulls = [fit_without(plan, y, pilot.alpha, columns) for columns in plan.tested]
    correlations = _correlations(plan, y, pilot)
    is_lone = _resting_on_one(plan)
    for rho in np.unique(correlations):
        alike = np.flatnonzero(correlations == rho)
        own = y.take(alike, axis=1)
        step = Step(plan, own, pilot.take(alike), rho)
        at_fit = [step.slopes(columns, any(is_lone[columns])) for columns in plan.tested]
        at_zero = [
            Step(plan, own, null.take(alike), rho).slopes(columns)
            for null, columns in zip(nulls, plan.tested, strict=False)
        ]
        yield Fitted(places[alike], step.coefficients, correlations[alike], at_fit, at_zero)


def _resting_on_one(plan: Plan) -> Bools:
    """Mark the columns whose slope is lost with a single cluster, as that of a level in only one.

    That cluster then holds all of some direction of the columns.
    """
    q, triangle = np.linalg.qr(plan.x)
    is_lone = np.zeros(q.shape[1], bool)
    leverages = plan.design.cluster_sums(np.sum(q**2, axis=1))
    for cluster in np.flatnonzero(leverages > 1 - _ROUNDING):
        own = q[plan.design.clusters == cluster]
        shares, directions = np.linalg.eigh(own.T @ own)
        lost = np.linalg.solve(triangle, directions[:, shares > 1 - _ROUNDING])
        is_lone |= np.any(abs(lost) > 1e-6 * abs(lost).max(axis=0), axis=1)
    return is_lone


def _correlations(plan: Plan, y: Floats, pilot: Pilot) -> Floats:
    """Each response's ρ is rounded to a tenth, so that many share one working matrix.

    A step is linear in η, which outside least squares holds only nearby. So a response whose step
    would be long, as after a few huge residuals, keeps its independence.
    """
    if not plan.is_exchangeable:
        return np.zeros(y.shape[1])
    raw = Exchangeable.moments(plan.design, pilot.pearson(plan, y)[0])
    correlations = np.clip(raw, 0, _MOST_CORRELATION).round(1)
    if is_least_squares(plan.family):
        return correlations
    for rho in np.unique(correlations[correlations > 0]):
        alike = np.flatnonzero(correlations == rho)
        own = pilot.take(alike)
        change = Step(plan, y.take(alike, axis=1), own, rho).coefficients - own.coefficients
        lengths = np.sqrt(np.mean((plan.x @ change.T) ** 2, axis=0))
        correlations[alike[lengths > _LONGEST_STEP]] = 0
    return correlations
