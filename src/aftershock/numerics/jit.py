"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from aftershock.numerics.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL. No fast-math: results must repeat to the bit."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No folder can hold the cache.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compile as part of the kernels that call it. With no entry from Python it compiles far faster than a kernel."""
    return cast(Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


def summing(function: Function) -> Function:
    """`inner` for a long sum, which may be added in any order. The order is still the same in every run on one machine."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"reassoc"}}
    return cast(Function, register_jitable(**options)(function))
