"""A sweep's sum GMI: against its numeric key or as bars, and against the bits on the wire."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.arrays import FloatArray
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.style import BOUND, COLUMN_IN, INK, PAGE_IN
from fronthaul.results.report.sweep.key_labels import key_label, key_words
from fronthaul.results.report.sweep.lines import Line, axis_key, bounds_of, lines_of
from fronthaul.results.report.sweep.saved_sweep import SavedPoint

WIRE = "sent_bits_per_re"
_MOST_LINES, _MOST_BARS, _MOST_TICKS = 15, 40, 9
_COLUMN_CHARACTERS = 64


def sweep_pictures(
    rows: list[SavedPoint], rate_name: str, unit: str = "bits/symbol", name: str = "sum-gmi"
) -> Iterator[Picture]:
    """rows: those that have results."""
    caption = "Error bars are 95% intervals over placements of the users. Points share their "
    caption += "drops, so differences between them are surer than those suggest."
    yield main_picture(rows, rate_name, unit, name, caption)
    axis, label = axis_key(rows), f"{rate_name} ({unit})"
    lines = lines_of(rows, axis)[:_MOST_LINES]
    wire = np.concatenate([line.column(WIRE) for line in lines])
    if np.ptp(wire) > 0.01 * wire.max():
        title = f"{rate_name} against the bits on the wire"
        caption = "The same points by all that they sent: payload, headers and channel reports."
        yield Picture(f"{name}-wire", title, caption, *_line_plot(lines, axis, WIRE, label))


def main_picture(rows: list[SavedPoint], title: str, unit: str, name: str, caption: str) -> Picture:
    axis, label = axis_key(rows), f"{title} ({unit})"
    every = lines_of(rows, axis)
    lines = every[: _MOST_LINES if axis else _MOST_BARS]
    if len(lines) < len(every):
        caption += f" Only the first {len(lines)} of {len(every)} combinations are drawn."
    if axis:
        return Picture(
            name,
            f"{title} against {key_words(axis)[0]}",
            caption,
            *_line_plot(lines, axis, axis, label),
        )
    size_in = (PAGE_IN, 1 + 0.25 * len(lines))
    return Picture(name, title, caption, size_in, partial(_draw_bars, lines, label))


def _line_plot(
    lines: list[Line], axis: str | None, across: str, label: str
) -> tuple[tuple[float, float], Callable[[Figure], None]]:
    """Its size and its drawing. It fits one column of a paper, unless its legend needs the page."""
    bounds = [one for one in bounds_of(lines, axis) if np.isfinite(one.column("bound")).any()]
    longest = max(len(line.look.label) for line in lines + bounds)
    narrow = longest <= _COLUMN_CHARACTERS and len(lines + bounds) <= 8
    room = _COLUMN_CHARACTERS if narrow else 2.2 * _COLUMN_CHARACTERS
    columns = max(int(room // (longest + 8)), 1)
    size_in = (COLUMN_IN if narrow else PAGE_IN, 2.7 + 0.16 * -(-len(lines + bounds) // columns))
    return size_in, partial(_draw, lines, bounds, across, label, columns)


def _draw(
    lines: list[Line], bounds: list[Line], across: str, label: str, columns: int, figure: Figure
) -> None:
    axes = figure.subplots()
    for line in lines:
        places, rate, spread = map(line.column, (across, "rate", "rate_ci95"))
        axes.plot(places, rate, **line.look.line)
        axes.vlines(places, rate - spread, rate + spread, color=line.look.colour, linewidth=0.7)
    for bound in bounds:
        heights = bound.column("bound")
        if np.ptp(heights) < 0.005 and (len(heights) > 1 or across == WIRE):
            axes.axhline(heights[0], **bound.look.line)
        else:
            axes.plot(bound.column(across), heights, **replace(bound.look, marker="_").line)
    places = np.unique(np.concatenate([line.column(across) for line in lines]))
    _scale(axes, places, ticked=across != WIRE)
    axes.set(xlabel="On the wire (bits/RE)" if across == WIRE else key_label(across), ylabel=label)
    figure.legend(loc="outside upper center", ncols=columns, columnspacing=1)


def _scale(axes: Axes, places: FloatArray, *, ticked: bool) -> None:
    """places: sorted. Each gets a tick if `ticked`, unless their labels would collide."""
    if len(places) > 2 and 0 < 16 * places[0] <= places[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    drawn = axes.xaxis.get_transform().transform(places)
    if ticked and np.diff(drawn).min() > np.ptp(drawn) / _MOST_TICKS:
        axes.set_xticks(places, [f"{place:g}" for place in places])


def _draw_bars(lines: list[Line], label: str, figure: Figure) -> None:
    axes, places = figure.subplots(), np.arange(len(lines))
    gmi, spread, bound = (
        np.concatenate([line.column(name)[:1] for line in lines])
        for name in ("rate", "rate_ci95", "bound")
    )
    axes.barh(places, gmi, 0.65, color=[line.look.colour for line in lines])
    axes.hlines(places, gmi - spread, gmi + spread, color=INK, linewidth=0.9)
    edges = np.append(places, len(lines)) - 0.5
    if np.isfinite(bound).any():
        axes.plot(np.repeat(bound, 2), np.repeat(edges, 2)[1:-1], **BOUND.line)
        figure.legend(loc="outside upper right")
    axes.set_yticks(places, [line.look.label for line in lines])
    axes.set(xlabel=label, ylim=(edges[-1], edges[0]))
    axes.grid(False, axis="y")
