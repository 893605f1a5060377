"""A sweep: every combination of some keys' values, on the same drops."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from common.own_code import is_own
from cu_node.allocation.allocators import BitsFunction
from fronthaul.advice import overspending, stale_warning
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source
from fronthaul.results.saved_result import draw_report
from fronthaul.results.sweep_result import SweepResult
from fronthaul.studies.design import Overrides, StudyDesign, grid_design
from fronthaul.studies.runner import open_runner
from fronthaul.studies.sweep_folder import read_complete, recording
from fronthaul.wording import describe_point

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
    channels: ArrayLike | None = None,
) -> SweepResult:
    """Run every combination of the varied values on the same drops. The last key varies fastest.

    scenario, overrides, allocator, channels: as for `run`.
    vary: values by dotted key, such as {"fronthaul.budget": [56, 112]}, beside the scenario's own.
    out: a folder for the results and their report. The same sweep goes on from what it holds.
    workers: how many processes. By default, one for each core, as far as the memory allows.
    scheduler: a Dask scheduler's address, to use its workers instead.

    A point that fails raises nothing: see the result's `failures`.

    >>> found = sweep("hex7", {"fronthaul.budget": [56, 112]}, {"run.drops": 2}, workers=1)
    >>> found.points
    [{'fronthaul.budget': 56}, {'fronthaul.budget': 112}]
    >>> tight, ample = found.sum_gmi  # [point], in bits per symbol
    >>> print(tight < ample)
    True
    """
    overrides = with_channels(scenario, overrides, channels, out)
    design = grid_design(scenario, vary, overrides, allocator)
    result = run_design(design, out, workers, scheduler)
    if result.folder is not None:
        draw_report(result.folder, again=False)
    return result


def run_design(
    design: StudyDesign,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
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
            result = collector.result
        else:
            result = runner.measure(design, "Sweep")
    for point, reason in sorted(result.failures.items()):
        log.warning("The point %s failed: %s", describe_point(design.points[point]), reason)
    if stale := [at for at, share in enumerate(result.stale_share) if share > 0]:
        first = describe_point(design.points[stale[0]])
        where = f"{len(stale)} points, such as {first}" if stale[1:] else first
        ahead = all(design.scenarios[at].ahead for at in stale)
        log.warning("%s", stale_warning(f"At {where}, some frames", ahead=ahead))
    _warn_of_overspending(result)
    if ((result.placements == 1) & (result.drops > 1)).any():
        log.warning(
            "The drops are subcarriers of one placement of the users, so there is no interval. "
            "Give a channel file of more drops, or raise run.drops."
        )
    return result


def _warn_of_overspending(result: SweepResult) -> None:
    """Of the first point whose payload exceeds its fixed budget."""
    for point, scenario, spent in zip(
        result.points, result.scenarios, result.payload_bits_per_re, strict=True
    ):
        budgets, codec = scenario.fixed_budgets, f"At {describe_point(point)}, the codec"
        if is_own(scenario.compression.codec) and budgets is not None:
            for warning in overspending(float(spent), float(budgets.sum()), codec):
                log.warning("%s", warning)
                return
