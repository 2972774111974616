"""Advice is written in the language of the caller, which is Python or R."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_r = ContextVar("is_r", default=False)


@contextmanager
def speaking_r() -> Iterator[None]:
    """Word for R all messages and notes that are made inside the block."""
    token = _is_r.set(True)
    try:
        yield
    finally:
        _is_r.reset(token)


def either(python: str, r: str) -> str:
    """Return the piece of advice that the caller can follow."""
    return r if _is_r.get() else python


def setting(name: str, value: bool) -> str:
    """Write an argument that is true or false."""
    return either(f"{name}={value}", f"{name}={str(value).upper()}")


def plot_call(kind: str) -> str:
    return either(f"plot({kind!r})", f"plot(fit, {kind!r})")
