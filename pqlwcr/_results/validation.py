"""What `cross_validate` returns."""

import numpy as np
import pandas as pd

from .._estimation import RANKINGS, Validation, observed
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
        self._record = record
        overall = record.overall
        self.deviance = overall["deviance"]
        self.explained = overall["explained"]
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
        record = self._record
        design = self._record.design
        places = np.empty(len(design.y), int)
        predicted = np.empty(len(design.y))
        for place, fold in enumerate(record.folds):
            places[fold.held_out] = place
            predicted[fold.held_out] = fold.predicted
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
