"""Variable selection for clustered data, also where a cluster's size is informative.

Start with `fit`. The paper's Algorithm 1 is in `_selection.resampling.algorithm`, and
docs/development.md has the layout. Modules whose names begin with an underscore may change.
"""

from importlib import import_module
from types import ModuleType

from . import datasets, simulate
from ._baselines.lasso import LassoResult, naive_lasso
from ._baselines.pgee import PGEEResult, pgee
from ._common.errors import ArgumentError, DataError, FormulaError, PqlwcrError, PqlwcrWarning
from ._common.version import __version__
from ._cross_validate import cross_validate
from ._fit import fit
from ._gee import gee
from ._input import read_table
from ._model import Family, Link
from ._output.summaries.layout import Summary
from ._path import Path, path
from ._results.comparisons import ICSTest, WithinTest
from ._results.inference import Inference
from ._results.loading import load
from ._results.refit import Refit
from ._results.result import Result
from ._results.screen import Screen
from ._results.validation import CrossValidation
from ._screen import screen

__all__ = [
    "ArgumentError",
    "CrossValidation",
    "DataError",
    "Family",
    "FormulaError",
    "ICSTest",
    "Inference",
    "LassoResult",
    "Link",
    "PGEEResult",
    "Path",
    "PqlwcrError",
    "PqlwcrWarning",
    "Refit",
    "Result",
    "Screen",
    "Summary",
    "WithinTest",
    "__version__",
    "cross_validate",
    "datasets",
    "fit",
    "gee",
    "load",
    "naive_lasso",
    "path",
    "pgee",
    "read_table",
    "screen",
    "simulate",
]


def __getattr__(name: str) -> ModuleType:
    if name == "sklearn":  # imported on first use, since it needs an extra
        return import_module(".sklearn", __name__)
    raise AttributeError(f"module 'pqlwcr' has no attribute {name!r}")
