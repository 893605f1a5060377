"""Running a scenario from Python."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from common.air.channels.channel import CachedChannel
from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.allocation.allocators import BitsFunction
from cu_node.records import FrameRecord, Record
from cu_node.transport.controls import Controls
from fronthaul.advice import warnings_about, warnings_for
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario
from fronthaul.own_stages import open_stages
from fronthaul.results.folders import check_unused, new_folder
from fronthaul.results.run_result import Result
from fronthaul.results.run_tables import MemoryTables
from fronthaul.results.saved_result import draw_report
from fronthaul.results.snapshot import Snapshot, is_to_be_shown, snapshot_of
from fronthaul.runtime.inproc import in_process, load_kernels_for
from fronthaul.runtime.run_loop import OpenEngine, run_frames
from fronthaul.runtime.zmq_engine import local_processes


def run(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    engine: Literal["inproc", "zmq"] = "inproc",
    out: str | Path | None = None,
    allocator: BitsFunction | None = None,
    channels: ArrayLike | None = None,
) -> Result:
    """Run a scenario and return its results as arrays.

    scenario: a file, a bundled name, nested dicts or a Scenario. None is the paper's deployment.
    overrides: values by dotted key, such as {"fronthaul.budget": 112}.
    engine: every node in this process, or one process for each RU. The results are the same.
    out: a new folder for the results and their report. Without it nothing is written.
    allocator: a function of your own, in place of `compression.allocator`.
    channels: complex amplitude gains in place of a channel file, [drop, ru, antenna, user].

    >>> result = run("hex7", {"fronthaul.budget": 112, "run.drops": 2})
    >>> result.gmi.shape  # [frame, user], in bits per symbol
    (2, 14)
    >>> 0.8 < result.sum_gmi / result.upper_bound < 1
    True
    """
    resolved = load_scenario(scenario, with_channels(scenario, overrides, channels, out))
    given = {}
    if allocator is not None:
        resolved = with_allocator_name(resolved, allocator)
        given = {resolved.compression.allocator: allocator}
    allocate = open_stages(resolved, given)
    folder = None if out is None else Path(out)
    check_unused(folder)
    for warning in warnings_for(resolved):
        warnings.warn(warning, stacklevel=2)
    tables = MemoryTables(resolved)
    snapshot: Snapshot = {}

    def keep(records: list[Record]) -> None:
        for record in records:
            tables.add(record)
            if snapshot or not isinstance(record, FrameRecord):
                continue
            if is_to_be_shown(record, resolved):
                snapshot.update(snapshot_of(record, channel))

    with open_engine(engine, resolved, Controls(resolved)) as (drive, channel):
        folder = folder and new_folder(folder, "")
        summary = run_frames(
            resolved, channel, allocate, drive, folder, [lambda _: nullcontext(keep)]
        )
    for warning in warnings_about(summary):
        warnings.warn(warning, stacklevel=2)
    if folder is not None:
        draw_report(folder)
    return Result(summary, folder=folder, snapshot=snapshot, **tables.finish())


def open_engine(
    name: str, scenario: Scenario, controls: Controls
) -> AbstractContextManager[OpenEngine]:
    if name == "inproc":
        channel = CachedChannel(scenario)
        engine = in_process(scenario, channel, controls=controls)
        load_kernels_for(scenario)
        return nullcontext((engine, channel))
    if name == "zmq":
        return local_processes(scenario, controls)
    raise InputError(f"There is no engine {name!r}. Choose zmq or inproc.")


def with_allocator_name(scenario: Scenario, allocator: BitsFunction) -> Scenario:
    """The scenario with a user's function named as its allocator, so that results say what ran."""
    if not callable(allocator):
        raise InputError("`allocator` takes a function. A name goes in compression.allocator.")
    name = getattr(allocator, "__name__", "")
    module = getattr(allocator, "__module__", None) or "__main__"
    label = f"{module}:{name if name.isidentifier() else 'anonymous'}"
    return scenario.changed(compression={"allocator": label})
