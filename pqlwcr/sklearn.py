"""The method as a scikit-learn estimator, over arrays."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._common.arguments import whole_number
from ._common.errors import ArgumentError, DataError, warn
from ._common.types import Floats, Seed
from ._estimation.models import INTERCEPT
from ._fit import fit
from ._model.families import Family, Link, resolve_family

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pqlwcr.sklearn needs scikit-learn 1.6 or later: pip install --upgrade scikit-learn"
    ) from error

__all__ = ["PQLWCR"]


class PQLWCR(RegressorMixin, BaseEstimator):
    """`pqlwcr.fit` for arrays. In every family it predicts the mean, so it is a regressor.

    Give ``SelectFromModel`` the ``threshold=1e-300`` to keep exactly the selected columns: its
    default keeps those whose coefficient is larger than the average, which depends on units.

    Parameters
    ----------
    unpenalized : sequence of int or str
        Columns, by position or by a data frame's names.
    fit_intercept : bool
    random_state : int, Generator or None
        `pqlwcr.fit`'s ``rng``. The other parameters are as they are there.

    Attributes
    ----------
    coef_, frequency_ : ndarray
        The aggregated coefficients, and the share of the resamples that chose each column.
    intercept_ : float
    result_ : Result
        The whole result, for its summary, refit and plots.
    """

    # With metadata routing turned on, the clusters reach `fit` without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        family: str | Family = "gaussian",
        *,
        link: str | Link | None = None,
        penalty: str = "scad",
        concavity: float | None = None,
        n_resamples: int = 500,
        lam: ArrayLike | None = None,
        criterion: str = "auto",
        max_terms: int | None = None,
        aggregate: str | float = "hard",
        unpenalized: Sequence[int | str] = (),
        standardize: bool = True,
        fit_intercept: bool = True,
        random_state: Seed = 0,
        n_jobs: int = -1,
        engine: str = "numba",
    ) -> None:
        self.family = family
        self.link = link
        self.penalty = penalty
        self.concavity = concavity
        self.n_resamples = n_resamples
        self.lam = lam
        self.criterion = criterion
        self.max_terms = max_terms
        self.aggregate = aggregate
        self.unpenalized = unpenalized
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.engine = engine

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit the model. `groups` holds each row's cluster; without it, rows are independent."""
        is_binary = resolve_family(self.family, self.link, may_estimate=True).bounds == (0, 1)
        x, response = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=3)
        if response.dtype.kind not in "biuf":
            response = pd.to_numeric(response, errors="coerce")
        if np.isnan(response).any() or (
            is_binary and not (0 <= response.min() <= response.max() <= 1)
        ):
            raise DataError("y must hold numbers, and a binary y 0 and 1, as in y == 'case'.")
        if groups is None:
            warn(
                "No groups were given, so every row is its own cluster. Pass groups= to fit; in "
                "cross-validation, turn on metadata routing or pass params={'groups': groups} too."
            )
        clusters = np.arange(len(x)) if groups is None else np.asarray(groups)
        if clusters.shape != (len(x),):
            raise DataError(f"groups must hold one label for each of the {len(x)} rows of X.")
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(x.shape[1])]))
        own = ["y", "group"]
        while set(own) & set(names):
            own = [f"{name}_" for name in own]
        data = pd.DataFrame(x, columns=names, copy=False)
        data.insert(0, own[0], response)  # first, so that no column of X passes for row names
        data.insert(1, own[1], clusters)

        options = self.get_params(deep=False)
        formula = f"{own[0]} ~ .{'' if options.pop('fit_intercept') else ' - 1'} | {own[1]}"
        options["unpenalized"] = [
            _name(column, names) for column in np.ravel(np.array(self.unpenalized, object))
        ]
        options["rng"] = options.pop("random_state")
        self.result_ = fit(formula, data, missing="raise", progress=False, **options)
        self.coef_ = self.result_.params.to_numpy()[-len(names) :].copy()
        self.intercept_ = float(self.result_.params.get(INTERCEPT, 0))
        self.frequency_ = self.result_.frequency.to_numpy()
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the marginal mean: for a binary response, the probability of the event."""
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self.result_.family.link.inverse(self.intercept_ + x @ self.coef_)


def _name(column: Any, names: list[str]) -> str:
    if isinstance(column, str):
        return column
    if whole_number("A position in unpenalized", column, least=0) >= len(names):
        raise ArgumentError(
            f"unpenalized holds {column}, but X has the columns 0 to {len(names) - 1}."
        )
    return names[column]
