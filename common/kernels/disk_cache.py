"""Compiled kernels on disk, in place of Numba's own cache.

Numba's cache raises if it cannot write or if a file is damaged, ignores a read-only folder, and
stays valid when a constant or a function from another file changes.

This cache needs private parts of Numba, which any release may move. So they are looked up only
inside `_miss_on_fault`, and without them a kernel is compiled as if it had no cache.
"""

import hashlib
import inspect
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = 32
_LIBRARIES = (llvmlite, numba, np)
_VERSIONED = {*sys.stdlib_module_names, *(library.__name__ for library in _LIBRARIES)}
"""Packages that a fingerprint identifies by their version, without hashing their code."""


def _miss_on_fault(action: Callable[..., Any]) -> Callable[..., Any]:
    """Make `action` return None if it fails in any way, which Numba takes for a miss."""

    @wraps(action)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return action(*arguments, **keywords)
        except Exception:
            log.debug("The kernel cache failed.", exc_info=True)
            _warn_once(
                f"The kernel cache does not work with Numba {numba.__version__}, so every run "
                "will compile the kernels again. Reinstall fronthaul with its dependencies."
            )
            return None

    return guarded


@_miss_on_fault
def attach_cache(dispatcher: Any) -> None:
    dispatcher._cache = KernelCache(dispatcher)  # What cache=True sets. Numba has no public hook.


class KernelCache:
    """One file for each signature. A stale file and a damaged one fail the same checksum."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._function = dispatcher, inspect.unwrap(dispatcher)
        self._null_cache = dispatcher._cache

    def __getattr__(self, name: str) -> Any:
        """Whatever else Numba asks of a cache, it gets as if there were none."""
        return getattr(self._null_cache, name)

    @_miss_on_fault
    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own cache loads the whole compiler here, which takes a third of a second.
        numba.core.runtime.rtsys.initialize(context)
        for path in self._paths(signature, context.codegen()):
            try:
                data = path.read_bytes()
            except OSError:
                continue
            checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == self._checksum(payload):
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    @_miss_on_fault
    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # Its code holds addresses in this process.
        payload = numba.core.serialize.dumps(compiled._reduce())
        data = self._checksum(payload) + payload
        if not any(_write(path, data) for path in self._paths(signature, compiled.codegen)):
            _warn_once(
                "The compiled kernels cannot be saved, so every run will compile them again. "
                "Set NUMBA_CACHE_DIR to a folder that you can write to."
            )

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(kernel_fingerprint(self._dispatcher) + payload).digest()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        """In Numba's usual folders, by preference."""
        function, source = self._function, Path(inspect.getfile(self._function))
        config, user_folders = numba.core.config, numba.misc.appdirs.AppDirs
        first = Path(config.CACHE_DIR) if config.CACHE_DIR else source.with_name("__pycache__")
        folders = first, Path(user_folders(appname="numba", appauthor=False).user_cache_dir)
        key = repr((str(source), str(signature), codegen.magic_tuple(), config.PYVERSION))
        variant = hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
        name = f"{source.stem}.{function.__name__}-{variant}.kernel"
        return [folder / name for folder in folders]


def _write(path: Path, data: bytes) -> bool:
    """Whole or not at all, since other processes may be reading or writing it."""
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


@cache
def _warn_once(text: str) -> None:
    log.warning("%s", text)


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
