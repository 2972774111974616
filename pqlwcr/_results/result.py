"""What `fit` returns."""

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._aggregation import Aggregate, Moments, Rule, aggregate, check_rule, stable_thresholds
from .._arguments import flag, whole_number
from .._errors import ArgumentError, DataError
from .._families import Family
from .._input import Design
from .._solver.problem import Fits
from .._tuning import Criterion
from .._typing import Bools, Floats, Ints
from .ics import ICSTest, compare_weightings
from .model import INTERCEPT, FittedModel
from .refit import Refit
from .report import describe
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFIT_COLUMNS = ["refit_estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


class Settings(NamedTuple):
    """How the resamples were fitted. `criterion` is None where λ was fixed."""

    penalty: str
    criterion: Criterion | None
    max_terms: int
    trouble: str | None


class Result(FittedModel):
    """The aggregated estimate, with the resamples behind it. `fit` and `load` make one.

    Attributes
    ----------
    aggregate : str, float or mapping
        The rule that was used.
    """

    def __init__(
        self,
        design: Design,
        family: Family,
        unpenalized: Bools,
        resamples: Ints,
        fits: Fits,
        settings: Settings,
        estimate: Aggregate,
    ) -> None:
        super().__init__(design, family, estimate.intercept, estimate.coef)
        self.aggregate = estimate.rule
        self._unpenalized = unpenalized
        self._resamples = resamples
        self._fits = fits
        self._settings = settings
        self._thresholds = estimate.thresholds

    @property
    def n_resamples(self) -> int:
        """The paper's K."""
        return len(self._resamples)

    @property
    def max_terms(self) -> int:
        """The most penalized terms that one resample could choose."""
        return self._settings.max_terms

    @property
    def frequency(self) -> pd.Series:
        """For each column, the share of the resamples that chose it."""
        columns = list(self._design.spec.columns)
        return pd.Series(self._moments.frequency, columns, name="frequency", copy=True)

    @property
    def resample_params(self) -> pd.DataFrame:
        """The K estimates, one in each row. A resample that failed has a row of NaN."""
        values = self._fits.dense(len(self._coef))
        if self._design.spec.intercept:
            values = np.c_[self._fits.intercept, values]
        return pd.DataFrame(values, columns=self.params.index, copy=False).rename_axis("resample")

    @property
    def resample_lam(self) -> pd.Series:
        """The λ that each resample chose."""
        return pd.Series(self._fits.lam, name="lam", copy=True).rename_axis("resample")

    def resample_rows(self, k: int) -> Ints:
        """Return the positions in the data of the rows that resample `k` drew, for ``iloc``."""
        if whole_number("k", k, least=0) >= self.n_resamples:
            raise ArgumentError(
                f"There is no resample {k}: k runs from 0 to {self.n_resamples - 1}."
            )
        return np.sort(self._design.positions[self._resamples[k]])

    def reaggregate(self, rule: Rule) -> "Result":
        """Return the result under another value of `fit`'s ``aggregate``, without fitting again."""
        parts = self._unpenalized, self._resamples, self._fits, self._settings
        design, rule = self._design, check_rule(rule, self._design)
        estimate = aggregate(self._fits, rule, design, self.family, self._unpenalized)
        return Result(design, self.family, *parts, estimate)

    def refit(self, correction: bool = True) -> Refit:
        """Refit the selected columns without a penalty, with cluster-robust errors.

        Rows are weighted by 1 / cluster size, which is what resampling does on average.

        Parameters
        ----------
        correction : bool
            Whether to use Mancl and DeRouen's small-sample errors, and the t distribution.
        """
        return Refit(self._design, self.family, self._support, flag("correction", correction))

    def ics_test(self) -> ICSTest:
        """Test whether cluster size is informative, given the selected columns."""
        return compare_weightings(self._design, self.family, self._support)

    def tidy(self, all_terms: bool = False) -> pd.DataFrame:
        """Return the summary's table as numbers.

        Parameters
        ----------
        all_terms : bool
            Whether to list the columns that were not selected too.

        Returns
        -------
        DataFrame
            ``term``; the aggregated ``estimate`` and its Monte Carlo error ``mc_error``;
            ``frequency``; and from `refit`, ``refit_estimate``, ``std_error``, ``statistic``,
            ``p_value``, ``conf_low`` and ``conf_high``, which are NaN where that fails.
        """
        table = pd.concat(
            [
                self.params,
                self._series(*self._monte_carlo_errors(), "mc_error"),
                self._series(1.0, self._moments.frequency, "frequency"),
            ],
            axis=1,
        )
        if not flag("all_terms", all_terms):
            table = table[(table["estimate"] != 0) | (table.index == INTERCEPT)]
        refit = self._refit_or_error
        if isinstance(refit, Refit):
            inference = (
                refit.tidy().set_index("term").rename(columns={"estimate": "refit_estimate"})
            )
            table = table.join(inference)
        table = table.reindex(columns=["estimate", "mc_error", "frequency", *_REFIT_COLUMNS])
        return table.rename_axis("term").reset_index()

    def summary(self) -> Summary:
        """Return the table that the result shows of itself."""
        return describe(self)

    def plot(self, kind: str = "coefficients", ax: "Axes | None" = None, top: int = 20) -> "Axes":
        """Draw the result.

        Parameters
        ----------
        kind : str
            "coefficients": the selected terms, with the refit's intervals.
            "frequency": how often the leading columns were chosen.
            "spread": their K estimates.
            "convergence": their running means as K grows.
            "cluster_size": each cluster's mean response against its size.
            "network": the selected interactions, as links between variables.
        ax : Axes, optional
            Where to draw. By default, in a new figure.
        top : int
            The most terms to show.
        """
        from .plots import draw  # matplotlib is slow to import

        return draw(self, kind, ax, whole_number("top", top))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to one file, which `pqlwcr.load` reads. It holds the rows' data."""
        from .storage import save

        save(self, path)

    @cached_property
    def _moments(self) -> Moments:
        return Moments.of(self._fits, self._design)

    @cached_property
    def _refit_or_error(self) -> Refit | DataError:
        try:
            return self.refit()
        except DataError as error:
            return error

    def _ranking(self) -> Ints:
        """Return the columns that were ever chosen: the selected first, the strongest first."""
        moments = self._moments
        ranked = np.lexsort((-moments.strength, self._coef == 0))
        return ranked[moments.frequency[ranked] > 0]

    def _estimates(self, columns: Ints) -> Floats:
        """Return the given columns' estimates in each resample that has a fit."""
        fits, places = self._fits, np.full(len(self._coef), -1)
        places[columns] = np.arange(len(columns))
        wanted = places[fits.columns] >= 0
        estimates = np.zeros((len(fits.sizes), len(columns)))
        estimates[fits.owners[wanted], places[fits.columns[wanted]]] = fits.values[wanted]
        return estimates[fits.succeeded]

    def _monte_carlo_errors(self) -> tuple[float, Floats]:
        """Return how much the intercept and β̂ vary with the seed, by the delta method."""
        fits, moments, support = self._fits, self._moments, self._support
        mean, variance = moments.mean[support], moments.sd[support] ** 2
        deviations = self._estimates(support) - mean
        adaptive = (self._thresholds == stable_thresholds(moments))[support]
        influence = deviations + adaptive * (
            deviations * variance / mean - deviations**2 + variance
        ) / (4 * mean)
        intercepts = fits.intercept[fits.succeeded]
        if not np.array_equal(self._coef, moments.mean):  # it was solved for, given the slopes
            intercepts = influence @ moments.centre[support]
        errors, root = np.full(len(self._coef), np.nan), np.sqrt(len(influence))
        if len(influence) == 1 and self._design.cluster_sizes.max() > 1:
            return np.nan, errors
        errors[support] = influence.std(axis=0) / root
        return intercepts.std() / root, errors
