"""A comparison's pictures: first each side's best, and then every method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from fronthaul.report.page import Picture
from fronthaul.report.style import (
    BOUND,
    DASHES,
    FURTHER_COLOURS,
    GREY,
    PAGE_IN,
    PALETTE,
    SUM_GMI,
    Curve,
    Look,
    added_marks,
    draw_with_bands,
)
from fronthaul.results.comparison import FAILED, Comparison
from fronthaul.results.comparison_points import SHARES, Method, frontier

OUR_BEST = Look("Our best", PALETTE[0], "o", ())
ORANS_BEST = Look("O-RAN's best", PALETTE[1], "s", DASHES[4], "none")
_MARKS = {
    "designed-entropy": (PALETTE[0], "o"),
    "designed": (PALETTE[5], "v"),
    "local-mmse-entropy": (PALETTE[2], "8"),
    "klt-entropy": (PALETTE[6], ">"),
    "klt": (PALETTE[4], "^"),
    "local-mmse-widths": (PALETTE[3], "s"),
    "bfp-widths": (FURTHER_COLOURS[3], "D"),
    "local-mmse": (PALETTE[1], "P"),
    "eigenbeams-rwf": (FURTHER_COLOURS[1], "X"),
    "eigenbeams": (FURTHER_COLOURS[2], "*"),
    "dft": (FURTHER_COLOURS[6], "h"),
    "antennas": (FURTHER_COLOURS[7], "p"),
}
"""Each built-in method's colour and marker, which are the same in every comparison."""
_LOWEST_SHARE = 0.8


def best_picture(found: Comparison) -> Picture:
    caption = (
        "A curve further to the left needs fewer bits for the same rate. Each side's curve joins "
        "the best settings of all its methods, on the same drops. Bands are 95% intervals of the "
        "share. No method can pass the cut-set bound. " + " ".join(found.notes())
    )
    draw = partial(_draw_best, found)
    return Picture("compare", "Each side's best", caption, (PAGE_IN, 3.6), draw)


def methods_picture(found: Comparison) -> Picture:
    caption = "Each method's best settings. Bands are 95% intervals of the share."
    draw = partial(_draw_methods, found)
    return Picture("methods", "Every method", caption, (PAGE_IN, 5), draw)


def _draw_best(found: Comparison, figure: Figure) -> None:
    ours = [method for method in found.methods if not (method.deployed or method.added)]
    theirs = [method for method in found.methods if method.deployed]
    groups = [(OUR_BEST, ours), (ORANS_BEST, theirs)]
    groups += [(look, [method]) for look, method in _looks(found) if method.added]
    axes = figure.subplots()
    draw_with_bands(axes, [_curve(found, look, methods) for look, methods in groups if methods])
    _draw_reference(axes, found, found.reference_name.capitalize())
    if found.best_ru_bound and found.capacity_bound:
        axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.98 * found.best_ru_bound))
        _draw_limits(axes, found, found.best_ru_bound, found.capacity_bound)
    _label_bits(axes, found)
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1)


def _draw_methods(found: Comparison, figure: Figure) -> None:
    panels = figure.subplots(2, sharex=True)
    for axes, title, is_deployed in zip(panels, ("Ours", "O-RAN's"), (False, True), strict=True):
        looks = [(look, method) for look, method in _looks(found) if method.deployed == is_deployed]
        draw_with_bands(axes, [_curve(found, look, [method]) for look, method in looks])
        _draw_reference(axes, found, f"_{found.reference_name.capitalize()}")
        axes.set_title(title)
        if looks:
            axes.legend(loc="center left", bbox_to_anchor=(1.06, 0.5), handlelength=2)
    _label_bits(panels[1], found)


def _looks(found: Comparison) -> list[tuple[Look, Method]]:
    looks, other_marks = [], added_marks()
    for method in found.methods:
        side = ORANS_BEST if method.deployed else OUR_BEST
        colour, marker = _MARKS.get(method.name) or next(other_marks)
        looks.append((replace(side, label=method.label, colour=colour, marker=marker), method))
    return looks


def _curve(found: Comparison, look: Look, methods: Sequence[Method]) -> Curve:
    """Through those settings of the methods that beat every cheaper one."""
    points = frontier([point for method in methods for point in found.points_of(method.name)])
    if any(found.failed_shares(method.name) for method in methods):
        remark = FAILED if len(methods) == 1 else "without the settings that failed"
        look = replace(look, label=f"{look.label} ({remark})")
    spreads = [found.reference * point.share.ci95 for point in points]
    return look, [point.cost for point in points], [point.sum_gmi for point in points], spreads


def _draw_reference(axes: Axes, found: Comparison, label: str) -> None:
    """The rate without compression, and the shares of it that the tables give."""
    axes.axhline(found.reference, **replace(BOUND, label=label).line)
    for share in SHARES:
        height, name = share * found.reference, f"{share:.0%}"
        axes.axhline(height, color=GREY, linewidth=0.4, label=f"_{name}")
        axes.text(1.005, height, name, transform=axes.get_yaxis_transform(), va="center")
    axes.grid(visible=False, axis="y")
    axes.set(ylabel=SUM_GMI, ylim=(_LOWEST_SHARE * found.reference, 1.02 * found.reference or 1))


def _draw_limits(axes: Axes, found: Comparison, best_ru: float, capacity: float) -> None:
    """Each line rises with the bits that the fronthaul carries, up to its own limit."""
    data_share, end = found.scenario.grid.data_share, max(point.cost for point in found.points)
    lines = (
        ("Cut-set bound", capacity, "silver", "-", 3),
        ("Each user decoded at its best RU", best_ru, PALETTE[2], "-.", 1),
    )
    for label, limit, colour, dashes, width in lines:
        rates = np.linspace(axes.get_ylim()[0], limit, 20)
        bits = np.append(rates * data_share, max(end, limit))
        axes.plot(bits, np.append(rates, limit), dashes, color=colour, lw=width, label=label)


def _label_bits(axes: Axes, found: Comparison) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    where = "the busiest link, times the links" if found.has_separate_links else "the wire"
    axes.set_xlabel(f"Bits per RE on {where}, with headers and channel knowledge")
