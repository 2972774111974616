"""What every fitted model has in common: coefficients on a design, and predictions."""

from abc import ABC, abstractmethod

import pandas as pd

from .._common.arguments import one_of
from .._common.types import Floats
from .._estimation.models.records import Model
from .._input import TableLike
from .._output.summaries.layout import Summary
from .._output.tables import coefficients, maketables
from .._output.tables.ratios import ratio_name


class Summarized(ABC):
    """What shows its summary when it is printed, or is the value of a notebook's cell."""

    @abstractmethod
    def summary(self) -> Summary:
        """Return the table that it shows of itself."""

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class FittedModel(Summarized):
    """A marginal mean model, however it was estimated.

    Attributes
    ----------
    family : Family
    """

    def __init__(self, record: Model) -> None:
        self._record = record
        self.family = record.family
        """The `Family` that was fitted, with its link."""

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._record.design.spec.formula

    @property
    def endog_names(self) -> str:
        """The response's name, where tools made for statsmodels look for it."""
        return self._record.design.spec.response

    @property
    def params(self) -> pd.Series:
        """The intercept and every column's coefficient, on the data's own scale."""
        return coefficients.params(self._record)

    @property
    def selected(self) -> list[str]:
        """The columns whose coefficient is not zero, without the intercept."""
        return self._record.design.spec.names(self._record.support)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._record.design.y)

    @property
    def n_clusters(self) -> int:
        """The number of clusters used: the paper's n."""
        return len(self._record.design.cluster_sizes)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row used, under the data's own index."""
        return self.predict().rename("fitted")

    @property
    def resid(self) -> pd.Series:
        """The response minus `fittedvalues`."""
        return (self._record.design.y - self.fittedvalues).rename("resid")

    def predict(self, new: TableLike | None = None, kind: str = "response") -> pd.Series:
        """Predict the marginal mean.

        Parameters
        ----------
        new : DataFrame or path, optional
            Needs only the variables of the selected terms and of the offset, matched by name.
            By default, the rows that were fitted.
        kind : {"response", "link"}
            The mean, or the linear predictor.

        Returns
        -------
        Series
            Under the index of `new`, with NaN where a needed value is missing.
        """
        one_of("kind", kind, ("response", "link"))
        x, offset, index = self._rows(new)
        eta = self._record.linear(x, offset)
        values = eta if kind == "link" else self.family.link.inverse(eta)
        return pd.Series(values, index, name="predicted")

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """Return one row for each term in the model."""

    def _ratio(self, exponentiate: bool) -> str | None:
        return ratio_name(exponentiate, self.family, self._record.design.spec)

    def _rows(self, new: TableLike | None) -> tuple[Floats, Floats, pd.Index]:
        """Return the selected columns, the offset and the index, of new rows or the fitted ones."""
        design, support = self._record.design, self._record.support
        if new is None:
            return design.take(support), design.offset, design.index
        return design.spec.encode(new, support)

    # The plug-in protocol of maketables. It reads a model that has `bse` and `pvalues` as one of
    # statsmodels' instead, through `endog_names`, `nobs` and `cov_type`.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return maketables.estimates_alone(self._record)

    @property
    def __maketables_depvar__(self) -> str:
        return self.endog_names

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "se_type"]

    def __maketables_stat__(self, key: str) -> int | str | None:
        errors = getattr(self, "cov_type", "none")
        return {"N": self.nobs, "n_clusters": self.n_clusters, "se_type": errors}.get(key)
