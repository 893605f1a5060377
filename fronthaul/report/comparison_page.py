"""A comparison's report."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fronthaul.report.page import Page, Picture, TextTable, listings
from fronthaul.report.style import (
    BOUND,
    DASHES,
    GREY,
    INK,
    PAGE_IN,
    PALETTE,
    SUM_GMI,
    Look,
    added_marks,
    draw_with_intervals,
)
from fronthaul.results.comparison import FAILED, Comparison
from fronthaul.results.comparison_points import SHARES, frontier
from fronthaul.wording import describe_scenario

_MARKS = {
    "designed-entropy": (PALETTE[0], "o"),
    "designed": (PALETTE[1], "v"),
    "local-mmse-entropy": (PALETTE[5], "8"),
    "klt-entropy": (PALETTE[6], ">"),
    "klt": (PALETTE[2], "^"),
    "local-mmse-widths": (PALETTE[3], "s"),
    "bfp-widths": (PALETTE[4], "D"),
    "local-mmse": (PALETTE[5], "P"),
    "eigenbeams-rwf": (PALETTE[6], "X"),
    "eigenbeams": (INK, "*"),
    "dft": (PALETTE[0], "h"),
    "antennas": (PALETTE[1], "p"),
}
"""Each built-in method's colour and marker, which are the same in every comparison."""
_LOWEST_SHARE = 0.8


def comparison_page(found: Comparison) -> Page:
    caption = (
        "Each method's best settings, on the same drops. Hollow marks are O-RAN's methods as "
        "emulated. Bars are 95% intervals of the share, and stand a little beside their points. "
        "No method can pass the cut-set bound. " + " ".join(found.notes())
    )
    title = "Sum GMI against the wire"
    return Page(
        describe_scenario(found.scenario),
        pictures=[Picture("compare", title, caption, (PAGE_IN, 4.2), partial(_draw, found))],
        tables=[
            TextTable(title, header, rows, first=not place)
            for place, (title, (header, *rows)) in enumerate(found.tables().items())
        ],
        notices=found.warnings(),
        listings=listings(found.scenario, found.versions),
    )


def _draw(found: Comparison, figure: Figure) -> None:
    axes, reference = figure.subplots(), found.reference
    axes.axhline(reference, **replace(BOUND, label=found.reference_name.capitalize()).line)
    curves, other_marks = [], added_marks()
    for method in found.methods:
        dashes, fill = (DASHES[4], "none") if method.deployed else ((), "full")
        colour, marker = _MARKS.get(method.name) or next(other_marks)
        points = frontier(found.points_of(method.name))
        costs, rates = [one.cost for one in points], [one.sum_gmi for one in points]
        spreads = [reference * one.share.ci95 for one in points]
        label = f"{method.label} ({FAILED})" if found.failed_shares(method.name) else method.label
        curves.append((Look(label, colour, marker, dashes, fill), costs, rates, spreads))
    draw_with_intervals(axes, curves)
    for share in SHARES:
        height, name = share * reference, f"{share:.0%}"
        axes.axhline(height, color=GREY, linewidth=0.4, label=f"_{name}")
        axes.text(1.005, height, name, transform=axes.get_yaxis_transform(), va="center")
    axes.set_xscale("log", base=2)
    lowest = _LOWEST_SHARE * reference
    if found.best_ru_bound and found.capacity_bound:
        lowest = min(lowest, 0.98 * found.best_ru_bound)
        _draw_reference_lines(axes, found, lowest, found.best_ru_bound, found.capacity_bound)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.grid(visible=False, axis="y")
    where = "the busiest link, times the links" if found.has_separate_links else "the wire"
    axes.set(xlabel=f"Bits per RE on {where}, with headers and channel knowledge", ylabel=SUM_GMI)
    axes.set_ylim(lowest, 1.02 * reference or 1)
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1)


def _draw_reference_lines(
    axes: Axes, found: Comparison, lowest: float, best_ru: float, capacity: float
) -> None:
    """Each rises with the bits that the fronthaul carries, up to its own limit."""
    data_share, end = found.scenario.grid.data_share, max(point.cost for point in found.points)
    lines = (
        ("Cut-set bound", capacity, "silver", "-", 3),
        ("Each user decoded at its best RU", best_ru, INK, "-.", 0.8),
    )
    for label, limit, colour, dashes, width in lines:
        rates = np.linspace(lowest, limit, 20)
        bits = np.append(rates * data_share, max(end, limit))
        axes.plot(bits, np.append(rates, limit), dashes, color=colour, lw=width, label=label)
