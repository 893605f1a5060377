"""Compiled kernels on disk, in place of Numba's own cache.

That one raises if it cannot write or if a file is damaged, ignores a folder that it can only read,
and stays valid when a constant or a function from another file changes.
"""

import hashlib
import inspect
import logging
import os
import pickle
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from common.kernels.fingerprints import kernel_fingerprint

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = 32


class KernelCache(NullCache):  # type: ignore[misc]
    """One file for each signature. A stale file and a damaged one fail the same checksum."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._function = dispatcher, inspect.unwrap(dispatcher)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            try:
                data = path.read_bytes()
            except OSError:
                continue
            checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
            if checksum == self._checksum(payload):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # Its code holds addresses in this process.
        payload = dumps(compiled._reduce())
        data = self._checksum(payload) + payload
        if not any(_write(path, data) for path in self._paths(signature, compiled.codegen)):
            _warn_once()

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(kernel_fingerprint(self._dispatcher) + payload).digest()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        """In Numba's usual folders, by preference."""
        function, source = self._function, Path(inspect.getfile(self._function))
        first = Path(config.CACHE_DIR) if config.CACHE_DIR else source.with_name("__pycache__")
        folders = first, Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)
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
def _warn_once() -> None:
    log.warning(
        "The compiled kernels cannot be saved, so every run will compile them again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )
