"""Compiling a kernel and its helpers as one unit.

Numba optimises each helper and makes machine code of it, and then does so again inside every function that calls it. A
sampler's helpers lie five deep, so most of that work is thrown away. Here only the kernel is optimised and made into
machine code. This reaches below Numba's public interface, so `jit.py` imports it only with the versions that it was tested
with, and a function that fails here is compiled again in Numba's usual way.
"""

import gc
from typing import Any

import numba
from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

OWN_PASSES = numba.version_info.short >= (0, 62)
"""Whether this Numba lets us choose LLVM's optimisation passes."""
MANGLED = "_ZN"
"""How the names of compiled Python functions begin. Those of Numba's run-time must stay as they are."""


class _NoEngine:
    """Stands for the code generator of a helper, which has no machine code to tell of its environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, *_: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy them up. Numba's full passes are all made again on the kernel."""
        if not OWN_PASSES:
            super()._optimize_functions(module)
            return
        module.data_layout, passes = self._codegen._data_layout, binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(module, self._pass_builder())

    def _pass_builder(self) -> Any:
        """Our loops are short, so unrolling them would add code and no speed."""
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.slp_vectorization, options.loop_unrolling = True, False, False
        return binding.create_pass_builder(self._codegen._tm, options)


class _HelperLibrary(_Library):
    @property
    def codegen(self) -> _NoEngine:
        return _NoEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # Private to the kernel, a helper can lose the many arrays of a named tuple that it does not use. It must leave no
        # symbol, as an internal one would: code that is loaded later would call it with all its former arguments.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(MANGLED):
                function.linkage = Linkage.private
        if not OWN_PASSES:
            super()._optimize_final_module()
            return
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _Compiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        arguments = (state.typingctx, state.targetctx, None, state.args, state.return_type, state.flags, state.locals)
        try:
            return self._compile_linked(function)
        except Exception:  # If the fault is the function's own, Numba's usual compiler reports it too.
            return Compiler(*arguments).compile_extra(function)

    def _compile_linked(self, function: Any) -> Any:
        return super().compile_extra(function)


class HelperCompiler(_Compiler):
    """Leaves a helper unoptimised, for the kernels that call it to take in."""

    def _compile_linked(self, function: Any) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super()._compile_linked(function)


class KernelCompiler(_Compiler):
    """Optimises a kernel with all its helpers, and makes machine code of them."""

    def _compile_linked(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # The compiler makes millions of objects that live to its end, and the collector would search them over and over.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super()._compile_linked(function)
        finally:
            if collecting:
                gc.enable()
