"""What the models of `fit` and `gee` have in common."""

from os import PathLike

import pandas as pd

from .._common.errors import MethodError
from .._estimation.testing import comparisons
from .._estimation.testing.proportional import proportional_tests
from .._output.storage import archive
from .._output.tables.effects import captioned
from .comparisons import ICSTest, WithinTest
from .model import FittedModel


class EstimatedModel(FittedModel):
    """A model of `fit` or `gee`, which has a working correlation and can be saved."""

    @property
    def correlation(self) -> float:
        """The working correlation of two rows: under "ar1", of two that are one unit of time apart.

        It is 0 under independence. For a `covariance` it is the mean over neighbouring times.
        """
        return self._record.correlation.typical(self._record.design)

    @property
    def covariance(self) -> pd.DataFrame:
        """The working covariance by time; for "growth", at the ends and the quartiles of time.

        Outside least squares it is that of the Pearson residuals.
        """
        if (table := self._record.correlation.covariance(self._record.design)) is None:
            raise MethodError(
                "covariance needs corstr='unstructured' or 'growth', as estimand='planned' has "
                "them. The others are one number, which is correlation."
            )
        return table

    def ics_test(self) -> ICSTest:
        """Test whether cluster size is informative, given the model's columns."""
        return ICSTest(comparisons.compare_weightings(self._record))

    def within_test(self) -> WithinTest:
        """Test whether the columns' effects differ within and between clusters.

        If they do, a working correlation changes what is estimated.
        """
        return WithinTest(comparisons.compare_correlations(self._record))

    def proportional_test(self) -> pd.DataFrame:
        """Test proportional hazards, or proportional odds, by cluster-robust score tests.

        Returns
        -------
        DataFrame
            ``term``, ``statistic``, ``df`` and ``p_value``, for each term and for all. A
            small p-value says that an effect changes with time, or from cut-point to cut-point.
            A column ``note`` says where the clusters are too few for a test.
        """
        return captioned(self._record, proportional_tests(self._record))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `pqlwcr.load` reads. It holds the rows' data."""
        archive.write(self._record, path)
