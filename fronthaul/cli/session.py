"""A run from the command line: advice first, a live view meanwhile, then a table and a report."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

from common.air.channels.frame_length import check_frame_length
from common.compression.codecs.bfp import BfpCodec
from common.errors import InputError
from common.keys import each
from common.link.demand import needed_bps, total_bps
from common.scenario.model import Scenario
from common.scenario.sections import JUMBO_MTU
from cu_node.records import FrameRecord, Record
from cu_node.transport.controls import Controls
from cu_node.transport.silence import ru_names
from fronthaul.advice import warnings_about, warnings_of_keys
from fronthaul.channel_files.snr import path_snr_range
from fronthaul.own_stages import open_stages
from fronthaul.results.capture import PcapWriter
from fronthaul.results.folders import check_unused, new_folder
from fronthaul.results.run_result import summary_text
from fronthaul.results.saved_result import draw_report
from fronthaul.runtime.disk_watch import disk_watch
from fronthaul.runtime.live import live_view
from fronthaul.runtime.run_loop import Follower, OpenEngine, run_frames
from fronthaul.runtime.workers.pool import LocalPool, run_all
from fronthaul.wording import counted, describe_rus, rate_text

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
    open_engine: Callable[[Controls], AbstractContextManager[OpenEngine]],
    outputs: Outputs,
) -> None:
    check_unused(outputs.out)
    if outputs.pcap is not None and not isinstance(scenario.codec, BfpCodec):
        raise InputError("--pcap exports BFP frames. Add --set compression.codec=bfp.")
    allocator = open_stages(scenario)
    log.info("%s", announce(scenario))
    with ExitStack() as stack:
        engine, channel = stack.enter_context(open_engine(controls := Controls(scenario)))
        followers, page = [live_view, *_extras(scenario, outputs, stack)], None
        if outputs.web is not None:
            from fronthaul.web.server import PageServer

            page = stack.enter_context(closing(PageServer(outputs.web, outputs.name, controls)))
        folder = new_folder(outputs.out, outputs.name)
        followers += [partial(page.follow, folder, channel)] if page else []
        if scenario.run.until_stopped:
            followers.append(partial(disk_watch, folder, outputs.pcap))
        try:
            summary = run_frames(scenario, channel, allocator, engine, folder, followers)
        except BaseException:
            _leave_stopped(folder, named=outputs.out is not None)
            raise
    print(f"\n{summary_text(summary, verbose=outputs.verbose)}\n")
    for warning in warnings_about(summary):
        log.warning("%s", warning)
    print(f"Results: {folder}", flush=True)
    if outputs.report:
        # In a child, so that the CU's memory never holds Matplotlib on top of its own needs.
        with closing(LocalPool(1)) as pool:
            [report] = run_all(pool, [partial(draw_report, folder)])
        print(f"Report:  {report}")


def _leave_stopped(folder: Path, *, named: bool) -> None:
    if (folder / "summary.json").exists():
        log.info("Stopped. %s holds the incomplete run, which `fronthaul report` draws.", folder)
        return
    log.info("Stopped before the run began.")
    if not named:
        with suppress(OSError):
            folder.rmdir()


def _extras(scenario: Scenario, outputs: Outputs, stack: ExitStack) -> Iterator[Follower]:
    if outputs.metrics is not None:
        from fronthaul.runtime.prometheus import MetricsServer

        yield stack.enter_context(closing(MetricsServer(outputs.metrics))).follow
    if outputs.pcap is not None:
        block_format = cast(BfpCodec, scenario.codec).format
        is_charged = scenario.fronthaul.framing == "ethernet"
        if not is_charged:
            log.info(
                "The capture has packet headers that the links are not charged for. To charge "
                "them, add --set fronthaul.framing=ethernet."
            )
        writer = PcapWriter(
            outputs.pcap,
            scenario.grid,
            scenario.antennas,
            block_format=block_format,
            times=scenario.times,
            mtu=scenario.fronthaul.mtu if is_charged else JUMBO_MTU,
        )
        capture = stack.enter_context(writer)

        def export(records: list[Record]) -> None:
            for frame in (record for record in records if isinstance(record, FrameRecord)):
                for payload in frame.payloads:
                    capture.write(payload.ru, frame.frame, payload.data, payload.bands)

        yield lambda _: nullcontext(export)


def announce(scenario: Scenario) -> str:
    """Check the scenario's frame, log its warnings, and return it in a few lines.

    Its stages must be open already. Opening them again would restart the watch on their attributes.
    """
    check_frame_length(scenario)
    snr = path_snr_range(scenario)
    for warning in filter(None, [snr.warning, *warnings_of_keys(scenario)]):
        log.warning("%s", warning)
    deployment, run, compression = scenario.deployment, scenario.run, scenario.compression
    account = "".join(f"{line}\n" for line in scenario.channel_model.remarks(scenario))
    codec = scenario.codec
    method = codec.label
    if codec.row_bits.is_allocated:
        method = f"{compression.allocator}, {compression.codec}"
    if compression.designer and scenario.transform.is_designed:
        method = f"designed by {compression.designer}, {method}"
    elif compression.transform:
        method = f"{compression.transform}, {method}"
    shape = f"of {1e3 * scenario.grid.frame_s:g} ms and {counted(run.prbs, 'PRB')}"
    length = f"{counted(scenario.frames, 'frame')} {shape} in {counted(run.drops, 'drop')}"
    length = f"Frames {shape} until Ctrl-C" if scenario.endless else length
    if run.until_stopped and run.stop_after_frames:
        length = f"{counted(run.stop_after_frames, 'frame')} {shape}"
    return (
        f"{describe_rus(scenario)}, {counted(deployment.users, 'user')}, "
        f"{scenario.channel.model} channel.\n"
        f"SNRs of the radio paths: {snr}.\n"
        f"{account}{length}, on the {run.clock} clock.\n"
        f"{_traffic_in_words(scenario)}"
        f"Fronthaul ({method}): {_fronthaul_in_words(scenario)}."
        f"{''.join(_transport_in_words(scenario))}"
    )


def _traffic_in_words(scenario: Scenario) -> str:
    """A line, or nothing if every user sends in every slot."""
    traffic, parts = scenario.traffic, []
    if traffic.path is not None:
        parts.append(f"the grants in {Path(traffic.path).name}")
    elif scenario.has_traffic:
        loads = sorted({min(each(traffic.load, 1)), max(each(traffic.load, 1))})
        parts.append("a load of " + " to ".join(f"{load:.0%}" for load in loads))
    if scenario.has_bursts:
        parts.append(f"bursts of {traffic.burst_ms:g} ms")
    if traffic.layers is not None:
        parts.append(f"at most {counted(traffic.layers, 'user')} of a cell on a subband")
    if traffic.tdd is not None:
        parts.append(f"in the U slots of {traffic.tdd}")
    return f"Traffic: {', '.join(parts)}.\n" if parts else ""


def _fronthaul_in_words(scenario: Scenario) -> str:
    budgets, topology = scenario.fixed_budgets, scenario.topology
    where = "in one pipe" if topology.pipe else "on separate links"
    if budgets is None:
        return f"budgets that follow the rate, {where}"
    if not topology.pipe:
        where = f"split over {counted(len(topology.own_links), 'separate link')}"
    all_bps = total_bps(needed_bps(scenario))
    return f"{budgets.sum():g} bits per RE {where}, up to about {rate_text(all_bps)} in all"


def _transport_in_words(scenario: Scenario) -> Iterator[str]:
    """A line for each trunk, and one for Ethernet."""
    for trunk in scenario.topology.trunks:
        limits = [] if trunk.budget is None else [f"{trunk.budget:g} bits per RE"]
        if trunk.rate_bps is not None:
            limits.append(rate_text(trunk.rate_bps, "g"))
        yield f"\nTrunk {trunk.trunk}: {' and '.join(limits)} for {ru_names(trunk.rus)}."
    if scenario.fronthaul.framing == "ethernet":
        yield f"\nThe links carry Ethernet packets, with an MTU of {scenario.fronthaul.mtu} bytes."
