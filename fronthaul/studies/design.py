"""A study's points, each checked before any work starts, with the users' allocators they need."""

import hashlib
import inspect
import logging
import math
import pickle
import secrets
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle  # type: ignore[import-untyped]

from common.air.files.file_set import FileSet, files_of
from common.errors import InputError
from common.scenario.key_table import VARY
from common.scenario.model import Scenario
from common.scenario.sections import Sweep
from common.scenario.settings import flatten
from common.scenario.spelling import plain_key
from common.stages import ALLOCATORS
from cu_node.allocation.allocators import (
    BitsFunction,
    checked_allocator,
    find_allocator,
    load_function,
)
from cu_node.allocation.problem import Allocator
from fronthaul.advice import warnings_for
from fronthaul.api import with_allocator_name
from fronthaul.loading import Source, load_scenario
from fronthaul.results.sweep_result import Collector, SweepResult
from fronthaul.wording import as_setting, describe_point

log = logging.getLogger(__name__)

Overrides: TypeAlias = Mapping[str, object]
MOST_POINTS = 10_000
MOST_WARNINGS = 5
EXAMPLE = "--vary fronthaul.budget=56,112,224"


@dataclass(frozen=True)
class OwnAllocator:
    """A user's allocator, packed for workers that may be unable to import it."""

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
def unpack_allocator(name: str, own: OwnAllocator | None) -> Allocator:
    return (
        find_allocator(name) if own is None else checked_allocator(pickle.loads(own.packed), name)
    )


def _pack(function: BitsFunction) -> bytes:
    """Pickle a function by value with what it uses of its module, or else by reference."""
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


@dataclass(frozen=True)
class Design:
    base: Scenario
    points: list[dict[str, Any]]  # each point's varied values, by dotted key
    scenarios: list[Scenario]
    allocators: dict[str, OwnAllocator]  # by the name that the scenarios give them

    @property
    def files(self) -> list[FileSet]:
        """The points' channel files, as they were when loaded."""
        paths = {one.channel.path for one in self.scenarios if one.channel.path}
        return [files_of(path) for path in sorted(paths)]

    def collector(self, **facts: Any) -> Collector:
        """With nothing finished. `facts` are further fields of its result."""
        return Collector(SweepResult.empty(self.points, self.scenarios, base=self.base, **facts))


def grid_design(
    source: Source,
    vary: Mapping[str, Iterable[object]] | None,
    overrides: Overrides | None,
    allocator: BitsFunction | None = None,
) -> Design:
    """Every combination of `vary` and the scenario's own, less the keys that `overrides` fix."""
    if not isinstance(vary, Mapping | None):
        raise InputError('vary must map keys to values, as in {"fronthaul.budget": [56, 112]}.')
    asked = {plain_key(key): _listed(values) for key, values in (vary or {}).items()}
    fixed = {setting.key for setting in flatten("", overrides or {}, "")}
    if both := sorted(fixed & asked.keys()):
        raise InputError(f"{both[0]} is both set and varied. Keep only one of them.")
    base = _load_base(source, asked, overrides or {})
    axes = {key: values for key, values in base.sweep.vary.items() if key not in fixed}
    _check_axes(axes)
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    design = list_design(source, points, overrides, allocator)
    base = base.model_copy(update={"sweep": Sweep(vary=axes)})
    return replace(design, base=_as_swept(base, allocator))


def list_design(
    source: Source,
    points: Sequence[Overrides],
    overrides: Overrides | None = None,
    allocator: BitsFunction | None = None,
) -> Design:
    """The given points, each of them applied after `overrides`."""
    if not points:
        raise InputError("There are no points to run. Give at least one dict of overrides.")
    shared = {plain_key(key): value for key, value in (overrides or {}).items()}
    varied = [{plain_key(key): value for key, value in point.items()} for point in points]
    if allocator is not None and any("compression.allocator" in point for point in varied):
        raise InputError(
            "compression.allocator is varied, but the function given as `allocator` would replace "
            "every value. Put it among the values as module:function instead."
        )
    loaded = _load_points(source, shared, varied)
    _advise(varied, loaded)
    scenarios = [_as_swept(one.model_copy(update={"sweep": Sweep()}), allocator) for one in loaded]
    return Design(scenarios[0], varied, scenarios, own_allocators(scenarios, allocator))


def _listed(values: object) -> Any:
    """Anything that is no collection of values is left for the loader to refuse."""
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
        return list(values)
    return [] if values == {} else values


def _load_base(source: Source, asked: dict[str, Any], overrides: Overrides) -> Scenario:
    stated = {**overrides, **{f"{VARY}.{key}": values for key, values in asked.items()}}
    try:
        return load_scenario(source, stated)
    except InputError as error:
        # It may lack only a varied key, as a budget of "auto" lacks the rate.
        firsts = {key: one[0] for key, one in asked.items() if isinstance(one, list) and one}
        try:
            return load_scenario(source, stated | firsts)
        except InputError:
            raise error from None


def _check_axes(axes: Mapping[str, list[Any]]) -> None:
    if not axes:
        raise InputError(f"Nothing is varied. Add {EXAMPLE}, or `vary` under [sweep] in the file.")
    if VARY in axes:
        raise InputError(f"{VARY} cannot itself be varied. Name a scenario key, as in {EXAMPLE}.")
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(
            f"The varied keys make {count:,} points, and the limit is {MOST_POINTS:,}. "
            "Give fewer values, or split the sweep."
        )
    for key, values in axes.items():
        if twice := [value for at, value in enumerate(values) if value in values[:at]]:
            raise InputError(f"{key} takes the value {as_setting(twice[0])} twice. Keep only one.")


def _load_points(
    source: Source, shared: dict[str, object], points: list[dict[str, object]]
) -> list[Scenario]:
    """All from the same version of any channel file."""
    loaded: list[Scenario] = []
    firsts: dict[str, FileSet] = {}
    for point in points:
        loaded.append(_load_point(source, shared, point))
        if path := loaded[-1].channel.path:
            firsts.setdefault(path, files_of(path))
    for files in firsts.values():
        files.check()
    return loaded


def _load_point(source: Source, shared: dict[str, object], point: dict[str, object]) -> Scenario:
    try:
        return load_scenario(source, shared | point)
    except InputError as error:
        raise InputError(f"The point {describe_point(point)} is invalid.\n{error}") from None


def _advise(points: list[dict[str, object]], scenarios: list[Scenario]) -> None:
    for clock in {scenario.run.clock for scenario in scenarios} - {"virtual"}:
        log.warning('run.clock is "%s", but a sweep runs on the virtual clock.', clock)
    warnings: dict[str, str] = {}
    for point, scenario in zip(points, scenarios, strict=True):
        for warning in warnings_for(scenario):
            warnings.setdefault(warning, f"At {describe_point(point)}: {warning}")
    for warning in list(warnings.values())[:MOST_WARNINGS]:
        log.warning("%s", warning)
    if len(warnings) > MOST_WARNINGS:
        log.warning("There are %d more like these.", len(warnings) - MOST_WARNINGS)


def _as_swept(scenario: Scenario, allocator: BitsFunction | None) -> Scenario:
    if scenario.endless:
        raise InputError("run.until_stopped leaves a study without an end. Set run.drops.")
    scenario = scenario.changed(
        run={"clock": "virtual", "until_stopped": False, "stop_after_frames": None}
    )
    return scenario if allocator is None else with_allocator_name(scenario, allocator)
