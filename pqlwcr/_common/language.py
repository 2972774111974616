"""Advice is written in the language of the caller, which is Python, R or the command line."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_is_r = ContextVar("is_r", default=False)
_flag_prefix: ContextVar[str | None] = ContextVar("flag_prefix", default=None)


@contextmanager
def speaking_r() -> Iterator[None]:
    """Word for R all messages and notes that are made inside the block."""
    token = _is_r.set(True)
    try:
        yield
    finally:
        _is_r.reset(token)


@contextmanager
def speaking_flags(prefix: str) -> Iterator[None]:
    """Write the options of `read_table` as the command's flags, which begin with `prefix`."""
    token = _flag_prefix.set(prefix)
    try:
        yield
    finally:
        _flag_prefix.reset(token)


def reading(option: str, value: str | int) -> str:
    """Write how a file is read with one option. "..." stands for a value that the caller picks."""
    prefix = _flag_prefix.get()
    if prefix is None:
        written = value if value == "..." else repr(value)
        argument = setting(option, value) if isinstance(value, bool) else f"{option}={written}"
        return f"{either('read_table', 'pqlwcr_read')}(path, {argument})"
    if value is False:
        return f"--no-{prefix}{option}"
    return f"--{prefix}{option} {shlex.quote(str(value))}"


def either(python: str, r: str) -> str:
    """Return the piece of advice that the caller can follow."""
    return r if _is_r.get() else python


def setting(name: str, value: bool) -> str:
    """Write an argument that is true or false."""
    return either(f"{name}={value}", f"{name}={str(value).upper()}")


def vector(values: Sequence[object]) -> str:
    """Write several values as one argument."""
    items = ", ".join(map(repr, values))
    return either(f"[{items}]", f"c({items})")


def named_values(values: Mapping[str, str]) -> str:
    """Write a dict, or R's list, of values that are written already."""
    python = ", ".join(f"{name!r}: {value}" for name, value in values.items())
    r = ", ".join(f"{name!r} = {value}" for name, value in values.items())
    return either(f"{{{python}}}", f"list({r})")


def plot_call(kind: str) -> str:
    return either(f"plot({kind!r})", f"plot(fit, {kind!r})")
