"""The method as scikit-learn estimators, over arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._common.errors import ArgumentError, DataError
from .._common.types import Floats, Seed
from .._model.families import Family
from .._model.links import Link

try:
    from sklearn.base import ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import validate_data

    from ._estimator import Estimator, is_binary, row_weights
except ImportError as error:
    raise ImportError(
        "pqlwcr.sklearn needs scikit-learn 1.7 or later: pip install --upgrade scikit-learn"
    ) from error

__all__ = ["PQLWCR", "PQLWCRClassifier"]


class PQLWCR(RegressorMixin, Estimator):
    """`pqlwcr.fit` for arrays. In every family it predicts the mean, so it is a regressor.

    ``SelectFromModel`` keeps the selected columns. As with a lasso, it takes a coefficient below
    1e-5 for zero, so scale columns with huge units first, or give it ``threshold=1e-300``.

    Parameters
    ----------
    unpenalized : sequence of int or str
        Columns, by position or by a data frame's names.
    penalty_factor : mapping or sequence, optional
        A factor for some columns, by position or name; or one for each column.
    time : int or str, optional
        The column of X that orders a group's rows, for ``corstr="ar1"``.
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

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. `groups` holds each row's cluster; without it, rows are independent.

        A row whose group is missing is left out. `sample_weight` is `pqlwcr.fit`'s ``weights``;
        but without `groups`, whole numbers count repeats of a row, as elsewhere in scikit-learn.
        """
        x, response = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=3)
        if response.dtype.kind not in "biuf":
            response = pd.to_numeric(response, errors="coerce")
        if np.isnan(response).any() or (
            is_binary(self.family) and not (0 <= response.min() <= response.max() <= 1)
        ):
            raise DataError(
                "y must hold numbers, and a binary y 0 and 1. For two labels, use PQLWCRClassifier."
            )
        self.coef_, self.intercept_ = self._fit(x, response, groups, sample_weight)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the marginal mean: for a binary response, the probability of the event."""
        eta = self._linear(X)
        return self.result_.family.link.inverse(eta)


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

    def __init__(
        self,
        family: str | Family = "binomial",
        *,
        method: str = "resampling",
        link: str | Link | None = None,
        estimand: str = "cluster",
        corstr: str = "independence",
        time: int | str | None = None,
        penalty: str = "scad",
        concavity: float | None = None,
        n_resamples: int = 500,
        lam: ArrayLike | None = None,
        criterion: str = "auto",
        fdr: float = 0.1,
        max_terms: int | None = None,
        aggregate: str | float = "hard",
        unpenalized: Sequence[int | str] = (),
        penalty_factor: Mapping[Any, float] | ArrayLike | None = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        random_state: Seed = 0,
        n_jobs: int = -1,
        engine: str = "numba",
    ) -> None:
        super().__init__(
            family=family,
            method=method,
            link=link,
            estimand=estimand,
            corstr=corstr,
            time=time,
            penalty=penalty,
            concavity=concavity,
            n_resamples=n_resamples,
            lam=lam,
            criterion=criterion,
            fdr=fdr,
            max_terms=max_terms,
            aggregate=aggregate,
            unpenalized=unpenalized,
            penalty_factor=penalty_factor,
            standardize=standardize,
            fit_intercept=fit_intercept,
            random_state=random_state,
            n_jobs=n_jobs,
            engine=engine,
        )

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, with the arguments of `PQLWCR.fit`."""
        if not is_binary(self.family):
            raise ArgumentError("A classifier needs family='binomial'. For any other, use PQLWCR.")
        x, labels = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=3)
        check_classification_targets(labels)
        classes, events = np.unique(labels, return_inverse=True)
        if len(classes) > 2:
            raise DataError(
                f"Only binary classification is supported. y has {len(classes)} classes: set one "
                f"against the rest, as in y == {classes.tolist()[-1]!r}."
            )
        counted = (
            events if sample_weight is None else events[row_weights(sample_weight, len(x)) != 0]
        )
        if len(np.unique(counted)) == 1:
            raise DataError("y has only one class in the rows that count. Give rows of both.")
        coef, intercept = self._fit(x, 1.0 * events, groups, sample_weight)
        self.classes_, self.coef_, self.intercept_ = classes, coef[None], np.array([intercept])
        return self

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
