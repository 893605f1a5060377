"""A hash of all that is compiled into a kernel, whichever file it comes from."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_LIBRARIES = (llvmlite, numba, np)
_VERSIONED = {*sys.stdlib_module_names, *(library.__name__ for library in _LIBRARIES)}
"""Packages for which a version stands in, so that their code is not followed."""


def kernel_fingerprint(dispatcher: Any) -> bytes:
    """Of a kernel's code and options, the constants that it reads and all that it calls."""
    versions = [sys.version, *(library.__version__ for library in _LIBRARIES)]
    return hashlib.sha256(repr([*versions, *_facts(dispatcher, set())]).encode()).digest()


def _facts(value: Any, seen: set[FunctionType]) -> Iterator[object]:
    if isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        options = getattr(value, "targetoptions", {})
        yield function.__module__, function.__qualname__, sorted(options.items())
        if function not in seen and _is_followed(function.__module__):
            seen.add(function)
            yield from _facts((function.__code__, function.__defaults__, *_reads(function)), seen)
    else:
        yield repr(value), getattr(value, "_fields", None)


def _reads(function: FunctionType) -> Iterator[object]:
    """The values in its closure, and the globals and attributes of modules that it names."""
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names, spaces = sorted(set(_names(function.__code__))), [function.__globals__]
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            yield value
            followed = isinstance(value, ModuleType) and _is_followed(value.__name__)
            if followed and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_followed(module: str) -> bool:
    return module.partition(".")[0] not in _VERSIONED
