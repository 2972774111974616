"""The package's errors and its warning, and wording them."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any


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

    _diagnostic: Any = None  # the record that it was worded from


def suggest(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" with the near matches of `word`, or "" if there are none."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, n=3)
    return f" Did you mean {' or '.join(repr(by_lower[name]) for name in near)}?" if near else ""


def listing(items: Sequence[object], most: int = 6) -> str:
    """Return the first few items, quoted, and a count of the rest."""
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
