"""A run's pictures, frame by frame: the sum GMI, the RUs' bits, the fates and the blocks."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from common.arrays import FloatArray, IntArray
from cu_node.records import FATES
from cu_node.scoring.fairness import EDGE_PERCENTILE
from cu_node.scoring.user_metric import mean_or_nan
from fronthaul.metrics.run_totals import user_summaries
from fronthaul.report.alike_rus import alike_rus, rus_label
from fronthaul.report.link_pictures import Links, mark_events, reached_events
from fronthaul.report.page import Headline, Picture, TextTable
from fronthaul.report.run_axis import RunAxis
from fronthaul.report.style import (
    BOUND,
    DASHES,
    GREY,
    INK,
    PAGE_IN,
    PALETTE,
    SUM_GMI,
    Look,
    in_distinct_colours,
    method_look,
)
from fronthaul.results.run_result import SavedRun, user_rows

FATE_COLOURS = {"On time": "#e3eef5", "Late": "#f0b23c", "Lost": "#b8431a", "Corrupt": INK}
"""In the order of FATES, and ever darker."""
_MOST_MARKERS = 40
_BLOCK_COLUMNS = ("mcs", "block_errors", "undetected_errors", "throughput_mbps")
_MOST_LINES = 32


def timeline_picture(run: SavedRun, links: Links) -> Picture:
    caption = "Bits are the payload of the frames that reached the CU, so lost ones leave a gap. "
    if run.span_frames > 1:
        caption += f"Each point is the mean of {run.span_frames} frames. "
    if reached_events(run):
        caption += "Vertical lines mark the scenario's events."
    title = f"Sum GMI and each RU's bits {RunAxis.of(run).words}"
    return Picture("timeline", title, caption, (PAGE_IN, 3.9), partial(_draw_timeline, run, links))


def fates_picture(run: SavedRun, links: Links) -> Picture:
    caption = "Every frame of every link is exactly one of these."
    if run.span_frames > 1:
        caption += f" On the left, a cell has the worst fate among {run.span_frames} frames."
    height_in = min(1.3 + 0.08 * run.scenario.deployment.rus, 2.8)
    draw = partial(_draw_fates, run, links)
    size_in, missed = (PAGE_IN, height_in), bool(links.fates[1:].any())
    return Picture("fates", "The frames' fates", caption, size_in, draw, on_page=missed)


def _draw_timeline(run: SavedRun, links: Links, figure: Figure) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    axis, look = RunAxis.of(run), method_look(run.scenario.compression)
    places = (axis.edges[:-1] + axis.edges[1:]) / 2
    gmi, bound = run.span_means("sum_gmi"), run.span_means("upper_bound")
    if axis.is_time:
        marks = {} if len(places) <= _MOST_MARKERS else {"markevery": len(places) // 20}
        gaps = _spans_that_begin_drops(run)
        upper.plot(*np.insert([places, gmi], gaps, np.nan, axis=1), **look.line, **marks)
        bound_line = BOUND.line | ({"marker": "_"} if run.count == 1 else {})
        upper.plot(*np.insert([places, bound], gaps, np.nan, axis=1), **bound_line)
    else:
        upper.plot(places, gmi, **look.line | {"linestyle": ""})
        upper.plot(places, bound, **BOUND.line | {"linestyle": "", "marker": "_", "markersize": 8})
    upper.set_ylabel(SUM_GMI)
    # A loss of a few percent must show, but the noise of a steady run must not look like one.
    low, high = upper.get_ylim()
    upper.set_ylim(min(low, 0.93 * bound.max()), max(high, 1.01 * bound.max()))
    upper.legend(loc="lower right", bbox_to_anchor=(1, 1.04), ncols=2, borderaxespad=0)
    _draw_bits(run, links, lower, look)
    axis.apply(lower)
    mark_events(run, upper, labelled=True)
    mark_events(run, lower, labelled=False)


def _spans_that_begin_drops(run: SavedRun) -> IntArray:
    """A line breaks there, since the users are placed anew. A drop of one point is no line."""
    frames_per_drop = run.scenario.run.frames_per_drop
    if frames_per_drop < 2 * run.span_frames:
        return np.zeros(0, np.int64)
    return np.flatnonzero(np.diff(run.span_edges[:-1] // frames_per_drop)) + 1


def _draw_bits(run: SavedRun, links: Links, axes: Axes, sum_gmi_look: Look) -> None:
    came = links.fates.sum(axis=0) - links.fates[FATES.index("lost")]
    bits = 8 * links.payload_bytes / np.where(came, came, np.nan) / run.scenario.grid.frame_res
    label, axis, groups = "Payload (bits/RE)", RunAxis.of(run), alike_rus(bits)
    top = 1.05 * np.nan_to_num(bits).max() or 1
    if len(bits) > len(PALETTE) or not axis.is_time:
        image = _draw_cells(run, axes, bits, label, vmin=0, vmax=top)
        axes.figure.colorbar(image, ax=axes, label=label, pad=0.01)
        return
    looks = [Look(rus_label(rus), PALETTE[at], "", DASHES[at]) for at, rus in enumerate(groups)]
    looks = in_distinct_colours([sum_gmi_look, BOUND, *looks])[2:]
    for (ru, *_), look in zip(groups, looks, strict=True):
        axes.step(axis.edges, np.append(bits[ru, 0], bits[ru]), linewidth=1.1, **look.line)
    axes.set(ylabel=label, ylim=(-0.02 * top, top))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(groups), columnspacing=1)


def _draw_fates(run: SavedRun, links: Links, figure: Figure) -> None:
    when, shares = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    kinds, rus, _ = links.fates.shape
    worst = ((links.fates > 0) * np.arange(kinds)[:, None, None]).max(axis=0)
    colours = ListedColormap(list(FATE_COLOURS.values()))
    label = "Worst fate: " + ", ".join(f"{at} is {name}" for at, name in enumerate(FATE_COLOURS))
    _draw_cells(run, when, worst, label, cmap=colours, vmin=-0.5, vmax=kinds - 0.5)
    RunAxis.of(run).apply(when)
    mark_events(run, when, labelled=False)
    percents, edges = 100 * links.fates.sum(axis=2) / run.count, np.arange(rus + 1) - 0.5
    sideways: dict[str, Any] = {"orientation": "horizontal", "fill": True}
    for fate, percent, end in zip(FATE_COLOURS, percents, percents.cumsum(axis=0), strict=True):
        shares.stairs(
            end, edges, baseline=end - percent, fc=FATE_COLOURS[fate], label=fate, **sideways
        )
    shares.set(xlabel="Frames (%)", xlim=(0, 100), ylim=(rus - 0.5, -0.5))
    for axes in (when, shares):
        across = axes.get_yaxis_transform()
        axes.hlines(edges, 0, 1, "white", transform=across, lw=min(8 / rus, 1), label="_Border")
    keys = [Patch(fc=colour, ec=GREY, lw=0.4, label=name) for name, colour in FATE_COLOURS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=kinds, handlelength=1.5)


def _draw_cells(run: SavedRun, axes: Axes, cells: FloatArray, name: str, **look: Any) -> AxesImage:
    """cells: [ru, span]. All are equally wide, so a short last span ends beyond the axis."""
    (rus, spans), axis = cells.shape, RunAxis.of(run)
    start = 0 if axis.is_time else axis.edges[0]
    extent = (start, start + spans * axis.span_width, rus - 0.5, -0.5)
    axes.set_ylabel("RU")
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.grid(False)
    return axes.imshow(cells, aspect="auto", extent=extent, label=name, **look)


@dataclass(frozen=True)
class SavedBlocks:
    run: SavedRun
    sums: dict[str, FloatArray]  # of each column: [span, user]
    busy_frames: FloatArray  # [span, user]
    drop_mbps: FloatArray  # while busy, of each user of each drop who sent

    @property
    def headlines(self) -> list[Headline]:
        run, sums = self.run, self.sums
        if not len(self.drop_mbps):
            return []
        users, total = self.busy_frames.shape[1], sums["throughput_mbps"].sum() / run.count
        edge = np.percentile(self.drop_mbps, EDGE_PERCENTILE)
        bler = sums["block_errors"].sum() / (self.busy_frames.sum() * run.scenario.grid.slots)
        per_user = f"Mbit/s; per user, mean {total / users:.3f} and 5th percentile {edge:.3f}"
        if run.scenario.has_traffic:
            per_user += " while busy"
        undetected = f"{sums['undetected_errors'].sum():,.0f} undetected"
        return [
            Headline("Throughput", f"{total:.2f}", per_user),
            Headline("Block errors", f"{bler:.1%}", undetected),
        ]

    @property
    def table(self) -> TextTable:
        frames, slots = self.run.count, self.run.scenario.grid.slots
        sums = (self.sums[name].sum(axis=0) for name in ("mcs", "block_errors", "throughput_mbps"))
        header, *rows = user_rows(
            user_summaries(frames, slots, self.busy_frames.sum(axis=0), *sums)
        )
        return TextTable("Users", header, rows)

    @property
    def picture(self) -> Picture:
        title = f"Throughput, block errors and MCS {RunAxis.of(self.run).words}"
        caption = "Throughput counts the blocks that were decoded. Grey lines are single users."
        if self.run.span_frames > 1:
            caption += f" Each point is the mean of {self.run.span_frames} frames."
        return Picture("throughput", title, caption, (PAGE_IN, 4.4), partial(_draw_blocks, self))


def read_blocks(run: SavedRun) -> SavedBlocks:
    users, frames_per_drop = run.scenario.deployment.users, run.scenario.run.frames_per_drop
    shape = len(run.span_edges) - 1, users
    sums: dict[str, FloatArray] = {name: np.zeros(shape) for name in _BLOCK_COLUMNS}
    busy_frames = np.zeros(shape)
    drop_sums, drop_frames = np.zeros((2, -(-run.count // frames_per_drop), users))
    for piece in run.pieces("users", "frame", "user", *_BLOCK_COLUMNS):
        sent = (piece["frame"] < run.count) & np.isfinite(piece["mcs"])
        rows = {name: column[sent] for name, column in piece.items()}
        in_drop = rows["frame"] // frames_per_drop, rows["user"]
        in_span = rows["frame"] // run.span_frames, rows["user"]
        np.add.at(drop_sums, in_drop, rows["throughput_mbps"])
        np.add.at(drop_frames, in_drop, 1)
        np.add.at(busy_frames, in_span, 1)
        for name, total in sums.items():
            np.add.at(total, in_span, rows[name])
    has_sent = drop_frames > 0
    return SavedBlocks(run, sums, busy_frames, drop_sums[has_sent] / drop_frames[has_sent])


def _draw_blocks(blocks: SavedBlocks, figure: Figure) -> None:
    run, panels = blocks.run, figure.subplots(3, sharex=True)
    axis, frames = RunAxis.of(run), np.diff(run.span_edges)
    sums, busy_frames = blocks.sums, blocks.busy_frames
    for user, mcs in enumerate(mean_or_nan(sums["mcs"], busy_frames).T[:_MOST_LINES]):
        name = f"User {user}"
        panels[2].stairs(mcs, axis.edges, baseline=None, color=GREY, lw=0.4, alpha=0.6, label=name)
    colour = method_look(run.scenario.compression).colour
    axis.apply(panels[2])
    blocks_sent = busy_frames.sum(axis=1) * run.scenario.grid.slots
    curves = {
        "Throughput (Mbit/s)": sums["throughput_mbps"].sum(axis=1) / frames,
        "Block errors (%)": 100 * mean_or_nan(sums["block_errors"].sum(axis=1), blocks_sent),
        "Mean MCS": mean_or_nan(sums["mcs"].sum(axis=1), busy_frames.sum(axis=1)),
    }
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.stairs(
            values, axis.edges, baseline=None, ec=colour, lw=1.3, zorder=3, label="All users"
        )
        axes.set(ylabel=label, ylim=(0, None))
        mark_events(run, axes, labelled=axes is panels[0])
