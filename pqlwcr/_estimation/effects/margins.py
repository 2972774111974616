"""The mean response against one column of the data, averaged over the rows with their weights."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import ArgumentError, Bools, DataError, Floats, Ints, listing
from ..._common.language import either, named_values, plot_call, setting
from ..._input import label
from ..._model.ordinal import probabilities
from ..models.records import Model
from .estimable import Span
from .plan import make_plan
from .ratios import logarithms
from .scenarios import CHANGES, Scenario, TwoChanges, vary
from .slopes import Levels, NoSlope, column_slopes, curve_grid, find_steps, has_slope
from .sources import At, By, group_rows, read_at, read_by


@dataclass(frozen=True, eq=False, kw_only=True)
class Averages:
    """Means, slopes or differences, for each of `labels` in each of `strata`."""

    name: str
    labels: list[Any]
    at: list[str]  # the columns that are fixed
    by: list[str]  # those that group the rows
    strata: list[tuple[Any, ...]]  # the values of `at` and then of `by`, for each combination
    estimates: Floats  # (labels, strata)
    gradients: Floats  # by the coefficients, as rows of the span, along one more axis
    notes: list[str]  # what a reader must know about all of them
    plan_notes: list[str]  # and about the planned rows that they average over

    def differences(self, pairs: Sequence[tuple[int, int]], sign: str = "-") -> Self:
        """Return, for each pair of labels, the first minus the second, labelled with `sign`."""
        if not pairs:
            raise ArgumentError(
                f"One value of {self.name!r} makes no difference. Give at= two or more of them."
            )
        first, second = np.transpose(pairs)
        names = [_bracketed(label(level)) for level in self.labels]
        return replace(
            self,
            labels=[f"{names[a]} {sign} {names[b]}" for a, b in pairs],
            estimates=self.estimates[first] - self.estimates[second],
            gradients=self.gradients[first] - self.gradients[second],
        )

    def followed_by(self, other: Self) -> Self:
        """Return these labels and then another's, in the same strata."""
        return replace(
            self,
            labels=[*self.labels, *other.labels],
            estimates=np.concatenate([self.estimates, other.estimates]),
            gradients=np.concatenate([self.gradients, other.gradients]),
        )

    @property
    def is_as_first(self) -> Bools:
        """Mark the later labels' estimates that no coefficient tells from the first label's."""
        same = (self.gradients == self.gradients[0]).all(axis=2)
        return same & (self.estimates == self.estimates[0]) & (np.arange(len(same)) > 0)[:, None]


class Strata(NamedTuple):
    """The values that other columns are fixed `at`, and the columns that rows are grouped `by`."""

    at: dict[str, list[Any]]
    by: list[pd.Series]


def mean_response(
    model: Model, x: Floats, eta: Floats, shares: sparse.csr_array
) -> tuple[Floats, Floats]:
    """Return the rows' means μ(η) and their gradients μ′(η) x, summed under each row of `shares`.

    In an ordinal model the mean is the probability of a grade, F(θ_upper - η) - F(θ_lower - η).
    The sums of the first grade come first, and the gradients end with the cut-points.
    """
    link = model.family.link
    if not model.cut_names:
        return shares @ link.inverse(eta), shares @ (x * link.derivative(eta)[:, None])
    densities = link.derivative(model.cutpoints - eta[:, None])  # (rows, cut-points)
    n_cuts = densities.shape[1]
    signs = np.eye(n_cuts + 1, n_cuts) - np.eye(n_cuts + 1, n_cuts, k=-1)  # (grades, cut-points)
    slopes = -np.diff(densities, prepend=0, append=0)  # (rows, grades): each one's μ′(η)
    by_x = np.stack([shares @ (slopes * column[:, None]) for column in x.T], axis=-1)
    by_cut = signs[:, None] * (shares @ densities)
    gradients = np.concatenate([by_x.swapaxes(0, 1), by_cut], axis=-1)
    means = shares @ probabilities(model.cutpoints, eta)
    return means.T.ravel(), gradients.reshape(means.size, -1)


def means(span: Span, variable: str, by: By, at: At) -> Averages:
    """Return the mean at each level, or at each value that `at` gives the variable."""
    scenario, given, strata = _read(span, variable, by, at)
    return _means(scenario, given or _all_levels(scenario, "a mean"), strata)


def _all_levels(scenario: Scenario, what: str) -> Levels:
    if (steps := find_steps(scenario)) is not None:
        return steps
    quartiles = np.quantile(scenario.observed, [0.25, 0.5, 0.75], method="nearest")
    values = ", ".join(map(label, quartiles))
    example = named_values({scenario.name: either(f"[{values}]", f"c({values})")})
    raise ArgumentError(
        f"{scenario.name!r} has too many values for {what} at each. Choose some, as in "
        f"at={example}."
    )


def effect(span: Span, variable: str, by: By, at: At) -> Averages:
    """Return the means to draw: at each level, labelled by text, or along a grid of numbers."""
    scenario, given, strata = _read(span, variable, by, at)
    is_smooth = has_slope(scenario)
    steps = given or (None if is_smooth else find_steps(scenario))
    if steps is None or (is_smooth and len(steps.values) > 1):
        grid = curve_grid(scenario, is_smooth) if steps is None else np.sort(steps.values).tolist()
        return _means(scenario, Levels(scenario.name, grid, grid), strata)
    return _means(scenario, steps._replace(labels=list(map(label, steps.labels))), strata)


def margins(span: Span, variable: str, by: By, at: At, compare: str = "difference") -> Averages:
    """Return the average slope, or where there is none, each level's difference from the first.

    To `compare` the levels by a ratio, it is the logarithm of that. A column whose clusters' means
    are in the model has these for each of the `CHANGES`.
    """
    with suppress(TwoChanges):
        return _margins(span, variable, by, at, compare)
    within, between = (_margins(span, variable, by, at, compare, change) for change in CHANGES)
    return within.followed_by(between)


def _margins(
    span: Span, variable: str, by: By, at: At, compare: str, change: str | None = None
) -> Averages:
    scenario, given, strata = _read(span, variable, by, at, change)
    if compare != "difference":
        averages = _means(scenario, given or _all_levels(scenario, "a ratio of means"), strata)
        logs, gradients = logarithms(span, averages.estimates, averages.gradients, compare)
        return _against_first(scenario, replace(averages, estimates=logs, gradients=gradients), "/")
    if has_slope(scenario):
        own = {given.name: given.values} if given else {}
        with suppress(NoSlope):
            return _slopes(scenario, strata._replace(at=strata.at | own))
    if (steps := given or find_steps(scenario)) is None:
        through = [reader.name for reader in scenario.readers]
        plot = either(f"plot_effect({scenario.name!r})", f"plot(refit(fit), {scenario.name!r})")
        raise DataError(
            f"{scenario.name!r} has no average slope: through {listing(through)} the mean jumps, "
            "or is infinitely steep, and there are too many values to compare one by one. "
            f"Give at= the values to compare, or draw it with {plot}."
        )
    return _against_first(scenario, _means(scenario, steps, strata), "-")


def _against_first(scenario: Scenario, means: Averages, sign: str) -> Averages:
    differences = means.differences([(level, 0) for level in range(1, len(means.labels))], sign)
    return replace(differences, labels=[_with_change(scenario, s) for s in differences.labels])


def _with_change(scenario: Scenario, text: str) -> str:
    return text if scenario.change is None else f"{text} {scenario.change} clusters"


def _read(
    span: Span, variable: str, by: By, at: At, change: str | None = None
) -> tuple[Scenario, Levels | None, Strata]:
    """Return the scenario, the values that `at` gives the variable, and the strata."""
    if span.model.design.periods:
        curves = either("kind='survival', times=[...]", "type='survival', times=c(...)")
        plot = f" or {plot_call('survival')}" if span.model.is_selected else ""
        raise ArgumentError(
            "A Cox model has no mean response. For hazard ratios use "
            f"contrast({setting('exponentiate', True)}), and for survival predict({curves}){plot}."
        )
    values = read_at(span.model.design, at)
    groups = read_by(span.model.design, by, values)
    scenario = vary(span, make_plan(span, groups), variable, [*values], change)
    own = values.pop(scenario.name, None)
    given = None if own is None else Levels(scenario.name, own, own)
    return scenario, given, Strata(values, groups)


def _means(scenario: Scenario, steps: Levels, strata: Strata) -> Averages:
    model = scenario.span.model

    def summed(under: Scenario, rows: Ints, shares: Any) -> Iterable[tuple[Floats, Floats]]:
        return (mean_response(model, *own, shares) for own in under.at_each(steps.values, rows))

    return _average(summed, scenario, steps, strata, np.arange(len(scenario.plan.origins)))


def _slopes(scenario: Scenario, strata: Strata) -> Averages:
    """A row's slope is μ′(η) η′, whose gradient is μ″(η) η′ x + μ′(η) x′."""
    model = scenario.span.model
    name = scenario.name

    def summed(under: Scenario, rows: Ints, shares: Any) -> Iterable[tuple[Floats, Floats]]:
        values = np.asarray(under.column(name, rows))
        if name in under.fixed:
            values = np.full(len(rows), under.fixed[name])
        x, eta = under.at(values, rows)
        slopes = column_slopes(under, 1.0 * values, rows)
        by_slope = shares @ sparse.diags_array(slopes @ under.coefficients)  # times η′
        step = 1e-5 * (abs(eta).mean() or 1)
        below, here, above = (
            mean_response(model, x, eta + s, by_slope)[1] for s in (-step, 0, step)
        )
        gradients = (above - below) / (2 * step)
        gradients[:, under.places] += mean_response(model, slopes, eta, shares)[1][
            :, : len(under.places)
        ]
        return [(here[:, 0], gradients)]

    rows = np.arange(len(scenario.plan.origins))
    if name not in strata.at:
        rows = rows[~pd.isna(scenario.column(name, rows))]
    slope = Levels(name, [_with_change(scenario, "slope")], [None])
    return _average(summed, scenario, slope, strata, rows)


def _average(
    summed: Callable[[Scenario, Ints, Any], Iterable[tuple[Floats, Floats]]],
    scenario: Scenario,
    steps: Levels,
    strata: Strata,
    rows: Ints,
) -> Averages:
    """Average a quantity and its gradient over each group of `rows`, for each setting of `at`.

    `summed` gives them for each of the `steps`.
    """
    plan = scenario.plan
    at = strata.at
    n_fitted = np.count_nonzero(rows < len(scenario.frame))
    if scenario.change != "between":  # there the fitted rows change too, and so do their means
        rows = rows[plan.weights[rows] > 0]
    by_names, groups, shares = group_rows(strata.by, plan, rows)
    settings = [*product(*at.values())]
    estimates = []
    gradients = []
    grades: list[tuple[str, ...]] = [(grade,) for grade in scenario.spec.grades] or [()]
    for values in settings:
        under = replace(scenario, fixed=dict(zip(at, values, strict=True)))
        found = list(summed(under, rows, shares))
        estimates.append([estimate for estimate, _ in found])
        gradients.append([gradient for _, gradient in found])
    settled = {*at, *([] if steps.values == [None] else [scenario.name])}
    if plan.schedule and plan.schedule.name in by_names:
        settled |= set(plan.donors)
    idle = [name for name in at if name not in scenario.frame]
    notes = [f"{name} was not selected, so its value changes nothing" for name in idle]
    if n_fitted < len(scenario.frame):
        notes.append(f"over the {n_fitted:,} rows that have {scenario.name}")
    return Averages(
        name=steps.name,
        labels=steps.labels,
        at=[*at, *(["grade"] if scenario.spec.grades else [])],
        by=by_names,
        strata=[sum(parts, ()) for parts in product(settings, grades, groups)],
        estimates=np.concatenate(estimates, axis=1),
        gradients=np.concatenate(gradients, axis=1),
        notes=notes,
        plan_notes=[*{note: None for name, note in plan.notes.items() if name not in settled}],
    )


def _bracketed(level: str) -> str:
    """Keep a level's own signs apart from the one between two levels."""
    is_unclear = level.startswith("-") or any(sign in level for sign in (" - ", " / ", ", "))
    return f"({level})" if is_unclear else level
