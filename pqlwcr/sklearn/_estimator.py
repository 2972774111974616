"""From scikit-learn's arrays and parameters to a call of `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._common import ArgumentError, DataError, Floats, Seed, warn, whole_number
from .._fit import fit
from .._model import Family, Link, has_mean, resolve_family

# scikit-learn passes every parameter on, so one at its default counts as not given.
_OF_ONE_METHOD = ("n_resamples", "aggregate", "fdr")
_MOST_ADDED_CELLS = 100_000_000


class _SparsePenalty(str):
    """A penalty's name that also answers to "l1". That is how ``SelectFromModel`` learns that
    coefficients are sparse, and so keeps those that are not zero rather than the larger ones."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return other in ("l1", str(self))

    def __ne__(self, other: object) -> bool:
        return not self == other


@dataclass(eq=False, repr=False)
class Estimator(BaseEstimator):
    """The parameters, and the way from arrays to `fit`, that both estimators share.

    Each of them has a method `_numbers`, which checks y and returns it as numbers.
    """

    family: str | Family = "gaussian"
    _: KW_ONLY
    method: str = "resampling"
    link: str | Link | None = None
    theta: float | None = None
    estimand: str = "cluster"
    corstr: str = "auto"
    time: int | str | None = None
    variance: str | None = None
    penalty: str = "scad"
    concavity: float | None = None
    n_resamples: int = 500
    lam: ArrayLike | None = None
    criterion: str = "auto"
    fdr: float = 0.1
    max_terms: int | None = None
    aggregate: str | float = "hard"
    unpenalized: Sequence[int | str] = ()
    penalty_factor: Mapping[Any, float] | ArrayLike | None = None
    standardize: bool = True
    fit_intercept: bool = True
    random_state: Seed = 0
    n_jobs: int = -1
    engine: str = "numba"

    # With metadata routing turned on, the clusters reach `fit` without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True}

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        return _SparsePenalty(value) if name == "penalty" and "result_" in vars(self) else value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were given."""
        return super().get_params(deep) | {"penalty": vars(self)["penalty"]}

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
        x, given = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=3)
        numbers = self._numbers(given, sample_weight)
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(x.shape[1])]))
        own = ["y", "group", "weight"]
        while set(own) & set(names):
            own = [f"{name}_" for name in own]
        response, cluster, weight = own
        data = pd.DataFrame(x, columns=names, copy=False)
        data.insert(0, response, numbers)  # first, so that no column of X passes for row names
        data.insert(1, cluster, _clusters(groups, len(x)))
        options = self._options(names)
        if sample_weight is not None:
            weights = row_weights(sample_weight, len(x))
            if groups is None and np.array_equal(weights, abs(weights.round())):
                data = _repeated(data, weights, cluster)
            else:
                data.insert(2, weight, weights)
                options["weights"] = weight

        if not has_mean(resolve_family(self.family, may_estimate=True)):
            raise ArgumentError(f"For family={self.family!r} use pqlwcr.fit, with a formula.")
        formula = f"{response} ~ .{'' if self.fit_intercept else ' - 1'} | {cluster}"
        self.result_ = fit(formula, data, progress=False, **options)
        if len(self.result_._record.coef) > len(names):
            # It has within(x) + between(x), which `predict` could not compute without the groups.
            # Independence gives the marginal effects, which predict best from a single row.
            options["corstr"] = "independence"
            self.result_ = fit(formula, data, progress=False, **options)
        params = self.result_.params.to_numpy()
        self.coef_ = params[-len(names) :].copy()
        self.intercept_: Any = float(params[0]) if self.fit_intercept else 0.0
        if is_classifier(self):
            self.coef_ = self.coef_[None]
            self.intercept_ = np.array([self.intercept_])
        return self

    def _options(self, names: list[str]) -> dict[str, Any]:
        options = self.get_params(deep=False)
        defaults = Estimator().get_params()
        for name in _OF_ONE_METHOD:
            if np.array_equal(options[name], defaults[name]):
                del options[name]
        del options["fit_intercept"]
        options["rng"] = options.pop("random_state")
        free = np.ravel(np.array(self.unpenalized, object))
        options["unpenalized"] = [_name("unpenalized", column, names) for column in free]
        options["penalty_factor"] = _factors(self.penalty_factor, names)
        options["time"] = None if self.time is None else _name("time", self.time, names)
        return options

    @property
    def frequency_(self) -> Floats:
        """The share of the resamples that chose each column."""
        return self.result_.frequency.to_numpy()

    def _linear(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self.intercept_ + x @ self.coef_.ravel()


def is_binary(family: str | Family) -> bool:
    return resolve_family(family, may_estimate=True).bounds == (0, 1)


def _clusters(groups: Any, n_rows: int) -> Any:
    if groups is None:
        warn(
            "no_groups",
            "No groups were given, so every row is its own cluster.",
            "Pass groups= to fit. A search "
            "or a pipeline hands them on only after sklearn.set_config(enable_metadata_routing="
            "True). Then use search.fit(X, y, groups=groups), or "
            "cross_val_score(model, X, y, params={'groups': groups}).",
        )
        return np.arange(n_rows)
    # As objects, a NaN among text stays missing, and a large number beside one keeps its digits.
    labels = groups if isinstance(groups, np.ndarray) else np.asarray(groups, object)
    if labels.shape != (n_rows,):
        raise DataError(f"groups must hold one label for each of the {n_rows} rows of X.")
    return labels


def row_weights(sample_weight: ArrayLike, n_rows: int) -> Floats:
    weights = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (n_rows,):
        raise DataError(f"sample_weight must hold one number for each of the {n_rows} rows of X.")
    if not weights.any():
        raise DataError("Every sample weight is zero. Give the rows that count a positive one.")
    return weights


def _repeated(data: pd.DataFrame, counts: Floats, cluster: str) -> pd.DataFrame:
    """Return each row as often as it counts, which is what scikit-learn means by a weight."""
    remedy = "For weights whose scale does not matter, pass groups=range(len(X))."
    if (counts.sum() - len(data)) * data.shape[1] > _MOST_ADDED_CELLS:
        raise DataError(
            f"Without groups, sample_weight stands for {counts.sum():,.0f} rows, which adds more "
            f"than the limit of {_MOST_ADDED_CELLS:,} cells. {remedy}"
        )
    if counts.max() > 1:
        warn(
            "repeated_rows",
            "Without groups, a whole sample_weight counts as so many independent rows.",
            f"{remedy}",
        )
    rows = np.repeat(np.arange(len(data)), counts.astype(int))
    return data.iloc[rows].assign(**{cluster: np.arange(len(rows))})


def _factors(given: Any, names: list[str]) -> dict[str, float] | None:
    if given is None:
        return None
    if isinstance(given, Mapping | pd.Series):
        return {_name("penalty_factor", key, names): factor for key, factor in given.items()}
    if np.shape(given) != (len(names),):
        raise ArgumentError(
            f"penalty_factor must hold a number for each of the {len(names)} columns of X, or "
            "map some of them to numbers, as in {0: 2}."
        )
    return dict(zip(names, given, strict=True))


def _name(argument: str, column: Any, names: list[str]) -> str:
    if isinstance(column, str):
        return column
    if whole_number(f"A position in {argument}", column, least=0) >= len(names):
        raise ArgumentError(
            f"{argument} holds {column}, but X has the columns 0 to {len(names) - 1}."
        )
    return names[column]
