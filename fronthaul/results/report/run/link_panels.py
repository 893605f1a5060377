"""A row of small panels for each link: its rate against its capacity, its latency, its queue."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from common.arrays import FloatArray
from common.link.schedule import Schedule
from fronthaul.rates import rate_unit
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.run.frames import SavedRun
from fronthaul.results.report.run.links import Links
from fronthaul.results.report.run.timeline import mark_events
from fronthaul.results.report.style import INK, PAGE_IN, PALETTE, time_label

MOST_LINKS = 8
_CURVE: dict[str, Any] = {"color": PALETTE[0], "linewidth": 1.1}
_LIMIT: dict[str, Any] = {"color": INK, "linewidth": 0.7, "linestyle": (0, (3, 1.5))}
_MISSED: dict[str, Any] = {"color": "#f3d3c5", "linewidth": 0}


def named_links(run: SavedRun) -> set[int]:
    return {event.ru for event in run.scenario.events if event.ru is not None}


def links_picture(run: SavedRun, links: Links) -> Picture:
    rus, named = run.scenario.deployment.rus, named_links(run)
    missed = links.fates[1:].sum(axis=(0, 2))
    notable = sorted(range(rus), key=lambda ru: (ru not in named, -missed[ru]))[:MOST_LINKS]
    rows: list[int | None] = [*sorted(notable, key=lambda ru: (ru not in named, ru))]
    if run.scenario.fronthaul.constraint == "sum":
        rows.insert(len(named.intersection(notable)), None)
    caption = "A rate counts all that reached the CU, with headers and channel reports. "
    if run.span_frames > 1:
        caption += (
            f"A step is {run.span_frames} frames: their mean rate, longest latency and queue. "
        )
    if rus > MOST_LINKS:
        caption += f"Of the {rus} links, those with events or the most missed frames are shown."
    size_in = (PAGE_IN, 0.95 + 0.58 * len(rows))
    title = "Each link's rate, latency and queue"
    return Picture("links", title, caption, size_in, partial(_draw, run, links, rows))


def _draw(run: SavedRun, links: Links, rows: list[int | None], figure: Figure) -> None:
    size, unit = rate_unit(1e6 * links.mbps[:-1].max())
    titles = [f"Rate ({unit})", "Latency (ms)", *["Queue (kB)"] * bool(links.queued_bytes.any())]
    grid = figure.subplots(len(rows), len(titles), sharex=True, squeeze=False)
    deadline_ms = 1e3 * Schedule(run.scenario).deadline_s
    for ru, (rate, latency, *queue) in zip(rows, grid, strict=True):
        own, place = (slice(None), -1) if ru is None else (slice(ru, ru + 1), ru)
        capacity = links.capacity_mbps[place]
        # Of a pipe, only a branch of its own limits one RU.
        if ru is not None and None in rows:
            capacity = np.where(capacity < links.capacity_mbps[-1], capacity, np.inf)
        _panel(rate, links, links.mbps[place] * 1e6 / size, capacity * 1e6 / size)
        rate.set_ylabel("Pipe" if ru is None else f"RU {ru}", rotation=0, ha="right", va="center")
        worst_ms = np.fmax.reduce(links.latency_ms[own])
        _panel(latency, links, worst_ms, np.full(len(worst_ms), deadline_ms))
        missed = links.fates[1:, own].any(axis=(0, 1))
        latency.stairs(
            missed, links.edges_s, fill=True, transform=latency.get_xaxis_transform(), **_MISSED
        )
        for axes in queue:
            queued_kb = links.queued_bytes[own].sum(axis=0) / 1e3
            none = np.full(len(worst_ms), np.inf)
            _panel(axes, links, queued_kb, none, links.queued_bytes.max() / 1e3)
        for axes in (rate, latency, *queue):
            mark_events(run, axes, labelled=False, ru=ru)
    for title, top, bottom in zip(titles, grid[0], grid[-1], strict=True):
        top.set_title(title)
        bottom.set(xlabel=time_label(run.scenario.run.clock), xlim=(0, links.edges_s[-1]))
    figure.align_ylabels(grid[:, 0])
    keys = [
        Line2D([], [], label="Measured", **_CURVE),
        Line2D([], [], label="Capacity or deadline", **_LIMIT),
        *[Patch(label="Frames missed", **_MISSED)] * bool(links.fates[1:].any()),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, handlelength=2)


def _panel(
    axes: Axes, links: Links, values: FloatArray, limits: FloatArray, least_top: float = 0
) -> None:
    limits = np.where(np.isfinite(limits), limits, np.nan)
    for heights, look in ((values, _CURVE), (limits, _LIMIT)):
        axes.step(links.edges_s, np.append(heights[0], heights), **look)
    top = np.fmax.reduce(np.append(values, limits), initial=least_top) or 1
    axes.set_ylim(-0.04 * top, 1.12 * top)
    axes.set_yticks([0, tick := float(f"{top:.2g}")], ["0", f"{tick:,g}"])
