"""The working correlations: one file for each, behind `interface.Correlation`."""

from .ar1 import AR1
from .exchangeable import Exchangeable
from .interface import INDEPENDENCE, Correlation, Independence

STRUCTURES: dict[str, type[Correlation]] = {
    kind.structure: kind for kind in (Independence, Exchangeable, AR1)
}

__all__ = ["INDEPENDENCE", "STRUCTURES", "Correlation", "Exchangeable", "Independence"]
