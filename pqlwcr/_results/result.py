"""What `fit` returns."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from .._common import Ints, issue
from .._common.arguments import flag, probability, whole_number
from .._common.errors import ArgumentError, MethodError
from .._estimation import Robust
from .._estimation.diagnostics.errors import doubtful_errors, influential_clusters
from .._estimation.refit import correction_rule, refit, with_ties
from .._output.summaries.inference import missing_results
from .._output.summaries.layout import Summary
from .._output.summaries.methods import of_selection
from .._output.summaries.selection import describe
from .._output.tables.coefficients import alternatives_table, selection_table
from .._output.tables.ratios import exponentiated
from .._selection import (
    USUAL_LEVEL,
    Aggregation,
    Resampled,
    Selection,
    Weighted,
    check_rule,
    infer,
    review,
)
from .._selection.record import Choice
from .._solver.engines import check_progress, one_blas_thread
from .estimated import EstimatedModel
from .inference import Inference
from .refit import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Record = TypeVar("Record", Resampled, Weighted)


class Result(EstimatedModel):
    """A selected model, by any method. `fit` and `load` make one.

    What is about resamples needs the paper's method, and `lam` and `cv` need one of the others.
    """

    _record: Selection

    @property
    def method(self) -> str:
        """The method that was used: "resampling", "weighted" or "auto"."""
        return self._record.method

    @property
    def choices(self) -> pd.DataFrame:
        """What ``method="auto"`` chose: each ``option``, with its ``value`` and ``reason``.

        The other methods choose no option from the data, and have no rows here.
        """
        return pd.DataFrame(self._record.choices, columns=Choice._fields).set_index("option")

    @property
    def selected_terms(self) -> list[str]:
        """The formula's terms that have a selected column."""
        selected = set(self._record.support.tolist())
        terms = self._record.design.spec.terms
        return [term.name for term in terms if not selected.isdisjoint(term.columns)]

    @property
    def lam(self) -> float:
        """The λ of the penalized model. Under "fdr", that is the model the steps started from."""
        return self._as(Weighted, "lam").settings.lam

    @property
    def cv(self) -> pd.DataFrame:
        """For each ``lam``: ``n_terms``, the mean held-out ``deviance`` and its ``std_error``.

        ``n_terms`` counts the penalized terms, without the main effects that interactions bring.
        """
        if (curve := self._as(Weighted, "cv").curve) is None:
            raise MethodError("There was no cross-validation. Fit with criterion='cv'.")
        return pd.DataFrame(curve._asdict())

    @property
    def aggregate(self) -> Aggregation:
        """The rule that was used."""
        return self._as(Resampled, "aggregate").rule

    @property
    def n_resamples(self) -> int:
        """The paper's K."""
        return len(self._as(Resampled, "n_resamples").resamples)

    @property
    def max_terms(self) -> int:
        """The most penalized terms that one resample could choose."""
        return self._as(Resampled, "max_terms").settings.max_terms

    @property
    def frequency(self) -> pd.Series:
        """For each column, or each whole term, the share of the resamples that chose it."""
        record = self._as(Resampled, "frequency")
        return pd.Series(record.frequency, record.candidates.names, name="frequency", copy=True)

    @property
    def resample_params(self) -> pd.DataFrame:
        """The K estimates, one in each row. A resample that failed has a row of NaN."""
        record = self._as(Resampled, "resample_params")
        values = record.candidates.coefficients(record.fits.dense(len(record.coef)))
        if record.design.spec.intercept:
            values = np.c_[record.fits.intercept, values]
        names = self.params.index[: values.shape[1]]  # without any cut-points
        return pd.DataFrame(values, columns=names, copy=False).rename_axis("resample")

    @property
    def resample_lam(self) -> pd.Series:
        """The λ that each resample chose."""
        lam = self._as(Resampled, "resample_lam").fits.lam
        return pd.Series(lam, name="lam", copy=True).rename_axis("resample")

    def resample_rows(self, k: int) -> Ints:
        """Return the positions in the data of the rows that resample `k` drew, for ``iloc``."""
        record = self._as(Resampled, "resample_rows")
        if whole_number("k", k, least=0) >= self.n_resamples:
            raise ArgumentError(
                f"There is no resample {k}: k runs from 0 to {self.n_resamples - 1}."
            )
        return np.sort(record.design.positions[record.resamples[k]])

    def reaggregate(self, rule: Aggregation) -> "Result":
        """Return the result under another value of `fit`'s ``aggregate``, without fitting again."""
        record = self._as(Resampled, "reaggregate")
        return Result(record.under(check_rule(rule, record.candidates)))

    def infer(
        self, terms: str | Iterable[str] | None = None, progress: bool | str = "auto"
    ) -> Inference:
        """Estimate and test every column, selected or not, in a way that allows for the selection.

        It uses all rows, and starts from the model of ``method="weighted"`` with
        ``criterion="fdr"``, whichever method this result came from.

        Parameters
        ----------
        terms : sequence of str, optional
            Only these terms or columns. The q-values are then among them alone.
        progress : bool or "auto"
            As in `fit`.
        """
        if not len(self._record.coef):
            raise ArgumentError(
                "The formula has no terms to test. refit() has the confidence intervals."
            )
        with one_blas_thread():
            record = infer(self._record, terms, check_progress(progress))
        issue(missing_results(record))
        return Inference(record)

    def refit(self, correction: bool | str | None = None, *, ties: str = "breslow") -> Refit:
        """Refit the selected columns without a penalty, with cluster-robust standard errors.

        Rows have the fit's weights: by default 1 / cluster size, as resampling does on average.

        Parameters
        ----------
        correction : bool or "cr2", optional
            True gives Mancl and DeRouen's small-sample errors with the t distribution, and False
            the plain sandwich. "cr2" is for few clusters: each estimate has its own degrees of
            freedom. The default is "cr2" after ``variance="moderated"``, and otherwise True.
        ties : {"breslow", "efron"}
            A Cox model's rule for events at one time. The selection used Breslow's. Efron's, the
            default of R's ``coxph``, is less biased where many events are tied.
        """
        model = replace(self._record, design=with_ties(self._record.design, ties))
        rule = model.variance.for_refit() if correction is None else correction_rule(correction)
        record = refit(model, rule)
        issue(doubtful_errors(record))
        return Refit(record)

    def alternatives(self, level: float = USUAL_LEVEL) -> pd.DataFrame:
        """Return, for each selected term, the set of those that the data cannot tell from it.

        Among highly correlated columns, any of a set may have the effect. The false discovery
        rate of the weighted method holds for the sets.

        Parameters
        ----------
        level : float
            The least probability that a set holds in all.

        Returns
        -------
        DataFrame
            ``term``, ``alternative``, its ``probability``, and its ``correlation`` with the term.
            A term is among its own alternatives. One that is unpenalized has no others.
        """
        return alternatives_table(self._record, probability("level", level))

    def tidy(self, all_terms: bool = False, exponentiate: bool = False) -> pd.DataFrame:
        """Return the summary's table as numbers.

        Parameters
        ----------
        all_terms : bool
            Whether to list the columns that were not selected too.
        exponentiate : bool
            Whether to give the estimates and the interval as ratios, such as odds ratios.

        Returns
        -------
        DataFrame
            A row for each column: ``term`` and ``estimate``; from the resamples, its Monte Carlo
            error ``mc_error`` and ``frequency``; and from `refit`, ``refit_estimate``,
            ``std_error``, ``statistic``, ``p_value``, ``conf_low`` and ``conf_high``, which are
            NaN where that fails.
        """
        table = selection_table(self._record, flag("all_terms", all_terms)).reset_index()
        if isinstance(refitted := self._record.refitted, Robust):
            issue(influential_clusters(refitted))
        return exponentiated(table, ratio=self._ratio(exponentiate))

    def summary(self, exponentiate: bool = False) -> Summary:
        """Return the table that the result shows of itself, with ratios if so asked."""
        return describe(self._record, review(self._record), self._ratio(exponentiate))

    def methods_text(self) -> str:
        """Return a paragraph on this analysis, for the methods section of a paper.

        If you report the results of `infer`, use its own ``methods_text()``.
        """
        return of_selection(self._record)

    def plot(self, kind: str = "coefficients", ax: "Axes | None" = None, top: int = 20) -> "Axes":
        """Draw the result.

        Parameters
        ----------
        kind : str
            "coefficients": the selected terms, with the refit's intervals.
            "alternatives": the probabilities in each selected term's set.
            "frequency": how often the leading columns were chosen.
            "spread": their K estimates.
            "convergence": their running means as K grows.
            "cv": the weighted method's held-out deviance against λ.
            "cluster_size": each cluster's mean response against its size.
            "dropout": the mean response over time, for groups of clusters by when they left.
            "survival": a Cox model's curves for three groups of risk, beside the observed ones.
            "network": the selected interactions, as links between variables.
        ax : Axes, optional
            Where to draw. By default, in a new figure.
        top : int
            The most terms to show.
        """
        from .._output.plots import draw  # matplotlib is slow to import

        return draw(self._record, kind, ax, whole_number("top", top))

    def _as(self, kind: type[Record], name: str) -> Record:
        if not isinstance(self._record, kind):
            other = "resampling" if kind is Resampled else "weighted"
            raise MethodError(f"{name} needs a result of method={other!r}. Fit with that method.")
        return self._record
