"""What every fitted model has in common: coefficients on a design, and predictions."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import ArgumentError, DataError, Floats, Ints, is_number, one_of, warn
from .._common.language import either
from .._estimation import Model, Span, expected, find_span, observed, survival
from .._estimation.models.predictions import reference
from .._input import TableLike
from .._model.ordinal import probabilities
from .._output.summaries.layout import Summary
from .._output.tables import coefficients, for_maketables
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
        """Any intercept, every column's coefficient on the data's scale, and any cut-points."""
        return coefficients.params(self._record)

    @property
    def selected(self) -> list[str]:
        """The columns whose coefficient is not zero, without the intercept."""
        return self._record.design.spec.names(self._record.support)

    @property
    def nobs(self) -> int:
        """The number of rows used, in each data set if they are imputed ones."""
        return self._record.design.nobs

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
        """The response minus `fittedvalues`; in a Cox model, the martingale residuals."""
        design = self._record.design
        if design.periods:
            return pd.Series(self._record.point.scores / design.weights, design.index, name="resid")
        return (observed(design.spec, design.y) - self.fittedvalues).rename("resid")

    def predict(
        self,
        new: TableLike | None = None,
        kind: str = "response",
        *,
        times: ArrayLike | None = None,
    ) -> Any:
        """Predict the marginal mean.

        Parameters
        ----------
        new : DataFrame or path, optional
            Needs only the variables of the selected terms and of the offset, matched by name.
            By default, the rows that were fitted.
        kind : {"response", "link", "probability", "survival"}
            The mean, the linear predictor, each category's probability, or that of outliving
            the `times`. An ordinal mean is that of the categories' numbers or ranks. A
            Cox model's "response" is the relative hazard, exp(η).

        Returns
        -------
        Series, or DataFrame with a column for each category or time
            Under the index of `new`, with NaN where a needed value is missing. A row that the
            fitted ones do not determine, as in an empty cell, has NaN too, with a warning.
        """
        record = self._record
        spec = self._record.design.spec
        periods = self._record.design.periods
        kinds = ["response", "link"] + (["probability"] if spec.grades else [])
        kinds += ["survival"] if periods else []
        argument = either("kind", "type")
        if one_of(argument, kind, kinds) != "survival" and times is not None:
            raise ArgumentError(
                f"times belongs to {argument}='survival', of a Cox model. Leave it out."
            )
        x, offset, index = self._rows(new)
        eta = record.linear(x, offset)
        if kind == "probability":
            grades = pd.Index(spec.grades, name="grade")
            return pd.DataFrame(probabilities(record.cutpoints, eta), index, grades)
        if periods and kind == "survival":
            when = time_points(times)
            strata = self._strata(new)
            curves = survival(record, eta, strata, when.to_numpy(float))
            self._explain_gaps(curves[~np.isnan(eta) & (strata >= 0)])
            return pd.DataFrame(curves, index, when)
        if kind == "response":
            self._explain_reference()
        values = eta if kind == "link" else expected(record, eta)
        return pd.Series(values, index, name="predicted")

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """Return one row for each term in the model."""

    def _ratio(self, exponentiate: bool) -> str | None:
        return ratio_name(exponentiate, self.family, self._record.design.spec)

    @cached_property
    def _span(self) -> Span:
        return find_span(self._record)

    def _strata(self, new: TableLike | None) -> Ints:
        design = self._record.design
        return design.own_strata if new is None else design.spec.strata_of(new)

    def _explain_gaps(self, curves: Floats) -> None:
        """Say why the survival curves of some complete rows have NaN, if they do."""
        design = self._record.design
        if design.periods and np.isnan(curves).any():
            last = design.periods.stop.max()
            is_divided = design.spec.strata and design.imputations is not None
            lacking = ", and in a stratum that some imputed data set lacks" if is_divided else ""
            warn(
                "beyond_follow_up",
                f"Survival is NaN after the last time seen, which is at most {last:g}{lacking}.",
            )

    def _explain_reference(self) -> None:
        if self._record.design.periods and (level := reference(self._record)[1]):
            warn(
                "hazard_reference",
                f"η is about {level:.4g}, too far from 0 for exp(η). So the hazards are relative "
                "to the mean fitted row, and not to one whose columns are 0.",
                f"For η itself, use {either('kind', 'type')}='link'.",
            )

    def _rows(self, new: TableLike | None) -> tuple[Floats, Floats, pd.Index]:
        """Return the selected columns, the offset and the index, of new rows or the fitted ones.

        The offset is NaN in a row that has no prediction.
        """
        design = self._record.design
        support = self._record.support
        if new is None:
            return design.take(support), design.offset, design.index
        x, offset, index = design.spec.encode(new, support)
        span = self._span
        if not len(span.redundant):
            return x, offset, index
        try:
            dropped, gaps, _ = design.spec.encode(new, span.dropped)
        except DataError:  # new data need not have a column that was dropped
            return x, offset, index
        unknown = ~np.isnan(offset + gaps) & ~span.holds(np.c_[np.ones(len(x)), x, dropped])
        if unknown.any():
            warn(
                "not_estimable",
                f"The prediction is NaN in {unknown.sum():,} of the new rows, first at index "
                f"{index[unknown][0]}. It is not estimable: in the fitted rows {span.cause}.",
                "To predict there, merge levels or leave that term out of the formula.",
            )
        return x, np.where(unknown, np.nan, offset), index

    # The plug-in protocol of maketables. It reads a model that has `bse` and `pvalues` as one of
    # statsmodels' instead, through `endog_names`, `nobs` and `cov_type`.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return for_maketables.model_table(self._record)

    __maketables_depvar__ = endog_names

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "se_type"]

    def __maketables_stat__(self, key: str) -> int | str | None:
        errors = getattr(self, "cov_type", "none")
        return {"N": self.nobs, "n_clusters": self.n_clusters, "se_type": errors}.get(key)


def time_points(times: ArrayLike | None) -> pd.Index:
    values = np.ravel(np.asarray(times, object)).tolist()
    if not values or not all(is_number(time) and time >= 0 for time in values):
        example = either(f"[1, 5], not {times!r}", "c(1, 5)")
        raise ArgumentError(
            f"{either('kind', 'type')}='survival' needs times that are not negative, as in "
            f"times={example}."
        )
    return pd.Index(values, name="time")
