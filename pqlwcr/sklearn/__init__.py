"""The method as scikit-learn estimators, over arrays."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common import ArgumentError, DataError, Floats
from .._model import Family

try:
    from sklearn.base import ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags
    from sklearn.utils.multiclass import check_classification_targets

    from ._estimator import Estimator, is_binary, row_weights
except ImportError as error:
    raise ImportError(
        "pqlwcr.sklearn needs scikit-learn 1.7 or later: pip install --upgrade scikit-learn"
    ) from error

__all__ = ["PQLWCR", "PQLWCRClassifier"]


class PQLWCR(RegressorMixin, Estimator):
    """`pqlwcr.fit` for arrays. In every family it predicts the mean, so it is a regressor.

    ``SelectFromModel`` keeps the selected columns. As with a lasso, it takes a coefficient below
    1e-5 for zero, so scale columns with huge units first, or give it ``threshold=1e-300``. It
    recognizes a lasso by ``penalty == "l1"``, so a fitted estimator's `penalty` compares equal to
    "l1" as well as to its own name.

    Parameters
    ----------
    unpenalized : sequence of int or str
        Columns, by position or by a data frame's names.
    penalty_factor : mapping or sequence, optional
        A factor for some columns, by position or name; or one for each column.
    time : int or str, optional
        The column of X that orders a group's rows, for a `corstr` that needs it. It remains a
        covariate that can be selected.
    fit_intercept : bool
    random_state : int, Generator or None
        `pqlwcr.fit`'s ``rng``. The other parameters are as they are there.

    Attributes
    ----------
    coef_ : ndarray
    intercept_ : float
    result_ : Result
        The whole result, for its summary, refit, inference and plots.
    """

    def _numbers(self, response: np.ndarray, sample_weight: ArrayLike | None) -> Floats:
        if response.dtype.kind not in "biuf":
            response = pd.to_numeric(response, errors="coerce")
        if np.isnan(response).any() or (
            is_binary(self.family) and not (0 <= response.min() <= response.max() <= 1)
        ):
            raise DataError(
                "y must hold numbers, and a binary y 0 and 1. For two labels, use PQLWCRClassifier."
            )
        return response

    def predict(self, X: ArrayLike) -> Floats:
        """Return the marginal mean: for a binary response, the probability of the event."""
        eta = self._linear(X)
        return self.result_.family.link.inverse(eta)


@dataclass(eq=False, repr=False)
class PQLWCRClassifier(ClassifierMixin, Estimator):
    """`PQLWCR` for two classes, with any labels. It has the same parameters, but for `theta`.

    Attributes
    ----------
    classes_ : ndarray
        The two labels, sorted. The second is the event.
    coef_, intercept_ : ndarray
        Of the shapes (1, columns) and (1,), as in scikit-learn's linear classifiers.
    result_ : Result
    """

    family: str | Family = "binomial"
    theta: None = field(default=None, init=False)

    def _numbers(self, labels: np.ndarray, sample_weight: ArrayLike | None) -> Floats:
        if not is_binary(self.family):
            raise ArgumentError("A classifier needs family='binomial'. For any other, use PQLWCR.")
        check_classification_targets(labels)
        classes, events = np.unique(labels, return_inverse=True)
        if len(classes) > 2:
            raise DataError(
                f"Only binary classification is supported. y has {len(classes)} classes: set one "
                f"against the rest, as in y == {classes.tolist()[-1]!r}."
            )
        n = len(events)
        weights = np.ones(n) if sample_weight is None else row_weights(sample_weight, n)
        if len(np.unique(events[weights != 0])) == 1:
            raise DataError("y has only one class in the rows that count. Give rows of both.")
        self.classes_ = classes
        return 1.0 * events

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the linear predictor, less its value at a probability of one half."""
        return self._linear(X) - self.result_.family.link.function(np.array([0.5]))

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the marginal probabilities, with a column for each of `classes_`."""
        eta = self._linear(X)
        event = self.result_.family.link.inverse(eta).clip(0, 1)
        return np.c_[1 - event, event]

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return the more probable label."""
        is_event = self.decision_function(X) > 0
        return self.classes_[is_event.astype(int)]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
