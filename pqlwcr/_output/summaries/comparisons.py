"""What the summary of a comparison of two fits says."""

from typing import NamedTuple

import pandas as pd

from ..._common.errors import listing
from ..._estimation.testing.comparisons import Comparison
from .cells import number, p_value
from .layout import Summary


class Wording(NamedTuple):
    """`headings` maps the names of the two estimates to their headings. `differs` may name the
    columns that do as {}."""

    title: str
    headings: dict[str, str]
    untestable: str
    differs: str
    agrees: str


SIZE = Wording(
    "Test for informative cluster size",
    {"by_cluster": "clusters alike", "by_row": "rows alike"},
    "the cluster sizes are all equal, or the model cannot tell the two weightings apart",
    "Cluster size matters (at the 5% level): GEE, which counts rows alike, does not describe the "
    "typical cluster here.",
    "cluster size matters for these terms",
)
WITHIN = Wording(
    "Test for slopes that differ within and between clusters",
    {"independence": "independence", "correlated": "working correlation"},
    "no selected column varies both within and between clusters",
    "For {}, the slopes within and between clusters differ (at the 5% level), so a working "
    "correlation changes the answer: it moves toward the slope within. Write within(x) + "
    "between(x) for such a column x, to estimate both.",
    "slopes differ within and between clusters",
)


def estimates(test: Comparison, wording: Wording) -> pd.DataFrame:
    columns = dict(zip(wording.headings, (test.first, test.second), strict=True))
    return pd.DataFrame(columns, pd.Index(test.names, name="term"))


def verdict(test: Comparison, wording: Wording) -> str:
    if not test.df:
        return f"There is nothing to test: {wording.untestable}."
    if test.pvalue < 0.05:
        return wording.differs.format(listing(test.apart))
    return f"There is no evidence at the 5% level that {wording.agrees}."


def describe_comparison(test: Comparison, wording: Wording) -> Summary:
    if not test.df:
        return Summary(wording.title, {}, pd.DataFrame(), [verdict(test, wording)])
    facts = {
        "Chi-squared": f"{test.statistic:.2f} on {test.df} degrees of freedom",
        "p": p_value(test.pvalue),
    }
    table = estimates(test, wording).map(number).rename(columns=wording.headings)
    return Summary(wording.title, facts, table, [verdict(test, wording)])
