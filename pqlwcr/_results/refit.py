"""The selected model, refitted without a penalty."""

import numpy as np
import pandas as pd

from .._common.arguments import probability
from .._estimation.models import Robust
from .._output.descriptions import describe_refit
from .._output.summary import Summary
from .._output.tables import robust_table
from .model import FittedModel


class RobustModel(FittedModel):
    """A model whose terms have a covariance, and so tests and intervals."""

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

    def cov_params(self) -> pd.DataFrame:
        """Return the cluster-robust covariance of the model's terms."""
        names = self._record.names
        return pd.DataFrame(self._record.covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level 1 - `alpha`, as the columns ``conf_low`` and ``conf_high``."""
        return self._table(probability("alpha", alpha))[["conf_low", "conf_high"]]

    def tidy(self) -> pd.DataFrame:
        """Return each term's estimate, error, test and 95% interval."""
        return robust_table(self._record).reset_index()

    def _table(self, alpha: float = 0.05) -> pd.DataFrame:
        return robust_table(self._record, alpha).reindex(self.params.index)


class Refit(RobustModel):
    """The selected columns, fitted by estimating equations with weights 1 / cluster size.

    `Result.refit` makes one.

    Attributes
    ----------
    correction : bool
        Whether the errors have the small-sample correction.
    """

    def __init__(self, record: Robust) -> None:
        super().__init__(record)
        self.correction = bool(np.isfinite(record.df))

    @property
    def params(self) -> pd.Series:
        """The intercept and the selected columns' coefficients."""
        return super().params[self._record.names]

    def summary(self) -> Summary:
        """Return the table that the refit shows of itself."""
        return describe_refit(self._record)
