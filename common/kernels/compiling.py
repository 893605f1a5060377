"""Compiling inner loops with Numba, cached on disk after their first use."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.extending import intrinsic, register_jitable

from common.kernels.disk_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, object] = {"error_model": "numpy"}
# This private option only shortens compiling, so a Numba that lacks it does without.
with suppress(AttributeError):
    if numba.core.cpu.CPUTargetOptions.no_cfunc_wrapper:
        _OPTIONS["no_cfunc_wrapper"] = True

# This one only makes a `slicing_kernel` faster. Left unset, it would follow a kernel's caller.
with suppress(AttributeError):
    if numba.core.cpu.CPUTargetOptions._nrt:
        _OPTIONS["_nrt"] = True

_FEATURES = numba.config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()
HAS_AVX512 = "+avx512f" in _FEATURES.split(",")
"""Whether the processor that kernels are compiled for has 32 registers of 512 bits."""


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


def slicing_kernel(function: Function) -> Function:
    """A `fast_inner_kernel` that takes many small slices, and neither makes nor returns an array.

    It keeps no count of references, which each slice would otherwise change twice, atomically.
    """
    if "_nrt" not in _OPTIONS:
        return fast_inner_kernel(function)
    return _register(function, fastmath=True, _nrt=False)


def _register(function: Function, **options: bool) -> Function:
    vars(function)["targetoptions"] = options  # where a kernel's fingerprint looks for them
    register = register_jitable(**_OPTIONS | options)
    return cast(Function, register(function))


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


def are_contiguous(dtype: Any, *arrays: Any) -> bool:
    """Of an intrinsic's argument types. If they are not, it returns None, and Numba refuses it."""
    return all(one.layout == "C" and one.dtype == dtype for one in arrays)


def _define_full_width(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` refuses any attribute that has a value.
        if HAS_AVX512:
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.void(), emit


use_full_width = intrinsic(_define_full_width)
"""Call it in a kernel whose loops are long. Otherwise LLVM leaves AVX-512's upper half unused."""
