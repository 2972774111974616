"""The package's errors and its warning: wording them, and holding back those of parallel tasks."""

import difflib
import inspect
import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
"""Where it is set, `warn` adds its message there and issues nothing."""
_NUMBER = re.compile(r"(?<![\w'.])\d[\d.,]*")
_lock, _shared = threading.Lock(), ExitStack()
_threads: set[int] = set()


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
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("pqlwcr", "r_bridge"):
        frame, level = frame.f_back, level + 1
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


@contextmanager
def gathered_warnings(
    setting: Callable[[], AbstractContextManager[Any]] = nullcontext,
) -> Iterator[list[str]]:
    """Put this thread's `PqlwcrWarning`s in a list, in place of issuing them.

    The filters of warnings belong to the whole process, as `setting` may. So the first thread
    to arrive saves them, and the last to leave puts them back.
    """
    messages: list[str] = []
    with _lock:
        if not _threads:
            _shared.enter_context(setting())
            _shared.enter_context(warnings.catch_warnings())
        _threads.add(threading.get_ident())
    token = gathered.set(messages)
    try:
        yield messages
    finally:
        gathered.reset(token)
        with _lock:
            _threads.remove(threading.get_ident())
            if not _threads:
                _shared.close()


def said_once(by_fold: Sequence[Sequence[str]]) -> list[str]:
    """Return the first of the messages that differ only in their numbers, with their folds."""
    kinds: dict[str, dict[int, str]] = {}
    for fold, messages in enumerate(by_fold, 1):
        for message in messages:
            kinds.setdefault(_NUMBER.sub("#", message), {}).setdefault(fold, message)
    merged = []
    for texts in kinds.values():
        first = min(texts)
        others = f" and {len(texts) - 1} more" if len(texts) > 1 else ""
        merged.append(f"In fold {first}{others}: {texts[first]}")
    return merged
