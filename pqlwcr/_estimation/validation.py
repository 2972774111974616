"""Predicting rows that a model has not seen, and scoring those predictions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common.errors import DataError
from .._common.types import Bools, Floats, Ints
from .._input import Design, Spec
from .._model.families import Family, resolve_family, score_and_weight, total_deviance, with_theta
from .models.dispersion import estimate_theta

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold:
    """The rows that were `held_out`, their linear predictor, and the `terms` that gave it."""

    label: Any
    held_out: Bools
    eta: Floats
    terms: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """The folds of a design. `family` is the one that scores them."""

    design: Design
    family: Family
    estimates_theta: bool
    method: str
    folds: list[Fold]
    remarks: list[str]

    @cached_property
    def means(self) -> Floats:
        """Each row's prediction, by the fit that did not see it."""
        eta = np.empty(len(self.design.y))
        for fold in self.folds:
            eta[fold.held_out] = fold.eta
        return self.family.link.inverse(eta)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each fold."""
        labels = pd.Index([fold.label for fold in self.folds], name="fold", tupleize_cols=False)
        return pd.DataFrame(map(self._score, self.folds), labels)

    @cached_property
    def overall(self) -> dict[str, float]:
        """The deviances over all rows, the share explained, and the folds' mean AUC.

        An AUC of all rows would rank the predictions of different models against each other.
        """
        shares = [self.design.weights[fold.held_out].sum() for fold in self.folds]
        deviance = float(np.average(self.scores["deviance"], weights=shares))
        null = float(np.average(self.scores["null_deviance"], weights=shares))
        auc = {"auc": float(self.scores["auc"].mean())} if "auc" in self.scores else {}
        return _deviances(deviance, null) | auc

    @cached_property
    def frequency(self) -> pd.Series:
        """For each term, the share of the folds that selected any of its columns."""
        chosen = pd.Series([name for fold in self.folds for name in fold.terms], dtype=object)
        names = pd.Index([term.name for term in self.design.spec.terms], name="term")
        counts = chosen.value_counts().reindex(names, fill_value=0)
        return (counts / len(self.folds)).rename("frequency")

    def _score(self, fold: Fold) -> dict[str, float]:
        design, family, rows = self.design, self.family, fold.held_out
        y, means = design.y[rows], self.means[rows]
        weights = design.weights[rows] / design.weights[rows].sum()
        null = _null_means(design, family, ~rows)[rows]
        scores = {
            "n_clusters": len(np.unique(design.clusters[rows])),
            "n_rows": len(y),
            "n_terms": len(fold.terms),
            **_deviances(
                total_deviance(family, y, means, weights), total_deviance(family, y, null, weights)
            ),
        }
        has_events = design.spec.event is not None or design.weighting.trials is not None
        return scores | ({"auc": _auc(y, means, weights)} if has_events else {})


def scoring_family(design: Design, family: Family) -> Family:
    """Give a negative binomial without a θ that of the null model.

    A worse model has a smaller θ, which lowers its deviance. This θ is the same for all models.
    """
    if family.theta != np.inf:
        return family
    poisson = resolve_family("poisson", family.link)
    means = _null_means(design, poisson, np.ones(len(design.y), bool))
    return with_theta(family, estimate_theta(design.y, means, design.weights))


def held_out_rows(
    design: Design, columns: Ints, rows: pd.DataFrame
) -> tuple[Floats, Floats, list[str]]:
    """Return new rows' columns and offset, and a remark for each term that some row cannot have.

    There the term takes its mean over the fitted rows.
    """
    spec = design.spec
    offset = spec.encode(rows, columns[:0])[1]
    x, remarks = np.empty((len(rows), len(columns))), []
    for term in spec.terms if len(columns) else ():
        places = np.flatnonzero((columns >= term.columns.start) & (columns < term.columns.stop))
        if not len(places):
            continue
        values = _encode(spec, rows, columns[places])
        if (unknown := np.isnan(values).any(axis=1)).any():
            values[unknown] = design.column_means[columns[places]]
            remarks.append(
                f"{unknown.sum():,} of the held-out rows had a level or value of {term.name!r} "
                "that the training rows lacked. They got that term's average effect."
            )
        x[:, places] = values
    return x, offset, remarks


def _encode(spec: Spec, rows: pd.DataFrame, columns: Ints) -> Floats:
    """Return the columns, with NaN in the rows that the spec refuses. Halving finds those."""
    try:
        x, offset, _ = spec.encode(rows, columns)
    except DataError:
        if len(rows) == 1:
            return np.full((1, len(columns)), np.nan)
        halves = rows.iloc[: len(rows) // 2], rows.iloc[len(rows) // 2 :]
        return np.concatenate([_encode(spec, half, columns) for half in halves])
    return np.where(np.isnan(offset)[:, None], np.nan, x)


def _null_means(design: Design, family: Family, fitted: Bools) -> Floats:
    """Return every row's mean under an intercept and the offset, by Fisher's scoring."""
    y, offset, weights = design.y[fitted], design.offset[fitted], design.weights[fitted]
    level = family.link.function(np.average(y, weights=weights, keepdims=True))[0]
    level -= np.average(offset, weights=weights)
    for _ in range(_MOST_STEPS):
        score, information = score_and_weight(family, y, level + offset)
        step = weights @ score / (weights @ information)
        level += step if family.link.name == "identity" else np.clip(step, -2, 2)
        if abs(step) <= 1e-12 * (1 + abs(level)):
            break
    return family.link.inverse(level + design.offset)


def _deviances(deviance: float, null: float) -> dict[str, float]:
    explained = 1 - deviance / null if 0 < null < np.inf else np.nan
    return {"deviance": deviance, "null_deviance": null, "explained": explained}


def _auc(y: Floats, means: Floats, weights: Floats) -> float:
    """Return the chance that an event outranks a non-event. A tie counts as a half."""
    ranks = np.unique(means, return_inverse=True)[1]
    events, others = np.bincount(ranks, weights * y), np.bincount(ranks, weights * (1 - y))
    pairs = events.sum() * others.sum()
    return float(events @ (np.cumsum(others) - others / 2) / pairs) if pairs else np.nan
