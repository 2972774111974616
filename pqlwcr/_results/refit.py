"""The selected model, refitted without a penalty."""

import numpy as np
import pandas as pd
from scipy import special

from .._arguments import is_number
from .._errors import ArgumentError, listing
from .._estimating import weighted_estimate
from .._families import Family
from .._input import Design
from .._typing import Floats, Ints
from .model import INTERCEPT, FittedModel
from .summary import Summary, interval, number, p_value

SELECTION_CAVEAT = "The errors are cluster-robust, and do not account for the selection."


class RobustModel(FittedModel):
    """A model whose terms have a covariance, and so tests and intervals."""

    def __init__(
        self,
        design: Design,
        family: Family,
        columns: Ints,
        params: Floats,
        covariance: Floats,
        df: float = np.inf,
    ) -> None:
        spec, coef = design.spec, np.zeros(design.x.shape[1])
        coef[columns] = params[spec.intercept :]
        super().__init__(design, family, float(params[0]) if spec.intercept else 0.0, coef)
        self._terms = [INTERCEPT] * spec.intercept + [spec.columns[column] for column in columns]
        self._covariance, self._df = covariance, df

    @property
    def bse(self) -> pd.Series:
        """The cluster-robust standard errors."""
        errors = pd.Series(np.sqrt(np.diag(self._covariance)), self._terms, name="std_error")
        return errors.reindex(self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return (self.params / self.bse).rename("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values."""
        return pd.Series(2 * special.stdtr(self._df, -abs(self.tvalues)), name="p_value")

    def cov_params(self) -> pd.DataFrame:
        """Return the cluster-robust covariance of the model's terms."""
        return pd.DataFrame(self._covariance, self._terms, self._terms, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level 1 - `alpha`, as the columns ``conf_low`` and ``conf_high``."""
        if not (is_number(alpha) and 0 < alpha < 1):
            raise ArgumentError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
        margin = special.stdtrit(min(self._df, 1e12), 1 - alpha / 2) * self.bse
        return pd.DataFrame({"conf_low": self.params - margin, "conf_high": self.params + margin})

    def tidy(self) -> pd.DataFrame:
        """Return each term's estimate, error, test and 95% interval."""
        table = pd.concat(
            [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int()], axis=1
        )
        return table.loc[self._terms].rename_axis("term").reset_index()

    def _table(self) -> pd.DataFrame:
        tidy = self.tidy().set_index("term")
        columns = {
            "estimate": map(number, tidy["estimate"]),
            "std. error": map(number, tidy["std_error"]),
            "95% interval": map(interval, tidy["conf_low"], tidy["conf_high"]),
            "p": map(p_value, tidy["p_value"]),
        }
        return pd.DataFrame({name: list(cells) for name, cells in columns.items()}, tidy.index)


class Refit(RobustModel):
    """The selected columns, fitted by estimating equations with weights 1 / cluster size.

    `Result.refit` makes one.

    Attributes
    ----------
    correction : bool
        Whether the errors have the small-sample correction.
    """

    def __init__(self, design: Design, family: Family, columns: Ints, correction: bool) -> None:
        estimate = weighted_estimate(design, family, columns, design.weights)
        df = len(design.cluster_sizes) - len(estimate.params) if correction else np.inf
        super().__init__(
            design, family, columns, estimate.params, estimate.covariance(correction), df
        )
        self.correction = correction

    @property
    def params(self) -> pd.Series:
        """The intercept and the selected columns' coefficients."""
        return super().params[self._terms]

    def summary(self) -> Summary:
        """Return the table that the refit shows of itself."""
        errors = (
            f"Mancl-DeRouen correction, t with {self._df:,} degrees of freedom"
            if self.correction
            else "no small-sample correction"
        )
        facts = self._facts() | {"Errors": errors}
        title = "Refit of the selected terms, weighted by 1 / cluster size"
        return Summary(title, facts, self._table(), [SELECTION_CAVEAT, *self._gaps()])

    def _gaps(self) -> list[str]:
        lone = list(self.bse.index[self.bse.isna()])
        return [f"No error for {listing(lone)}: the estimate rests on a single cluster."] * bool(
            lone
        )
