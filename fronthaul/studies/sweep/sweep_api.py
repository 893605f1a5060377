"""Sweeping from Python."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cu_node.allocation.allocators import BitsFunction
from fronthaul.advice import stale_warning
from fronthaul.loading import Source
from fronthaul.studies.sweep.design import Design, Overrides, describe, grid_design, list_design
from fronthaul.studies.sweep.runner import open_runner
from fronthaul.studies.sweep.sweep_folder import read_complete, recording
from fronthaul.studies.sweep.sweep_result import Collector, SweepResult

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
    folder = None if out is None else Path(out)
    if result := read_complete(design, folder):
        log.info("%s already holds this sweep, complete. It is left as it is.", folder)
        return result
    with open_runner(design, workers, scheduler) as runner:
        if folder or name:
            with recording(design, folder, f"{name}-sweep") as (_, collector):
                runner.fill(design, collector)
        else:
            runner.fill(design, collector := Collector(design))
    result = collector.result
    for point, reason in sorted(result.failures.items()):
        log.warning("The point %s failed: %s", describe(design.points[point]), reason)
    if stale := [at for at, share in enumerate(result.stale_share) if share > 0]:
        first = describe(design.points[stale[0]])
        where = f"{len(stale)} points, such as {first}" if stale[1:] else first
        log.warning("%s", stale_warning(f"At {where}, some frames"))
    if ((result.placements == 1) & (result.drops > 1)).any():
        log.warning(
            "The drops are subcarriers of one placement of the users, so there is no interval. "
            "Give a channel file of more drops, or raise run.drops."
        )
    return result


def report_on(folder: Path) -> Path:
    """The folder's report, drawn only if it is older than the results."""
    report = folder / "report.html"
    if report.exists() and report.stat().st_mtime_ns >= (folder / "sweep.json").stat().st_mtime_ns:
        return report
    from fronthaul.results.report import write_report

    return write_report(folder)
