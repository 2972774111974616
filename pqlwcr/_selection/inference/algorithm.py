"""An estimate and a test for every candidate, by double selection with clusters and weights.

Take the model that `criterion="fdr"` selects, and its working response and weights. For each
candidate, add the others that predict it, and regress the working response on all of those and on
the candidate. Leaving out a column biases the estimate only if it predicts both the response and
the candidate, and so it would have to be missed twice (Belloni, Chernozhukov and Hansen, 2014).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common import ArgumentError, Bools, DataError, Floats, Ints
from ..._estimation import Overlap, Regression, Residuals, Wald, fewest_rows
from ..._estimation.models.fitting import fit_columns
from ..._estimation.models.newton import NoSolution, solve
from ..._estimation.models.rounding import is_rounding
from ..._estimation.testing.findings import FAILURES, Partial, Verdict, pool
from ..._estimation.testing.influence import influential_rows
from ..._estimation.testing.partial import partial_effect
from ..._estimation.variances.evidence import Rule
from ..._estimation.variances.tails import ScoreTests, critical, q_values
from ..._input import Design
from ..._solver.engines import progress_bar
from ..auto.interactions import curve_adjusted_pvalues
from ..candidates import FAMILIES, Candidates
from ..record import Selection
from ..weighted.algorithm import by_score_tests, inference_rule
from ..weighted.diagnostics import has_few_clusters
from ..weighted.steps import USUAL_FDR, Steps
from .controls import find_controls

_LITTLE_LEFT = 0.1
"""With less than this share of a term's variance left, its error is over three times as large."""

_NEARLY_NOTHING = 0.05
"""A near copy has less than this share left, outside the two clusters that hold the most."""

_TINY = 1e-12
_MOST_RIVALS = 3
_RIVAL = 0.25
_NO_TEST = ScoreTests(*[np.nan] * len(ScoreTests._fields))


@dataclass(frozen=True, eq=False)
class Inferred:
    """The results for the `tested` candidates, given the `base` model. NaN goes with a verdict."""

    selection: Selection
    base: Ints
    tested: Ints
    results: list[Partial]
    rivals: list[Ints]  # the candidates that leave little of each, the largest part first
    has_few_clusters: bool
    rule: Rule

    @cached_property
    def pvalues(self) -> Floats:
        return np.array([result.pvalue for result in self.results])

    @cached_property
    def by_column(self) -> Wald:
        """The test of each needed column."""
        results = self.results
        shares = None
        if self.selection.design.imputations is not None:
            shares = np.concatenate([r.shares + 0 * r.slopes for r in results])
        tests = [test for r in results for test in r.score_tests or [_NO_TEST] * len(r.slopes)]
        return Wald(
            estimates=np.concatenate([r.loadings @ r.slopes for r in results]),
            errors=np.concatenate([r.errors for r in results]),
            df=np.array([r.df for r in results for _ in r.slopes]),
            shares=shares,
            second=ScoreTests(*np.reshape(tests, (-1, len(_NO_TEST))).T),
        )

    @property
    def candidates(self) -> Candidates:
        return self.selection.candidates

    @property
    def selected(self) -> Bools:
        """Mark those of `tested` that the result selected."""
        return self.selection.included[self.tested]

    @cached_property
    def ranking(self) -> Ints:
        """The places in `tested`, by rising p-value. Those without one come last."""
        return np.argsort(self.pvalues, kind="stable")

    @property
    def n_results(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.pvalues)))

    @property
    def families(self) -> Ints:
        return self.candidates.families[self.tested]

    @property
    def is_of_all(self) -> bool:
        return len(self.tested) == len(self.candidates.factors)

    @property
    def n_unformed(self) -> int:
        """The number of interactions that count as tested, though only a scan saw them."""
        return self.candidates.source.spec.n_unformed if self.is_of_all else 0

    def family_size(self, family: int) -> int:
        unformed = self.n_unformed if FAMILIES[family] == "interaction" else 0
        return int(np.sum((self.families == family) & ~np.isnan(self.pvalues))) + unformed

    @cached_property
    def shares(self) -> Floats:
        """Each hypothesis's share of its family's false discovery rate.

        Those that have a p-value share it equally. But where the selection weighed the hypotheses
        and left some unformed, a test of all keeps its shares.
        """
        counts = np.bincount(self.families, ~np.isnan(self.pvalues))
        equal = 1 / np.maximum(counts[self.families], 1)
        given = self.candidates.shares
        if given is None or not self.is_of_all:
            return equal
        return np.where(self.candidates.free, equal, given)

    @cached_property
    def qvalues(self) -> Floats:
        """Benjamini and Hochberg's within each family, weighted by the `shares`."""
        qvalues = np.full(len(self.tested), np.nan)
        for family in np.unique(self.families):
            own = (self.families == family) & ~np.isnan(self.pvalues)
            weighted = self.pvalues[own] / np.maximum(self.shares[own] * own.sum(), 1e-300)
            qvalues[own] = np.clip(q_values(weighted), self.pvalues[own], 1)
        return qvalues

    def coverage_levels(self, alpha: float, fdr: float) -> Floats:
        """Return Benjamini and Yekutieli's α for each interval, were it among the discoveries."""
        discoveries = np.bincount(self.families, self.qvalues <= fdr)
        return alpha * np.minimum(np.maximum(discoveries[self.families], 1) * self.shares, 1)


def require_whole(design: Design, call: str) -> None:
    if not design.is_whole:
        raise DataError(
            "This model was saved in format 1, which kept only the columns that some resample "
            f"chose, and {call} needs them all. Fit it again from its data."
        )


def infer(selection: Selection, names: Iterable[str] | None, progress: bool | str) -> Inferred:
    """Estimate and test the candidates that are named, or else all."""
    candidates = selection.candidates
    tested = np.arange(len(selection.chosen))
    if names is not None and not len(tested := tested[candidates.locate("terms", names)]):
        raise ArgumentError("terms names no column. Name some, or leave it out for all.")
    require_whole(selection.design, "infer()")
    base = np.flatnonzero(by_score_tests(selection))
    design = fewest_rows(candidates.design, selection.correlation)
    rule = inference_rule(selection)
    controls: dict[int, Ints] = {}
    if design.imputations is not None:  # one search, on all of them, serves every data set
        residuals, _, released = _beyond(base, design, selection, tested)
        controls = dict(find_controls(residuals, candidates, tested, released, rule))
    found: list[list[tuple[Partial, Ints]]] = [[] for _ in tested]
    with progress_bar(progress, len(tested) * design.n_imputations, candidates.noun) as bar:
        for copy in design.copies():
            residuals, in_fit, released = _beyond(base, copy, selection, tested)
            searches = controls.items() or find_controls(
                residuals, candidates, tested, released, rule
            )
            for place, terms in searches:
                own = candidates.columns(tested[place, None])
                if not len(own):
                    found[place].append((Partial.lacking(0, Verdict.COLLINEAR), in_fit[:0]))
                    bar.update()
                    continue
                others = candidates.columns(terms)
                regression, overlap = residuals.one_step(own, others, released[place])
                result = _answer(regression, candidates, own, rule)
                owners = np.concatenate([in_fit, candidates.owners[others]])
                rivals = owners[:0]
                if _is_hidden(result, regression, overlap, own):
                    rivals = _rivals(overlap, owners, candidates, tested[place])
                if len(rivals) and result.verdict == Verdict.FEW_CLUSTERS:
                    result = result._replace(verdict=Verdict.NEAR_COPY)
                found[place].append((result, rivals))
                bar.update()
    results = [pool([result for result, _ in each]) for each in found]
    if selection.method == "auto" and selection.by_fdr:
        results = _with_curves(selection, base, tested, results)
    are_few = rule.needs_clusters and has_few_clusters(candidates, selection.family, USUAL_FDR)
    return Inferred(selection, base, tested, results, [each[0][1] for each in found], are_few, rule)


def _with_curves(
    selection: Selection, base: Ints, tested: Ints, results: list[Partial]
) -> list[Partial]:
    """Let no curved main effect pass for an interaction. Those that were selected had this test."""
    candidates = selection.candidates
    places = np.flatnonzero(
        (candidates.is_interaction & candidates.open & ~selection.included)[tested]
    )
    if not len(places):
        return results
    steps = Steps(
        candidates, selection.family, selection.correlation, USUAL_FDR, variance=selection.variance
    )
    results = list(results)
    for place, pvalue in zip(
        places, curve_adjusted_pvalues(steps, base, tested[places]), strict=True
    ):
        if pvalue > results[place].pvalue:
            results[place] = _no_smaller_than(results[place], pvalue)
    return results


def _no_smaller_than(result: Partial, pvalue: float) -> Partial:
    """Raise a p-value. A single column's confidence interval widens to agree with it."""
    if len(result.slopes) > 1:
        return result._replace(score_pvalue=pvalue)
    estimate = (result.loadings @ result.slopes).item()
    test = ScoreTests.normal(estimate, estimate**2 / max(critical(pvalue), _TINY))
    return result._replace(score_pvalue=pvalue, score_tests=(test,))


def _beyond(
    base: Ints, design: Design, selection: Selection, tested: Ints
) -> tuple[Residuals, Ints, list[Floats]]:
    """Partial the base model out. Also return the candidate of each of its columns, which is -1
    for the intercept, and the directions that leave it with each tested candidate."""
    columns = selection.candidates.columns(base)
    residuals = Residuals(fit_columns(design, selection.family, selection.correlation, columns))
    in_fit = np.r_[np.full(1 * design.spec.intercept, -1), selection.candidates.owners[columns]]
    return residuals, in_fit, [residuals.release(np.flatnonzero(in_fit == term)) for term in tested]


def _answer(
    regression: Regression | None, candidates: Candidates, own: Ints, rule: Rule
) -> Partial:
    """Keep the one step where it is short, or where the other columns have no fit of their own."""
    if regression is None:
        return Partial.lacking(len(own), Verdict.COLLINEAR)
    if candidates.mixing is not None:
        regression = regression._replace(loadings=_block(candidates, own) @ regression.loadings)
    try:
        return _checked(regression.in_full() if regression.is_rough else regression, rule)
    except NoSolution as failure:
        try:
            solve(regression.equations, regression.others())
        except NoSolution:
            return _checked(regression, rule)
        return Partial.lacking(len(own), FAILURES[type(failure)])


def _checked(regression: Regression, rule: Rule) -> Partial:
    """Return the partial effect unless it is rounding error, with any rows that rule it."""
    equations = regression.equations
    result = partial_effect(regression, rule)._replace(rounding=equations.rounding)
    size = np.linalg.norm(result.slopes)
    if not result.verdict and is_rounding(size, result.covariance.trace(), result.rounding):
        return Partial.lacking(len(result.slopes), Verdict.ROUNDING)
    tilde = np.dot(regression.tilde, regression.loadings.T)
    if result.verdict or len(result.slopes) == 1:
        influential = influential_rows(equations, tilde, np.inf if result.verdict else result.df)
    else:  # the degrees of freedom of several columns allow for their weakest direction already
        influential = influential_rows(equations, tilde[:, ~np.isnan(result.errors)], df=0)
    return result._replace(influential=sum(influential, ()))


def _block(candidates: Candidates, own: Ints) -> Floats:
    """Return the map from a candidate's coordinates to its own columns' coefficients."""
    assert candidates.mixing is not None
    block = np.zeros((len(own), len(own)))
    for place, column in enumerate(own):  # a column's last entries are on those of its own term
        end = candidates.mixing.indptr[column + 1]
        block[: place + 1, place] = candidates.mixing.data[end - place - 1 : end]
    return block


def _is_hidden(result: Partial, regression: Regression | None, overlap: Overlap, own: Ints) -> bool:
    """Whether other columns are the cause that little or nothing can be said of a term.

    One that rests on few clusters is their near copy only if it would have had enough by itself,
    and if they leave next to nothing of it elsewhere.
    """
    if regression is None or result.verdict != Verdict.FEW_CLUSTERS:
        return regression is None or overlap.share < _LITTLE_LEFT
    design = regression.equations.design
    deviations = design.take(own) - design.column_means[own]
    held = design.cluster_sums(design.weights * np.sum(deviations**2, axis=1))
    left = np.sort(np.einsum("ijj->i", regression.evidence().leverages[0])) / len(own)
    is_spread = held.sum() ** 2 >= Rule.least_df * (held @ held)
    return bool(is_spread and overlap.share * left[:-2].sum() < _NEARLY_NOTHING < 1 - overlap.share)


def _rivals(overlap: Overlap, owners: Ints, candidates: Candidates, tested: int) -> Ints:
    """Return the candidates that explain a hidden one. Other levels of its own factor are none.

    `owners` has the candidate of each of the overlap's parts, and -1 for the intercept.
    """
    parts = np.where(owners < 0, 0, overlap.parts)
    leading = np.argsort(-parts, kind="stable")[: np.sum(parts > _RIVAL * parts.max(initial=1e-3))]
    rivals = np.array([*dict.fromkeys(owners[leading].tolist())], int)
    is_own = candidates.in_one_term(tested, rivals)
    return rivals[:0] if is_own[:1].any() else rivals[~is_own][:_MOST_RIVALS]
