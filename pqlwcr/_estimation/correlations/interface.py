"""All that fits, summaries and files may know of a working correlation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..._common import ArgumentError, DataError, Diagnostic, Floats, cached
from ..._input import Covariates
from .roots import SparseRoot


class Working(Protocol):
    """The matrix W = L′L that weighs the rows' Pearson residuals r in the loss r′Wr."""

    def root(self, x: Floats) -> Floats:
        """Return Lx, the changed rows."""

    def times(self, x: Floats) -> Floats:
        """Return Wx."""


@dataclass(frozen=True, eq=False)
class Correlation(ABC):
    """A fitted working correlation of a cluster's rows. Its fields are what a file holds."""

    structure: ClassVar[str]
    """Its name, as ``corstr=`` and files have it."""

    needs_time: ClassVar[bool] = False
    allows_for_dropout: ClassVar[bool] = False

    @classmethod
    def check(cls, design: Covariates) -> None:
        """Refuse rows that cannot have this structure."""
        if design.spec.absorbs_level:
            raise ArgumentError(
                f"corstr={cls.structure!r} does not apply to Cox or ordinal models, whose standard "
                "errors are robust to it. Leave it out."
            )
        if cls.needs_time and design.times is None:
            raise ArgumentError(
                f"corstr={cls.structure!r} needs the column that orders a cluster's rows. Give it, "
                "as in time='visit'."
            )
        if design.nobs == len(design.cluster_sizes):
            asking = "estimand and corstr" if design.weighting.estimand == "planned" else "corstr"
            raise DataError(
                "Every cluster has one row, so there is no correlation to estimate. Leave out "
                f"{asking}, or name the column that repeats after '|'."
            )

    @classmethod
    @abstractmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        """Fit the structure to the rows' Pearson residuals, or give `improved` its start."""

    def improved(self, design: Covariates, r: Floats) -> Self | None:
        """Return a better estimate, or None if this one stands. The coefficients are fitted again
        after each."""
        return None

    @abstractmethod
    def working(self, design: Covariates) -> Working:
        """Return W for some rows, with their weights."""

    @abstractmethod
    def typical(self, design: Covariates) -> float:
        """Return the one number that `Result.correlation` reports."""

    def is_near(self, other: "Correlation") -> bool:
        """Whether a selection under the other one may stand for a selection under this one."""
        return False

    def covariance(self, design: Covariates) -> pd.DataFrame | None:
        """Return the covariance by time, if the structure estimates one."""
        return None

    def describe(self, design: Covariates) -> str:
        """Return what a summary says of it."""
        return f"{self.structure}, {self.typical(design):.3f}"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """What the caller should know of the estimate."""
        return []

    def is_sound(self, design: Covariates) -> bool:
        """Whether the fields, as read from a file, make a correlation of these rows."""
        return design.times is not None or not self.needs_time


@dataclass(frozen=True, eq=False)
class Independence(Correlation):
    """W is diagonal, and holds the rows' weights."""

    structure = "independence"

    @classmethod
    def check(cls, design: Covariates) -> None:
        """Any rows may be taken as independent."""

    @classmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        return cls()

    def working(self, design: Covariates) -> Working:
        return SparseRoot(design, sparse.diags_array(np.sqrt(design.weights), format="csr"))

    def typical(self, design: Covariates) -> float:
        return 0.0


INDEPENDENCE = Independence()


@cached
def working(design: Covariates, correlation: Correlation) -> Any:
    """Return a correlation's `working` matrix, which is kept until another is asked for."""
    return correlation.working(design)
