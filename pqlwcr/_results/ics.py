"""The test for informative cluster size."""

from .._estimation.testing.comparisons import SizeTest
from .._output.summaries.comparisons import describe_size_test, size_estimates
from .._output.summaries.layout import Summary
from .model import Summarized


class ICSTest(Summarized):
    """A Wald test of whether weighting clusters alike and weighting rows alike give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² test. Where there is nothing to test, `df` is 0 and the others are NaN.
    estimates : DataFrame
        Each term's estimate with every cluster counting alike (``by_cluster``), and with every
        row counting alike (``by_row``), as in GEE under independence.
    """

    def __init__(self, record: SizeTest) -> None:
        self._record = record
        self.statistic, self.df, self.pvalue = record.statistic, record.df, record.pvalue
        self.estimates = size_estimates(record)

    def summary(self) -> Summary:
        """Return the table that the test shows of itself."""
        return describe_size_test(self._record)
