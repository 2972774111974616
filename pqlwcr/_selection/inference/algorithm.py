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
from ..._estimation.testing.findings import Partial, Verdict, pool
from ..._estimation.testing.inversion import ScoreTests
from ..._estimation.testing.partial import LEAST_DF, partial_effect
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
    design, controls = candidates.design.pooled, dict[int, Ints]()
    if design.imputations is not None:  # one search, on all of them, serves every data set
        residuals, _, released = _beyond(base, design, selection, tested)
        controls = dict(find_controls(residuals, candidates, tested, released))
    found: list[list[tuple[Partial, Ints]]] = [[] for _ in tested]
    with progress_bar(progress, len(tested) * design.n_imputations, candidates.noun) as bar:
        for copy in design.copies():
            residuals, in_fit, released = _beyond(base, copy, selection, tested)
            for place, own in controls.items() or find_controls(
                residuals, candidates, tested, released
            ):
                question = Question(
                    candidates.columns(tested[place, None]),
                    candidates.columns(own),
                    released[place],
                )
                found[place].append(_examine(question, residuals, candidates, in_fit))
                bar.update()
    results = [pool([result for result, _ in each]) for each in found]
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
        rivals=[each[0][1] for each in found],
        shares=np.concatenate([result.shares + 0 * result.slopes for result in results]),
    )


def _beyond(
    base: Ints, design: Design, selection: Selection, tested: Ints
) -> tuple[Residuals, Ints, list[Floats]]:
    """Partial the base model out. Also return the candidate of each of its columns, which is -1
    for the intercept, and the directions that leave it with each tested candidate."""
    columns = selection.candidates.columns(base)
    residuals = Residuals(fit_columns(design, selection.family, columns))
    in_fit = np.r_[np.full(1 * design.spec.intercept, -1), selection.candidates.owners[columns]]
    return residuals, in_fit, [residuals.release(np.flatnonzero(in_fit == term)) for term in tested]


def _examine(
    question: Question, residuals: Residuals, candidates: Candidates, in_fit: Ints
) -> tuple[Partial, Ints]:
    """Return a term's result, and its rivals."""
    regression, overlap = residuals.one_step(question)
    result, owners = (
        _answer(regression, candidates, question.own),
        candidates.owners[question.controls],
    )
    rivals = _rivals(
        result, overlap, np.concatenate([in_fit, owners]), residuals.equations.design, question.own
    )
    is_copy = len(rivals) and result.verdict == Verdict.FEW_CLUSTERS
    return result._replace(verdict=Verdict.NEAR_COPY) if is_copy else result, rivals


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
