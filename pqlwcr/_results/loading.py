"""Opening a saved model as the kind of result that it was."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from .._estimation import Robust
from .._model import Family
from .._output.storage import archive
from .refit import Refit
from .result import Result


def load(
    path: str | PathLike[str],
    *,
    family: Family | None = None,
    context: Mapping[str, Any] | None = None,
) -> Any:
    """Read a model that `Result.save` or `Refit.save` wrote.

    Parameters
    ----------
    path : path
    family : Family, optional
        Needed if the fit used your own family or link, since a file holds no code.
    context : mapping, optional
        Likewise, your own functions and constants that the formula uses.

    Returns
    -------
    Result or Refit
        Whichever was saved.
    """
    record = archive.read(path, family, context or {})
    return Refit(record) if isinstance(record, Robust) else Result(record)
