"""The paper's simulation study and yeast analysis, as the notebooks run them.

``python -m pqlwcr.study`` runs the simulations.
"""

from . import yeast
from ._report import beside_paper, plot_bias, plot_study, summarize, targets
from ._runner import pgee_from_zero, run, slope_estimates, with_large_clusters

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
