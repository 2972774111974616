"""Holding back the warnings of tasks that run side by side, to say each of them once."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

from .diagnostics import Diagnostic, captured

_lock = threading.Lock()
_shared = ExitStack()
_open: list[object] = []  # an entry for each block that is running


@contextmanager
def captured_warnings(
    setting: Callable[[], AbstractContextManager[Any]] = nullcontext,
) -> Iterator[list[Diagnostic]]:
    """Put this thread's diagnostics in a list, in place of issuing their warnings.

    The filters of warnings belong to the whole process, as `setting` may. So the first thread
    to arrive saves them, and the last to leave puts them back.
    """
    diagnostics: list[Diagnostic] = []
    with _lock:
        if not _open:
            _shared.enter_context(setting())
            _shared.enter_context(warnings.catch_warnings())
        _open.append(diagnostics)
    token = captured.set(diagnostics)
    try:
        yield diagnostics
    finally:
        captured.reset(token)
        with _lock:
            _open.pop()
            if not _open:
                _shared.close()
