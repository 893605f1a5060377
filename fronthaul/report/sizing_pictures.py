"""A plan's share against its capacity, and its capacity against the deadline."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from fronthaul.report.page import Picture
from fronthaul.report.style import COLUMN_IN, DASHES, INK, PALETTE, WATER, Look
from fronthaul.results.link_sizes import Sizing
from fronthaul.results.sizing_text import SizingText

SIZE_IN = (COLUMN_IN, 2.7)
WIDEST_LINEAR_RANGE = 10
"""Capacities that lie further apart than this factor get a logarithmic axis."""
MEAN = Look("On average", PALETTE[0], "o", DASHES[0])
NEEDED = Look("Needed", PALETTE[0], "o", DASHES[0])
OWN_DEADLINE = Look("The scenario's deadline", PALETTE[1], "o", DASHES[0], "none")
LEGEND = {"loc": "outside upper center", "ncols": 2, "handlelength": 2, "columnspacing": 1}


def sizing_pictures(sizing: Sizing) -> list[Picture]:
    title = f"Share of the {SizingText(sizing).reference} against the capacity"
    caption = "Each point is a run of all the measured drops. The mean has its 95% interval."
    pictures = [Picture("share", title, caption, SIZE_IN, partial(_draw_share, sizing))]
    if sizing.deadlines:
        caption = (
            "The capacity at which the hardest drops keep as much as under the scenario's own "
            "deadline. Only that deadline has an interval."
        )
        draw = partial(_draw_deadlines, sizing)
        pictures.append(
            Picture("deadline", "Capacity against the deadline", caption, SIZE_IN, draw)
        )
    return pictures


def _capacity_label(sizing: Sizing) -> str:
    whose = "Capacity" if len(sizing.links) == 1 else "Capacity in all"
    return f"{whose} ({SizingText(sizing).unit})"


def _draw_share(sizing: Sizing, figure: Figure) -> None:
    axes, text, tried = figure.subplots(), SizingText(sizing), sizing.tried
    totals = np.array([one.total_mbps for one in tried]) / text.unit_mbps
    axes.plot(totals, [100 * one.mean_share for one in tried], **MEAN.line)
    lows = [100 * one.mean_share_low for one in tried]
    highs = [100 * one.mean_share_high for one in tried]
    axes.vlines(totals, lows, highs, MEAN.colour, linewidth=0.7, label="_On average: 95% interval")
    if sizing.reliability is not None:
        look = Look(f"In {100 * sizing.reliability:g}% of frames", PALETTE[1], "s", DASHES[4])
        axes.plot(totals, [100 * (one.reliable_share or 0) for one in tried], **look.line)
    axes.axhline(100 * sizing.share, color=INK, linestyle=":", linewidth=0.8, label="Target")
    total = sizing.total
    if total.mbps is not None and total.low_mbps is not None:
        ends = np.array([total.low_mbps, total.high_mbps or tried[-1].total_mbps]) / text.unit_mbps
        axes.axvspan(*ends, color=WATER, zorder=0, label="Need, with 95% interval")
        axes.axvline(total.mbps / text.unit_mbps, color=INK, linewidth=0.6, label="_Need")
    if totals[-1] > WIDEST_LINEAR_RANGE * totals[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    axes.set(xlabel=_capacity_label(sizing), ylabel=f"Share of the {text.reference} (%)")
    axes.set_ylim(max(low, -2), min(high, 102))
    figure.legend(**LEGEND)


def _draw_deadlines(sizing: Sizing, figure: Figure) -> None:
    axes, unit_mbps = figure.subplots(), SizingText(sizing).unit_mbps
    met = {one.deadline_ms: one.total_mbps for one in sizing.deadlines if one.total_mbps}
    axes.plot(list(met), np.array(list(met.values())) / unit_mbps, **NEEDED.line)
    own_ms, total = 1e3 * sizing.scenario.deadline_s, sizing.total
    axes.plot(own_ms, (total.mbps or 0) / unit_mbps, markersize=8, **OWN_DEADLINE.line)
    if total.low_mbps is not None and total.high_mbps is not None:
        ends = total.low_mbps / unit_mbps, total.high_mbps / unit_mbps
        axes.vlines(own_ms, *ends, PALETTE[1], linewidth=0.9, label="_95% interval")
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    if missed := [one.deadline_ms for one in sizing.deadlines if one.total_mbps is None]:
        top = np.full(len(missed), 0.97 * axes.get_ylim()[1])
        axes.plot(missed, top, "x", color=INK, markersize=5, label="Out of reach")
    axes.set(xscale="log", xlabel="Deadline (ms)", ylabel=_capacity_label(sizing))
    ticks = [one.deadline_ms for one in sizing.deadlines]
    axes.set_xticks(ticks, [f"{tick:.3g}" if tick < 1000 else f"{tick:.0f}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    figure.legend(**LEGEND)
