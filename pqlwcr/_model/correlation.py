"""The working correlation of a cluster's rows."""

from typing import NamedTuple

STRUCTURES = ("independence", "exchangeable", "ar1")


class Correlation(NamedTuple):
    """`rho` is that of any two rows, or under "ar1" that of rows the median gap apart.

    `worth` is the K of docs/correlation.md: how much a cluster's contrasts count beside its mean.
    """

    structure: str = "independence"
    rho: float = 0.0
    worth: float = 1.0
