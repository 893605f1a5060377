"""A run from the command line: advice first, a live view meanwhile, then a table and a report."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from common.compression.codecs.bfp import BfpCodec
from common.compression.codecs.codec import open_codec
from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.allocation.allocators import find_allocator
from cu_node.records import FrameRecord, Record
from cu_node.transport.link_changes import LinkChanges
from fronthaul.advice import warnings_about
from fronthaul.cli.text import advise, print_summary
from fronthaul.results.run_folder import check_unused, new_folder
from fronthaul.runtime.console import start_logging
from fronthaul.runtime.engine import OpenEngine
from fronthaul.runtime.live import live_view
from fronthaul.runtime.run_loop import Follower, run_frames
from fronthaul.runtime.workers.local import LocalPool
from fronthaul.runtime.workers.pool import run_all

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    name: str
    out: Path | None = None
    report: bool = True
    metrics: str | None = None
    pcap: Path | None = None
    web: str | None = None
    verbose: bool = False


def run_session(
    scenario: Scenario,
    open_engine: Callable[[LinkChanges], AbstractContextManager[OpenEngine]],
    outputs: Outputs,
) -> None:
    start_logging()
    check_unused(outputs.out)
    if outputs.pcap is not None and not isinstance(open_codec(scenario.compression), BfpCodec):
        raise InputError("--pcap exports BFP frames. Add --set compression.codec=bfp.")
    allocator = find_allocator(scenario.compression.allocator)
    log.info("%s", advise(scenario))
    with ExitStack() as stack:
        engine, channel = stack.enter_context(open_engine(changes := LinkChanges(scenario)))
        followers, page = [live_view, *_extras(scenario, outputs, stack)], None
        if outputs.web is not None:
            from fronthaul.web.server import PageServer

            page = stack.enter_context(closing(PageServer(outputs.web, outputs.name, changes)))
        folder = new_folder(outputs.out, outputs.name)
        followers += [partial(page.follow, folder, channel)] if page else []
        try:
            summary = run_frames(scenario, channel, allocator, engine, folder, followers)
        except BaseException:
            _leave_stopped(folder, named=outputs.out is not None)
            raise
    print_summary(summary, verbose=outputs.verbose)
    for warning in warnings_about(summary):
        log.warning("%s", warning)
    print(f"Results: {folder}", flush=True)
    if outputs.report:
        # In a child, so that the CU's memory never holds Matplotlib on top of its own needs.
        with closing(LocalPool(1)) as pool:
            [report] = run_all(pool, [partial(_draw, folder)])
        print(f"Report:  {report}")


def _leave_stopped(folder: Path, *, named: bool) -> None:
    if (folder / "summary.json").exists():
        log.info("Stopped. %s holds the incomplete run, which `fronthaul report` draws.", folder)
        return
    log.info("Stopped before the run began.")
    if not named:
        with suppress(OSError):
            folder.rmdir()


def _draw(folder: Path) -> Path:
    from fronthaul.results.report import write_report

    return write_report(folder)


def _extras(scenario: Scenario, outputs: Outputs, stack: ExitStack) -> Iterator[Follower]:
    if outputs.metrics is not None:
        from fronthaul.runtime.prometheus import MetricsServer

        yield stack.enter_context(closing(MetricsServer(outputs.metrics))).follow
    if outputs.pcap is not None:
        from fronthaul.results.capture import PcapWriter

        capture = stack.enter_context(PcapWriter(outputs.pcap, scenario.grid, scenario.antennas))

        def export(records: list[Record]) -> None:
            for frame in (record for record in records if isinstance(record, FrameRecord)):
                for payload in frame.payloads:
                    capture.write(payload.ru, frame.frame, payload.data, payload.bands)

        yield lambda _: nullcontext(export)
