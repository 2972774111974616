"""What some functions meant to the models that were saved in format 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .factors import ifelse
from .functions import FUNCTIONS

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "round": FUNCTIONS["np.round"],
    "seq": lambda start, stop, by=1: np.arange(start, stop + by / 2, by).tolist(),
    "log": lambda x, base=None: np.log(x) / (1 if base is None else np.log(base)),
    **dict.fromkeys(("ifelse", "where"), lambda test, yes, no: ifelse(test != 0, yes, no)),
}


def old_call(name: str, values: list[Any]) -> tuple[Callable[..., Any], list[Any]]:
    """Return a listed function and its arguments, as they were read then."""
    if name in ("factor", "as.factor", "cut"):  # labels = "MF" was two labels
        values = [list(value) if isinstance(value, str) else value for value in values]
    return _FUNCTIONS.get(name, FUNCTIONS[name]), values
