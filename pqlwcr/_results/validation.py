"""The checks of a model: what `cross_validate` returns, and the tests that compare two fits."""

import numpy as np
import pandas as pd

from .._estimation import RANKINGS, Comparison, Validation, observed
from .._output.summaries import comparisons
from .._output.summaries.layout import Summary
from .._output.summaries.validation import describe_validation
from .model import Summarized


class CrossValidation(Summarized):
    """How well the selection and the fit predict clusters that they have not seen.

    Attributes
    ----------
    deviance, explained : float
        The weighted mean deviance of all held-out rows, and the share of the null model's that
        the fits explain.
    auc, concordance : float
        The folds' mean AUC, for a binary response or ``cbind(s, f)``, and their mean of Harrell's
        C, for a Cox model. Otherwise they are NaN.
    """

    def __init__(self, record: Validation) -> None:
        self._record, overall = record, record.overall
        self.deviance, self.explained = overall["deviance"], overall["explained"]
        self.auc, self.concordance = (overall.get(name, np.nan) for name in RANKINGS)

    @property
    def folds(self) -> pd.DataFrame:
        """A row for each fold, under your own label or else counted from 1.

        It has the held-out ``n_clusters`` and ``n_rows``, the selected ``n_terms``, ``deviance``,
        ``null_deviance``, ``explained`` and any ``auc`` or ``concordance``.
        """
        return self._record.scores.copy()

    @property
    def predictions(self) -> pd.DataFrame:
        """The ``fold``, ``observed``, ``predicted`` and ``weight`` of each row used.

        The index is the data's own.
        """
        record, design = self._record, self._record.design
        places, predicted = np.empty(len(design.y), int), np.empty(len(design.y))
        for place, fold in enumerate(record.folds):
            places[fold.held_out], predicted[fold.held_out] = place, fold.predicted
        columns = {
            "fold": record.scores.index[places].array,
            "observed": observed(design.spec, design.y),
            "predicted": predicted,
            "weight": design.weights,
        }
        return pd.DataFrame(columns, design.index, copy=True)

    @property
    def frequency(self) -> pd.Series:
        """For each term of the formula, the share of the folds that selected any of its columns."""
        return self._record.frequency.copy()

    def summary(self) -> Summary:
        """Return the table that it shows of itself."""
        return describe_validation(self._record)


class _Compared(Summarized):
    _wording: comparisons.Wording

    def __init__(self, record: Comparison) -> None:
        self._record = record
        self.statistic, self.df, self.pvalue = record.statistic, record.df, record.pvalue
        self.estimates = record.estimates.set_axis([*self._wording.headings], axis=1)

    def summary(self) -> Summary:
        """Return the table that the test shows of itself."""
        return comparisons.describe_comparison(self._record, self._wording)


class ICSTest(_Compared):
    """A Wald test of whether weighting clusters alike and weighting rows alike give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² test. Where there is nothing to test, `df` is 0 and the others are NaN.
    estimates : DataFrame
        Each term's estimate with every cluster counting alike (``by_cluster``), and with every
        row counting alike (``by_row``), as in GEE under independence.
    """

    _wording = comparisons.SIZE


class WithinTest(_Compared):
    """A Wald test of whether independence and a working correlation give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        As in `ICSTest`, but the statistic is referred to Hotelling's distribution.
    estimates : DataFrame
        Each term's estimate under ``independence``, and when rows are ``correlated``.
    """

    _wording = comparisons.WITHIN
