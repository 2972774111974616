"""Fitting the responses in blocks. Each block is one task of joblib's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .._common import Bools, Floats, Ints, blocks
from .._input import Responses
from .._input.design.rows import MIN_CLUSTERS
from .._model.families import is_least_squares
from .._solver.engines import progress_bar
from .independent import Observed, Pilot, fit_all, fit_without
from .presence import Presence
from .record import Note, Plan
from .sandwich import Effects, effects
from .step import Step

_BLOCK_CELLS = 400_000
_MANY_ALIKE = 50  # so many responses that lack the same rows share a design
_MOST_CORRELATION = 0.9
_LONGEST_STEP = 1.0


class Fitted(NamedTuple):
    """Some responses, by their `places`, with their `means` and each test's effects.

    Those `at_fit` are stepped to from the fit of all columns, for Wald's test. Those `at_zero` are
    stepped to from the fit without the tested ones, for the score test. In least squares the two
    are the same, and the second list is empty.
    """

    places: Ints
    coefficients: Floats
    correlations: Floats
    means: Floats
    is_incomplete: Bools
    is_separated: Bools
    at_fit: list[Effects]
    at_zero: list[Effects]

    @classmethod
    def join(cls, parts: list["Fitted"]) -> "Fitted":
        *arrays, at_fit, at_zero = zip(*parts, strict=True)
        tests = (
            [Effects.join(list(test)) for test in zip(*lists, strict=True)]
            for lists in (at_fit, at_zero)
        )
        return cls._make([*map(np.concatenate, arrays), *tests])


def fit_blocks(
    plan: Plan, responses: Responses, n_jobs: int, progress: bool | str
) -> tuple[Ints, Fitted | None]:
    """Return all notes, and any fits. A block is read only when a worker is about to need it."""
    cells = len(plan.x) if is_least_squares(plan.family) else plan.x.size // 2
    spans = blocks(len(responses), _BLOCK_CELLS // max(cells, 1))
    tasks = (delayed(fit_block)(plan, span.start, *responses.block(span)) for span in spans)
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


def fit_block(plan: Plan, first: int, given: Floats, y: Floats) -> tuple[Ints, list[Fitted]]:
    """Return the notes and the fits of the responses from `first` on.

    They are `given` by the table, and `y` is what the formula makes of them.
    """
    notes = _unusable(plan, y)
    if given is not y:  # a taxon that never occurs still has log ratios that vary
        filled = np.where(np.isnan(given) & ~np.isnan(y), -np.inf, given)
        notes = np.where(notes, notes, _unusable(plan, filled))
    parts = []
    for has, places in _by_rows(plan, y, np.flatnonzero(notes == Note.NONE)):
        observed = Observed(np.where(has, y.take(places, axis=1), 0), Presence(plan.design, has))
        notes[places] = Note.DIVERGES
        for part in _fit(plan, observed):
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
    notes[noted[present < MIN_CLUSTERS]] = Note.MISSING
    return notes


def _by_rows(plan: Plan, y: Floats, places: Ints) -> Iterator[tuple[Bools, Ints]]:
    """Yield groups of responses, after the rows (N, G) that they have.

    Responses that have the same rows as many others share a design. The rest have one each, and so
    come a few at a time, as all do outside least squares.
    """
    has = ~np.isnan(y)
    is_complete = np.all(has, axis=0)[places]
    others = places[~is_complete]
    packed = np.packbits(has[:, others], axis=0).T
    patterns = pd.factorize(np.array([row.tobytes() for row in packed], object))[0]
    counts = np.bincount(patterns)
    shared = [others[patterns == pattern] for pattern in np.flatnonzero(counts >= _MANY_ALIKE)]
    single = others[counts[patterns] < _MANY_ALIKE]

    k = plan.x.shape[1]
    d = max((len(contrasts) for contrasts in plan.tested), default=1)
    few = _BLOCK_CELLS // (k * max(len(y), d * len(plan.design.cluster_sizes), d * k))
    for same in (places[is_complete], *shared):
        for span in blocks(len(same), len(same) if is_least_squares(plan.family) else few):
            yield has[:, same[:1]], same[span]
    for span in blocks(len(single), few):
        yield has.take(single[span], axis=1), single[span]


def _fit(plan: Plan, observed: Observed) -> Iterator[Fitted]:
    """Yield the responses that converge. Those that share a design come by their correlation."""
    pilot = fit_all(plan, observed)
    places = np.flatnonzero(pilot.converged)
    if not len(places):
        return
    pilot, observed = pilot.take(places), observed.take(places)
    correlations = _correlations(plan, observed, pilot)
    if not is_least_squares(plan.family) or observed.presence.has.shape[1] > 1:
        yield _stepped(plan, observed, pilot, correlations, places)
        return
    for rho in np.unique(correlations):
        alike = np.flatnonzero(correlations == rho)
        yield _stepped(plan, observed.take(alike), pilot.take(alike), rho[None], places[alike])


def _stepped(plan: Plan, observed: Observed, pilot: Pilot, rho: Floats, places: Ints) -> Fitted:
    step = Step(plan, observed, pilot, rho)
    never = np.zeros(len(places), bool)
    at_fit = [effects(step, contrasts, never) for contrasts in plan.tested]
    at_zero = []
    for contrasts in () if is_least_squares(plan.family) else plan.tested:
        null = fit_without(plan, observed, pilot.alpha, contrasts)
        scores = effects(Step(plan, observed, null, rho), contrasts, pilot.is_separated)
        scores.own.df[~null.converged] = 0
        at_zero.append(scores)
    n_rows = np.broadcast_to(observed.presence.sizes.n_rows, len(places))
    return Fitted(
        places=places,
        coefficients=step.coefficients,
        correlations=np.broadcast_to(rho, len(places)),
        means=observed.y.sum(axis=0) / n_rows,
        is_incomplete=n_rows < len(plan.x),
        is_separated=pilot.is_separated,
        at_fit=at_fit,
        at_zero=at_zero,
    )


def _correlations(plan: Plan, observed: Observed, pilot: Pilot) -> Floats:
    """Each response's ρ is rounded to a tenth, so that many share one working matrix.

    A step is linear in η, which outside least squares holds only nearby. So a response whose step
    would be long, as after a few huge residuals, keeps its independence. So does a separated one.
    """
    if not plan.is_exchangeable:
        return np.zeros(len(pilot.alpha))
    presence = observed.presence
    raw = presence.correlations(pilot.pearson(plan, observed)[0])
    correlations = np.clip(raw, 0, _MOST_CORRELATION).round(1)
    if is_least_squares(plan.family):
        return correlations
    change = Step(plan, observed, pilot, correlations).coefficients - pilot.coefficients
    squares = np.sum((plan.x @ change.T * presence.has) ** 2, axis=0)
    is_long = np.sqrt(squares / presence.sizes.n_rows) > _LONGEST_STEP
    return np.where(is_long | pilot.is_separated, 0, correlations)
