"""What `fit` returns."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from .._common import Ints
from .._common.arguments import flag, one_of, probability, whole_number
from .._common.errors import ArgumentError, MethodError, warn
from .._common.language import either
from .._estimation import Robust
from .._estimation.refit import refit, with_ties
from .._estimation.testing import comparisons
from .._estimation.testing.proportional import proportional_tests
from .._estimation.variances import evidence
from .._estimation.variances.cr2 import CR2
from .._estimation.variances.sandwiches import ManclDeRouen, Plain
from .._model import TIES, Family
from .._output.storage import archive
from .._output.summaries.inference import missing_results
from .._output.summaries.layout import Summary
from .._output.summaries.refit import doubts, of_leaning
from .._output.summaries.selection import describe
from .._output.tables.coefficients import alternatives_table, selection_table
from .._output.tables.effects import captioned
from .._output.tables.ratios import exponentiated
from .._selection import (
    USUAL_LEVEL,
    Resampled,
    Rule,
    Selection,
    Weighted,
    check_rule,
    infer,
    review,
)
from .._solver.engines import check_progress, one_blas_thread
from .comparisons import ICSTest, WithinTest
from .inference import Inference
from .model import FittedModel
from .refit import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Record = TypeVar("Record", Resampled, Weighted)


class Result(FittedModel):
    """A selected model, by either method. `fit` and `load` make one.

    What is about resamples needs the paper's method, and `lam` and `cv` need the weighted one.
    """

    _record: Selection

    @property
    def method(self) -> str:
        """The method that was used: "resampling" or "weighted"."""
        return "weighted" if isinstance(self._record, Weighted) else "resampling"

    @property
    def selected_terms(self) -> list[str]:
        """The formula's terms that have a selected column."""
        selected = set(self._record.support.tolist())
        terms = self._record.design.spec.terms
        return [term.name for term in terms if not selected.isdisjoint(term.columns)]

    @property
    def correlation(self) -> float:
        """The working correlation of two rows: under "ar1", of two that are one unit of time apart.

        It is 0 under independence. For a `covariance` it is the mean over neighbouring times.
        """
        return self._record.correlation.typical(self._record.design)

    @property
    def covariance(self) -> pd.DataFrame:
        """The working covariance by time; for "growth", at the ends and the quartiles of time.

        Outside least squares it is that of the Pearson residuals.
        """
        if (table := self._record.correlation.covariance(self._record.design)) is None:
            raise MethodError(
                "covariance needs corstr='unstructured' or 'growth', as estimand='planned' has "
                "them. The others are one number, which is correlation."
            )
        return table

    @property
    def lam(self) -> float:
        """The λ of the penalized model. Under "fdr", that is the model the steps started from."""
        return self._as(Weighted, "lam").settings.lam

    @property
    def cv(self) -> pd.DataFrame:
        """For each ``lam``: ``n_terms``, the mean held-out ``deviance`` and its ``std_error``.

        ``n_terms`` counts the penalized terms, without the parts that products bring.
        """
        if (curve := self._as(Weighted, "cv").curve) is None:
            raise MethodError("There was no cross-validation. Fit with criterion='cv'.")
        return pd.DataFrame(curve._asdict())

    @property
    def aggregate(self) -> Rule:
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

    def reaggregate(self, rule: Rule) -> "Result":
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
            raise ArgumentError("The formula has no terms to test. refit() has the intervals.")
        with one_blas_thread():
            record = infer(self._record, terms, check_progress(progress))
        for message in missing_results(record):
            warn(message)
        return Inference(record)

    def refit(self, correction: bool | str | None = None, *, ties: str = "breslow") -> Refit:
        """Refit the selected columns without a penalty, with cluster-robust errors.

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
        model = with_ties(self._record, one_of("ties", ties, TIES))
        record = refit(model, self._rule(correction))
        for message in doubts(record):
            warn(message)
        return Refit(record)

    def alternatives(self, level: float = USUAL_LEVEL) -> pd.DataFrame:
        """Return, for each selected term, the set of those that the data cannot tell from it.

        Where columns are near copies, the one that acts may be any of a set. The false discovery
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

    def ics_test(self) -> ICSTest:
        """Test whether cluster size is informative, given the selected columns."""
        return ICSTest(comparisons.compare_weightings(self._record))

    def within_test(self) -> WithinTest:
        """Test whether the selected columns' slopes differ within and between clusters.

        If they do, a working correlation changes what is estimated.
        """
        return WithinTest(comparisons.compare_correlations(self._record))

    def proportional_test(self) -> pd.DataFrame:
        """Test proportional hazards, or proportional odds, by cluster-robust score tests.

        Returns
        -------
        DataFrame
            ``term``, ``statistic``, ``df`` and ``p_value``, for each selected term and for all. A
            small p-value says that an effect changes with time, or from cut-point to cut-point.
            A column ``note`` says where the clusters are too few for a test.
        """
        return captioned(proportional_tests(self._record))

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
            for message in of_leaning(refitted):
                warn(message)
        return exponentiated(table, ratio=self._ratio(exponentiate))

    def summary(self, exponentiate: bool = False) -> Summary:
        """Return the table that the result shows of itself, with ratios if so asked."""
        return describe(self._record, review(self._record), self._ratio(exponentiate))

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

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to one file, which `pqlwcr.load` reads. It holds the rows' data."""
        archive.write(self._record, path)

    def _rule(self, correction: bool | str | None) -> evidence.Rule:
        if correction is None:
            return self._record.usual_rule
        if isinstance(correction, str) and correction.lower() == "cr2":
            return CR2()
        if not isinstance(correction, bool | np.bool_):
            raise ArgumentError(
                f"correction must be {either('True or False', 'TRUE or FALSE')}, or 'cr2', not "
                f"{correction!r}."
            )
        return ManclDeRouen() if correction else Plain()

    def _as(self, kind: type[Record], name: str) -> Record:
        if not isinstance(self._record, kind):
            other = "resampling" if kind is Resampled else "weighted"
            raise MethodError(f"{name} needs a result of method={other!r}. Fit with that method.")
        return self._record


def load(
    path: str | PathLike[str],
    *,
    family: Family | None = None,
    context: Mapping[str, Any] | None = None,
) -> Result:
    """Read a result that `Result.save` wrote.

    Parameters
    ----------
    path : path
    family : Family, optional
        Needed if the fit used your own family or link, since a file holds no code.
    context : mapping, optional
        Likewise, your own functions and constants that the formula uses.
    """
    return Result(archive.read(path, family, context or {}))
