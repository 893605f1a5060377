"""Sweeping from Python."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from cu_node.allocation.allocators import BitsFunction
from fronthaul.loading import Source
from fronthaul.results.run_folder import new_folder
from fronthaul.studies.sweep.design import Design, Overrides, describe, grid_design, list_design
from fronthaul.studies.sweep.runner import check_workers, open_runner
from fronthaul.studies.sweep.sweep_folder import (
    SweepWriter,
    find_unfinished,
    identity_of,
    read_finished,
    status_of,
)
from fronthaul.studies.sweep.sweep_result import Gathering, SweepResult

log = logging.getLogger(__name__)


def sweep(
    scenario: Source = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    overrides: Overrides | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    allocator: BitsFunction | None = None,
) -> SweepResult:
    """Run every combination of the varied values on the same drops. The last key varies fastest.

    scenario, overrides, allocator: as for `run`.
    vary: values by dotted key, such as {"fronthaul.budget": [56, 112]}, beside the scenario's own.
    out: a folder for the results and their report. The same sweep goes on from what it holds.
    workers: how many processes. By default, one for each core.
    scheduler: a Dask scheduler's address, to use its workers instead.

    A point that fails raises nothing: see the result's `failures`.
    """
    design = grid_design(scenario, vary, overrides, allocator)
    result = run_design(design, out, workers, scheduler)
    if result.folder is not None:
        report_on(result.folder)
    return result


def run_points(
    scenario: Source,
    points: Sequence[Overrides],
    overrides: Overrides | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    allocator: BitsFunction | None = None,
) -> SweepResult:
    """As `sweep`, for any list of points, each applied after `overrides`. It draws no report."""
    return run_design(list_design(scenario, points, overrides, allocator), out, workers, scheduler)


def run_design(
    design: Design,
    out: str | Path | None,
    workers: int | None,
    scheduler: str | None,
    name: str | None = None,
) -> SweepResult:
    """Given a `name` and no `out`, the folder is this sweep's unfinished one in runs/, or new."""
    check_workers(workers, scheduler)
    identity, gathering = identity_of(design), Gathering(design)
    folder = Path(out) if out is not None else find_unfinished(identity) if name else None
    status = status_of(folder, identity) if folder else None
    if folder and status == "complete":
        read_finished(folder, gathering)
        log.info("%s already holds this sweep, complete. It is left as it is.", folder)
        return replace(gathering.result, folder=folder)
    with open_runner(design, workers, scheduler) as runner:
        if status is None and (folder or name):
            folder = new_folder(folder, f"{name}-sweep")
        if folder is None:
            runner.fill(design, gathering)
        else:
            with SweepWriter(folder, design, identity, gathering) as record:
                _announce(design, gathering, folder, resumed=status is not None)
                runner.fill(design, gathering, record)
    for point, reason in sorted(gathering.result.failures.items()):
        log.warning("The point %s failed: %s", describe(design.points[point]), reason)
    return replace(gathering.result, folder=folder)


def report_on(folder: Path) -> Path:
    """The folder's report, drawn only if it is older than the results."""
    report = folder / "report.html"
    if report.exists() and report.stat().st_mtime_ns >= (folder / "sweep.json").stat().st_mtime_ns:
        return report
    from fronthaul.results.report import write_report

    return write_report(folder)


def _announce(design: Design, gathering: Gathering, folder: Path, *, resumed: bool) -> None:
    frames = sum(scenario.frames for scenario in design.scenarios)
    if resumed:
        done = frames - gathering.frames_left().sum()
        log.info("Resuming the unfinished sweep in %s: %d of %d frames done.", folder, done, frames)
    else:
        log.info("Points: %d. Frames in all: %d. Folder: %s", len(design.points), frames, folder)
