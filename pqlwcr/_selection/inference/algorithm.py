"""An estimate and a test for every candidate, by double selection with clusters and weights.

Take the model that `criterion="fdr"` selects, and its working response and weights. For each
candidate, add the others that predict it, and regress the working response on all of those and on
the candidate. Leaving out a column biases the estimate only if it predicts both the response and
the candidate, and so it would have to be missed twice (Belloni, Chernozhukov and Hansen, 2014).
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common.errors import DataError
from ..._common.types import Floats, Ints
from ..._estimation.models.fitting import NoSolution, fit_columns
from ..._estimation.testing.partial import Partial, Verdict, partial_effect
from ..._estimation.testing.residuals import Question, Residuals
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
    residuals = Residuals(fit_columns(design, family, candidates.columns(base)))
    owners = np.repeat(base, candidates.ranks[base])
    places = (design.spec.intercept + np.flatnonzero(owners == term) for term in tested)
    released, by_place = list(map(residuals.release, places)), {}
    with progress_bar(progress, len(tested), candidates.noun) as bar:
        for place, controls in find_controls(residuals, candidates, tested, released):
            own = candidates.columns(tested[place, None])
            question = Question(own, candidates.columns(controls), released[place])
            by_place[place] = _on_data_scale(_answer(residuals, question), candidates, own)
            bar.update()
    results = [by_place[place] for place in range(len(tested))]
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


def _answer(residuals: Residuals, question: Question) -> Partial:
    """Regress by one step, and in full where that moves η far for the working weights."""
    regression, equations = residuals.one_step(question), residuals.equations
    unit = abs(equations.eta).mean() if equations.family.link.name == "identity" else 1.0
    if regression is None:
        return Partial.lacking(len(question.own), Verdict.COLLINEAR)
    if not is_least_squares(equations.family) and abs(regression.move).max() > _ONE_STEP * unit:
        try:
            regression = residuals.in_full(question) or regression
        except NoSolution:
            with suppress(NoSolution):  # it may be for the others' sake
                residuals.without(question)
                return Partial.lacking(len(question.own), Verdict.SEPARATES)
    return partial_effect(regression)


def _on_data_scale(result: Partial, candidates: Candidates, own: Ints) -> Partial:
    if candidates.mixing is None:
        return result
    block = np.zeros((len(own), len(own)))
    for place, column in enumerate(own):  # a column's last entries are on those of its own term
        end = candidates.mixing.indptr[column + 1]
        block[: place + 1, place] = candidates.mixing.data[end - place - 1 : end]
    return result._replace(loadings=block @ result.loadings)
