"""Sparing the compiler work, since every new environment waits for it.

This reaches into Numba's private parts. Where they have changed, `jit` does without it.
"""

from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The kernels allocate nothing, so they go without Numba's reference counts.
_OPTIONS = {"_nrt": False, "no_rewrites": True}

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
        self.state.flags.noalias = True  # what a kernel writes through one argument, no other sees
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].__name__ not in _IDLE_PASSES]
            pipeline.finalize()
        return pipelines


class _KernelCompiler(_Lean):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        overridden = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
        if all(hasattr(JITCodeLibrary, name) for name in overridden):
            self.state.library = _Unoptimized(self.state.targetctx.codegen(), "kernel")


_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
KERNEL_OPTIONS = _OPTIONS | _NO_WRAPPERS | {"pipeline_class": _KernelCompiler}


def entry_options(announce: Callable[[], None]) -> dict[str, Any]:
    """`announce` is called if the entry point is compiled, and not if it is loaded."""

    class Announcing(_Lean):
        def define_pipelines(self) -> Any:
            announce()
            return super().define_pipelines()

    return _OPTIONS | {"pipeline_class": Announcing}
