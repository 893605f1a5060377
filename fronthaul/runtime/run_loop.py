"""One run from start to finish: the CU's core, an engine, and all who follow its records."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from common.air.channels.channel import Channel
from common.errors import FronthaulError, StopRun
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator
from cu_node.central_unit import CentralUnit
from cu_node.records import Record
from fronthaul.metrics.bound import UnquantizedBound
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.results.run_writer import FolderWriter

Observer: TypeAlias = Callable[[list[Record]], None]
Engine: TypeAlias = Callable[[CentralUnit, Observer], None]
"""Runs a CU's core to its end against some RUs, and passes on its records as they come.

An empty batch comes first, when all the RUs are ready.
"""
OpenEngine: TypeAlias = tuple[Engine, Channel]
"""An engine with the run's channel, which it may share with its RUs."""
Follower: TypeAlias = Callable[[RunTotals], AbstractContextManager[Observer]]
"""Opens an observer for the length of a run. The totals have each record before it does."""


def run_frames(
    scenario: Scenario,
    channel: Channel,
    allocator: Allocator,
    engine: Engine,
    folder: Path | None = None,
    followers: Iterable[Follower] = (),
) -> dict[str, Any]:
    """Returns the summary."""
    cu = CentralUnit(scenario, allocator, channel)
    totals, bound = RunTotals(scenario, cu.links), UnquantizedBound(scenario, channel, cu.shared)
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        writer = folder and stack.enter_context(closing(FolderWriter(folder, totals, channel)))
        observers: list[Observer] = [totals, writer] if writer else [totals]
        observers += [stack.enter_context(follower(totals)) for follower in followers]

        last_frame = scenario.run.stop_after_frames if scenario.run.until_stopped else None

        def observe(records: list[Record]) -> None:
            measured = [bound.added_to(record) for record in records]
            for observer in observers:
                observer(measured)
            if totals.frames == last_frame:
                raise StopRun

        try:
            engine(cu, observe)
        except BaseException as error:
            with suppress(FronthaulError, StopRun):
                if abandoned := cu.abandon():
                    observe(abandoned)
            stopped = isinstance(error, KeyboardInterrupt | StopRun) and totals.frames
            if not (stopped and scenario.run.until_stopped):
                with suppress(FronthaulError):
                    if writer:
                        writer.write_summary("incomplete")
                raise
        return writer.write_summary("complete") if writer else totals.summary("complete")
