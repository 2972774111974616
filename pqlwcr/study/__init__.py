"""The paper's simulation study and yeast analysis, as the notebooks run them.

``python -m pqlwcr.study`` runs the simulations.
"""

from . import yeast
from ._bias import plot_bias, slope_estimates
from ._causes import pgee_from_zero, with_large_clusters
from ._figure import plot_study
from ._runner import run
from ._tables import beside_paper, summarize, targets

__all__ = [
    "beside_paper",
    "pgee_from_zero",
    "plot_bias",
    "plot_study",
    "run",
    "slope_estimates",
    "summarize",
    "targets",
    "with_large_clusters",
    "yeast",
]
