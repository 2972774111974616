"""What `Result.infer` returns."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._common.arguments import flag, probability, whole_number
from .._output.summaries.inference import describe_inference
from .._output.summaries.layout import Summary
from .._output.summaries.methods import of_inference
from .._output.tables import for_maketables
from .._output.tables.coefficients import inference_by_column, inference_table
from .._output.tables.ratios import exponentiated, ratio_name
from .._selection import Inferred
from .._selection.diagnostics import selection_diagnostics
from .._selection.review import within_check
from .model import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Inference(Summarized):
    """An estimate, an interval and a test for every column, selected or not.

    Each column has its own regression, so the estimates are not one model. Under
    ``select="terms"`` the tests and the discoveries are of terms. NaN marks a column without a
    result, and the summary says why.

    Attributes
    ----------
    endog_names : str
        The response's name.
    nobs : int
        The number of rows used.
    cov_type : str
        What kind of standard errors these are, for the foot of a table.
    """

    def __init__(self, record: Inferred) -> None:
        self._record = record
        design = record.candidates.source
        self.endog_names = design.spec.response
        self.nobs = design.nobs
        self.cov_type = "clustered, by double selection"
        if record.candidates.select == "terms":  # then `pvalues` and `params` have other rows
            for_maketables.register(Inference)

    @property
    def params(self) -> pd.Series:
        """Each column's estimate, on the data's own scale."""
        return inference_by_column(self._record)["estimate"]

    @property
    def bse(self) -> pd.Series:
        """The cluster-robust standard errors."""
        return inference_by_column(self._record)["std_error"]

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values. ``tidy(by_column=True)`` has those of a term's columns."""
        return inference_table(self._record)["p_value"]

    @property
    def qvalues(self) -> pd.Series:
        """Benjamini and Hochberg's adjusted p-values, within each family of hypotheses.

        Main effects are one family, interactions another, and unpenalized terms a third.
        """
        return inference_table(self._record)["q_value"]

    def discoveries(self, fdr: float = 0.1) -> list[str]:
        """Return the columns, or terms, whose q-value is at most `fdr`, in the formula's order."""
        record = self._record
        return record.candidates.named(record.tested[record.qvalues <= probability("fdr", fdr)])

    def conf_int(self, alpha: float = 0.05, fdr: float | None = None) -> pd.DataFrame:
        """Return confidence intervals of level 1 - `alpha`, as ``conf_low`` and ``conf_high``.

        Parameters
        ----------
        alpha : float
        fdr : float, optional
            Give only the intervals of ``discoveries(fdr)``, widened for their having been picked,
            as Benjamini and Yekutieli do: a share `alpha` of them is expected to miss.
        """
        record = self._record
        alpha = probability("alpha", alpha)
        limits = ["conf_low", "conf_high"]
        if fdr is None:
            return inference_by_column(record, alpha)[limits]
        ranks = record.candidates.ranks[record.tested]
        levels = record.coverage_levels(alpha, probability("fdr", fdr))
        table = inference_by_column(record, np.repeat(levels, ranks))[limits]
        return table[np.repeat(record.qvalues <= fdr, ranks)]

    def tidy(self, exponentiate: bool = False, by_column: bool = False) -> pd.DataFrame:
        """Return a row for each column, or term, in the formula's order.

        Parameters
        ----------
        exponentiate : bool
            Whether to give the estimate and its interval as ratios, such as odds ratios.
        by_column : bool
            Whether to list the columns of whole terms, each with its own test, no q-value, and
            its term as ``part_of``.

        Returns
        -------
        DataFrame
            ``term``, ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``q_value``,
            ``conf_low``, ``conf_high``, ``df_denominator`` and the ``family`` of hypotheses that
            the q-value belongs to. If others leave little of some columns, ``overlaps`` names those
            others, and if some have no result, ``note`` says why. For whole terms ``statistic`` is
            Wald's χ² with ``df_numerator``, also called ``df``, and only a single column has an
            estimate.
            ``statistic`` is always Wald's, while ``p_value`` may be that of a second test.
        """
        record = self._record
        candidates = self._record.candidates
        if flag("by_column", by_column):
            owners = np.repeat(candidates.named(record.tested), candidates.ranks[record.tested])
            table = inference_by_column(record).reset_index().assign(part_of=owners)
        else:
            table = inference_table(record).reset_index()
        return exponentiated(table, ratio=self._ratio(exponentiate))

    def summary(self, exponentiate: bool = False) -> Summary:
        """Return the table that it shows of itself, with the smallest p-values first."""
        selection = self._record.selection
        checks = within_check(selection), selection_diagnostics(selection)
        return describe_inference(self._record, *checks, self._ratio(exponentiate))

    def methods_text(self, fdr: float = 0.1) -> str:
        """Return a paragraph on this analysis, for the methods section of a paper.

        Parameters
        ----------
        fdr : float
            The false discovery rate at which you report the discoveries.
        """
        return of_inference(self._record, probability("fdr", fdr))

    def plot(self, ax: "Axes | None" = None, top: int = 20, fdr: float = 0.1) -> "Axes":
        """Draw the intervals of the `top` smallest p-values, and mark the discoveries at `fdr`.

        A factor shows its levels. If there is a basis and no factor, it draws q-values instead.
        """
        from .._output.plots.selection import draw_inference  # matplotlib is slow to import

        return draw_inference(self._record, ax, whole_number("top", top), probability("fdr", fdr))

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return for_maketables.with_tokens(partial(inference_by_column, self._record))

    def _ratio(self, exponentiate: bool) -> str | None:
        selection = self._record.selection
        return ratio_name(exponentiate, selection.family, selection.design.spec)
