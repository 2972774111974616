"""What `fit` returns."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._common.arguments import flag, whole_number
from .._common.errors import ArgumentError
from .._common.types import Ints
from .._estimation.cluster_size import compare_weightings
from .._estimation.models import refit
from .._model.families import Family
from .._output import storage
from .._output.report import describe
from .._output.summary import Summary
from .._output.tables import selection_table
from .._selection.resampling.aggregation import Rule, check_rule
from .._selection.resampling.record import Resampled
from .ics import ICSTest
from .model import FittedModel
from .refit import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(FittedModel):
    """The aggregated estimate, with the resamples behind it. `fit` and `load` make one."""

    _record: Resampled

    @property
    def aggregate(self) -> Rule:
        """The rule that was used."""
        return self._record.rule

    @property
    def n_resamples(self) -> int:
        """The paper's K."""
        return len(self._record.resamples)

    @property
    def max_terms(self) -> int:
        """The most penalized terms that one resample could choose."""
        return self._record.settings.max_terms

    @property
    def frequency(self) -> pd.Series:
        """For each column, the share of the resamples that chose it."""
        columns = list(self._record.design.spec.columns)
        return pd.Series(self._record.moments.frequency, columns, name="frequency", copy=True)

    @property
    def resample_params(self) -> pd.DataFrame:
        """The K estimates, one in each row. A resample that failed has a row of NaN."""
        values = self._record.fits.dense(len(self._record.coef))
        if self._record.design.spec.intercept:
            values = np.c_[self._record.fits.intercept, values]
        return pd.DataFrame(values, columns=self.params.index, copy=False).rename_axis("resample")

    @property
    def resample_lam(self) -> pd.Series:
        """The λ that each resample chose."""
        return pd.Series(self._record.fits.lam, name="lam", copy=True).rename_axis("resample")

    def resample_rows(self, k: int) -> Ints:
        """Return the positions in the data of the rows that resample `k` drew, for ``iloc``."""
        if whole_number("k", k, least=0) >= self.n_resamples:
            raise ArgumentError(
                f"There is no resample {k}: k runs from 0 to {self.n_resamples - 1}."
            )
        return np.sort(self._record.design.positions[self._record.resamples[k]])

    def reaggregate(self, rule: Rule) -> "Result":
        """Return the result under another value of `fit`'s ``aggregate``, without fitting again."""
        return Result(self._record.under(check_rule(rule, self._record.design)))

    def refit(self, correction: bool = True) -> Refit:
        """Refit the selected columns without a penalty, with cluster-robust errors.

        Rows are weighted by 1 / cluster size, which is what resampling does on average.

        Parameters
        ----------
        correction : bool
            Whether to use Mancl and DeRouen's small-sample errors, and the t distribution.
        """
        return Refit(refit(self._record, flag("correction", correction)))

    def ics_test(self) -> ICSTest:
        """Test whether cluster size is informative, given the selected columns."""
        return ICSTest(compare_weightings(self._record))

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
        return selection_table(self._record, flag("all_terms", all_terms)).reset_index()

    def summary(self) -> Summary:
        """Return the table that the result shows of itself."""
        return describe(self._record)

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
        from .._output.plots import draw  # matplotlib is slow to import

        return draw(self._record, kind, ax, whole_number("top", top))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to one file, which `pqlwcr.load` reads. It holds the rows' data."""
        storage.write(self._record, path)


def load(
    path: str | PathLike[str],
    *,
    family: Family | None = None,
    context: Mapping[str, Any] | None = None,
) -> Result:
    """Read a result that `Result.save` wrote.

    Parameters
    ----------
    path : path
    family : Family, optional
        Needed if the fit used your own family or link, since a file holds no code.
    context : mapping, optional
        Likewise, your own functions and constants that the formula uses.
    """
    return Result(storage.read(path, family, context or {}))
