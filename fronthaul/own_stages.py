"""Loads the user's own stages for a run, and packs them for other processes."""

import hashlib
import inspect
import io
import logging
import marshal
import pickle
import re
import secrets
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.errors import InputError
from common.own_calls import option_names
from common.own_code import IN_MEMORY, OPTION_FILE, LoadedCode, is_own, load_own, own
from common.scenario.diagnostics import listed
from common.scenario.model import Scenario
from cu_node.allocation.allocators import checked_allocator, find_allocator
from cu_node.allocation.problem import Allocator
from ru_node.sensing import Sensor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PackedCode:
    """A user's stage, or a file that an option names, as it was when a study began."""

    pickled: bytes
    file_hash: str
    study: str = field(default_factory=secrets.token_hex)  # tells this packing from any other

    @property
    def version(self) -> str:
        """Differs if the code may have changed. Nothing shows that for code in memory."""
        return self.study if self.file_hash == IN_MEMORY else self.file_hash


_unpacked: dict[str, tuple[str, LoadedCode]] = {}
"""In a worker, by name: the newest study and its code, so that a codec is measured only once."""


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
    for name, stage in compression.own_sources.items():
        if stage == OPTION_FILE:
            file = load_own(stage, name, given.get(name))
            _ = file.value  # A damaged file shows here.
            if file.content is None and name not in given:
                log.warning(
                    "compression.options names the file %s, which does not exist, so your stage "
                    "gets only that name. It is relative to the scenario file.",
                    name,
                )
    _check_transform_has_channel(scenario)
    _ = scenario.codec  # This builds a user's codec, so that a fault shows before the run.
    if "allocator" in code:
        name = compression.allocator
        return checked_allocator(own("allocator", name), name, compression.options)
    return find_allocator(compression.allocator)


def _check_transform_has_channel(scenario: Scenario) -> None:
    is_long_term = scenario.compression.covariance == "ensemble"
    if scenario.ahead and is_long_term and scenario.transform.reads_context:
        raise InputError(
            f"transform {scenario.transform_name} asks for a context, but under control.loop = "
            '"ahead" a long-term basis is fixed before any frame or channel. Remove '
            "compression.covariance, or the parameter context."
        )


def changed_attributes(scenario: Scenario) -> dict[str, list[str]]:
    """By stage, the attributes that this process has seen its calls change, if there are any."""
    stages = scenario.compression.own_stages.items()
    watched = {stage: own(stage, name).watch for stage, name in stages}
    return {stage: sorted(watch.changed) for stage, watch in watched.items() if watch.changed}


def is_object(scenario: Scenario, stage: str) -> bool:
    """Whether a stage is a user's own and more than a function, so that it has attributes."""
    name = scenario.compression.own_stages.get(stage)
    return name is not None and not inspect.isfunction(own(stage, name).code)


def try_own_transform(scenario: Scenario) -> None:
    """Give a user's transform the first covariances that a run would, so that a fault shows."""
    if is_own(scenario.transform_name):
        seen = Sensor(Air(scenario, 0, open_channel(scenario))).observe(0)
        contexts = seen.contexts(scenario, 0, 0)
        scenario.transform.basis_in_context(seen.whitened_covariance, None, contexts)


def pack_stages(
    scenarios: Iterable[Scenario], given: Mapping[str, Any] | None = None
) -> dict[str, PackedCode]:
    """Some scenarios' own stages and their files, by name. `given` is as for `open_stages`."""
    packed: dict[str, PackedCode] = {}
    for scenario in {one.compression: one for one in scenarios}.values():
        open_stages(scenario, given)
        for name, stage in scenario.compression.own_sources.items():
            packed[name] = packed.get(name) or pack(stage, name)
    return dict(sorted(packed.items()))


def pack(stage: str, name: str) -> PackedCode:
    """Pack a stage that `open_stages` has loaded."""
    loaded = own(stage, name)
    return PackedCode(_pickled(stage, name, loaded.code), loaded.version)


def settings_hash(code: Any) -> str:
    """Of the plain values in a stage's module, class and object, which its file does not fix."""
    owners = [inspect.getmodule(code), *(code.__mro__ if inspect.isclass(code) else ())]
    if not (inspect.isclass(code) or inspect.isroutine(code)) and hasattr(code, "__dict__"):
        owners += [code, *type(code).__mro__]
    values = [
        (name, _as_text(value))
        for owner in owners
        if owner is not None
        for name, value in sorted(vars(owner).items())
        if _is_a_setting(name, value) and _as_text(value)
    ]
    return hashlib.sha256(repr(values).encode()).hexdigest()


def _is_a_setting(name: str, value: object) -> bool:
    """A private container is more likely a cache, which a run would change."""
    if name.startswith("__"):
        return False
    return not (name.startswith("_") and isinstance(value, dict | list | set | np.ndarray))


def _as_text(value: object) -> str:
    """The same in every process. It is empty for anything but numbers, text and their arrays."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "O":
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, dict):
        return _as_text(list(value.items()))
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_as_text, value)))
    if isinstance(value, list | tuple):
        return repr([_as_text(item) for item in value])
    return repr(value) if isinstance(value, int | float | complex | str) else ""


def unpacked(packed: Mapping[str, PackedCode]) -> dict[str, LoadedCode]:
    for name, code in packed.items():
        if name not in _unpacked or _unpacked[name][0] != code.study:
            _unpacked[name] = code.study, LoadedCode(pickle.loads(code.pickled), code.file_hash)
    return {name: _unpacked[name][1] for name in packed}


class _CopyingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a class so that each unpickling makes a new one.

    cloudpickle gives every class an id, and where a process knows that id it overwrites the known
    class. A worker would then mix two versions of a class, and a study in the user's own process
    would replace the class's methods by copies that no longer see the notebook's globals.
    """

    @classmethod
    def dumps(cls, code: Any) -> bytes:
        cls(file := io.BytesIO()).dump(code)
        return file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if inspect.iscode(value):
            # cloudpickle would drop the file's name, which an error must give.
            return marshal.loads, (marshal.dumps(value),)
        reduced = super().reducer_override(value)
        if not (inspect.isclass(value) and isinstance(reduced, tuple)):
            return reduced
        make, arguments, *rest = reduced
        return make, tuple(None if _is_class_id(one) else one for one in arguments), *rest


def _is_class_id(argument: object) -> bool:
    return isinstance(argument, str) and re.fullmatch("[0-9a-f]{32}", argument) is not None


def _own_modules(name: str, code: Any) -> set[ModuleType]:
    """Those that a worker may lack. An object's class can also be a library's."""
    if inspect.isfunction(code) or inspect.isclass(code):
        return {module} if (module := inspect.getmodule(code)) else set()
    libraries = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    found = filter(None, [inspect.getmodule(code), sys.modules.get(name.partition(":")[0])])
    return {one for one in found if not (getattr(one, "__file__", "") or "").startswith(libraries)}


def _pickled(stage: str, name: str, code: Any) -> bytes:
    """Pickle code by value with what it uses of its module, or else by reference."""
    if stage == OPTION_FILE:
        return pickle.dumps(code)
    with suppress(Exception), ExitStack() as stack:
        for module in _own_modules(name, code):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return _CopyingPickler.dumps(code)
    try:
        return _CopyingPickler.dumps(code)
    except Exception as error:
        raise InputError(
            f"The {stage} cannot be sent to the workers: {error}. "
            "Define it at the top level of a module."
        ) from error
