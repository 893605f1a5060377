"""Users' allocators, packed for workers that may be unable to import them."""

import hashlib
import inspect
import pickle
import secrets
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cloudpickle  # type: ignore[import-untyped]

from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.allocation.allocators import ALLOCATORS, Allocator, find_allocator
from cu_node.allocation.plugin import BitsFunction, checked_allocator, load_function


@dataclass(frozen=True)
class OwnAllocator:
    packed: bytes
    version: str  # differs if the function may have changed


def own_allocators(
    scenarios: Iterable[Scenario], given: BitsFunction | None
) -> dict[str, OwnAllocator]:
    """Those that the scenarios name. `given` stands for all of them, if there is one."""
    names = sorted({scenario.compression.allocator for scenario in scenarios} - ALLOCATORS.keys())
    if given is None:
        return {name: OwnAllocator(_pack(load_function(name)), _version(name)) for name in names}
    if not callable(given):
        raise InputError("`allocator` takes a function. A name goes in compression.allocator.")
    # Nothing shows whether a function in memory is the one that an earlier sweep ran.
    return {name: OwnAllocator(_pack(given), secrets.token_hex()) for name in names}


@lru_cache(maxsize=16)
def unpack(name: str, own: OwnAllocator | None) -> Allocator:
    return (
        find_allocator(name) if own is None else checked_allocator(pickle.loads(own.packed), name)
    )


def _pack(function: BitsFunction) -> bytes:
    """With what it uses of its own module if that can be copied, and else by its name."""
    if inspect.isfunction(function) and (module := inspect.getmodule(function)):
        with suppress(Exception):
            cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(function))
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"The allocator cannot be sent to the workers: {error}. "
            "Define it at the top level of a module."
        ) from error


def _version(name: str) -> str:
    file = getattr(sys.modules[name.partition(":")[0]], "__file__", None)
    is_file = file is not None and Path(file).is_file()
    return hashlib.sha256(Path(str(file)).read_bytes()).hexdigest() if is_file else ""
