"""How the kernels are compiled, and cached on disk.

What fails gives way to something slower: the cache to a fresh compilation, and the `lean` compiler
to Numba's plain one. If that fails too, `engines` turns to NumPy.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their
# meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}

_kernels: set[Callable[..., Any]] = set()


def kernel(function: Function) -> Function:
    """Mark a function that only compiled code calls. `entry_point` hands it to Numba."""
    _kernels.add(function)
    return function


def entry_point(function: Callable[..., Any], signature: Any, name: str) -> Any:
    """Return `function` as a C function: from the cache, or compiled now."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    # The cache watches the function's own file alone, but names its files after the function.
    function.__qualname__ = f"{function.__name__}_{_source_digest()}"
    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting takes a tenth of its time
    try:
        with suppress(Exception):
            return _build(function, signature, name, is_lean=True)
        _say("this version of Numba needs longer to compile, unless it has the solver on disk.")
        return _build(function, signature, name, is_lean=False)
    finally:
        if collects:
            gc.enable()


def _build(function: Callable[..., Any], signature: Any, name: str, is_lean: bool) -> Any:
    lean: Any = is_lean and import_module(".lean", __package__)
    _wrap_kernels(lean)

    def build(is_cached: bool, later: str = "Later runs load it from disk.") -> Any:
        message = f"compiling {name}, for a few seconds. {later}"
        options = lean.entry_options(lambda: _say(message)) if lean else {}
        return numba.cfunc(signature, cache=is_cached, **_OPTIONS, **options)(function)

    with suppress(Exception):
        return build(True)
    with suppress(Exception):  # a file of the cache may be damaged
        numba.njit(cache=True)(function).recompile()  # which only empties the cache's index
        return build(True)
    # No folder can be written, or its disk is full.
    return build(False, "Set NUMBA_CACHE_DIR to a writable folder to keep it for later runs.")


def _wrap_kernels(lean: Any) -> None:
    """Let every name of a kernel in this package stand for that compiler's version of it."""
    for name, module in list(sys.modules.items()):
        for key, value in list(vars(module).items()) if name.startswith(__package__) else ():
            function = getattr(value, "py_func", value)
            if isinstance(function, FunctionType) and function in _kernels:
                setattr(module, key, _wrapped(function, lean))


@cache
def _wrapped(function: Callable[..., Any], lean: Any) -> Any:
    return numba.njit(**_OPTIONS, **(lean.KERNEL_OPTIONS if lean else {}))(function)


@cache
def _say(message: str) -> None:
    print(f"pqlwcr: {message}", file=sys.stderr)


@cache
def _source_digest() -> str:
    """Return a digest of every file that the kernels may draw on."""
    package = Path(__file__).parents[2]
    files = sorted([*package.glob("_solver/**/*.py"), *package.glob("_model/*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]
