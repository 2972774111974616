"""All that tests, errors and steps may know of a fitted model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._common import Floats
from ..._input import Design
from ..._model import Family
from ..correlations import INDEPENDENCE, Correlation
from .rounding import in_eta


class Feedback(NamedTuple):
    """Under dropout, the covariance's q parameters θ and the slopes move each other. θ is scaled to
    an information of 1."""

    scores: Floats  # (n, q): each cluster's score for θ
    on_slopes: Floats  # (N, q): as θ rises, U(x) falls by this times x
    on_covariance: Floats  # (N, q): as η moves along x, θ's score falls by this times x


@dataclass(frozen=True, eq=False)
class Equations(ABC):
    """A model's estimating equations, at one linear predictor η.

    For any columns x and z, with a row for each of the design's N rows, the score is
    U(x) = s′x = Σ_i u_i(x) over the n clusters, and the information is I(x, z) = x′Hz.
    Nuisance parameters are profiled out of both.
    """

    design: Design
    family: Family
    eta: Floats
    correlation: Correlation = INDEPENDENCE

    has_loss = True
    """Whether the root minimizes the deviance."""

    @property
    def is_linear(self) -> bool:
        """Whether s is linear in η, as in least squares, so that one Newton step is exact."""
        return False

    @property
    def unit(self) -> float:
        """A change in η that is large."""
        return 1.0

    def at(self, eta: Floats) -> Self:
        return replace(self, eta=eta)

    @property
    @abstractmethod
    def deviance(self) -> float:
        """The weighted deviance, which is infinite where η is out of range."""

    @property
    @abstractmethod
    def scores(self) -> Floats:
        """s, of shape (N,)."""

    @abstractmethod
    def information(self, x: Floats) -> Floats:
        """Return Hx, of x's shape (N, q)."""

    @property
    @abstractmethod
    def pearson(self) -> tuple[Floats, Floats]:
        """Residuals r that would have one variance if the model were true, and how fast each falls
        as its η rises, D."""

    def curvature(self, x: Floats) -> Floats:
        """Return by how much s falls as η moves along x. Newton's steps use it."""
        return self.information(x)

    def improves_on(self, before: Self, x: Floats) -> bool:
        """Whether a step along the columns of x, from `before` to here, may be taken."""
        return self.deviance <= before.deviance * (1 + 1e-6)

    def cluster_scores(self, x: Floats) -> Floats:
        """Return u_i(x), of shape (n, q)."""
        return self._score_sums @ x

    def cluster_information(self, x: Floats, z: Floats) -> Floats:
        """Return each cluster's part of I(x, z), for each column of x with the same one of z."""
        return self.design.cluster_sums(self.centred(x) * self.information(z))

    def centred(self, x: Floats) -> Floats:
        """Return x less any level that the nuisance parameters absorb."""
        return x

    @cached_property
    def level_information(self) -> Floats:
        """For each cluster, the information on a shift of its own η."""
        return self.design.cluster_sums(self.information(np.ones((len(self.eta), 1))))[:, 0]

    @cached_property
    def rounding(self) -> float:
        """The Σu² that rounding error in η can give a column whose information is 1."""
        return in_eta(self.design, self.family) ** 2 * float(self.level_information.mean())

    def levels(self, weighted: Floats) -> Floats:
        """Return I(1_i, x) / √I(1_i, 1_i) from Hx, where 1_i marks cluster i's rows."""
        return (
            self.design.cluster_sums(weighted) / np.sqrt(self.level_information + 1e-300)[:, None]
        )

    def nuisance(self, shift: float) -> Floats:
        """Return the nuisance parameters that are reported, were η higher by `shift`."""
        return np.empty(0)

    def nuisance_errors(self, x: Floats, errors: Floats) -> Floats:
        """Return each cluster's part in their error, from its part e_i in that of x's slopes."""
        return errors[:, :0]

    @property
    def feedback(self) -> Feedback | None:
        """How the error of an estimated covariance reaches the slopes, where it does."""
        return None

    def independent_rows(self, x: Floats) -> tuple[Floats, Floats, Floats] | None:
        """If the rows are taken as independent, return z, a and residuals r of one variance, such
        that the score is a′r and the information a′z."""
        return None

    def departures(self, x: Floats) -> tuple[Floats, Floats, Floats] | None:
        """Let the slopes of x's k columns change with time, or from cut-point to cut-point.

        Return each row's scores for the model's own parameters, those for the changes in sets of
        k, and the information on both. None means that the model assumes nothing of the kind.
        """
        return None

    @cached_property
    def _score_sums(self) -> sparse.csc_array:
        return sparse.csc_array((self.scores, self.design.clusters, np.arange(len(self.eta) + 1)))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A root of the equations, on standardized columns so that their units cost no precision."""

    equations: Equations
    x: Floats  # (N, k): the intercept, if there is one, and the columns
    beta: Floats
    to_data_scale: Floats  # (k, k)
    centre: Floats  # what was taken off each column of x

    @property
    def params(self) -> Floats:
        return self.to_data_scale @ self.beta

    @property
    def reported(self) -> Floats:
        """`params`, and any cut-points."""
        return np.r_[self.params, self.equations.nuisance(float(self.centre @ self.beta))]

    def eta_by_row(self, design: Design) -> Floats:
        """Return η for each row of `design`, also if the fit had one row for each cluster."""
        eta = self.equations.eta
        return eta if len(eta) == len(design.y) else eta[design.clusters]

    @cached_property
    def weighted(self) -> Floats:
        """HX, for the model's own columns X."""
        return self.equations.information(self.x)

    @cached_property
    def basis(self) -> Floats:
        """HQ, for an orthonormal Q that spans X."""
        return self.weighted @ np.linalg.cholesky(self.inverse)

    @cached_property
    def inverse(self) -> Floats:
        """I(X, X)⁻¹."""
        return np.linalg.inv(self.weighted.T @ self.x)
