"""An estimate and a test for every candidate, by double selection with clusters and weights.

Take the model that `criterion="fdr"` selects, and its working response and weights. For each
candidate, add the others that predict it, and regress the working response on all of those and on
the candidate. Leaving out a column biases the estimate only if it predicts both the response and
the candidate, and so it would have to be missed twice (Belloni, Chernozhukov and Hansen, 2014).
"""

import numpy as np

from ..._common.errors import DataError
from ..._common.remembering import remembered
from ..._common.types import Bools, Floats, Ints
from ..._estimation.models.fitting import fit_columns
from ..._estimation.models.newton import AtEdge, NoSolution, Separation, solve
from ..._estimation.testing.inversion import ScoreTests
from ..._estimation.testing.partial import LEAST_DF, Partial, Verdict, partial_effect
from ..._estimation.testing.regression import Regression
from ..._estimation.testing.residuals import Overlap, Question, Residuals
from ..._input import Design
from ..._solver.engines import one_blas_thread, progress_bar
from ..candidates import Candidates
from ..record import Selection
from ..weighted.algorithm import usual_selection
from .controls import find_controls
from .record import Inferred

_LITTLE_LEFT = 0.1
"""With less than this share of a term's variance left, its error is over three times as large."""

_MOST_RIVALS, _RIVAL = 3, 0.25
_VERDICTS = {Separation: Verdict.SEPARATES, AtEdge: Verdict.AT_EDGE, NoSolution: Verdict.NO_FIT}
_NO_TEST = ScoreTests(*[np.nan] * len(ScoreTests._fields))


@remembered
def by_score_tests(selection: Selection) -> Bools:
    """Mark the candidates that "fdr" selects: this model's own, or else those at the defaults."""
    if selection.by_fdr:
        return selection.included
    with one_blas_thread():
        return usual_selection(selection)


def require_whole(design: Design, call: str) -> None:
    if not design.is_whole:
        raise DataError(
            "This model was saved in format 1, which kept only the columns that some resample "
            f"chose, and {call} needs them all. Fit it again from its data."
        )


def infer(selection: Selection, tested: Ints, progress: bool | str) -> Inferred:
    """Estimate and test the given candidates."""
    require_whole(selection.design, "infer()")
    candidates, base = selection.candidates, np.flatnonzero(by_score_tests(selection))
    design, fitted = candidates.design.pooled, candidates.columns(base)
    residuals = Residuals(fit_columns(design, selection.family, fitted))
    owners = candidates.groups.owners
    in_fit = np.r_[[-1] * design.spec.intercept, owners[fitted]].astype(int)
    released = [residuals.release(np.flatnonzero(in_fit == term)) for term in tested]
    by_place = {}
    with progress_bar(progress, len(tested), candidates.noun) as bar:
        for place, controls in find_controls(residuals, candidates, tested, released):
            own, columns = candidates.columns(tested[place, None]), candidates.columns(controls)
            regression, overlap = residuals.one_step(Question(own, columns, released[place]))
            result = _answer(regression, candidates, own)
            rivals = _rivals(
                result, overlap, np.concatenate([in_fit, owners[columns]]), design, own
            )
            if len(rivals) and result.verdict == Verdict.FEW_CLUSTERS:
                result = result._replace(verdict=Verdict.NEAR_COPY)
            by_place[place] = result, rivals
            bar.update()
    results, all_rivals = zip(*(by_place[place] for place in range(len(tested))), strict=True)
    tests = [test for r in results for test in r.score_tests or [_NO_TEST] * len(r.slopes)]
    return Inferred(
        selection=selection,
        base=base,
        tested=tested,
        estimates=np.concatenate([result.loadings @ result.slopes for result in results]),
        errors=np.concatenate([result.errors for result in results]),
        statistics=np.array([result.statistic for result in results]),
        n_directions=np.array([len(result.covariance) for result in results]),
        df=np.array([result.df for result in results]),
        pvalues=np.array([result.pvalue for result in results]),
        score_tests=ScoreTests(*np.reshape(tests, (-1, len(_NO_TEST))).T),
        verdicts=[result.verdict for result in results],
        rivals=list(all_rivals),
    )


def _answer(regression: Regression | None, candidates: Candidates, own: Ints) -> Partial:
    """Keep the one step where it is short, or where the other columns have no fit of their own."""
    if regression is None:
        return Partial.lacking(len(own), Verdict.COLLINEAR)
    if candidates.mixing is not None:
        regression = regression._replace(loadings=_block(candidates, own) @ regression.loadings)
    try:
        return partial_effect(regression.in_full() if regression.is_rough else regression)
    except NoSolution as failure:
        try:
            solve(regression.equations, regression.others())
        except NoSolution:
            return partial_effect(regression)
        return Partial.lacking(len(own), _VERDICTS[type(failure)])


def _block(candidates: Candidates, own: Ints) -> Floats:
    """Return the map from a candidate's coordinates to its own columns' coefficients."""
    assert candidates.mixing is not None
    block = np.zeros((len(own), len(own)))
    for place, column in enumerate(own):  # a column's last entries are on those of its own term
        end = candidates.mixing.indptr[column + 1]
        block[: place + 1, place] = candidates.mixing.data[end - place - 1 : end]
    return block


def _rivals(result: Partial, overlap: Overlap, owners: Ints, design: Design, own: Ints) -> Ints:
    """Return the candidates that are the cause, if little or nothing can be said of a term.

    `owners` has the candidate of each of the overlap's parts, and -1 for the intercept.
    """
    is_hidden = result.verdict == Verdict.COLLINEAR or overlap.share < _LITTLE_LEFT
    if result.verdict == Verdict.FEW_CLUSTERS:  # would it have had enough clusters by itself?
        deviations = design.take(own) - design.column_means[own]
        held = design.cluster_sums(design.weights * np.sum(deviations**2, axis=1))
        is_hidden = overlap.share < 0.9 and held.sum() ** 2 >= LEAST_DF * (held @ held)
    if not is_hidden or not len(own):
        return owners[:0]
    parts = np.where(owners < 0, 0, overlap.parts)
    leading = np.argsort(-parts, kind="stable")[: np.sum(parts > _RIVAL * parts.max(initial=1e-3))]
    return np.array([*dict.fromkeys(owners[leading].tolist())][:_MOST_RIVALS], int)
