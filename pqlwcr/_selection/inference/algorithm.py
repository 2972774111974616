"""An estimate and a test for every candidate, by double selection with clusters and weights.

Take the model that `criterion="fdr"` selects, and its working response and weights. For each
candidate, add the others that predict it, and regress the working response on all of those and on
the candidate. Leaving out a column biases the estimate only if it predicts both the response and
the candidate, and so it would have to be missed twice (Belloni, Chernozhukov and Hansen, 2014).
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._common.errors import DataError
from ..._common.types import Floats, Ints
from ..._estimation.models.glm import Estimate, NoSolution, weighted_estimate
from ..._estimation.testing.partial import Partial, Residuals, Verdict
from ..._model.families import Family, is_least_squares
from ..._solver.engines import progress_bar, resolve_engine
from ..candidates import Candidates
from ..problem import Options
from ..record import Selection
from ..weighted.algorithm import stepped
from ..weighted.steps import USUAL_FDR
from .controls import find_controls

_ONE_STEP = 0.5
"""A regression is one Newton step. If it moves a row's η further than this, more follow."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Inferred:
    """The results for the `tested` candidates, given the `base` model. NaN goes with a verdict."""

    candidates: Candidates
    family: Family
    estimates_theta: bool
    base: Ints
    tested: Ints
    estimates: Floats  # these two for each of their needed columns
    errors: Floats
    statistics: Floats  # Wald's χ²
    n_directions: Ints  # those of the χ²: fewer than the columns if one cluster holds some
    df: Floats  # that of the errors
    pvalues: Floats
    verdicts: list[Verdict | None]

    @cached_property
    def ranking(self) -> Ints:
        """The places in `tested`, by rising p-value. Those without one come last."""
        return np.argsort(self.pvalues, kind="stable")

    @property
    def n_results(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pvalues)))

    def discoveries(self, fdr: float) -> Ints:
        """Return the places in `tested` of the discoveries."""
        return np.flatnonzero(self.qvalues <= fdr)

    @cached_property
    def qvalues(self) -> Floats:
        """Benjamini and Hochberg's, among the candidates that have a p-value."""
        order = self.ranking[: self.n_results]
        scaled = self.pvalues[order] * len(order) / np.arange(1, len(order) + 1)
        qvalues = np.full(len(self.pvalues), np.nan)
        qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1]
        return qvalues


def infer(selection: Selection, tested: Ints, progress: bool | str) -> Inferred:
    """Estimate and test the given candidates."""
    candidates, family = selection.candidates, selection.family
    if not candidates.source.is_whole:
        raise DataError(
            "This model was saved in format 1, which kept only the columns that some resample "
            "chose, and infer() needs them all. Fit it again from its data."
        )
    design, base = candidates.design.pooled, _base(selection)
    fitted = candidates.columns(base)
    estimate = weighted_estimate(design, family, fitted, design.weights)
    residuals, owners = Residuals(estimate), np.repeat(base, candidates.ranks[base])
    places = (design.spec.intercept + np.flatnonzero(owners == term) for term in tested)
    released, results = list(map(residuals.release, places)), []
    far = _ONE_STEP * _eta_unit(estimate, family)
    with progress_bar(progress, len(tested), candidates.noun) as bar:
        for place, controls in enumerate(find_controls(residuals, candidates, tested, released)):
            own = candidates.columns(tested[place, None])
            result = residuals.regress(own, controls, released[place])
            if result.reach > far:
                others = np.r_[np.setdiff1d(fitted, own), controls]
                result = _to_convergence(estimate, family, others, own) or result
            results.append(_on_data_scale(result, candidates, own))
            bar.update()
    return Inferred(
        candidates=candidates,
        family=family,
        estimates_theta=selection.estimates_theta,
        base=base,
        tested=tested,
        estimates=np.concatenate([result.loadings @ result.slopes for result in results]),
        errors=np.concatenate([result.errors for result in results]),
        statistics=np.array([result.statistic for result in results]),
        n_directions=np.array([len(result.covariance) for result in results]),
        df=np.array([result.df for result in results]),
        pvalues=np.array([result.pvalue for result in results]),
        verdicts=[result.verdict for result in results],
    )


def _base(selection: Selection) -> Ints:
    """Return the candidates of the model that "fdr" selects."""
    if selection.by_fdr:
        return np.flatnonzero(selection.included)
    candidates, family = selection.candidates, selection.family
    usual = Options(engine=resolve_engine("numba", family))
    _, steps = stepped(candidates, family, usual, USUAL_FDR)
    return np.flatnonzero(candidates.with_parts(steps.chosen))


def _eta_unit(estimate: Estimate, family: Family) -> float:
    """Return a change of η that is large for the working weights."""
    if is_least_squares(family):
        return np.inf
    return float(abs(estimate.eta).mean()) if family.link.name == "identity" else 1.0


def _to_convergence(near: Estimate, family: Family, others: Ints, own: Ints) -> Partial | None:
    """Fit all the regression's columns in full. Return None if that fails for the others' sake."""
    design = near.design
    narrow = replace(design, x=design.x[:, [*others, *own]])
    every, given = np.arange(narrow.x.shape[1]), np.arange(len(others))
    try:
        residuals = Residuals(weighted_estimate(narrow, family, every, design.weights, near))
    except DataError as error:
        with suppress(DataError):
            weighted_estimate(narrow, family, given, design.weights, near)
            return (
                Partial.lacking(len(own), Verdict.SEPARATES)
                if isinstance(error, NoSolution)
                else None
            )
        return None
    places = every[len(others) :]
    return residuals.regress(places, given[:0], residuals.release(design.spec.intercept + places))


def _on_data_scale(result: Partial, candidates: Candidates, own: Ints) -> Partial:
    if candidates.mixing is None:
        return result
    block = np.zeros((len(own), len(own)))
    for place, column in enumerate(own):  # a column's last entries are on those of its own term
        end = candidates.mixing.indptr[column + 1]
        block[: place + 1, place] = candidates.mixing.data[end - place - 1 : end]
    return result._replace(loadings=block @ result.loadings)
