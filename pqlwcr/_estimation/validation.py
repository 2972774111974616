"""Predicting rows that a model has not seen, and scoring those predictions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common.errors import DataError
from .._common.types import Bools, Floats, Ints
from .._input import Design, Spec
from .._model.families import Family, has_mean, resolve_family, with_theta
from .._model.periods import Periods
from .models.dispersion import estimate_theta
from .models.fitting import equations_at, fit_level, null_level
from .models.newton import NoSolution

RANKINGS = ("auc", "concordance")


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold:
    """The rows that were `held_out`, their linear predictor, and the `terms` that gave it."""

    label: Any
    held_out: Bools
    eta: Floats
    predicted: Floats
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
        means = np.empty(len(self.design.y))
        for fold in self.folds:
            means[fold.held_out] = fold.predicted
        return means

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
        rankings = {
            name: float(self.scores[name].mean()) for name in RANKINGS if name in self.scores
        }
        return _deviances(deviance, null) | rankings

    @cached_property
    def frequency(self) -> pd.Series:
        """For each term, the share of the folds that selected any of its columns."""
        chosen = pd.Series([name for fold in self.folds for name in fold.terms], dtype=object)
        names = pd.Index([term.name for term in self.design.spec.terms], name="term")
        counts = chosen.value_counts().reindex(names, fill_value=0)
        return (counts / len(self.folds)).rename("frequency")

    def _score(self, fold: Fold) -> dict[str, float]:
        """A baseline hazard or cut-points are those of the held-out rows, under both models."""
        design = self.design.subset(fold.held_out)
        null = design.offset + _null_level(self.design.subset(~fold.held_out), self.family)
        n, weights = len(design.cluster_sizes), design.weights
        deviances = (
            equations_at(design, self.family, eta).deviance / n for eta in (fold.eta, null)
        )
        scores: dict[str, float] = {
            "n_clusters": n,
            "n_rows": len(null) // design.n_imputations,
            "n_terms": len(fold.terms),
        }
        scores |= _deviances(*deviances)
        if design.periods:
            return scores | {
                "concordance": concordance(design.y, design.periods, weights, fold.eta)
            }
        has_events = design.spec.event is not None or design.weighting.trials is not None
        return scores | ({"auc": _auc(design.y, fold.predicted, weights)} if has_events else {})


def scoring_family(design: Design, family: Family) -> Family:
    """Give a negative binomial without a θ that of the null model.

    A worse model has a smaller θ, which lowers its deviance. This θ is the same for all models.
    """
    if family.theta != np.inf:
        return family
    poisson = resolve_family("poisson", family.link)
    means = family.link.inverse(design.offset + _null_level(design, poisson))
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


def _null_level(design: Design, family: Family) -> float:
    """Return the intercept that fits beside the offset, also if the formula has none."""
    if not has_mean(family):
        return 0.0
    design = replace(design, spec=replace(design.spec, intercept=True))
    try:
        return fit_level(design, family, design.offset)
    except NoSolution:
        return null_level(design, family)


def _deviances(deviance: float, null: float) -> dict[str, float]:
    explained = 1 - deviance / null if 0 < null < np.inf else np.nan
    return {"deviance": deviance, "null_deviance": null, "explained": explained}


def _auc(y: Floats, means: Floats, weights: Floats) -> float:
    """Return the chance that an event outranks a non-event. A tie counts as a half."""
    ranks = np.unique(means, return_inverse=True)[1]
    events, others = np.bincount(ranks, weights * y), np.bincount(ranks, weights * (1 - y))
    pairs = events.sum() * others.sum()
    return float(events @ (np.cumsum(others) - others / 2) / pairs) if pairs else np.nan


def concordance(event: Floats, periods: Periods, weights: Floats, eta: Floats) -> float:
    """Return Harrell's C: the weighted share of pairs in which the row that fails has the larger η.

    An event is paired with each row of its stratum that is at risk and outlives it. Ties in η
    count as a half. Two ranks of η first differ at one bit, so pairs are counted bit by bit.
    """
    starts = np.full(len(eta), -np.inf) if periods.start is None else periods.start
    start, stop = 2 * np.unique([starts, periods.stop], return_inverse=True)[1].reshape(2, -1)
    ranks, span = np.unique(eta, return_inverse=True)[1], stop.max() + 2

    def pairs(groups: Ints, failing: Floats, outliving: Floats) -> float:
        base, total = (periods.strata * (ranks.max() + 1) + groups) * span, 0.0
        for times, sign in ((stop + (event == 0), 1), (start + 1, -1)):
            order = np.argsort(base + times)
            places = np.searchsorted((base + times)[order], [base + stop + 1, base + span])
            total += (
                sign * failing @ np.diff(np.r_[0, np.cumsum(outliving[order])][places], axis=0)[0]
            )
        return total

    failing, highs = weights * event, (ranks >> np.arange(int(ranks.max()).bit_length())[:, None])
    ordered = sum(
        pairs(high >> 1, failing * (high & 1), weights * (1 - high % 2)) for high in highs
    )
    every = pairs(0 * ranks, failing, weights)
    return (ordered + pairs(ranks, failing, weights) / 2) / every if every > 1e-12 else np.nan
