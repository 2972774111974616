"""What the paper's method returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._common import Diagnostic, Floats, Ints
from ..._solver.problem import Fits, Groups
from ..record import Selection
from .aggregation import Aggregation, Moments, aggregate, shrink, stable_thresholds
from .tuning import Criterion


class Settings(NamedTuple):
    """How the resamples were fitted. `criterion` is None where λ was fixed."""

    penalty: str
    criterion: Criterion | None
    max_terms: int
    failures: Diagnostic | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Resampled(Selection):
    """The aggregated estimate, with the resamples behind it.

    `resamples` holds the paper's z, `fits` its K estimates in the candidates' coordinates, and
    `thresholds` its λ^(d).
    """

    method: str = "resampling"
    resamples: Ints
    fits: Fits
    settings: Settings
    rule: Aggregation
    thresholds: Floats

    @cached_property
    def moments(self) -> Moments:
        return Moments.of(self.fits, self.candidates)

    @cached_property
    def frequency(self) -> Floats:
        """For each candidate, the share of the resamples whose model includes it."""
        included = self.candidates.with_parts(self.fits.chosen(self.candidates.groups))
        return included.sum(axis=0) / self.fits.succeeded.sum()

    @cached_property
    def ranking(self) -> Ints:
        """The candidates that were ever included: the selected first, the strongest first."""
        ranked = np.lexsort((-self.moments.strength, ~self.included))
        return ranked[self.frequency[ranked] > 0]

    @property
    def by_frequency(self) -> Ints:
        """The candidates that were ever included, the most frequent first."""
        return np.argsort(-self.frequency, kind="stable")[: np.count_nonzero(self.frequency)]

    def under(self, rule: Aggregation) -> "Resampled":
        """Return the record under another checked rule."""
        return replace(self, **aggregate(self.fits, rule, self.candidates, self.family))

    def estimates(self, columns: Ints) -> Floats:
        """Return the given coordinates in each resample that has a fit."""
        fits = self.fits
        places = np.full(len(self.coef), -1)
        places[columns] = np.arange(len(columns))
        wanted = places[fits.columns] >= 0
        estimates = np.zeros((len(fits.sizes), len(columns)))
        estimates[fits.owners[wanted], places[fits.columns[wanted]]] = fits.values[wanted]
        return estimates[fits.succeeded]

    def monte_carlo_errors(self) -> tuple[float, Floats]:
        """Return how much the intercept and β̂ vary with the seed, by the delta method."""
        fits = self.fits
        moments = self.moments
        candidates = self.candidates
        chosen = np.flatnonzero(self.chosen)
        columns = candidates.columns(chosen)
        groups = Groups.of(candidates.ranks[chosen])
        mean = moments.mean[columns]
        size = moments.size[chosen]
        sd = moments.sd[chosen]
        deviations = self.estimates(columns) - mean
        # β̂ is the mean times 1 - λ^(d) / 2|mean|. Under the stable rule λ^(d) varies too.
        taken = self.thresholds[chosen] / (2 * size)
        growth = groups.sums(deviations * (mean / groups.expand(size))) / size
        through_sd = (groups.norms(deviations) ** 2 - sd**2) / (4 * size**2) - taken * growth
        adaptive = (self.thresholds == stable_thresholds(moments))[chosen]
        change = taken * growth - adaptive * through_sd
        influence = deviations * groups.expand(1 - taken) + mean * groups.expand(change)

        intercepts = fits.intercept[fits.succeeded]
        if not np.array_equal(shrink(moments, self.thresholds), moments.mean):
            intercepts = influence @ moments.centre[columns]  # it was solved for, given the slopes
        errors = np.full(len(self.coef), np.nan)
        root = np.sqrt(len(influence))
        if len(influence) == 1 and self.design.cluster_sizes.max() > 1:
            return np.nan, errors
        if candidates.mixing is not None:
            influence = influence @ candidates.mixing[:, columns][self.support].T
        errors[self.support] = influence.std(axis=0) / root
        return intercepts.std() / root, errors
