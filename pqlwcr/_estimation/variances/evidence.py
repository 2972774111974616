"""What the clusters say about a batch of tests, and what a variance rule makes of that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._common import Floats, Ints, blocks
from ..._input import Covariates
from ..models.freedom import Freedom
from ..models.interface import Equations
from .wald_test import wald_test

_BLOCK_CELLS = 2_000_000
_NARROW = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """T tests, each of d columns x̃ that are residualized on the model's `n_others` other columns.

    For a score test, the u_i are taken at the fit without the columns, and `totals` is their sum.
    For Wald's test they are taken at the fit with them. Its x̃ are orthonormal, so that the slopes
    are the `totals`, and have a score's variance.
    """

    equations: Equations
    totals: Floats  # (T, d)
    scores: Floats  # (T, n, d): each cluster's u_i(x̃)
    cleared: Callable[[], Floats]  # makes x̃, (N, T, d), which not every rule needs
    n_others: int
    basis: Callable[[], Floats]  # makes HQ, for an orthonormal Q that spans those others
    is_in_model: bool = False  # whether that Q spans x̃ too
    taken: Any = 0.0  # (T,): how many clusters' worth of the mean residuals the others take up
    noise: Any = 0.0  # (T,): how much of Σu² may be rounding
    move: Any = 0.0  # (N,): what the fit of the u_i adds to the η of `equations`

    @cached_property
    def tilde(self) -> Floats:
        return self.cleared()

    @cached_property
    def weighted_basis(self) -> Floats:
        return self.basis()

    @cached_property
    def weighted(self) -> Floats:
        """Hx̃."""
        x = self.tilde
        return self.equations.information(x.reshape(len(x), x[0].size)).reshape(x.shape)

    @cached_property
    def leverages(self) -> Floats:
        """L_i = I_i(x̃, x̃), each cluster's part of the information, of shape (T, n, d, d)."""
        return self.cluster_products(self._centred, self.weighted)

    @property
    def cross_information(self) -> Floats:
        """I_i(x̃, Q), of shape (T, n, d, k)."""
        n_rows, n_tests, d = self._centred.shape
        x = self._centred.reshape(n_rows, n_tests * d)
        weighted = self.weighted_basis
        design = self.equations.design
        if x.shape[1] == 1:
            return design.cluster_sums(x * weighted)[None, :, None]
        products = np.empty((len(design.cluster_sizes), n_tests * d, weighted.shape[1]))
        for alike, rows in design.clusters_by_size():
            products[alike] = x[rows].mT @ weighted[rows]
        return products.reshape(len(products), n_tests, d, weighted.shape[1]).swapaxes(0, 1)

    def by_data_set(self, values: Floats) -> Floats:
        """Divide the clusters' axis among m imputed data sets, into the shape (T, m, n, ...)."""
        m = self.equations.design.n_apart
        return values.reshape(len(values), m, values.shape[1] // m, *values.shape[2:])

    def cluster_products(self, x: Floats, z: Floats) -> Floats:
        """Return each cluster's x_i′z_i, of shape (T, n, d, d), for x and z of x̃'s shape."""
        n_rows, n_tests, d = x.shape
        design = self.equations.design
        sums = np.empty((len(design.cluster_sizes), n_tests * d, z.shape[2]))
        for j in range(z.shape[2]):
            sums[:, :, j] = design.cluster_sums((x * z[:, :, j, None]).reshape(n_rows, n_tests * d))
        return sums.reshape(len(sums), n_tests, d, z.shape[2]).swapaxes(0, 1)

    def leverages_in_blocks(self) -> Iterator[tuple[Ints | slice, Floats]]:
        """Yield some clusters at a time with their `leverages`, which may be too large to keep."""
        d = self.totals.shape[1]
        if d <= _NARROW:
            yield slice(None), self.leverages
            return
        x = self._centred.swapaxes(0, 1)
        weighted = self.weighted.swapaxes(0, 1)
        for alike, rows in self.equations.design.clusters_by_size():
            for some in blocks(len(alike), _BLOCK_CELLS // d**2):
                yield alike[some], x[:, rows[some]].mT @ weighted[:, rows[some]]

    @cached_property
    def _centred(self) -> Floats:
        x = self.tilde
        return self.equations.centred(x.reshape(len(x), x[0].size)).reshape(x.shape)


class Covariance(NamedTuple):
    """The `covariance` (T, d, d) of a batch's totals, with its degrees of freedom `df` (T,).

    Where it is Σ e_i e_i′, `parts` (T, n, d) holds the e_i. Where each contrast has degrees of
    freedom of its own, `freedom` gives them.
    """

    covariance: Floats
    df: Any = np.inf
    parts: Any = None
    freedom: Freedom | None = None


class Rule(ABC):
    """A way to estimate the variance of scores."""

    needs_clusters: ClassVar[bool] = True
    """Whether it serves only with more clusters than columns."""

    needs_second_test: ClassVar[bool] = True
    """Whether its Wald test can fail where a few clusters dominate, so that another must agree."""

    rests_on_rows: ClassVar[bool] = False
    """Whether a column that varies within clusters is worth more than their number."""

    least_df: ClassVar[float] = 3
    """With fewer degrees of freedom, a column of `infer()` gets no result."""

    @property
    def name(self) -> str:
        """What a fitted model and its file call it."""
        return type(self).__name__.lower()

    @property
    def description(self) -> str | None:
        """What a summary says of a rule that was learnt from the data."""
        return None

    def affordable(self, design: Covariates) -> float:
        """Return the most terms that a search may start from, if the rule sets a limit."""
        return np.inf

    @abstractmethod
    def variance(self, evidence: Evidence) -> Covariance:
        """Return that of each test in a batch."""

    def pvalues(self, evidence: Evidence) -> Floats:
        """Test that each test's totals have a mean of 0. Where none is possible, p is 1."""
        covariance, df, *_ = self.variance(evidence)
        test = wald_test(evidence.totals, covariance, df, evidence.noise)
        return np.nan_to_num(test.pvalue, nan=1.0)
