"""The package's errors and its warning, and wording them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from contextvars import ContextVar

gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
"""Where it is set, `warn` adds its message there and issues nothing."""


class PqlwcrError(ValueError):
    """A fault in the caller's formula, data, arguments or files."""


class FormulaError(PqlwcrError):
    """The formula cannot be read, or does not suit the data."""


class DataError(PqlwcrError):
    """The data, or the file that holds them, cannot be used."""


class ArgumentError(PqlwcrError):
    """An argument has a value that makes no sense."""


class MethodError(ArgumentError, AttributeError):
    """A result was asked for something that only the other method has."""


class PqlwcrWarning(UserWarning):
    """The call went through, with something that the caller should know."""


def warn(message: str) -> None:
    """Issue a `PqlwcrWarning` that points at the first line outside the package."""
    if (messages := gathered.get()) is not None:
        messages.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("pqlwcr", "r_bridge"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, PqlwcrWarning, stacklevel=level)


def suggest(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the near matches of `word`, or "" if there are none."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, n=3)
    return f" Did you mean {' or '.join(repr(by_lower[name]) for name in near)}?" if near else ""


def listing(items: Sequence[object], most: int = 6) -> str:
    """Return the first few items, quoted, and a count of the rest."""
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
