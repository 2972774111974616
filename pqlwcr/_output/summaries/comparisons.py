"""What a summary says of two fits compared, and so of a working correlation."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..._common import listing
from ..._estimation import Comparison
from ..._selection.review import Unused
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
    "Test for effects that differ within and between clusters",
    {"independence": "independence", "correlated": "working correlation"},
    "no column of the model varies both within and between clusters",
    "For {}, the effects within and between clusters differ (at the 5% level), so a working "
    "correlation changes the answer: it moves toward the effect within. Write within(x) + "
    "between(x) for such a column x, to estimate both.",
    "effects differ within and between clusters",
)


def verdict(test: Comparison, wording: Wording) -> str:
    if not test.df:
        return f"There is nothing to test: {wording.untestable}."
    if test.pvalue < 0.05:
        return wording.differs.format(listing(test.apart))
    return f"There is no evidence at the 5% level that {wording.agrees}."


def describe_comparison(test: Comparison, wording: Wording) -> Summary:
    facts = {}
    table = pd.DataFrame()
    if test.df:
        facts["Chi-squared"] = f"{test.statistic:.2f} on {test.df} degrees of freedom"
        facts["p"] = p_value(test.pvalue)
        table = test.estimates.map(number).set_axis([*wording.headings.values()], axis=1)
    return Summary(wording.title, facts, table, [verdict(test, wording)])


def of_within(test: Comparison | None) -> Iterator[str]:
    if test and test.pvalue < 0.05:
        yield f"{verdict(test, WITHIN)} within_test() has the details."


def of_unused(unused: Unused | None) -> Iterator[str]:
    if unused:
        yield (
            f"A cluster's residuals have a correlation of {unused.rho:.2f}. Using that could "
            f"divide the variance of some coefficients by {unused.gain:.1f}: fit with "
            "method='auto'."
        )
