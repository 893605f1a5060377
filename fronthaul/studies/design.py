"""A study's points, each checked before any work starts, with the user's code that they need."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any, TypeAlias

from common.air.files.file_set import FileSet, files_of
from common.air.grant_log import GrantLog
from common.air.grants_file import read_grants
from common.errors import InputError
from common.own_code import IN_MEMORY, STAGES, is_loaded, is_own, own
from common.scenario.key_table import OPTIONS, VARY
from common.scenario.limits import check_run_memory
from common.scenario.model import Scenario
from common.scenario.sections import Sweep
from common.scenario.settings import MOST_VARIED_VALUES, flatten
from common.scenario.spelling import plain_key
from cu_node.allocation.allocators import BitsFunction
from fronthaul.advice import warnings_for_each
from fronthaul.api import with_allocator_name
from fronthaul.loading import Source, load_scenario
from fronthaul.metrics.run_totals import versions_for
from fronthaul.own_stages import PackedCode, pack_stages, settings_hash
from fronthaul.results.sweep_result import Collector, SweepResult
from fronthaul.studies.memory import FEWER_DROPS, check_memory, results_bytes
from fronthaul.wording import as_setting, counted, describe_point

log = logging.getLogger(__name__)

Overrides: TypeAlias = Mapping[str, object]
MOST_POINTS = MOST_VARIED_VALUES
MOST_WARNINGS = 5
SAME_RESULTS_SINCE = "0.4.0"
"""The first release that gives the same results as this one. Raise it in any release that changes a
result, so that a study which an earlier release began is not finished with other numbers."""
SETTINGS_OF = "settings of "
"""Begins the entry of `versions` that holds the `settings_hash` of a user's stage."""
EXAMPLE = "--vary fronthaul.budget=56,112,224"


@dataclass(frozen=True)
class StudyDesign:
    base: Scenario
    points: list[dict[str, Any]]  # each point's varied values, by dotted key
    scenarios: list[Scenario]
    own_code: dict[str, PackedCode]  # by the name that the scenarios give it
    versions: dict[str, str | int]  # of the packages and of that code, when it was packed
    grants: dict[str | None, GrantLog | None] = field(default_factory=dict)  # by `traffic.path`
    measures_uncompressed: bool = True  # If not, that figure is NaN, as it is without pilots.

    @property
    def files(self) -> list[FileSet]:
        """The points' channel files, as they were when loaded."""
        paths = {one.channel.path for one in self.scenarios if one.channel.path}
        return [files_of(path) for path in sorted(paths)]

    def collector(self, **facts: Any) -> Collector:
        """With nothing finished. `facts` are further fields of its result."""
        facts.setdefault("versions", self.versions)
        return Collector(SweepResult.empty(self.points, self.scenarios, base=self.base, **facts))


def grid_design(
    source: Source,
    vary: Mapping[str, Iterable[object]] | None,
    overrides: Overrides | None,
    allocator: BitsFunction | None = None,
) -> StudyDesign:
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
    *,
    warn: bool = True,
) -> StudyDesign:
    """The given points, each of them applied after `overrides`.

    warn: whether to log the points' warnings, which help only if the user chose the points.
    """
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
    scenarios = [_as_swept(one.model_copy(update={"sweep": Sweep()}), allocator) for one in loaded]
    _check_size(scenarios)
    given = {scenarios[0].compression.allocator: allocator} if allocator else None
    own_code = pack_stages(scenarios, given)
    if warn:
        _advise(varied, loaded)
    by_path = {one.traffic.path: one for one in scenarios}
    grants = {path: read_grants(scenario) for path, scenario in by_path.items()}
    return StudyDesign(scenarios[0], varied, scenarios, own_code, study_versions(scenarios), grants)


def study_versions(scenarios: Iterable[Scenario]) -> dict[str, str | int]:
    scenarios = list(scenarios)
    versions = versions_for(scenarios) | {"same_results_since": SAME_RESULTS_SINCE}
    for scenario in scenarios:
        for stage, name in scenario.compression.own_stages.items():
            if is_loaded(name) and versions[name] != IN_MEMORY:
                versions[f"{SETTINGS_OF}{name}"] = settings_hash(own(stage, name).code)
    return versions


def _listed(values: object) -> Any:
    """Anything that is no collection of values is left for the loader to refuse."""
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
        # One value too many is enough for the loader to refuse, and an iterator may have no end.
        return list(islice(values, MOST_VARIED_VALUES + 1))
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


def _check_size(scenarios: list[Scenario]) -> None:
    # If even the smallest point does not fit, refuse at once. A larger one fails by itself.
    check_run_memory(min(scenarios, key=lambda one: sum(one.antennas) * one.deployment.users))
    drops = counted(max(scenario.run.drops for scenario in scenarios), "drop")
    if len(scenarios) == 1:
        check_memory(results_bytes(scenarios), f"A study of {drops}")
    else:
        way_out = f"{FEWER_DROPS} Or run fewer points at a time."
        study = f"A study of {len(scenarios):,} points with {drops}"
        check_memory(results_bytes(scenarios), study, way_out)


def _load_points(
    source: Source, shared: dict[str, object], points: list[dict[str, object]]
) -> list[Scenario]:
    """All from the same version of any channel file."""
    loaded: list[Scenario] = []
    firsts: dict[str, FileSet] = {}
    names = (point.get(f"compression.{stage}") for point in points for stage in STAGES)
    has_own_stage = any(is_own(str(name)) for name in names)
    for point in points:
        loaded.append(_load_point(source, shared, point, has_own_stage=has_own_stage))
        if path := loaded[-1].channel.path:
            firsts.setdefault(path, files_of(path))
    for files in firsts.values():
        files.check()
    return loaded


def _load_point(
    source: Source, shared: dict[str, object], point: dict[str, object], *, has_own_stage: bool
) -> Scenario:
    """has_own_stage: whether any point has a user's stage. Other points then drop the options."""
    try:
        if has_own_stage:
            keys = {key: value for key, value in (shared | point).items() if key != OPTIONS}
            plain = load_scenario(source, keys | {OPTIONS: None})
            if not plain.compression.own_stages:
                return plain
        return load_scenario(source, shared | point)
    except InputError as error:
        raise InputError(f"The point {describe_point(point)} is invalid.\n{error}") from None


def _advise(points: list[dict[str, object]], scenarios: list[Scenario]) -> None:
    for clock in {scenario.run.clock for scenario in scenarios} - {"virtual"}:
        log.warning('run.clock is "%s", but a sweep runs on the virtual clock.', clock)
    warnings: dict[str, str] = {}
    for point, found in zip(points, warnings_for_each(scenarios), strict=True):
        for warning in found:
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
