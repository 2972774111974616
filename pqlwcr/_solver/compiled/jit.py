"""How the kernels are compiled, and cached on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their
# meaning. The kernels allocate nothing, so they go without Numba's reference counts.
_njit: Any = partial(
    numba.njit,
    fastmath={"reassoc", "contract", "nsz"},
    error_model="numpy",
    _nrt=False,
    no_cfunc_wrapper=True,
    no_rewrites=True,
)


class _Unoptimized(JITCodeLibrary):
    """A kernel's code, kept for its callers as it is.

    Left to itself, Numba optimizes a kernel and emits its machine code again at every level of
    calls above it. Doing so once, in the entry point, halves the wait.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        linkages = {self._for_callers: "linkonce_odr", self._final_module: "available_externally"}
        for module, linkage in linkages.items():
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _KernelCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        overridden = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
        if all(hasattr(JITCodeLibrary, name) for name in overridden):  # they are Numba's own affair
            self.state.library = _Unoptimized(self.state.targetctx.codegen(), "kernel")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, pipeline_class=_KernelCompiler)(function))


def entry_point(function: Callable[..., int], signature: tuple[Any, ...]) -> Callable[..., int]:
    """Return `function` ready to be called from Python: from the cache, or compiled now."""
    try:
        compiled = _njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder can be written
        compiled = _njit(nogil=True)(function)
    with event.install_listener("numba:compile", _Announcer(compiled)):
        try:
            compiled.compile(signature)
        except OSError:  # the cache's disk is full: what was compiled works all the same
            if not compiled.signatures:
                raise
    return compiled.overloads[signature].entry_point


def source_digest() -> str:
    """Return a digest of every file that the kernels draw on.

    Numba's cache watches the entry point's file alone, but also keys on what it closes over.
    """
    here = Path(__file__).parent
    files = [
        *sorted(here.glob("*.py")),
        here.parent / "problem.py",
        here.parents[1] / "_model" / "families.py",
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _Announcer(event.Listener):
    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] is self.dispatcher:
            later = (
                "Later runs load it from disk."
                if self.dispatcher.stats.cache_path
                else "Set NUMBA_CACHE_DIR to a writable folder to keep it for later runs."
            )
            print(f"pqlwcr: compiling the solver, about 15 seconds. {later}", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass
