"""A variance for each time of a schedule, and a covariance for each pair. Trials call it MMRM."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..._common import DataError, Floats, Ints
from ..._input import Covariates
from .likelihood import ByLikelihood, Factored, Panel

MOST_TIMES = 30
_FEW_TIMES = 15
_WELL_FILLED = 2
"""Times are few up to the first number. They are well filled if every pair is shared by the second
number of clusters for each time."""

_SINGULAR = 1e-8


@dataclass(frozen=True, eq=False)
class Unstructured(ByLikelihood):
    times: Floats  # (T,), rising
    covariances: Floats  # (T, T)

    structure = "unstructured"
    tolerance = 1e-7
    remedy = (
        "the residuals at one time follow from those at the others, or are all 0. Leave out a "
        "visit at which the response is fixed or repeated, as the baseline is in a change from "
        "baseline. If few clusters have some time, use corstr='growth'"
    )

    @classmethod
    def suits(cls, design: Covariates) -> bool:
        """Whether the times are few and well filled."""
        n_times = len(design.schedule)
        return n_times <= _FEW_TIMES and _shared(design).min() > _WELL_FILLED * n_times

    @classmethod
    def check(cls, design: Covariates) -> None:
        super().check(design)
        n_times = len(design.schedule)
        name = design.clock.name
        remedy = "Use corstr='growth', or round the times to fewer scheduled visits"
        if n_times > MOST_TIMES:
            raise DataError(
                f"{name!r} has {n_times:,} different times, and corstr='unstructured' takes at "
                f"most {MOST_TIMES}. {remedy}."
            )
        shared = _shared(design)
        labels = design.clock.labels(design.schedule)
        rarest = np.diag(shared).argmin()
        if shared[rarest, rarest] <= np.count_nonzero(shared[rarest]):
            raise DataError(
                f"{n_times} times are too many for corstr='unstructured' here: only "
                f"{shared[rarest, rarest]} of the clusters have {name} = {labels[rarest]}, and "
                f"that takes more than there are times. {remedy}."
            )
        if not shared.all():
            first, second = (labels[place] for place in np.argwhere(shared == 0)[0])
            raise DataError(
                f"No cluster has both {name} = {first} and {name} = {second}, so their covariance "
                f"cannot be estimated. {remedy}."
            )

    @classmethod
    def estimate(cls, design: Covariates, r: Floats) -> Self:
        """Start from each time's own variance."""
        places = _places(design)
        variances = np.bincount(places, r**2) / np.bincount(places)
        if not variances.min() > _SINGULAR**2 * variances.max():
            raise cls.failure()
        return cls(design.schedule, np.diag(variances))

    def matrix(self, times: Floats) -> Floats:
        places = np.searchsorted(self.times, times)
        return self.covariances[places[..., :, None], places[..., None, :]]

    def along(self, panel: Panel, precision: Floats, kr: Floats) -> tuple[Floats, Floats]:
        """There is a parameter for each pair of times a ≤ b, whose V marks both of their cells.

        It is in units of the two standard deviations, so that the response's units do not matter.
        """
        a, b = np.triu_indices(len(self.times))
        spreads = np.sqrt(np.diag(self.covariances))
        marks = spreads * (panel.times[..., None] == self.times)  # (g, M, T)
        by_time = kr[:, None] @ marks
        moved = marks[..., a] * by_time[..., b] + marks[..., b] * by_time[..., a]
        return moved, 2 * (marks.mT @ precision @ marks)[:, a, b]

    def ascent(self, factored: Factored, r: Floats) -> tuple[Floats, Floats]:
        """Fisher's scoring. The gradient is G = ½ Σ c (Kr r′K - K), and the step Δ solves
        ½ Σ c KΔK = G. Each K is first set among all T times."""
        size = len(self.times)
        spreads = np.sqrt(np.diag(self.covariances))
        units = np.outer(spreads, spreads)  # in these, no time's scale costs precision
        if (
            np.linalg.eigvalsh(self.covariances / units)[0] < _SINGULAR
            or units.min() < _SINGULAR * units.max()
        ):
            raise self.failure()
        gradient = np.zeros(size**2)
        products = np.zeros((size**2, size**2))
        for panel, precision, kr in factored.solved(r):
            places = np.searchsorted(self.times, panel.times)
            cells = places[:, :, None] * size + places[:, None, :]
            own = panel.counts[:, None, None] * (kr[:, :, None] * kr[:, None, :] - precision)
            gradient += np.bincount(cells.ravel(), own.ravel(), size**2) / 2
            cells += size**2 * np.arange(len(cells))[:, None, None]
            full = np.bincount(cells.ravel(), precision.ravel(), len(cells) * size**2)
            full = full.reshape(len(cells), size**2) * units.ravel()
            products += full.T * panel.counts @ full / 2
        information = products.reshape((size,) * 4).swapaxes(1, 2).reshape(size**2, size**2)
        return gradient, np.linalg.solve(information, gradient * units.ravel()) * units.ravel()

    def moved(self, step: Floats) -> Self:
        change = step.reshape(self.covariances.shape)
        return replace(self, covariances=self.covariances + (change + change.T) / 2)

    def shown_times(self, design: Covariates) -> Floats:
        return self.times

    def describe(self, design: Covariates) -> str:
        return (
            f"unstructured over {len(self.times)} times, {self.typical(design):.3f} between "
            "neighbours"
        )

    def is_sound(self, design: Covariates) -> bool:
        has_times = design.times is not None and np.array_equal(self.times, design.schedule)
        return has_times and super().is_sound(design)


def _places(design: Covariates) -> Ints:
    """Return each row's place in the schedule."""
    assert design.times is not None
    return np.searchsorted(design.schedule, design.times)


def _shared(design: Covariates) -> Ints:
    """Count the clusters that have each pair of times."""
    places = _places(design)
    seen = sparse.csr_array((np.ones(len(places), int), (design.series, places)))
    return (seen.T @ seen).toarray() // design.n_imputations
