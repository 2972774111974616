"""Scoring the predictions of rows that a model has not seen."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._common import Bools, Diagnostic, Floats, Ints
from .._input import Design
from .._model import Family, Periods, has_mean, resolve_family
from .correlations import INDEPENDENCE
from .models.dispersion import with_best_theta
from .models.fitting import equations_at, fit_level, null_level

RANKINGS = ("auc", "concordance")


@dataclass(frozen=True, eq=False)
class Fold:
    """The rows that were `held_out`, their linear predictor, and the `terms` that gave it."""

    label: Any
    held_out: Bools
    eta: Floats
    predicted: Floats
    terms: list[str]
    diagnostics: list[Diagnostic]


@dataclass(frozen=True, eq=False, kw_only=True)
class Validation:
    """The folds of a design. `family` is the one that scores them."""

    design: Design
    family: Family
    estimates_theta: bool
    method: str
    folds: list[Fold]
    remarks: list[Diagnostic]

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
        rankings = {n: float(self.scores[n].mean()) for n in RANKINGS if n in self.scores}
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
        n = len(design.cluster_sizes)
        weights = design.weights
        fits = (equations_at(design, self.family, INDEPENDENCE, eta) for eta in (fold.eta, null))
        losses = (equations.deviance / n for equations in fits)
        scores: dict[str, float] = {"n_clusters": n, "n_rows": design.nobs}
        scores |= {"n_terms": len(fold.terms)} | _deviances(*losses)
        if design.periods:
            scores["concordance"] = concordance(design.y, design.periods, weights, fold.eta)
        elif design.spec.event is not None or design.weighting.trials is not None:
            scores["auc"] = _auc(design.y, fold.predicted, weights)
        return scores


def scoring_family(design: Design, family: Family) -> Family:
    """Give a negative binomial without a θ that of the null model.

    A worse model has a smaller θ, which lowers its deviance. This θ is the same for all models.
    """
    if family.theta != np.inf:
        return family
    poisson = resolve_family("poisson", family.link)
    return with_best_theta(design, family, design.offset + _null_level(design, poisson))


def _null_level(design: Design, family: Family) -> float:
    """Return the intercept that fits beside the offset, also if the formula has none."""
    if not has_mean(family):
        return 0.0
    design = replace(design, spec=replace(design.spec, intercept=True))
    return fit_level(design, family, design.offset, otherwise=null_level(design, family))


def _deviances(deviance: float, null: float) -> dict[str, float]:
    explained = 1 - deviance / null if 0 < null < np.inf else np.nan
    return {"deviance": deviance, "null_deviance": null, "explained": explained}


def _auc(y: Floats, means: Floats, weights: Floats) -> float:
    """Return the chance that an event outranks a non-event. A tie counts as a half."""
    ranks = np.unique(means, return_inverse=True)[1]
    events = np.bincount(ranks, weights * y)
    others = np.bincount(ranks, weights * (1 - y))
    pairs = events.sum() * others.sum()
    return float(events @ (np.cumsum(others) - others / 2) / pairs) if pairs else np.nan


def concordance(event: Floats, periods: Periods, weights: Floats, eta: Floats) -> float:
    """Return Harrell's C: the weighted share of pairs in which the row that fails has the larger η.

    An event is paired with each row of its stratum that is at risk and outlives it. Ties in η
    count as a half. Two ranks of η first differ at one bit, so pairs are counted bit by bit.
    """
    starts = np.full(len(eta), -np.inf) if periods.start is None else periods.start
    start, stop = 2 * np.unique([starts, periods.stop], return_inverse=True)[1].reshape(2, -1)
    ranks = np.unique(eta, return_inverse=True)[1]
    span = stop.max() + 2

    def pairs(groups: Ints, failing: Floats, outliving: Floats) -> float:
        base = (periods.strata * (ranks.max() + 1) + groups) * span
        total = 0.0
        for times, sign in ((stop + (event == 0), 1), (start + 1, -1)):
            order = np.argsort(base + times)
            places = np.searchsorted((base + times)[order], [base + stop + 1, base + span])
            below = np.r_[0, np.cumsum(outliving[order])]
            total += sign * failing @ (below[places[1]] - below[places[0]])
        return total

    failing = weights * event
    ordered = 0.0
    for high in ranks >> np.arange(int(ranks.max()).bit_length())[:, None]:
        ordered += pairs(high >> 1, failing * (high & 1), weights * (1 - high % 2))
    every = pairs(0 * ranks, failing, weights)
    return (ordered + pairs(ranks, failing, weights) / 2) / every if every > 1e-12 else np.nan
