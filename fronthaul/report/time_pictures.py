"""A run's pictures over time: the sum GMI, the RUs' bits, the frames' fates and the blocks."""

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

from common.arrays import FloatArray
from cu_node.records import FATES
from cu_node.scoring.fairness import EDGE_PERCENTILE
from fronthaul.metrics.run_totals import user_summaries
from fronthaul.report.link_pictures import Links, mark_events, reached_events
from fronthaul.report.page import Headline, Picture, TextTable
from fronthaul.report.style import (
    BOUND,
    DASHES,
    GREY,
    INK,
    PAGE_IN,
    PALETTE,
    SUM_GMI,
    Look,
    method_look,
    time_label,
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
    title = "Sum GMI and each RU's bits over time"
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
    times_s = (run.span_edges[:-1] + run.span_edges[1:]) / 2 * run.frame_s
    marks = {} if len(times_s) <= _MOST_MARKERS else {"markevery": len(times_s) // 20}
    look = method_look(run.scenario.compression)
    upper.plot(times_s, run.span_means("sum_gmi"), **look.line, **marks)
    bound = run.span_means("upper_bound")
    upper.plot(times_s, bound, **BOUND.line | ({"marker": "_"} if run.count == 1 else {}))
    upper.set_ylabel(SUM_GMI)
    # A loss of a few percent must show, but the noise of a steady run must not look like one.
    low, high = upper.get_ylim()
    upper.set_ylim(min(low, 0.93 * bound.max()), max(high, 1.01 * bound.max()))
    upper.legend(loc="lower right", bbox_to_anchor=(1, 1.04), ncols=2, borderaxespad=0)
    _draw_bits(run, links, lower)
    lower.set(xlabel=time_label(run.scenario.run.clock), xlim=(0, run.count * run.frame_s))
    mark_events(run, upper, labelled=True)
    mark_events(run, lower, labelled=False)


def _draw_bits(run: SavedRun, links: Links, axes: Axes) -> None:
    came = links.fates.sum(axis=0) - links.fates[FATES.index("lost")]
    bits = 8 * links.payload_bytes / np.where(came, came, np.nan) / run.scenario.grid.frame_res
    label, rus, edges_s = "Payload (bits/RE)", len(bits), run.span_edges * run.frame_s
    top = 1.05 * np.nan_to_num(bits).max() or 1
    if rus > len(PALETTE):
        image = _draw_cells(run, axes, bits, label, vmin=0, vmax=top)
        axes.figure.colorbar(image, ax=axes, label=label, pad=0.01)
        return
    for ru, ru_bits in enumerate(bits):
        look = Look(f"RU {ru}", PALETTE[ru], "", DASHES[ru])
        axes.step(edges_s, np.append(ru_bits[0], ru_bits), linewidth=1.1, **look.line)
    axes.set(ylabel=label, ylim=(-0.02 * top, top))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=rus, columnspacing=1)


def _draw_fates(run: SavedRun, links: Links, figure: Figure) -> None:
    when, shares = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    kinds, rus, _ = links.fates.shape
    worst = ((links.fates > 0) * np.arange(kinds)[:, None, None]).max(axis=0)
    colours = ListedColormap(list(FATE_COLOURS.values()))
    label = "Worst fate: " + ", ".join(f"{at} is {name}" for at, name in enumerate(FATE_COLOURS))
    _draw_cells(run, when, worst, label, cmap=colours, vmin=-0.5, vmax=kinds - 0.5)
    when.set(xlabel=time_label(run.scenario.run.clock), xlim=(0, run.count * run.frame_s))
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
    """cells: [ru, span]. All are equally wide, so a short last span ends beyond the time axis."""
    rus, spans = cells.shape
    extent = (0, spans * run.span_frames * run.frame_s, rus - 0.5, -0.5)
    axes.set_ylabel("RU")
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.grid(False)
    return axes.imshow(cells, aspect="auto", extent=extent, label=name, **look)


@dataclass(frozen=True)
class SavedBlocks:
    run: SavedRun
    sums: dict[str, FloatArray]  # of each column: [span, user]
    drop_mbps: FloatArray  # [drop, user]

    @property
    def headlines(self) -> list[Headline]:
        run, sums = self.run, self.sums
        users, total = self.drop_mbps.shape[1], sums["throughput_mbps"].sum() / run.count
        edge = np.percentile(self.drop_mbps, EDGE_PERCENTILE)
        bler = sums["block_errors"].sum() / (run.count * users * run.scenario.grid.slots)
        per_user = f"Mbit/s; per user, mean {total / users:.3f} and 5th percentile {edge:.3f}"
        undetected = f"{sums['undetected_errors'].sum():,.0f} undetected"
        return [
            Headline("Throughput", f"{total:.2f}", per_user),
            Headline("Block errors", f"{bler:.1%}", undetected),
        ]

    @property
    def table(self) -> TextTable:
        frames, slots = self.run.count, self.run.scenario.grid.slots
        sums = (self.sums[name].sum(axis=0) for name in ("mcs", "block_errors", "throughput_mbps"))
        header, *rows = user_rows(user_summaries(frames, slots, *sums))
        return TextTable("Users", header, rows)

    @property
    def picture(self) -> Picture:
        title = "Throughput, block errors and MCS over time"
        caption = "Throughput counts the blocks that were decoded. Grey lines are single users."
        if self.run.span_frames > 1:
            caption += f" Each point is the mean of {self.run.span_frames} frames."
        return Picture("throughput", title, caption, (PAGE_IN, 4.4), partial(_draw_blocks, self))


def read_blocks(run: SavedRun) -> SavedBlocks:
    users, frames_per_drop = run.scenario.deployment.users, run.scenario.run.frames_per_drop
    shape = len(run.span_edges) - 1, users
    sums: dict[str, FloatArray] = {name: np.zeros(shape) for name in _BLOCK_COLUMNS}
    drop_frames = np.bincount(np.arange(run.count) // frames_per_drop)
    drop_sums = np.zeros((len(drop_frames), users))
    for piece in run.pieces("users", "frame", "user", *_BLOCK_COLUMNS):
        rows = {name: column[piece["frame"] < run.count] for name, column in piece.items()}
        frame, user = rows["frame"], rows["user"]
        np.add.at(drop_sums, (frame // frames_per_drop, user), rows["throughput_mbps"])
        for name, total in sums.items():
            np.add.at(total, (frame // run.span_frames, user), rows[name])
    return SavedBlocks(run, sums, drop_sums / drop_frames[:, None])


def _draw_blocks(blocks: SavedBlocks, figure: Figure) -> None:
    run, panels = blocks.run, figure.subplots(3, sharex=True)
    edges_s, frames = run.span_edges * run.frame_s, np.diff(run.span_edges)[:, None]
    means = {name: total / frames for name, total in blocks.sums.items()}
    for user, mcs in enumerate(means["mcs"].T[:_MOST_LINES]):
        name = f"User {user}"
        panels[2].stairs(mcs, edges_s, baseline=None, color=GREY, lw=0.4, alpha=0.6, label=name)
    colour = method_look(run.scenario.compression).colour
    curves = {
        "Throughput (Mbit/s)": means["throughput_mbps"].sum(axis=1),
        "Block errors (%)": 100 * means["block_errors"].mean(axis=1) / run.scenario.grid.slots,
        "Mean MCS": means["mcs"].mean(axis=1),
    }
    for axes, (label, values) in zip(panels, curves.items(), strict=True):
        axes.stairs(values, edges_s, baseline=None, ec=colour, lw=1.3, zorder=3, label="All users")
        axes.set(ylabel=label, xlim=(0, edges_s[-1]))
        axes.set_ylim(bottom=0)
        mark_events(run, axes, labelled=axes is panels[0])
    panels[2].set_xlabel(time_label(run.scenario.run.clock))
