"""Compiling inner loops with Numba, cached on disk after their first use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from common.kernels.disk_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with IEEE arithmetic, so that every processor gives the same answer."""
    return _compile(function)


def fast_kernel(function: Function) -> Function:
    """Compile `function` free to reorder and fuse arithmetic. It must meet no NaN or infinity."""
    return _compile(function, fastmath=True)


def inner_kernel(function: Function) -> Function:
    """A `kernel` that only kernels call. It compiles sooner without an entry from Python."""
    return _register(function, fastmath=False)


def fast_inner_kernel(function: Function) -> Function:
    """The same for a `fast_kernel`."""
    return _register(function, fastmath=True)


def _register(function: Function, **options: bool) -> Function:
    vars(function)["targetoptions"] = options  # where a kernel's fingerprint looks for them
    register = register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Function, register(function))


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    dispatcher._cache = KernelCache(dispatcher)  # What cache=True sets. Numba has no public hook.
    return cast(Function, dispatcher)
