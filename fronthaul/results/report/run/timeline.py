"""Pictures over time: the sum GMI, the links' rates and the frames' fates."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from common.scenario.sections import Event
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
    caption = "Rates count all that reached the CU, with headers and reports. "
    if run.span_frames > 1:
        caption += f"Each point is the mean of {run.span_frames} frames. "
    if _reached_events(run):
        caption += "Vertical lines mark the scenario's events, which are listed below."
    draw = partial(_draw_timeline, run, links)
    return Picture("timeline", "Sum GMI and link rates over time", caption, (PAGE_IN, 3.9), draw)


def fates_picture(run: SavedRun, links: Links) -> Picture:
    caption = "Every frame of every link is exactly one of these."
    if run.span_frames > 1:
        caption += f" On the left, a cell has the worst fate among {run.span_frames} frames."
    height_in = min(1.3 + 0.08 * run.scenario.deployment.rus, 2.8)
    draw = partial(_draw_fates, run, links)
    return Picture("fates", "The frames' fates", caption, (PAGE_IN, height_in), draw)


def describe_event(event: Event) -> str:
    changes = {
        "rate {:g} Mbit/s": event.rate_mbps,
        "delay {:g} ms": event.delay_ms,
        "jitter {:g} ms": event.jitter_ms,
        "loss {:g}": event.loss,
        "down" if event.down else "up": event.down,
    }
    text = ", ".join(form.format(value) for form, value in changes.items() if value is not None)
    return f"{'All links' if event.ru is None else f'RU {event.ru}'}: {text}"


def _reached_events(run: SavedRun) -> list[tuple[float, int]]:
    """The time and the number of each event that the run reached, in order."""
    events = sorted((event.at_s, number) for number, event in enumerate(run.scenario.events, 1))
    return [(at_s, number) for at_s, number in events if at_s <= (run.count + 1) * run.frame_s]


def mark_events(run: SavedRun, axes: Axes, *, labelled: bool) -> None:
    events, place = _reached_events(run), axes.get_xaxis_transform()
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
    upper.set_ylim(0, max(1.08 * bound.max(), upper.get_ylim()[1], 1))
    upper.legend(loc="lower right", bbox_to_anchor=(1, 1.04), ncols=2, borderaxespad=0)
    _draw_rates(run, links, lower)
    lower.set(xlabel=time_label(run.scenario.run.clock), xlim=(0, links.edges_s[-1]))
    mark_events(run, upper, labelled=True)
    mark_events(run, lower, labelled=False)


def _draw_rates(run: SavedRun, links: Links, axes: Axes) -> None:
    label, rus = f"Rate (Mbit/s, {run.scenario.run.clock} clock)", len(links.mbps)
    top = 1.05 * links.mbps.max() or 1
    if rus > len(PALETTE):
        extent = (links.edges_s[0], links.edges_s[-1], rus - 0.5, -0.5)
        image = axes.imshow(links.mbps, aspect="auto", extent=extent, vmin=0, vmax=top)
        axes.figure.colorbar(image, ax=axes, label=label, pad=0.01)
        _name_rus(axes)
        return
    for ru, mbps in enumerate(links.mbps):
        look = Look(f"RU {ru}", PALETTE[ru], "", DASHES[ru])
        axes.step(links.edges_s, np.append(mbps[0], mbps), linewidth=1.1, **look.line)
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
