"""What the caller should know of a call that went through. Warnings and notes are made of it."""

import inspect
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from typing import NamedTuple

from .errors import PqlwcrWarning


class Diagnostic(NamedTuple):
    """One finding. `code` names its kind, and `cause` and `remedy` are whole sentences.

    `terms` names the terms or columns concerned, and `rows` their places in the caller's table.
    """

    code: str
    cause: str
    remedy: str = ""
    terms: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".strip()


captured: ContextVar[list[Diagnostic] | None] = ContextVar("captured", default=None)
"""Where it is set, diagnostics are added there, and no warning is issued."""


def warn(code: str, cause: str, remedy: str = "", terms: Iterable[str] = ()) -> None:
    """Warn of something that no summary repeats."""
    issue([Diagnostic(code, cause, remedy, tuple(terms))])


def issue(diagnostics: Iterable[Diagnostic]) -> None:
    """Issue each as a `PqlwcrWarning` that points at the first line outside the package."""
    if (held := captured.get()) is not None:
        held += diagnostics
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("pqlwcr", "r_bridge"):
        frame = frame.f_back
        level = level + 1
    for diagnostic in diagnostics:
        warning = PqlwcrWarning(str(diagnostic))
        warning._diagnostic = diagnostic
        warnings.warn(warning, stacklevel=level)
