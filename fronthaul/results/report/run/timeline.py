"""Pictures over time: the sum GMI, the RUs' bits and the frames' fates."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cu_node.records import FATES
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.run.frames import SavedRun
from fronthaul.results.report.run.links import Links
from fronthaul.results.report.style import (
    BOUND,
    DASHES,
    GREY,
    INK,
    PAGE_IN,
    PALETTE,
    SUM_GMI,
    Look,
    time_label,
)

FATE_COLOURS = {"On time": "#e3eef5", "Late": "#f0b23c", "Lost": "#b8431a", "Corrupt": INK}
"""In the order of FATES, and ever darker."""
_LABEL_WIDTH = 0.03  # as a share of the time axis
_MOST_MARKERS = 40


def timeline_picture(run: SavedRun, links: Links) -> Picture:
    caption = "Bits are the payload of the frames that reached the CU, so lost ones leave a gap. "
    if run.span_frames > 1:
        caption += f"Each point is the mean of {run.span_frames} frames. "
    if _reached_events(run):
        caption += "Vertical lines mark the scenario's events."
    draw = partial(_draw_timeline, run, links)
    return Picture(
        "timeline", "Sum GMI and each RU's bits over time", caption, (PAGE_IN, 3.9), draw
    )


def fates_picture(run: SavedRun, links: Links) -> Picture:
    caption = "Every frame of every link is exactly one of these."
    if run.span_frames > 1:
        caption += f" On the left, a cell has the worst fate among {run.span_frames} frames."
    height_in = min(1.3 + 0.08 * run.scenario.deployment.rus, 2.8)
    draw = partial(_draw_fates, run, links)
    size_in, missed = (PAGE_IN, height_in), bool(links.fates[1:].any())
    return Picture("fates", "The frames' fates", caption, size_in, draw, on_page=missed)


def _reached_events(run: SavedRun, ru: int | None = None) -> list[tuple[float, int]]:
    """The time and the number of each event that the run reached, or that one link did."""
    numbered = enumerate(run.scenario.events, 1)
    events = sorted((one.at_s, n) for n, one in numbered if ru is None or one.ru in (None, ru))
    return [(at_s, number) for at_s, number in events if at_s <= (run.count + 1) * run.frame_s]


def mark_events(run: SavedRun, axes: Axes, *, labelled: bool, ru: int | None = None) -> None:
    events, place = _reached_events(run, ru), axes.get_xaxis_transform()
    times_s = [at_s for at_s, _ in events]
    axes.vlines(times_s, 0, 1, transform=place, color=GREY, linewidth=0.7, linestyle="--")
    if not labelled:
        return
    # Events too close for a label each share the first one's, with a plus sign.
    labels: dict[float, str] = {}
    last_s, gap_s = -np.inf, _LABEL_WIDTH * np.ptp(axes.get_xlim())
    for at_s, number in events:
        if at_s - last_s > gap_s:
            last_s, labels[at_s] = at_s, str(number)
        else:
            labels[last_s] = labels[last_s].rstrip("+") + "+"
    for at_s, label in labels.items():
        axes.text(at_s, 1.02, label, transform=place, ha="center", size=8)


def _draw_timeline(run: SavedRun, links: Links, figure: Figure) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    times_s = (run.span_edges[:-1] + run.span_edges[1:]) / 2 * run.frame_s
    marks = {} if len(times_s) <= _MOST_MARKERS else {"markevery": len(times_s) // 20}
    upper.plot(times_s, run.span_means("sum_gmi"), **run.look.line | marks)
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
        extent = (0, edges_s[-1], rus - 0.5, -0.5)
        image = axes.imshow(bits, aspect="auto", extent=extent, vmin=0, vmax=top)
        axes.figure.colorbar(image, ax=axes, label=label, pad=0.01)
        _name_rus(axes)
        return
    for ru, own in enumerate(bits):
        look = Look(f"RU {ru}", PALETTE[ru], "", DASHES[ru])
        axes.step(edges_s, np.append(own[0], own), linewidth=1.1, **look.line)
    axes.set(ylabel=label, ylim=(-0.02 * top, top))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=rus, columnspacing=1)


def _draw_fates(run: SavedRun, links: Links, figure: Figure) -> None:
    when, shares = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
    kinds, rus, spans = links.fates.shape
    worst = ((links.fates > 0) * np.arange(kinds)[:, None, None]).max(axis=0)
    colours = ListedColormap(list(FATE_COLOURS.values()))
    extent = (0, spans * run.span_frames * run.frame_s, rus - 0.5, -0.5)
    when.imshow(worst, colours, aspect="auto", extent=extent, vmin=-0.5, vmax=kinds - 0.5)
    when.set(xlabel=time_label(run.scenario.run.clock), xlim=(0, run.count * run.frame_s))
    mark_events(run, when, labelled=False)
    _name_rus(when)
    ends, edges = 100 * links.fates.sum(axis=2).cumsum(axis=0) / run.count, np.arange(rus + 1) - 0.5
    for end, colour in reversed(list(zip(ends, FATE_COLOURS.values(), strict=True))):
        shares.stairs(end, edges, orientation="horizontal", fill=True, color=colour)
    shares.set(xlabel="Frames (%)", xlim=(0, 100), ylim=(rus - 0.5, -0.5))
    for axes in (when, shares):
        axes.hlines(edges, 0, 1, "white", transform=axes.get_yaxis_transform(), lw=min(8 / rus, 1))
    keys = [Patch(fc=colour, ec=GREY, lw=0.4, label=name) for name, colour in FATE_COLOURS.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=kinds, handlelength=1.5)


def _name_rus(axes: Axes) -> None:
    axes.set_ylabel("RU")
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.grid(False)
