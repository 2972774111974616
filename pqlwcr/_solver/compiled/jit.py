"""How the kernels are compiled, and cached on disk.

Every new environment waits for the compiler, so this takes some trouble to spare it work. Where it
reaches into Numba, it does so by overriding and filtering, which a change there only makes idle.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their
# meaning. The kernels allocate nothing, so they go without Numba's reference counts.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
    "no_rewrites": True,
}

# The kernels use none of what these passes are for.
_IDLE_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NoPythonSupportedFeatureValidation",
}


class _Unoptimized(JITCodeLibrary):
    """A kernel's code, kept for its callers as it is.

    Left to itself, Numba optimizes a kernel and emits its machine code again at every level of
    calls above it. This way that is done once, in the entry point.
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


class _Lean(Compiler):
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class _KernelCompiler(_Lean):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.noalias = True  # what a kernel writes through one argument, no other sees
        overridden = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
        if all(hasattr(JITCodeLibrary, name) for name in overridden):
            self.state.library = _Unoptimized(self.state.targetctx.codegen(), "kernel")


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | _OPTIONS
    return cast(Function, numba.njit(pipeline_class=_KernelCompiler, **options)(function))


def entry_point(function: Callable[..., Any], signature: Any, name: str) -> Any:
    """Return `function` as a C function: from the cache, or compiled now."""

    def build(is_cached: bool, later: str) -> Any:
        class Announcing(_Lean):
            def define_pipelines(self) -> Any:
                print(f"pqlwcr: compiling {name}, for a few seconds. {later}", file=sys.stderr)
                return super().define_pipelines()

        options: Any = _OPTIONS | {"cache": is_cached, "pipeline_class": Announcing}
        return numba.cfunc(signature, **options)(function)

    collects = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting takes a tenth of its time
    try:
        with suppress(RuntimeError, OSError):  # no folder can be written, or its disk is full
            return build(True, "Later runs load it from disk.")
        return build(False, "Set NUMBA_CACHE_DIR to a writable folder to keep it for later runs.")
    finally:
        if collects:
            gc.enable()


@cache
def source_digest() -> int:
    """Return a digest of every file that the kernels draw on.

    Numba's cache watches an entry point's file alone, but also keys on what it closes over.
    """
    here = Path(__file__).parent
    files = [
        *sorted(here.glob("*.py")),
        here.parent / "problem.py",
        *(here.parents[1] / "_model" / name for name in ("links.py", "cox.py", "ordinal.py")),
    ]
    return int(hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8], 16)
