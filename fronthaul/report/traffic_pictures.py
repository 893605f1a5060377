"""How the traffic of the links and of their sum is distributed over the frames."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.arrays import FloatArray, IntArray
from fronthaul.report.link_pictures import MOST_LINKS
from fronthaul.report.page import Picture
from fronthaul.report.style import DASHES, GREY, PAGE_IN, PALETTE
from fronthaul.results.run_result import SavedRun
from fronthaul.wording import rate_unit

_MOST_POINTS = 400


def distribution_picture(run: SavedRun) -> Picture:
    caption = (
        "A frame's traffic is its bytes, with headers and channel reports, over the mean time "
        "between frames. A frame with more than its link's capacity leaves the rest in the queue. "
        "The allocator spends its whole budget whenever anybody sends, so the traffic shows what "
        "the links were given, and not the least that the users need."
    )
    if (rus := run.scenario.deployment.rus) > MOST_LINKS:
        caption += f" Of the {rus} links, the {MOST_LINKS} with the most traffic are shown."
    draw = partial(_draw, run, _frame_bytes(run))
    return Picture("traffic", "The distribution of the traffic", caption, (PAGE_IN, 2.8), draw)


def _frame_bytes(run: SavedRun) -> IntArray:
    """[ru, frame]."""
    sizes = np.zeros((run.scenario.deployment.rus, run.count), np.int64)
    for piece in run.pieces("links", "frame", "ru", "wire_bytes"):
        whole = piece["frame"] < run.count
        sizes[piece["ru"][whole], piece["frame"][whole]] = piece["wire_bytes"][whole]
    return sizes


def _draw(run: SavedRun, frame_bytes: IntArray, figure: Figure) -> None:
    each, together = figure.subplots(1, 2, sharey=True)
    bps = 8 * frame_bytes / run.period_s
    size, unit = rate_unit(float(bps.sum(axis=0).max()))
    rates = bps / size
    busiest = np.sort(np.argsort(-rates.sum(axis=1), kind="stable")[:MOST_LINKS])
    for ru, colour, dashes in zip(busiest, PALETTE, DASHES, strict=False):
        _draw_exceedance(each, rates[ru], label=f"RU {ru}", color=colour, dashes=dashes, lw=1.1)
    name = "The pipe" if run.scenario.topology.pipe else "All links together"
    _draw_exceedance(together, rates.sum(axis=0), label=name, color=GREY, lw=1.4)
    each.set(ylabel="Frames with more traffic (%)", ylim=(-2, 102))
    for axes, title in ((each, "Each link"), (together, name)):
        axes.set(title=title, xlabel=f"Traffic ({unit})")
        axes.set_xlim(left=0)
    figure.legend(loc="outside upper center", ncols=8, columnspacing=1, handlelength=2)


def _draw_exceedance(axes: Axes, rates: FloatArray, **look: object) -> None:
    """From all frames at the left to none at the peak."""
    places = np.unique(np.linspace(0, len(rates) - 1, _MOST_POINTS).round().astype(int))
    percents = 100 * (1 - (places + 1) / len(rates))
    levels = np.append(0, np.sort(rates)[places])
    axes.step(levels, np.append(100, percents), where="post")[0].set(**look)
