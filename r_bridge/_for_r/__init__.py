"""The Python side of the R package in ``r_bridge/package``, which calls `run` through reticulate.

Nothing here needs rpy2, and nothing relies on reticulate's conversion of arrays or frames, which
differs between its versions and loses missing values. Tables come as ``.rds`` files, and results
go back in the forms of `wire`.
"""

import warnings
from typing import Any

import pqlwcr

from . import actions, wire
from .private import speaking_r

PROTOCOL = 3
"""Raise this, and `protocol` in ``package/R/start.R``, when the two sides must change together."""

_CLASSES = {
    pqlwcr.FormulaError: "pqlwcr_formula_error",
    pqlwcr.DataError: "pqlwcr_data_error",
    pqlwcr.ArgumentError: "pqlwcr_argument_error",
}


def run(action: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Call a function of `actions`. Errors and warnings return as text, for R to signal."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, speaking_r():
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        try:
            value = getattr(actions, action)(**wire.from_r(arguments or {}))  # R has no empty dict
            reply["value"] = wire.to_r(value)
        except pqlwcr.PqlwcrError as error:
            reply["error"] = str(error)
            reply["classes"] = [name for kind, name in _CLASSES.items() if isinstance(error, kind)]
        except Exception as error:  # such as a lack of memory
            reply["error"] = f"{type(error).__name__}: {error}"
    reply["warnings"] = list(dict.fromkeys(str(warning.message) for warning in caught))
    return reply
