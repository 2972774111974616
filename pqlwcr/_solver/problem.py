"""What an engine is asked, what it answers, and the constants that both engines obey."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._common import Bools, Floats, Ints, magnitudes
from .._model import COX, Family, Penalty, Periods, has_mean, is_least_squares
from .._model.likelihood import Likelihood, likelihood

GRID = np.geomspace(1, 1e-4, 100)
"""The default grid, as shares of the smallest λ that selects nothing."""

TOLERANCE = 1e-9
"""How far a stationarity condition may be off, as a share of the size of the rows' scores."""

ROUNDING = 1e-12
"""Relative differences below this are taken for rounding."""

MAX_STEPS = 100
"""Newton steps at one λ, not counting those in which columns enter."""

MAX_SWEEPS = 1000
"""Sweeps of coordinate descent in one Newton step."""

MAX_DAMPINGS = 30
"""How often a Newton step that does not lower the objective is shortened."""

ENTRANTS = 10
"""In one step this many columns may enter, or as many as have entered before if that is more."""

LEAST_CURVATURE = 0.1
"""A row's observed information counts as at least this share of its expected information."""

MANY_ROWS = 1000
SLOW_RATE = 0.03
"""Beyond MANY_ROWS, the curvature is kept until a step leaves more than the share SLOW_RATE of the
error. It is the costly part of a step there, and changes little."""

NEARLY_SOLVED = 1e-3
"""With fewer rows it is kept only after a short step, from an error below this share of the rows'
scores. Such a step is usually the last at its λ."""

MANY_COLUMNS = 64
SWEEPS_PER_COLUMN = 1 / 8
"""Beyond MANY_COLUMNS, a linear solve waits for about the number of sweeps that it costs."""

RIDGE = 1e-9
"""Added to a group's curvature in a linear solve, as a share: the rows may lack a level."""

PROFILE_RIDGE = 1e-13
"""Added to a column's profiled curvature, as a share of what that was before profiling."""

DIVERGING_STEP = 0.02
DIVERGING_RATE = 0.05
"""Separation: the last step moved η by more than DIVERGING_STEP, yet left more than the share
DIVERGING_RATE of the score. Towards a finite solution Newton's steps shrink much faster."""

MAX_OVERFLOWS = 3
"""Separation too: at one λ, more steps than this aimed at hazard ratios beyond floating point."""

PATIENCE = 10
"""How many terms beyond the best model a path grows before it may end early."""

EXACT_FIT = 1e-15
"""Below this share of a path's first deviance, a lower deviance is not a better fit."""

TIE = 1e-6
"""A later model must beat the best criterion by this much."""


class End(IntEnum):
    """Why a path ended."""

    COMPLETE = 0
    CAP = 1
    SEPARATION = 2
    NO_CONVERGENCE = 3
    ONE_OUTCOME = 4


class Tuning(NamedTuple):
    """How one model is chosen from a path: by the lowest deviance term plus its price.

    That is `price[terms]`, times the mean of `surcharge[columns]` over the model's terms.
    """

    price: Floats
    surcharge: Floats
    end_early: bool


class Groups(NamedTuple):
    """Runs of columns that enter as one term, by their first columns and their lengths."""

    firsts: Ints
    widths: Ints

    @staticmethod
    def of(widths: Ints) -> "Groups":
        return Groups(np.cumsum(widths) - widths, widths)

    @property
    def owners(self) -> Ints:
        """The group of each column."""
        return self.expand(np.arange(len(self.firsts)))

    def norms(self, values: Floats) -> Floats:
        """Return the length of each group's part of `values`, along the last axis."""
        if len(self.firsts) == values.shape[-1]:
            return abs(values)
        return np.hypot.reduceat(abs(values), self.firsts, axis=-1)

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the sum of each group's part of `values`, along the last axis."""
        if len(self.firsts) == values.shape[-1]:
            return values
        return np.add.reduceat(values, self.firsts, axis=-1)

    def expand(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give each column its group's value, along the last axis."""
        return np.repeat(values, self.widths, axis=-1)

    def columns(self, groups: Ints) -> Ints:
        """Return the columns of the given groups, in their order."""
        widths = self.widths[groups]
        if widths.sum() == np.count_nonzero(widths) == len(widths):
            return self.firsts[groups]
        shifts = self.firsts[groups] - Groups.of(widths).firsts
        return np.arange(widths.sum()) + np.repeat(shifts, widths)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """All the rows, and the estimator to apply to any subset of them.

    Row i has the covariates ``x[x_rows[i]]``, and a positive weight whose scale does not matter.
    Each of the `groups` is a term, penalized by its norm at λ times its entry in `factors`, which
    may be 0 or infinite. A group of several columns is never scaled.

    `lam` is a falling grid, or None for the default one. A path ends once it has more than
    `max_terms` penalized terms, but not at its first solution. Without `tuning`, an engine returns
    every solution on the path, that one too. With it, it returns those that would be the best under
    some cap, so that the last is the best of all.

    Survival times need `periods`. They and grades have no `intercept`, and report it as 0.
    """

    x: Floats
    x_rows: Ints
    y: Floats
    offset: Floats
    weights: Floats
    intercept: bool
    groups: Groups
    factors: Floats
    standardize: bool
    family: Family
    penalty: Penalty
    lam: Floats | None
    max_terms: int
    max_columns: float = np.inf  # a second cap, on the columns of those terms
    tuning: Tuning | None = None
    periods: Periods | None = None

    @property
    def is_centred(self) -> bool:
        """Whether a constant in η is absorbed: by an intercept, a baseline hazard or cut-points."""
        return self.intercept or not has_mean(self.family)

    def likelihood(self, rows: Ints) -> Likelihood:
        """Return that of the given rows' Cox or ordinal models, with weights of mean 1."""
        weights = self.weights[rows]
        periods = self.periods and self.periods.take(rows)
        return likelihood(self.family, self.y[rows], weights / weights.mean(), periods)

    def starts(self, samples: Ints) -> "Starts":
        """Return where each path starts. A row of `samples` may end in -1s."""
        family = self.family
        is_plain = is_least_squares(self.family)
        weights = np.where(samples < 0, 0, self.weights[samples])
        weights /= weights.sum(axis=1, keepdims=True)
        y = (self.y - self.offset if is_plain else self.y)[samples]
        if not has_mean(family):
            counts = np.vecdot(weights, y != (0 if family == COX else y[:, :1]))
            zeros = np.zeros(len(counts))
            return Starts((counts > 0).astype(np.int64), zeros, zeros, ROUNDING * np.sqrt(counts))
        shift = y[:, 0].copy() if is_plain and self.intercept else np.zeros(len(y))
        y -= shift[:, None]
        mean = np.vecdot(weights, y)
        with np.errstate(all="ignore"):
            level = family.link.function(mean)
            ratio = family.link.derivative(level) / family.variance(mean)
        if self.offset.any() and not is_plain:
            level = level - np.vecdot(weights, self.offset[samples])
        low, high = family.bounds
        above = np.vecdot(weights, y > low)
        below = np.vecdot(weights, y < high)
        has_outcomes = (np.minimum(above, below) > 0).astype(np.int64)
        floor = ROUNDING * np.sqrt(np.vecdot(weights, y * y)) * np.nan_to_num(abs(ratio), posinf=0)
        return Starts(has_outcomes, shift, level, floor)

    @cached_property
    def units(self) -> Floats:
        """For each column, a factor that keeps its differences, or else its values, within ±1."""
        largest = np.ptp(self.x, axis=0) if self.is_centred else magnitudes(self.x)
        return 1 / np.where(largest > 0, largest, 1)


class Starts(NamedTuple):
    """For each path, what is known before its first step."""

    has_outcomes: Ints  # 0 if every response is at the same bound, or the same grade
    shift: Floats  # least squares takes it off the response, which far from zero would lose digits
    level: Floats  # the intercept that fits the mean
    floor: Floats  # no score can be known more exactly than this


class Fits(NamedTuple):
    """Solutions on the data's own scale, path after path.

    Solution k has `sizes[k]` nonzero coefficients, which follow those of solution k - 1 in
    `columns` and `values`. A path without any solution leaves one entry whose intercept is NaN.
    """

    lam: Floats
    intercept: Floats
    deviance: Floats
    peak: Ints  # the most penalized terms on the path so far; -1 marks a path's first entry
    ends: Ints  # why the path ended, if this was its last solution; otherwise COMPLETE
    sizes: Ints
    columns: Ints
    values: Floats

    @staticmethod
    def join(parts: "list[Fits]") -> "Fits":
        return Fits(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    @property
    def succeeded(self) -> Bools:
        return ~np.isnan(self.intercept)

    @property
    def owners(self) -> Ints:
        """For each entry of `values`, the solution that it belongs to."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def within(self, max_terms: int) -> "Fits":
        """Return each path's last solution before it grew beyond `max_terms`."""
        allowed = self.peak <= max_terms
        superseded = np.r_[allowed[1:] & (self.peak[1:] >= 0), False]
        return self.take(allowed & ~superseded)

    def before_cap(self) -> "Fits":
        """Return an untuned path without the solution that passed the cap, if there is one."""
        if self.ends[-1] != End.CAP:
            return self
        return self.take(self.ends != End.CAP)._replace(ends=self.ends[1:])

    def split(self) -> "list[Fits]":
        """Return each path by itself."""
        paths = np.cumsum(self.peak < 0)
        return [self.take(paths == path) for path in np.unique(paths)]

    def take(self, keep: Bools) -> "Fits":
        entries = np.repeat(keep, self.sizes)
        return Fits._make([*(f[keep] for f in self[:-2]), *(f[entries] for f in self[-2:])])

    def chosen(self, groups: Groups) -> sparse.csr_array:
        """Return a row for each solution, which is true for the groups that are not zero."""
        marks = np.ones(len(self.columns), bool), (self.owners, groups.owners[self.columns])
        return sparse.csr_array(marks, (len(self.sizes), len(groups.firsts)))

    def n_terms(self, problem: Problem) -> Ints:
        """Return the number of penalized terms in each solution."""
        return self.chosen(problem.groups) @ (1 * (problem.factors > 0))

    def dense(self, n_columns: int) -> Floats:
        """Return the coefficients as a matrix with one row for each solution."""
        coef = np.zeros((len(self.sizes), n_columns))
        coef[self.owners, self.columns] = self.values
        coef[~self.succeeded] = np.nan
        return coef
