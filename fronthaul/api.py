"""Running a scenario from Python."""

import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Literal

from common.air.channels.cached import CachedChannel
from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.allocation.allocators import BitsFunction, find_allocator
from cu_node.records import Record
from cu_node.transport.link_changes import LinkChanges
from fronthaul.advice import warnings_about, warnings_for
from fronthaul.loading import Source, load_scenario
from fronthaul.results.reading import as_table
from fronthaul.results.run_folder import check_unused, new_folder
from fronthaul.results.run_result import Result
from fronthaul.results.tables import TABLES, Row, Tabulator, columns_of
from fronthaul.runtime.engine import OpenEngine
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.kernel_loading import load_kernels
from fronthaul.runtime.run_loop import run_frames


def run(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    engine: Literal["inproc", "zmq"] = "inproc",
    out: str | Path | None = None,
    allocator: BitsFunction | None = None,
) -> Result:
    """Run a scenario and return its results as arrays.

    scenario: a file, a bundled name, nested dicts or a Scenario. None is the paper's deployment.
    overrides: values by dotted key, such as {"fronthaul.budget": 112}.
    engine: every node in this process, or one process for each RU. The results are the same.
    out: a new folder for the results and their report. Without it nothing is written.
    allocator: a function of your own, in place of `compression.allocator`.
    """
    resolved = load_scenario(scenario, overrides)
    allocate = find_allocator(allocator or resolved.compression.allocator)
    if allocator is not None:
        resolved = naming(resolved, allocator)
    folder = None if out is None else Path(out)
    check_unused(folder)
    for warning in warnings_for(resolved):
        warnings.warn(warning, stacklevel=2)
    tabulator = Tabulator(resolved)
    rows: dict[str, list[Row]] = {name: [] for name in TABLES}

    def keep(records: list[Record]) -> None:
        for name, added in tabulator.rows(records).items():
            rows[name] += added

    with open_engine(engine, resolved, LinkChanges(resolved)) as (drive, channel):
        folder = folder and new_folder(folder, "")
        summary = run_frames(
            resolved, channel, allocate, drive, folder, [lambda _: nullcontext(keep)]
        )
    for warning in warnings_about(summary):
        warnings.warn(warning, stacklevel=2)
    if folder is not None:
        from fronthaul.results.report import write_report

        write_report(folder)
    tables = {name: as_table(columns_of(name, coded=resolved.coded), rows[name]) for name in TABLES}
    return Result(summary, folder=folder, **tables)


def open_engine(
    name: str, scenario: Scenario, changes: LinkChanges
) -> AbstractContextManager[OpenEngine]:
    if name == "inproc":
        channel = CachedChannel(scenario)
        engine = in_process(scenario, channel)
        load_kernels(scenario.compression, coded=scenario.coded)
        return nullcontext((engine, channel))
    if name == "zmq":
        from fronthaul.runtime.launcher import local_processes

        return local_processes(scenario, changes)
    raise InputError(f"There is no engine {name!r}. Choose zmq or inproc.")


def naming(scenario: Scenario, allocator: BitsFunction) -> Scenario:
    """The scenario with a user's function named as its allocator, so that results say what ran."""
    name = getattr(allocator, "__name__", "")
    module = getattr(allocator, "__module__", None) or "__main__"
    label = f"{module}:{name if name.isidentifier() else 'anonymous'}"
    compression = scenario.compression.model_copy(update={"allocator": label})
    return scenario.model_copy(update={"compression": compression})
