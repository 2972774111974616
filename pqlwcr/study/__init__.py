"""The paper's simulation study and yeast analysis, as the notebooks run them.

``python -m pqlwcr.study`` runs the simulations.
"""

from . import yeast
from ._bias import plot_bias, slope_estimates
from ._figure import plot_study
from ._runner import run
from ._tables import beside_paper, summarize, targets

__all__ = [
    "beside_paper",
    "plot_bias",
    "plot_study",
    "run",
    "slope_estimates",
    "summarize",
    "targets",
    "yeast",
]
