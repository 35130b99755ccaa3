"""How kernels are compiled."""

import gc
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from aftershock.core.parallel.processes import HelpedCall, has_helpers
from aftershock.core.progress import COMPILING, announce

Function = TypeVar("Function", bound=Callable[..., Any])

LINKED_VERSIONS = ((0, 61), (0, 68))
"""The first and the last version of Numba with which `linking.py` was tested."""


def _linking_options() -> tuple[dict[str, Any], dict[str, Any]]:
    """Numba's options for kernels and for their helpers; none if `linking.py` cannot work with this Numba."""
    if LINKED_VERSIONS[0] <= numba.version_info.short <= LINKED_VERSIONS[1]:
        with suppress(Exception):  # It imports Numba's private classes, which any release may move.
            from aftershock.numerics.linking import HelperCompiler, KernelCompiler

            return {"pipeline_class": KernelCompiler}, {"pipeline_class": HelperCompiler}
    return {}, {}


KERNEL_OPTIONS, HELPER_OPTIONS = _linking_options()


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL. No fast-math: results must repeat to the bit."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **KERNEL_OPTIONS)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    with suppress(Exception):  # No folder can hold the cache, or Numba has moved the classes that it is built on.
        from aftershock.numerics.kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
        if function.__module__.startswith("aftershock."):
            compiled.compile = partial(_compile, compiled, compiled.compile, threading.Lock())
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile as part of the kernels that call it. With no entry from Python it compiles far faster than a kernel."""
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True, **HELPER_OPTIONS)(function))


def summing(function: Function) -> Function:
    """`inner` for a long sum, which may be added in any order. The order is still the same in every run on one machine."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc"}}
    return cast(Function, register_jitable(**options, **HELPER_OPTIONS)(function))


def _compile(compiled: Any, load_or_compile: Callable[[Any], Any], lock: threading.Lock, signature: Any) -> Any:
    """Let a helper process compile into the cache, and load the kernel from there.

    Numba compiles one kernel at a time in a process, and stalls its other threads meanwhile.
    """
    with lock:
        if signature in compiled.overloads or compiled._cache.holds(signature, compiled.targetctx.codegen()):
            return load_or_compile(signature)
        announce(COMPILING, 0, 1)
        if has_helpers():
            HelpedCall(_fill_cache, compiled.__module__, compiled.__name__, signature, awaited=True).result()
        entry = load_or_compile(signature)
        announce(COMPILING, 1, 1)
        return entry


def _fill_cache(module: str, name: str, signature: Any) -> None:
    """Compile a kernel into the cache. Its helper process is soon to end, so what the compiler leaves is not collected."""
    gc.disable()
    try:
        compiled = getattr(import_module(module), name)
        type(compiled).compile(compiled, signature)  # Numba's own method, and not `_compile`, whose lock may be held.
    finally:
        gc.freeze()
        gc.enable()
