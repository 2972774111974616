"""The records of fitted models, however they were estimated."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ..._common import DataError, Floats, Ints
from ..._input import Design
from ..._model import Family
from ..correlations import INDEPENDENCE, Correlation
from .fitting import fit_columns
from .freedom import Freedom
from .interface import Estimate
from .profiled import Profiled

INTERCEPT = "Intercept"


@dataclass(frozen=True, eq=False, kw_only=True)
class Model:
    """Coefficients on a design, on the data's own scale. Without an intercept, that is 0."""

    design: Design
    family: Family
    intercept: float
    coef: Floats
    correlation: Correlation = INDEPENDENCE
    estimates_theta: bool = False  # whether the family's θ came from these data
    method: str = "baseline"  # `fit`'s method that chose the columns, or "gee"

    @property
    def is_selected(self) -> bool:
        """Whether the data chose the columns. In `gee` the formula alone does."""
        return self.method != "gee"

    def chose(self, option: str) -> bool:
        """Whether the fit chose that option, which the caller then did not give."""
        return False

    @cached_property
    def support(self) -> Ints:
        """The columns that are in the model."""
        return np.flatnonzero(self.coef)

    @property
    def names(self) -> list[str]:
        """Any intercept, the columns that are in the model, and any cut-points."""
        spec = self.design.spec
        return ([INTERCEPT] if spec.intercept else []) + spec.names(self.support) + self.cut_names

    @property
    def params(self) -> Floats:
        """The coefficients of `names`."""
        intercept = [self.intercept] if self.design.spec.intercept else []
        return np.r_[intercept, self.coef[self.support], self.cutpoints]

    @property
    def cut_names(self) -> list[str]:
        return [f"{lower}|{upper}" for lower, upper in pairwise(self.design.spec.grades)]

    @cached_property
    def point(self) -> Any:
        """The `likelihood.Point` of Cox or ordinal models, at these coefficients."""
        return Profiled(self.design, self.family, self.eta).point

    @property
    def cutpoints(self) -> Floats:
        return self.point.cutpoints if self.design.spec.grades else np.empty(0)

    def linear(self, x: Floats, offset: Floats) -> Floats:
        """Return η, from the columns of `support`."""
        # One memory layout, so that fitted and new rows are summed in the same order.
        return self.intercept + np.ascontiguousarray(x) @ self.coef[self.support] + offset

    @property
    def eta(self) -> Floats:
        """The linear predictor of the fitted rows."""
        return self.linear(self.design.take(self.support), self.design.offset)


@dataclass(frozen=True, eq=False, kw_only=True)
class Unpenalized(Model):
    """The root of the estimating equations for the given `columns`."""

    columns: Ints
    estimates: tuple[Estimate, ...] = ()  # those of each imputed data set, if they are at hand

    @cached_property
    def support(self) -> Ints:
        return self.columns

    @classmethod
    def of(cls, design: Design, columns: Ints, params: Floats, **fields: Any) -> Self:
        """Build it from `params`: the intercept, if there is one, and then those of `columns`."""
        intercept, coef = coefficients(design, columns, params)
        return cls(design=design, columns=columns, intercept=intercept, coef=coef, **fields)


@dataclass(frozen=True, eq=False, kw_only=True)
class Robust(Unpenalized):
    """A model whose `names` have a covariance. `df` is that of t, or infinite for the normal."""

    covariance: Floats
    df: float = np.inf
    rule: str = "plain"  # the name of the variance rule
    freedom: tuple[Freedom, ...] = ()  # in place of `df`, for each imputed data set
    between: Floats | None = None  # the part of `covariance` that lies between imputed data sets
    cuts: Floats = field(default_factory=lambda: np.empty(0))
    rounding: Floats | None = None  # the covariance that rounding error alone can give
    influential: dict[str, tuple[Any, ...]] = field(default_factory=dict)  # see `influential_rows`
    doubtful: dict[str, float] = field(default_factory=dict)  # score tests that contradict Wald's
    by_data_set: tuple[tuple[Floats, Floats], ...] = ()  # `params`, and the clusters' parts in them

    @property
    def cutpoints(self) -> Floats:
        return self.cuts


def fits_by_data_set(model: Model) -> list[Estimate]:
    """Fit a model's columns without a penalty in each imputed data set, or in the only one."""
    copies = model.design.copies()
    fits = [fit_columns(copy, model.family, model.correlation, model.support) for copy in copies]
    require_grades(model, fits)
    return fits


def require_grades(model: Model, fits: list[Estimate]) -> None:
    if any(len(fit.reported) < len(model.names) for fit in fits):
        raise DataError(
            "An imputed data set lacks one of the categories. Merge it with its neighbour."
        )


def coefficients(design: Design, columns: Ints, params: Floats) -> tuple[float, Floats]:
    """Return the intercept, and a coefficient for every column: zero but for `columns`."""
    has_intercept = design.spec.intercept
    coef = np.zeros(len(design.spec.columns))
    coef[columns] = params[has_intercept:]
    return float(params[0]) if has_intercept else 0.0, coef
