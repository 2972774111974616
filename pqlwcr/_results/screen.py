"""What `screen` returns."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._common import ArgumentError
from .._common.arguments import probability, whole_number
from .._output.summaries.layout import Summary
from .._output.summaries.screen import describe_screen
from .._output.summaries.screen_methods import methods_of_screen
from .._output.tables.screen import screen_table
from .._screening import Findings, Screened
from .._screening.algorithm import screen_contrast
from .._solver.engines import one_blas_thread
from .model import Summarized

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Screen(Summarized):
    """A test of each term in each response.

    A factor or a spline is tested as a whole, and so is each of its columns. Wherever a term is
    asked for, either name will do. So will a `contrast`.
    """

    def __init__(self, record: Screened) -> None:
        self._record = record
        self._contrasts: dict[str, Findings] = {}

    def discoveries(self, term: str, fdr: float = 0.1) -> list[Any]:
        """Return the responses whose q-value is at most `fdr`, the smallest p-value first."""
        places = self._findings(term).discovered(probability("fdr", fdr))
        return self._record.responses.matrix.names[places].tolist()

    def tidy(self, term: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each term and response.

        Parameters
        ----------
        term : str, optional
            Give the rows of this term alone.
        alpha : float
            The intervals have the level 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``response``, ``term``, ``estimate``, ``std_error``, ``df``, ``p_value``, ``q_value``,
            ``conf_low``, ``conf_high``, and a ``note`` that says why a result is missing. A whole
            term has no estimate, and its ``df`` is that of F's denominator. Outside the Gaussian
            family the p-value is the larger of Wald's and the score test's, and the interval
            reaches 0 if either accepts that.
        """
        record = self._record
        findings = record.findings if term is None else [self._findings(term)]
        return screen_table(record, findings, probability("alpha", alpha))

    def contrast(self, contrasts: str | Sequence[str], alpha: float = 0.05) -> pd.DataFrame:
        """Estimate and test linear combinations of the coefficients in every response.

        Parameters
        ----------
        contrasts : str or list of str
            Such as ``"`arm[T.c]` - `arm[T.b]`"``. An equation stands for its left side minus its
            right. The q-values are taken over the responses, for each contrast.
        alpha : float
            The confidence intervals have the level 1 - `alpha`.

        Returns
        -------
        DataFrame
            The columns of `tidy`, with the contrast as ``term``.
        """
        alpha = probability("alpha", alpha)
        texts = contrasts if isinstance(contrasts, list | tuple) and contrasts else [contrasts]
        return screen_table(self._record, [self._contrast(text) for text in texts], alpha)

    def methods_text(self, fdr: float = 0.1) -> str:
        """Return a paragraph for the methods section of a paper, which describes this very fit.

        `fdr` is the false discovery rate at which you report discoveries.
        """
        return methods_of_screen(self._record, probability("fdr", fdr))

    def summary(self, fdr: float = 0.1) -> Summary:
        """Return the table that it shows of itself, with the discoveries for each term."""
        return describe_screen(self._record, probability("fdr", fdr))

    def plot(
        self,
        term: str,
        response: Any = None,
        ax: "Axes | None" = None,
        top: int = 8,
        fdr: float = 0.1,
    ) -> "Axes":
        """Draw a term's volcano plot, which marks the discoveries at `fdr` and names the `top`.

        With `response`, draw that response's data and its fitted means against the term.
        """
        from .._output.plots import screen  # matplotlib is slow to import

        findings = self._findings(term)
        if response is not None:
            return screen.draw_response(self._record, findings, response, ax)
        top = whole_number("top", top, 0)
        return screen.draw_volcano(self._record, findings, ax, top, probability("fdr", fdr))

    def _findings(self, term: str) -> Findings:
        """A text that names no term is read as a contrast, if it looks like one."""
        try:
            return self._record.of(term)
        except ArgumentError:
            if not re.search("[-+=`]|^Intercept$", str(term)):
                raise
        return self._contrast(term)

    def _contrast(self, text: Any) -> Findings:
        from .._screening.contrasts import read_contrast  # formulaic is slow to import

        weights, value = read_contrast(text, self._record.plan.names)
        if text not in self._contrasts:
            with one_blas_thread():
                self._contrasts[text] = screen_contrast(self._record, text, weights, value)
        return self._contrasts[text]
