"""The paper's simulation study and yeast analysis, as the notebooks run them.

``python -m pqlwcr.study`` runs the simulations.
"""

from ._replicates import METHODS
from ._runner import run

__all__ = ["METHODS", "run"]
