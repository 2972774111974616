"""The tests that compare two fits."""

from .._estimation.testing.comparisons import Comparison
from .._output.summaries import comparisons
from .._output.summaries.layout import Summary
from .model import Summarized


class _Compared(Summarized):
    _wording: comparisons.Wording

    def __init__(self, record: Comparison) -> None:
        self._record = record
        self.statistic = record.statistic
        self.df = record.df
        self.pvalue = record.pvalue
        self.estimates = record.estimates.set_axis([*self._wording.headings], axis=1)

    def summary(self) -> Summary:
        """Return the table that the test shows of itself."""
        return comparisons.describe_comparison(self._record, self._wording)


class ICSTest(_Compared):
    """A Wald test of whether weighting clusters alike and weighting rows alike give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² test. Where there is nothing to test, `df` is 0 and the others are NaN.
    estimates : DataFrame
        Each term's estimate with every cluster counting alike (``by_cluster``), and with every
        row counting alike (``by_row``), as in GEE under independence.
    """

    _wording = comparisons.SIZE


class WithinTest(_Compared):
    """A Wald test of whether independence and a working correlation give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        As in `ICSTest`, but the statistic is referred to Hotelling's distribution.
    estimates : DataFrame
        Each term's estimate under ``independence``, and when rows are ``correlated``.
    """

    _wording = comparisons.WITHIN
