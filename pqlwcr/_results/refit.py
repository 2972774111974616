"""What `gee` and `Result.refit` return."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import ArgumentError, Floats, listing, warn
from .._common.arguments import flag, one_of, probability
from .._common.language import either, setting
from .._estimation import Robust, wald_tests
from .._estimation.effects import margins
from .._estimation.effects.curves import row_curves
from .._estimation.effects.ratios import COMPARISONS
from .._estimation.effects.sources import At, By
from .._estimation.testing.icc import intracluster_correlation
from .._input import TableLike
from .._output.summaries.layout import Summary
from .._output.summaries.methods import of_fixed_model
from .._output.summaries.refit import describe_refit
from .._output.tables import effects, for_maketables
from .._output.tables.coefficients import robust_table
from .._output.tables.ratios import marginal_ratio_name
from .estimated import EstimatedModel
from .model import FittedModel, time_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RobustModel(FittedModel):
    """A model whose terms have a covariance, and so tests and confidence intervals."""

    _record: Robust

    @property
    def bse(self) -> pd.Series:
        """The cluster-robust standard errors."""
        return self._table()["std_error"]

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self._table()["statistic"]

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return self._table()["p_value"]

    @property
    def cov_type(self) -> str:
        """What kind of standard errors these are, for the foot of a table."""
        return "clustered, given the selection" if self._record.is_selected else "clustered"

    def cov_params(self) -> pd.DataFrame:
        """Return the cluster-robust covariance of the model's terms."""
        names = self._record.names
        return pd.DataFrame(self._record.covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals of level 1 - `alpha`, as ``conf_low`` and ``conf_high``."""
        return self._table(probability("alpha", alpha))[["conf_low", "conf_high"]]

    def tidy(self) -> pd.DataFrame:
        """Return each term's estimate, standard error, test and 95% confidence interval."""
        return robust_table(self._record).reset_index()

    def _degrees_of_freedom(self, gradients: Floats) -> Floats:
        """Return those of each row's linear combination of the coefficients."""
        tests = wald_tests(self._record, gradients @ self._record.params, gradients)
        return np.broadcast_to(tests.df, len(gradients))

    def _table(self, alpha: float = 0.05) -> pd.DataFrame:
        return robust_table(self._record, alpha).reindex(self.params.index)


class Refit(RobustModel, EstimatedModel):
    """A model without a penalty, fitted by generalized estimating equations.

    `gee` makes one from a formula, and `Result.refit` from the selected columns. After a selection,
    every standard error, test and confidence interval takes the selected model as given.

    Attributes
    ----------
    correction : bool or "cr2"
        Whether the standard errors have a small-sample correction, and which.
    """

    def __init__(self, record: Robust) -> None:
        super().__init__(record)
        self.correction = "cr2" if record.freedom else bool(np.isfinite(record.df))
        if not len(record.params):  # the reader for statsmodels fails on a table without rows
            for_maketables.register(Refit)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the model's columns, with any intercept and cut-points."""
        return super().params[self._record.names]

    def summary(self, exponentiate: bool = False) -> Summary:
        """Return the table that the model shows of itself, with ratios if `exponentiate` is set."""
        return describe_refit(self._record, self._ratio(exponentiate))

    def tidy(self, exponentiate: bool = False) -> pd.DataFrame:
        """Return each term's estimate, standard error, test and 95% confidence interval.

        Parameters
        ----------
        exponentiate : bool
            Whether to give the estimate and its interval as ratios, such as odds ratios. The error
            and the test stay those of the coefficient. It needs the log, logit or cloglog link,
            or a response such as ``log(y)`` or ``log2(y)``.
        """
        ratio = self._ratio(exponentiate)
        table = super().tidy()
        return table if ratio is None else effects.captioned(self._record, table, ratio)

    def methods_text(self) -> str:
        """Return a paragraph on this analysis, for the methods section of a paper."""
        return of_fixed_model(self._record)

    def contrast(self, contrasts: str | Sequence[str], exponentiate: bool = False) -> pd.DataFrame:
        """Estimate and test linear combinations of the coefficients.

        Parameters
        ----------
        contrasts : str or list of str
            Such as ``"`arm[T.b]` - `arm[T.c]`"``. An equation stands for its left side minus its
            right. Each is tested by itself, with no adjustment for their number.
        exponentiate : bool
            As in `tidy`.

        Returns
        -------
        DataFrame
            ``contrast``, and the numbers of `tidy`.
        """
        from .._estimation.effects.contrasts import read_contrasts  # formulaic is slow to import

        read = read_contrasts(self._span, contrasts)
        table = effects.contrast_table(self._record, self._span, read)
        return effects.captioned(self._record, table, self._ratio(exponentiate))

    def test_terms(self) -> pd.DataFrame:
        """Test each term's columns together.

        Returns
        -------
        DataFrame
            ``term``, Wald's χ² as ``statistic``, ``df`` and ``p_value``. With the small-sample
            correction, χ² / df is referred to F, so a single column has its p-value in `tidy`.
            Under "cr2" it is referred to Hotelling's distribution, with ``df_denominator``.
        """
        return effects.captioned(self._record, effects.term_table(self._record))

    def margins(
        self, variable: str, by: By = None, at: At = None, compare: str = "difference"
    ) -> pd.DataFrame:
        """Return a variable's average effect on the mean response.

        For a number that is the slope. For a factor, a 0/1 column or a step function it is each
        level's difference from the reference level. The fitted rows are averaged with the fit's
        weights.

        Parameters
        ----------
        variable : str
            A column of the data. It is followed through every term, and through the offset.
        by : str, Series or list of them, optional
            Groups of rows to average within: a column or a factor of the formula, or any Series
            under the data's index. Several give each combination that occurs.
        at : mapping, optional
            For columns of the data, a value to give every row, or a list of such values. For
            `variable` itself, where to take the slope, or which levels to compare.
        compare : {"difference", "ratio", "odds_ratio"}
            How each level's adjusted mean is set against the reference level's. A ratio is
            marginal: it is a ratio of averages, such as a trial's risk ratio. Its confidence
            interval, standard error and test are those of its logarithm. For a number, it compares
            the values that `at` gives.

        Returns
        -------
        DataFrame
            ``term``, ``contrast``, the values of `at` and `by`, and the numbers of `tidy`. Where
            some are missing, as for a level that was not selected, a column ``note`` says why.
        """
        one_of("compare", compare, COMPARISONS)
        ratio = marginal_ratio_name(compare, self.family, self._record.design.spec)
        averages = margins.margins(self._span, variable, by, at, compare)
        table = effects.margin_table(self._record, self._span, averages)
        return effects.captioned(self._record, table, ratio)

    def means(
        self, variable: str, at: At = None, by: By = None, pairwise: bool = False
    ) -> pd.DataFrame:
        """Return the adjusted mean response at each level of a variable.

        Every fitted row is given the level, and the predictions are averaged with the fit's
        weights.

        Parameters
        ----------
        variable : str
            A column of the data. A number with many values needs some of them in `at`.
        at, by
            As in `margins`. With ``offset(log(years))``, ``at={"years": 1}`` gives rates per year.
        pairwise : bool
            Whether to give the differences between all pairs of levels instead. Their p-values and
            intervals have Tukey's adjustment, within each combination of `at` and `by`.

        Returns
        -------
        DataFrame
            The level, the values of `at` and `by`, ``estimate``, ``std_error``, ``conf_low`` and
            ``conf_high``, and any ``note``. With `pairwise`, the columns of `margins`.
        """
        tabulate = effects.pairwise_table if flag("pairwise", pairwise) else effects.mean_table
        averages = margins.means(self._span, variable, by, at)
        return effects.captioned(self._record, tabulate(self._record, self._span, averages))

    def icc(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the intracluster correlation (ICC), with a confidence interval.

        It is the correlation of two residuals of one cluster, and so is adjusted for the model's
        terms. For a binary response it is on the scale of proportions, as cluster randomized trials
        report it. It uses neither the weights nor the working correlation, and may be negative.

        Parameters
        ----------
        alpha : float
            The confidence interval has the level 1 - `alpha`.

        Returns
        -------
        DataFrame
            One row, with ``estimate``, ``conf_low`` and ``conf_high``.
        """
        found = intracluster_correlation(self._record, probability("alpha", alpha))
        return effects.captioned(self._record, pd.DataFrame([found], ["ICC"]))

    def plot_effect(
        self, variable: str, by: By = None, ax: "Axes | None" = None, at: At = None
    ) -> "Axes":
        """Draw the mean response against one variable.

        Each point is the weighted mean of the predictions with that value in every row, and has
        its own 95% interval.

        Parameters
        ----------
        variable, by, at
            As in `margins`.
        ax : Axes, optional
            Where to draw. By default, in a new figure.
        """
        from .._output.plots.effect import draw_effect  # matplotlib is slow to import

        averages = margins.effect(self._span, variable, by, at)
        return draw_effect(self._record, self._span, averages, ax)

    def predict(
        self,
        new: TableLike | None = None,
        kind: str = "response",
        *,
        times: ArrayLike | None = None,
        interval: bool = False,
    ) -> Any:
        """Predict the marginal mean.

        Parameters
        ----------
        new, kind, times
            As in `Result.predict`.
        interval : bool
            Whether to add the standard error and the 95% confidence interval of each mean.
            It is not an interval for a new response.

        Returns
        -------
        Series or DataFrame
            With `interval`: ``estimate``, ``std_error``, ``conf_low`` and ``conf_high``. For
            survival there is a row for each row and time, with the column ``time``.
        """
        if not flag("interval", interval):
            return super().predict(new, kind, times=times)
        if kind == "survival" and self._record.design.periods:
            return self._curves(new, time_points(times))
        kinds = ["link"] if self._record.design.spec.grades else ["response", "link"]
        if kind not in kinds or times is not None:
            advice = (
                " means() gives them for the categories' probabilities." if len(kinds) == 1 else ""
            )
            if self._record.design.periods:
                advice = f" With times, give {either('kind', 'type')}='survival'."
            raise ArgumentError(
                f"{setting('interval', True)} takes no times, and needs "
                f"{either('kind', 'type')}={listing(kinds)}.{advice}"
            )
        x, offset, index = self._rows(new)
        if kind == "response":
            self._explain_reference()
        table = effects.prediction_table(self._record, x, offset, kind)
        return effects.captioned(self._record, table.set_axis(index))

    def _curves(self, new: TableLike | None, times: pd.Index) -> pd.DataFrame:
        x, offset, index = self._rows(new)
        strata = self._strata(new)
        curves, tests = row_curves(self._record, x, offset, strata, times.to_numpy(float))
        self._explain_gaps(curves[~np.isnan(offset) & (strata >= 0)])
        if np.isnan(tests.errors[curves.ravel() < 1]).any():
            warn(
                "single_cluster",
                "Some survival intervals are NaN: up to that time the stratum has a single cluster "
                "at risk, or in some imputed data set no event.",
                "Merge strata, or take a later time.",
            )
        table = effects.curve_table(curves, tests)
        table.insert(0, "time", np.tile(times, len(index)))
        return effects.captioned(self._record, table.set_axis(index.repeat(len(times))))
