"""What the paper's method returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._common.errors import DataError
from ..._common.types import Bools, Floats, Ints
from ..._estimation.models import Model, Robust, refit
from ..._solver.problem import Fits
from .aggregation import Moments, Rule, aggregate, stable_thresholds
from .tuning import Criterion


class Settings(NamedTuple):
    """How the resamples were fitted. `criterion` is None where λ was fixed."""

    penalty: str
    criterion: Criterion | None
    max_terms: int
    trouble: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Resampled(Model):
    """The aggregated estimate, with the resamples behind it.

    `resamples` holds the paper's z, `fits` its K estimates, and `thresholds` its λ^(d).
    """

    unpenalized: Bools
    resamples: Ints
    fits: Fits
    settings: Settings
    rule: Rule
    thresholds: Floats

    @cached_property
    def moments(self) -> Moments:
        return Moments.of(self.fits, self.design)

    @cached_property
    def refitted(self) -> Robust | DataError:
        """The corrected refit, or the reason why there is none."""
        try:
            return refit(self, correction=True)
        except DataError as error:
            return error

    @cached_property
    def ranking(self) -> Ints:
        """The columns that were ever chosen: the selected first, the strongest first."""
        ranked = np.lexsort((-self.moments.strength, self.coef == 0))
        return ranked[self.moments.frequency[ranked] > 0]

    def under(self, rule: Rule) -> "Resampled":
        """Return the record under another checked rule."""
        estimate = aggregate(self.fits, rule, self.design, self.family, self.unpenalized)
        return replace(self, **estimate._asdict())

    def estimates(self, columns: Ints) -> Floats:
        """Return the given columns' estimates in each resample that has a fit."""
        fits, places = self.fits, np.full(len(self.coef), -1)
        places[columns] = np.arange(len(columns))
        wanted = places[fits.columns] >= 0
        estimates = np.zeros((len(fits.sizes), len(columns)))
        estimates[fits.owners[wanted], places[fits.columns[wanted]]] = fits.values[wanted]
        return estimates[fits.succeeded]

    def monte_carlo_errors(self) -> tuple[float, Floats]:
        """Return how much the intercept and β̂ vary with the seed, by the delta method."""
        fits, moments, support = self.fits, self.moments, self.support
        mean, variance = moments.mean[support], moments.sd[support] ** 2
        deviations = self.estimates(support) - mean
        # The stable rule takes variance / 4|mean| off, and both of those vary too.
        adaptive = (self.thresholds == stable_thresholds(moments))[support]
        through_mean = deviations * variance / (4 * mean**2)
        through_variance = (variance - deviations**2) / (4 * mean)
        influence = deviations + adaptive * (through_mean + through_variance)
        intercepts = fits.intercept[fits.succeeded]
        if not np.array_equal(self.coef, moments.mean):  # it was solved for, given the slopes
            intercepts = influence @ moments.centre[support]
        errors, root = np.full(len(self.coef), np.nan), np.sqrt(len(influence))
        if len(influence) == 1 and self.design.cluster_sizes.max() > 1:
            return np.nan, errors
        errors[support] = influence.std(axis=0) / root
        return intercepts.std() / root, errors
