"""What crossed each link and when, and the panels of each link's rate, latency and queue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from common.arrays import FloatArray, IntArray
from common.link.conditions import Timeline, all_timelines
from common.scenario.topology import RuSet, Topology
from cu_node.records import FATES
from cu_node.scoring.user_metric import mean_or_nan
from fronthaul.report.alike_rus import alike_rus, rus_label
from fronthaul.report.page import Picture
from fronthaul.report.run_axis import RunAxis
from fronthaul.report.style import GREY, INK, PAGE_IN, PALETTE
from fronthaul.results.run_result import SavedRun
from fronthaul.results.run_tables import Table
from fronthaul.wording import link_label, rate_unit, shortened

_COLUMNS = (
    "frame ru fate payload_bytes wire_bytes sent_bytes arrival_s latency_ms held_ms queued_bytes"
    " load"
)
MOST_LINKS = 8
_MOST_TRUNKS = 6
_CURVE: dict[str, Any] = {"label": "Measured", "color": PALETTE[0], "lw": 1.1}
_LIMIT: dict[str, Any] = {"label": "Capacity or deadline", "c": INK, "lw": 0.7, "dashes": (3, 1.5)}
_MISSED: dict[str, Any] = {"label": "Frames missed", "color": "#f3d3c5", "lw": 0}
_LABEL_WIDTH = 0.04  # as a share of the time axis


@dataclass(frozen=True)
class Links:
    """The links' totals for plotting.

    A span is the frames that share one plotted point. Its interval is the time in which a link
    would send those frames if it did not delay them.
    """

    fates: IntArray  # frames, [fate, ru, span]
    payload_bytes: IntArray  # [ru, span]
    wire_bytes: IntArray  # [ru]
    sent_bytes: float  # by all RUs, lost messages included; NaN if the folder does not say
    latency_ms: FloatArray  # the longest, or NaN if no frame came: [ru, span]
    queued_bytes: IntArray  # the most: [each RU and then all together, span]
    cell_frames: FloatArray  # in which the RU's cell has users: [ru, span]
    busy_frames: FloatArray  # in which it was in use: [ru, span]
    edges_s: FloatArray  # [interval + 1]
    mbps: FloatArray  # of what reached the CU: [each RU and then all together, interval]
    capacity_mbps: FloatArray  # the same; 0 while down, and infinite if no rate is set
    own_capacities_mbps: dict[RuSet, FloatArray]  # of each link alone, if there are trunks

    def most_queued_bytes(self, link: RuSet) -> IntArray:
        """The longest queue of an RU behind a link, or for the pipe their longest total: [span]."""
        if link.is_shared and link.trunk is None:
            return np.asarray(self.queued_bytes[-1])
        return np.asarray(self.queued_bytes[list(link.rus)].max(axis=0))

    def mbps_of(self, link: RuSet) -> FloatArray:
        """The traffic of any link, [interval]."""
        left = np.append(
            0, np.cumsum(self.mbps[list(link.rus)].sum(axis=0) * np.diff(self.edges_s))
        )
        room = self.own_capacities_mbps[link] * np.diff(self.edges_s)
        return np.asarray(np.diff(_rate_capped(left, room)) / np.diff(self.edges_s))


@dataclass(frozen=True)
class _Row:
    """One link's row of panels. The arrays are [interval]."""

    name: str
    link: RuSet
    mbps: FloatArray
    capacity_mbps: FloatArray


def read_links(run: SavedRun) -> Links:
    rus, times = run.scenario.deployment.rus, run.scenario.times
    edges_s = np.array([times.end_s(frame) for frame in run.span_edges.tolist()])
    timelines = all_timelines(run.scenario)
    fates = np.zeros((len(FATES), rus, len(edges_s) - 1), np.int64)
    payload, queued = np.zeros((2, *fates.shape[1:]), np.int64)
    wire, latency_ms = np.zeros(rus, np.int64), np.full(fates.shape[1:], np.nan)
    left, newest_s, sent = np.zeros((rus + 1, len(edges_s))), np.zeros(rus), 0.0
    cell_frames, busy_frames = np.zeros((2, *fates.shape[1:]))
    all_queued = np.zeros(run.count, np.int64)  # [frame]
    for piece in run.pieces("links", *_COLUMNS.split()):
        rows = {name: column[piece["frame"] < run.count] for name, column in piece.items()}
        cells = rows["ru"], rows["frame"] // run.span_frames
        for index, fate in enumerate(FATES):
            np.add.at(fates[index], cells, rows["fate"] == fate)
        np.add.at(payload, cells, rows["payload_bytes"])
        np.add.at(wire, rows["ru"], rows["wire_bytes"])
        np.fmax.at(latency_ms, cells, rows["latency_ms"])
        np.maximum.at(queued, cells, rows["queued_bytes"])
        np.add.at(all_queued, rows["frame"], rows["queued_bytes"])
        np.add.at(cell_frames, cells, np.isfinite(rows["load"]))
        np.add.at(busy_frames, cells, rows["load"] == 1)
        sent += rows["sent_bytes"].sum()
        _add_departures(rows, timelines, edges_s, left, newest_s)
    # As in the summary, a frame that was still awaited when the run stopped counts as lost.
    fates[FATES.index("lost")] += np.diff(run.span_edges) - fates.sum(axis=0)
    queued = np.vstack([queued, np.maximum.reduceat(all_queued, run.span_edges[:-1])])
    spans = list(pairwise(edges_s.tolist()))
    capacity = np.array([[one.mean_capacity_bps(*span) for span in spans] for one in timelines])
    topology = run.scenario.topology
    if topology.pipe is None:
        capacity[-1] = capacity[:-1].sum(axis=0)
    own_capacities_mbps = {
        link: np.array([timelines[link.rus[0]].mean_capacity_bps(*one, link) for one in spans])
        / 1e6
        for link in (topology.links if topology.trunks else ())
    }
    left[-1] = left.sum(axis=0)
    mbps = 8e-6 * np.diff(_rate_capped(left, capacity * np.diff(edges_s) / 8)) / np.diff(edges_s)
    return Links(
        fates,
        payload,
        wire,
        sent,
        latency_ms,
        queued,
        cell_frames,
        busy_frames,
        edges_s,
        mbps,
        capacity / 1e6,
        own_capacities_mbps,
    )


def _add_departures(
    rows: Table,
    timelines: list[Timeline],
    edges_s: FloatArray,
    left: FloatArray,
    newest_s: FloatArray,
) -> None:
    """Add to the bytes that have `left` by each edge, [ru, edge], and move `newest_s` on.

    A row's bytes are spread over the time since its RU released the frame, or since the link was
    free. Counted at one moment, a slow link would seem to alternate between nothing and a burst.
    """
    came = np.isfinite(rows["arrival_s"] + rows["latency_ms"])
    released_s = rows["arrival_s"] - (rows["latency_ms"] - np.nan_to_num(rows["held_ms"])) / 1e3
    for ru in np.unique(rows["ru"][came]):
        of_ru = np.flatnonzero(came & (rows["ru"] == ru))
        delays_s = [timelines[ru].at(at_s).delay_s for at_s in released_s[of_ru].tolist()]
        ends_s = np.maximum(rows["arrival_s"][of_ru] - delays_s, newest_s[ru])
        of_ru, ends_s = of_ru[np.argsort(ends_s)], np.sort(ends_s)
        starts_s = np.clip(released_s[of_ru], np.append(newest_s[ru], ends_s[:-1]), ends_s)
        sizes = rows["wire_bytes"][of_ru]
        knots_s = np.stack([starts_s, ends_s], axis=1).ravel()
        totals = np.stack([sizes.cumsum() - sizes, sizes.cumsum()], axis=1).ravel()
        left[ru] += np.interp(edges_s, knots_s, totals)
        newest_s[ru] = ends_s[-1]


def _rate_capped(left: FloatArray, room: FloatArray) -> FloatArray:
    """Move bytes to earlier intervals, so that no interval exceeds the link's capacity, `room`.

    left: the cumulative bytes that have left the RU, [..., edge]. An excess arises because a
    frame's row includes the channel report sent before it, and because jitter or a slow host
    bunches arrivals.
    """
    left = left.copy()
    for edge in reversed(range(room.shape[-1])):
        left[..., edge] = np.maximum(left[..., edge], left[..., edge + 1] - room[..., edge])
    return left


def named_links(run: SavedRun) -> set[int]:
    return {event.ru for event in run.scenario.events if event.ru is not None}


def links_picture(run: SavedRun, links: Links) -> Picture:
    rus, named = run.scenario.deployment.rus, named_links(run)
    missed = links.fates[1:].sum(axis=(0, 2))
    alike = {group[0]: group for group in _alike_links(run, links)}
    notable = sorted(alike, key=lambda ru: (ru not in named, -missed[ru]))[:MOST_LINKS]
    topology = run.scenario.topology
    notable.sort(key=lambda ru: (ru not in named, ru))
    rows = [_own_row(topology, links, alike[ru]) for ru in notable]
    changed = {event.trunk for event in run.scenario.events}
    trunks = sorted(topology.trunks, key=lambda trunk: trunk.trunk not in changed)[:_MOST_TRUNKS]
    shared = [
        _Row(link_label(one), one, links.mbps_of(one), links.own_capacities_mbps[one])
        for one in trunks
    ]
    if (pipe := topology.pipe) is not None:
        shared.insert(0, _Row(link_label(pipe), pipe, links.mbps[-1], links.capacity_mbps[-1]))
    first_unnamed = len(named.intersection(notable))
    rows[first_unnamed:first_unnamed] = shared
    caption = "The traffic counts all that reached the CU, with headers and channel reports. "
    if run.span_frames > 1:
        caption += (
            f"A step is {run.span_frames} frames: their mean traffic, longest latency and queue. "
        )
    if len(alike) < rus:
        caption += "Links that look the same have one row, which shows the first of them. "
    if len(alike) > MOST_LINKS:
        caption += f"Of the {rus} links, those with events or the most missed frames are shown."
    if len(topology.trunks) > _MOST_TRUNKS:
        caption += f" Of the {len(topology.trunks)} trunks, {_MOST_TRUNKS} are shown."
    if topology.trunks and links.queued_bytes.any():
        caption += " A trunk has no queue of its own, so its panel has the longest of its RUs'."
    size_in = (PAGE_IN, 0.95 + 0.58 * len(rows))
    title = "Each link's traffic, latency and queue"
    return Picture("links", title, caption, size_in, partial(_draw, run, links, rows))


def _alike_links(run: SavedRun, links: Links) -> list[list[int]]:
    """The RUs whose rows of panels would look the same, with the same events."""
    rus, fronthaul = range(run.scenario.deployment.rus), run.scenario.fronthaul
    events = [[event.concerns(ru, fronthaul) for event in run.scenario.events] for ru in rus]
    return alike_rus(
        links.mbps[:-1],
        links.capacity_mbps[:-1],
        links.latency_ms,
        links.queued_bytes[:-1].astype(float),
        links.fates[1:].any(axis=0).astype(float),
        mean_or_nan(links.busy_frames, links.cell_frames),
        np.array(events, float),
    )


def _own_row(topology: Topology, links: Links, alike: list[int]) -> _Row:
    ru = alike[0]
    capacity = links.capacity_mbps[ru]
    if topology.pipe is not None:
        # Draw a limit for one RU only if its branch or a trunk is slower than the pipe.
        capacity = np.where(capacity < links.capacity_mbps[-1], capacity, np.inf)
    return _Row(rus_label(alike), topology.own_links[ru], links.mbps[ru], capacity)


def _draw(run: SavedRun, links: Links, rows: list[_Row], figure: Figure) -> None:
    size, unit = rate_unit(1e6 * links.mbps[:-1].max())
    columns = {"traffic": f"Traffic ({unit})", "latency": "Latency (ms)"}
    if run.scenario.has_traffic:
        columns = {"load": "Load (%)"} | columns
    if links.queued_bytes.any():
        columns["queue"] = "Queue (kB)"
    titles, axis = list(columns.values()), RunAxis.of(run)
    if axis.is_time:  # A link sends a frame only after the frame has ended.
        axis = replace(axis, edges=links.edges_s)
    grid = figure.subplots(len(rows), len(titles), sharex=True, squeeze=False)
    deadlines_ms = np.full(len(links.edges_s) - 1, 1e3 * run.scenario.deadline_s)
    no_limits = np.full(len(deadlines_ms), np.inf)
    for shown, row in zip(rows, grid, strict=True):
        panels, rus = dict(zip(columns, row, strict=True)), list(shown.link.rus)
        _panel(panels["traffic"], axis, shown.mbps * 1e6 / size, shown.capacity_mbps * 1e6 / size)
        latency = panels["latency"]
        _panel(latency, axis, np.fmax.reduce(links.latency_ms[rus]), deadlines_ms)
        missed = np.where(links.fates[1:, rus].any(axis=(0, 1)), 1, np.nan)
        whole_height = latency.get_xaxis_transform()
        latency.stairs(missed, axis.edges, fill=True, transform=whole_height, **_MISSED)
        if "load" in panels:
            loads = mean_or_nan(
                links.busy_frames[rus].sum(axis=0), links.cell_frames[rus].sum(axis=0)
            )
            _panel(panels["load"], axis, 100 * loads, no_limits, 100)
        if "queue" in panels:
            most_kb = links.queued_bytes[:-1].max() / 1e3
            _panel(
                panels["queue"],
                axis,
                links.most_queued_bytes(shown.link) / 1e3,
                no_limits,
                most_kb,
            )
        name = shortened(shown.name)
        row[0].set_ylabel(name, rotation=0, ha="right", va="center")
        for axes, title in zip(row, titles, strict=True):
            axes.set_label(f"{name}: {title}")
            mark_events(run, axes, labelled=False, rus=rus)
    for title, top, bottom in zip(titles, grid[0], grid[-1], strict=True):
        top.set_title(title)
        axis.apply(bottom)
    figure.align_ylabels(grid[:, 0])
    keys = [Line2D([], [], **_CURVE), Line2D([], [], **_LIMIT)]
    missing = [Patch(**_MISSED)] if links.fates[1:].any() else []
    figure.legend(handles=[*keys, *missing], loc="outside upper center", ncols=3, handlelength=2)


def _panel(
    axes: Axes, axis: RunAxis, values: FloatArray, limits: FloatArray, least_top: float = 0
) -> None:
    limits = np.where(np.isfinite(limits), limits, np.nan)
    for heights, look in ((values, _CURVE), (limits, _LIMIT)):
        axes.step(axis.edges, np.append(heights[0], heights), **look)
    top = np.fmax.reduce(np.append(values, limits), initial=least_top) or 1
    axes.set_ylim(-0.04 * top, 1.12 * top)
    axes.set_yticks([0, tick := float(f"{top:.2g}")], ["0", f"{tick:,g}"])


def reached_events(run: SavedRun, rus: Sequence[int] | None = None) -> list[tuple[float, int]]:
    """The time and the number of each event that the run reached, or that some RUs did."""
    events = sorted(
        (event.at_s, number)
        for number, event in enumerate(run.scenario.events, 1)
        if rus is None or any(event.concerns(ru, run.scenario.fronthaul) for ru in rus)
    )
    return [
        (at_s, number) for at_s, number in events if at_s <= run.scenario.times.end_s(run.count)
    ]


def mark_events(
    run: SavedRun, axes: Axes, *, labelled: bool, rus: Sequence[int] | None = None
) -> None:
    events, place = reached_events(run, rus), axes.get_xaxis_transform()
    times_s = [at_s for at_s, _ in events]
    axes.vlines(times_s, 0, 1, transform=place, color=GREY, lw=0.7, ls="--", label="_Event")
    if not labelled:
        return
    # Events too close for a label each share the first one's, with a plus sign.
    labels: dict[float, str] = {}
    last_s, gap_s = -np.inf, _LABEL_WIDTH * np.ptp(axes.get_xlim())
    for at_s, number in events:
        if at_s - last_s > gap_s:
            last_s, labels[at_s] = at_s, f"E{number}"
        else:
            labels[last_s] = labels[last_s].rstrip("+") + "+"
    for at_s, label in labels.items():
        axes.text(at_s, 1.02, label, transform=place, ha="center", size=8)
