"""numba's compiler, without the work that our kernels do not need.

This rests on numba's private classes, so `compiling` uses it only with the version that it was
tested on. Together these savings are about half of the time of a first fit.
"""

import gc
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDLESS = {"inline_closure_likes", "nopython_rewrites"}


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        """numba's pipeline without its unused passes for closures and array expressions."""
        (manager,) = super().define_pipelines()
        manager.passes[:] = [x for x in manager.passes if x[0].name() not in _NEEDLESS]
        return [manager]


class KernelCompiler(_Compiler):
    """Pauses the garbage collector, which would walk the compiler's objects again and again."""

    def compile_extra(self, function: Any) -> Any:
        library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library, was_enabled = library, gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


class HelperCompiler(_Compiler):
    """For a function that only other kernels call.

    numba would optimise it and make its machine code, and then do both again inside each caller.
    """

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _UnfinishedLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # numba finds a function's code by its entry point, which must be some built-in method.
        placeholder = object().__sizeof__
        context.insert_user_function(placeholder, result.fndesc, [result.library])
        return result._replace(entry_point=placeholder)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module do this work again."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Optimise in one round and without unrolling, as the hot loops are unrolled by hand."""
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        manager = builder.getModulePassManager()
        manager.add_refprune_pass()
        manager.run(self._final_module, builder)


class _UnfinishedLibrary(_Library):
    """Code that can be linked into a caller, and no more."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
