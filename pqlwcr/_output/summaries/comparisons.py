"""What the summary of a comparison of two fits says."""

import pandas as pd

from ..._estimation.testing.comparisons import SizeTest
from .cells import number, p_value
from .layout import Summary


def size_estimates(test: SizeTest) -> pd.DataFrame:
    columns = {"by_cluster": test.by_cluster, "by_row": test.by_row}
    return pd.DataFrame(columns, pd.Index(test.names, name="term"))


def describe_size_test(test: SizeTest) -> Summary:
    title = "Test for informative cluster size"
    if not test.df:
        note = (
            "There is nothing to test: the cluster sizes are all equal, or the model cannot "
            "tell the two weightings apart."
        )
        return Summary(title, {}, pd.DataFrame(), [note])
    verdict = (
        "Cluster size matters (at the 5% level): GEE, which counts rows alike, does not "
        "describe the typical cluster here."
        if test.pvalue < 0.05
        else "There is no evidence at the 5% level that cluster size matters for these terms."
    )
    facts = {
        "Chi-squared": f"{test.statistic:.2f} on {test.df} degrees of freedom",
        "p": p_value(test.pvalue),
    }
    table = size_estimates(test).map(number).set_axis(["clusters alike", "rows alike"], axis=1)
    return Summary(title, facts, table, [verdict])
