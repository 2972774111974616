"""The test for informative cluster size."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from .._estimating import weighted_estimate
from .._families import Family
from .._input import Design
from .._typing import Ints
from .model import INTERCEPT
from .summary import Summary, number, p_value

_NEGLIGIBLE = 1e-10
_TITLE = "Test for informative cluster size"


@dataclass(frozen=True, eq=False, repr=False)
class ICSTest:
    """A Wald test of whether weighting clusters alike and weighting rows alike give one answer.

    Attributes
    ----------
    statistic, df, pvalue
        The χ² test. Where there is nothing to test, `df` is 0 and the others are NaN.
    estimates : DataFrame
        Each term's estimate with every cluster counting alike (``by_cluster``), and with every
        row counting alike (``by_row``), as in GEE under independence.
    """

    statistic: float
    df: int
    pvalue: float
    estimates: pd.DataFrame

    def summary(self) -> Summary:
        """Return the table that the test shows of itself."""
        if not self.df:
            note = (
                "There is nothing to test: the cluster sizes are all equal, or the model cannot "
                "tell the two weightings apart."
            )
            return Summary(_TITLE, {}, pd.DataFrame(), [note])
        verdict = (
            "Cluster size matters (at the 5% level): GEE, which counts rows alike, does not "
            "describe the typical cluster here."
            if self.pvalue < 0.05
            else "There is no evidence at the 5% level that cluster size matters for these terms."
        )
        facts = {
            "Chi-squared": f"{self.statistic:.2f} on {self.df} degrees of freedom",
            "p": p_value(self.pvalue),
        }
        table = self.estimates.map(number).set_axis(["clusters alike", "rows alike"], axis=1)
        return Summary(_TITLE, facts, table, [verdict])

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def compare_weightings(design: Design, family: Family, columns: Ints) -> ICSTest:
    """Compare the fit with weights 1 / M_i to the unweighted one, through their influence."""
    terms = [INTERCEPT] * design.spec.intercept + [design.spec.columns[c] for c in columns]
    estimates = pd.DataFrame(np.nan, pd.Index(terms, name="term"), ["by_cluster", "by_row"])
    if not np.ptp(design.cluster_sizes) or not terms:
        return ICSTest(np.nan, 0, np.nan, estimates)
    fits = [
        weighted_estimate(design, family, columns, w)
        for w in (design.weights, np.ones(len(design.y)))
    ]
    estimates[:] = np.column_stack([fit.params for fit in fits])
    first, second = (fit.influence(correction=True)[0] for fit in fits)
    variances, directions = np.linalg.eigh((first - second).T @ (first - second))
    differs = variances > _NEGLIGIBLE * np.sum(first**2)
    if not differs.any():
        return ICSTest(np.nan, 0, np.nan, estimates)
    gaps = (fits[0].standardized - fits[1].standardized) @ directions[:, differs]
    statistic, df = float(np.sum(gaps**2 / variances[differs])), int(differs.sum())
    return ICSTest(statistic, df, float(special.chdtrc(df, statistic)), estimates)
