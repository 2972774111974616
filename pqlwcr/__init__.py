"""Variable selection for clustered data, also where a cluster's size is informative."""

from ._errors import ArgumentError, DataError, FormulaError, PqlwcrError, PqlwcrWarning
from ._families import Family, Link
from ._version import __version__

__all__ = [
    "ArgumentError",
    "DataError",
    "Family",
    "FormulaError",
    "Link",
    "PqlwcrError",
    "PqlwcrWarning",
    "__version__",
]
