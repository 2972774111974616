"""What every fitted model has in common: coefficients on a design, and predictions."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from .._arguments import one_of
from .._families import Family
from .._input import Design, TableLike
from .._typing import Floats, Ints
from .summary import Summary

INTERCEPT = "Intercept"


class FittedModel(ABC):
    """A marginal mean model, however it was estimated.

    Attributes
    ----------
    family : Family
    """

    def __init__(self, design: Design, family: Family, intercept: float, coef: Floats) -> None:
        self.family = family
        self._design = design
        self._intercept = intercept
        self._coef = coef

    @property
    def formula(self) -> str:
        """The formula as it was given."""
        return self._design.spec.formula

    @property
    def params(self) -> pd.Series:
        """The intercept and every column's coefficient, on the data's own scale."""
        return self._series(self._intercept, self._coef, "estimate")

    @property
    def selected(self) -> list[str]:
        """The columns whose coefficient is not zero, without the intercept."""
        return [self._design.spec.columns[column] for column in self._support]

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return len(self._design.y)

    @property
    def n_clusters(self) -> int:
        """The number of clusters used: the paper's n."""
        return len(self._design.cluster_sizes)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row used, under the data's own index."""
        eta = self._linear(self._design.take(self._support), self._design.offset)
        return pd.Series(self.family.link.inverse(eta), self._design.index, name="fitted")

    @property
    def resid(self) -> pd.Series:
        """The response minus `fittedvalues`."""
        return (self._design.y - self.fittedvalues).rename("resid")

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
        design = self._design
        if new is None:
            x, offset, index = design.take(self._support), design.offset, design.index
        else:
            x, offset, index = design.spec.encode(new, self._support)
        eta = self._linear(x, offset)
        values = eta if kind == "link" else self.family.link.inverse(eta)
        return pd.Series(values, index, name="predicted")

    @abstractmethod
    def summary(self) -> Summary:
        """Return the table that the model shows of itself."""

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """Return one row for each term in the model."""

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _support(self) -> Ints:
        return np.flatnonzero(self._coef)

    def _linear(self, x: Floats, offset: Floats) -> Floats:
        # One memory layout, so that fitted and new rows are summed in the same order.
        return self._intercept + np.ascontiguousarray(x) @ self._coef[self._support] + offset

    def _series(self, intercept: float, by_column: Floats, name: str) -> pd.Series:
        """Label one value for each column, after the intercept's where the model has one."""
        spec = self._design.spec
        if not spec.intercept:
            return pd.Series(by_column, list(spec.columns), name=name, copy=True)
        return pd.Series(np.r_[intercept, by_column], [INTERCEPT, *spec.columns], name=name)

    def _selection(self) -> str:
        return f"{len(self._support):,} of {count(len(self._coef), 'column')}"

    def _facts(self) -> dict[str, str]:
        """Return the lines that open every summary: the model, and the data it used."""
        design, sizes = self._design, self._design.cluster_sizes
        family = f"{self.family.name}, {self.family.link.name} link"
        if design.spec.event is not None:
            family += f"; the event is {design.spec.response} = {design.spec.event}"
        data = f"{self.nobs:,} rows in {self.n_clusters:,} clusters"
        if design.rows_dropped:
            data += (
                f"; missing values dropped {count(design.rows_dropped, 'row')} "
                f"and {count(design.clusters_dropped, 'cluster')}"
            )
        spread = f"{sizes.min()} to {sizes.max()}, median {np.median(sizes):g}"
        return {
            "Formula": self.formula if len(self.formula) <= 240 else self.formula[:237] + "...",
            "Family": family,
            "Data": data,
            "Cluster sizes": spread if np.ptp(sizes) else f"all {sizes[0]}",
        }


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
