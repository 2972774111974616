"""Holding back the warnings of tasks that run side by side, to say each of them once."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from .errors import gathered

_NUMBER = re.compile(r"(?<![\w'.])\d[\d.,]*")
_lock = threading.Lock()
_shared = ExitStack()
_threads: set[int] = set()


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
