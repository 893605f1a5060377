"""Compiling inner loops with Numba, cached on disk after their first use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with IEEE arithmetic, so that every processor gives the same answer."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def fast_kernel(function: Function) -> Function:
    """Compile `function` free to reorder and fuse arithmetic. It must meet no NaN or infinity."""
    compile_fast = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
    return cast(Function, compile_fast(function))
