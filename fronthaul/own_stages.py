"""Loads the user's own stages for a run, and packs them for other processes."""

import inspect
import pickle
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from common.errors import InputError
from common.own_code import IN_MEMORY, file_hash, load_own, option_names, own
from common.scenario.diagnostics import listed
from common.scenario.model import Scenario
from cu_node.allocation.allocators import checked_allocator, find_allocator
from cu_node.allocation.problem import Allocator


@dataclass(frozen=True)
class PackedCode:
    """A user's class or function, for processes that may be unable to import it."""

    pickled: bytes
    version: str  # differs if the code may have changed


def open_stages(scenario: Scenario, given: Mapping[str, Any] | None = None) -> Allocator:
    """Load a scenario's own stages, check their options, and return its allocator.

    given: code by name, which is used in place of importing that name.
    """
    compression, given = scenario.compression, given or {}
    code = {
        stage: load_own(stage, name, given.get(name))
        for stage, name in compression.own_stages.items()
    }
    known = sorted({name for stage in code for name in option_names(code[stage], stage)})
    for option in compression.options or ():
        if code and option.lower() not in map(str.lower, known):
            stages = listed(compression.own_stages.values())
            raise InputError(
                f"compression.options.{option} is not a setting of {stages}. "
                + (f"Give {listed(known)}." if known else "There are none, so remove it.")
            )
    # This builds a user's codec and tries a user's transform, so that a fault shows before the run.
    _ = scenario.transform.most_streams
    if "allocator" in code:
        return checked_allocator(code["allocator"], compression.allocator, compression.options)
    return find_allocator(compression.allocator)


def pack_stages(
    scenarios: Iterable[Scenario], given: Mapping[str, Any] | None = None
) -> dict[str, PackedCode]:
    """The own stages of some scenarios, by name. `given` is as for `open_stages`."""
    packed: dict[str, PackedCode] = {}
    for scenario in {one.compression: one for one in scenarios}.values():
        open_stages(scenario, given)
        for stage, name in scenario.compression.own_stages.items():
            packed[name] = packed.get(name) or pack(stage, name)
    return dict(sorted(packed.items()))


def pack(stage: str, name: str) -> PackedCode:
    """Pack a stage that `open_stages` has loaded."""
    version = file_hash(name)
    # Nothing shows whether code in memory is what an earlier sweep ran.
    version = secrets.token_hex() if version == IN_MEMORY else version
    return PackedCode(_pickled(stage, own(stage, name)), version)


def unpacked(packed: Mapping[str, PackedCode]) -> dict[str, Any]:
    return {name: _unpickled(code.pickled) for name, code in packed.items()}


_unpickled = lru_cache(maxsize=32)(pickle.loads)


def _pickled(stage: str, code: Any) -> bytes:
    """Pickle code by value with what it uses of its module, or else by reference."""
    if (inspect.isfunction(code) or inspect.isclass(code)) and (module := inspect.getmodule(code)):
        with suppress(Exception):
            cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(code))
            finally:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(code))
    except Exception as error:
        raise InputError(
            f"The {stage} cannot be sent to the workers: {error}. "
            "Define it at the top level of a module."
        ) from error
