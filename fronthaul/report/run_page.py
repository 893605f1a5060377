"""A run's page. Its numbers come from the tables, since a killed run's summary is out of date."""

from collections.abc import Iterator

from common.errors import InputError
from cu_node.scoring.fairness import STARVED_BITS
from fronthaul.advice import blind_start, warnings_about
from fronthaul.report.air_pictures import allocation_pictures, user_pictures
from fronthaul.report.link_pictures import Links, links_picture, named_links, read_links
from fronthaul.report.network_picture import network_picture
from fronthaul.report.page import Headline, Page, TextTable, listings
from fronthaul.report.style import method_look
from fronthaul.report.time_pictures import (
    FATE_COLOURS,
    fates_picture,
    read_blocks,
    timeline_picture,
)
from fronthaul.report.traffic_pictures import distribution_picture
from fronthaul.results.run_result import SavedRun, uncertainty_text
from fronthaul.wording import (
    counted,
    describe_event,
    describe_scenario,
    link_label,
    loses_to_pilots,
)


def run_page(run: SavedRun) -> Page:
    try:
        return _page(run)
    except IndexError as error:
        raise InputError(
            "The run's tables do not fit the scenario in its summary.json. "
            "Keep each run's files together."
        ) from error


def _page(run: SavedRun) -> Page:
    scenario, summary = run.scenario, run.summary
    lead = (
        f"{describe_scenario(scenario)} {method_look(scenario.compression).label}, "
        f"{counted(run.count, 'frame')} of {1e3 * scenario.grid.frame_s:g} ms "
        f"on the {scenario.run.clock} clock."
    )
    notices = warnings_about(summary)
    expected = summary["frames"] if scenario.run.until_stopped else scenario.frames
    if summary.get("status") != "complete" or run.count < expected:
        of_all = "" if scenario.endless else f" of {scenario.frames}"
        notices.insert(0, f"This run is incomplete: it holds {run.count}{of_all} frames.")
    sources = listings(scenario, summary.get("versions", {}))
    if not run.count:
        return Page(lead, notices, listings=sources)
    links = read_links(run)
    air = [*user_pictures(run), *allocation_pictures(run)]
    over_time = [timeline_picture(run, links), links_picture(run, links)]
    if named_links(run):
        over_time.reverse()
    if scenario.fronthaul.trunks:
        over_time.insert(0, network_picture(run, links))
    if scenario.has_traffic:
        over_time.append(distribution_picture(run))
    over_time.append(fates_picture(run, links))
    stressed = (
        scenario.has_traffic
        or scenario.events
        or scenario.fronthaul.rate_mbps
        or scenario.fronthaul.trunks
        or links.fates[1:].any()
    )
    pictures = [*over_time, *air] if stressed else [*air, *over_time]
    headlines = list(_headlines(run, links))
    tables = list(_tables(run, links))
    if scenario.coded:
        blocks = read_blocks(run)
        headlines, pictures = [*blocks.headlines, *headlines], [blocks.picture, *pictures]
        tables.append(blocks.table)
        notices += blind_start(scenario)
    return Page(lead, notices, headlines, pictures, tables, sources)


def _headlines(run: SavedRun, links: Links) -> Iterator[Headline]:
    summary = run.summary
    gmi, net, ccmi, bound = (
        run.frames[name].mean() for name in ("sum_gmi", "sum_gmi_net", "sum_ccmi", "upper_bound")
    )
    spread = f"; {words}" if (words := uncertainty_text(summary)) else ""
    of_pilots = f"; {net:.2f} net of pilots" if loses_to_pilots(net, gmi) else ""
    yield Headline("Sum GMI", f"{gmi:.2f}", f"bits/symbol{spread}{of_pilots}")
    yield Headline("Sum CCMI", f"{ccmi:.2f}", "bits/symbol, as the receiver predicts")
    reached = f"; {gmi / bound:.1%} reached" if bound else ""
    yield Headline("Unquantized bound", f"{bound:.2f}", f"bits/symbol{reached}")
    if (uncompressed := run.summary.get("uncompressed_gmi")) is not None:
        reached = f"; {gmi / uncompressed:.1%} reached" if uncompressed > 0 else ""
        yield Headline("Uncompressed, same pilots", f"{uncompressed:z.2f}", f"bits/symbol{reached}")
    if summary.get("user_p5_gmi") is not None and run.count == summary["frames"]:
        yield Headline(
            "Users' geometric mean",
            f"{summary['geometric_mean_gmi']:.2f}",
            f"bits/symbol; 5th percentile {summary['user_p5_gmi']:z.2f}; "
            f"{summary['starved_share']:.1%} under {STARVED_BITS} bit",
        )
    if run.scenario.has_traffic and links.cell_frames.any():
        load = links.busy_frames.sum() / links.cell_frames.sum()
        yield Headline("Load", f"{load:.1%}", "of the cells' uplink frames")
    payload, wire = (_per_re(run, each.sum()) for each in (links.payload_bytes, links.wire_bytes))
    sent = _per_re(run, links.sent_bytes)
    of_sent = f", of {sent:.1f} sent" if sent > 1.001 * wire else ""
    yield Headline("Payload", f"{payload:.1f}", f"bits/RE; {wire:.1f} on the wire{of_sent}")
    on_time, total = links.fates[0].sum(), links.fates.sum()
    # Rounded down, so that 100% means every one.
    share = f"{1000 * on_time // total / 10:g}%"
    note = f"{on_time:,} of the links' {total:,} frames"
    if by_host := sum(link.get("missed_by_host", 0) for link in summary["links"]):
        note += f"; a host cost {by_host:,}"
    yield Headline("On time", share, note)


def _per_re(run: SavedRun, size_bytes: float) -> float:
    return 8 * float(size_bytes) / (run.count * run.scenario.grid.frame_res)


def _tables(run: SavedRun, links: Links) -> Iterator[TextTable]:
    if run.scenario.events:
        events = [
            (f"E{number}. {describe_event(event, run.scenario)}", f"{event.at_s:g}")
            for number, event in enumerate(run.scenario.events, 1)
        ]
        yield TextTable("Events", ("Event", "Time (s)"), events, first=len(events) <= 8)
    rows = [
        (
            str(ru),
            str(antennas),
            f"{_per_re(run, links.payload_bytes[ru].sum()):.2f}",
            f"{_per_re(run, links.wire_bytes[ru]):.2f}",
            *(f"{count:,}" for count in links.fates[:, ru].sum(axis=1)),
        )
        for ru, antennas in enumerate(run.scenario.antennas)
    ]
    header = ("RU", "Antennas", "Payload (bits/RE)", "On the wire (bits/RE)", *FATE_COLOURS)
    yield TextTable("Links", header, rows)
    trunks = [
        (
            link_label(trunk),
            ", ".join(map(str, trunk.rus)),
            f"{_per_re(run, links.payload_bytes[list(trunk.rus)].sum()):.2f}",
            f"{_per_re(run, links.wire_bytes[list(trunk.rus)].sum()):.2f}",
        )
        for trunk in run.scenario.topology.trunks
    ]
    if trunks:
        yield TextTable("Trunks", ("Trunk", "RUs", *header[2:4]), trunks)
