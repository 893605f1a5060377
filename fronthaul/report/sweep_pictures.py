"""Plots of one metric of a sweep: against a numeric key or as bars, and against the wire bits."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.arrays import FloatArray
from common.scenario.key_table import find_key, table_of
from fronthaul.report.page import Picture
from fronthaul.report.style import (
    BOUND,
    COLUMN_IN,
    INK,
    PAGE_IN,
    Curve,
    Look,
    added_marks,
    draw_with_intervals,
    in_distinct_colours,
    method_look,
)
from fronthaul.results.sweep_table import SweepRow

METHOD_KEYS = ("compression.allocator", "compression.codec")
_LONGEST_VALUE = 24
_UNITS = {unit.lower(): unit for unit in ("dB", "dBm", "GHz", "MHz", "m", "ms", "ns", "s")}
_UNITS |= {"deg": "degrees", "kmh": "km/h", "mbps": "Mbit/s"}
_CAPITALS = {word.lower(): word for word in ("RU", "RUs", "PRBs", "SNR", "CSI", "MCS", "BLER")}
WIRE = "sent_bits_per_re"
_MOST_LINES = 15
"""In a picture that has a varied key on its axis."""
_MOST_BARS = 40
"""In a picture that has none."""
_MOST_TICKS = 9
"""The swept values are the axis's ticks only if no two are closer than its span over this."""
_COLUMN_CHARACTERS = 64


@dataclass(frozen=True)
class Line:
    look: Look
    rows: list[SweepRow]

    def column(self, name: str) -> FloatArray:
        """A figure or a numeric key, [point]."""
        return np.array([float(row.values.get(name) or row[name]) for row in self.rows])

    def curve(self, across: str) -> Curve:
        return self.look, self.column(across), self.column("rate"), self.column("rate_ci95")


def axis_key(rows: list[SweepRow]) -> str | None:
    """The numeric key with the most values, if any has two."""
    counts = {
        key: len({row.values[key] for row in rows})
        for key in rows[0].values
        if all(_is_number(row.values[key]) for row in rows)
    }
    return max((key for key in counts if counts[key] > 1), key=counts.__getitem__, default=None)


def lines_of(rows: list[SweepRow], axis: str | None) -> list[Line]:
    """One for each combination of the other keys, with the marker of its method."""
    groups: dict[tuple[str, ...], list[SweepRow]] = defaultdict(list)
    for row in rows:
        groups[tuple(value for key, value in row.values.items() if key != axis)].append(row)
    lines, used = [], Counter[tuple[str, str]]()
    unused_marks = added_marks()
    own_marks: dict[tuple[str, ...], tuple[str, str]] = defaultdict(lambda: next(unused_marks))
    for group in groups.values():
        look = method_look(group[0].compression)
        if own_stages := group[0].compression.own_stages:
            colour, marker = own_marks[look.label, *own_stages.values()]
            look = replace(look, colour=colour, marker=marker)
        kind = look.colour, look.marker
        rest = {k: v for k, v in group[0].values.items() if k not in (axis, *METHOD_KEYS)}
        ordered = sorted(group, key=lambda row: float(row.values[axis])) if axis else group
        variant = look.variant(used[kind], _label(look.label, rest))
        # Up to 15 lines may have one method, which is too many for shades of its colour.
        lines.append(Line(replace(variant, colour=look.colour), ordered))
        used[kind] += 1
    looks = in_distinct_colours([line.look for line in lines])
    return [replace(line, look=look) for line, look in zip(lines, looks, strict=True)]


def bounds_of(lines: list[Line], axis: str | None) -> list[Line]:
    """One for each distinct bound, named for what only the lines beneath it have in common."""
    groups: dict[bytes, list[Line]] = defaultdict(list)
    for line in lines:
        groups[line.column("bound").round(2).tobytes()].append(line)
    everywhere, bounds = _shared(lines), []
    for number, group in enumerate(groups.values()):
        distinctive = {k: v for k, v in _shared(group).items() if k not in (axis, *everywhere)}
        label = _label("Bound", distinctive) if distinctive else BOUND.label
        bounds.append(Line(BOUND.variant(number, label), group[0].rows))
    return bounds


def _shared(lines: list[Line]) -> dict[str, str]:
    return {
        key: value
        for key, value in lines[0].rows[0].values.items()
        if all(line.rows[0].values[key] == value for line in lines)
    }


def _label(name: str, values: Mapping[str, str]) -> str:
    parts = [_setting_words(key, value) for key, value in values.items() if value]
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return ", ".join([_short(name.lstrip("_")), *parts])


def _setting_words(key: str, value: str) -> str:
    known, (words, unit) = find_key(key), key_words(key)
    if known and value in known.declared.words:
        return known.declared.words[value]
    if value in ("true", "false"):
        return f"{'with' if value == 'true' else 'without'} {words}"
    return f"{words} {_short(value)} {unit * _is_number(value)}".strip()


def _short(text: str) -> str:
    half = _LONGEST_VALUE // 2
    return text if len(text) <= _LONGEST_VALUE + 8 else f"{text[:half]}...{text[-half:]}"


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except ValueError:
        return False


def key_words(key: str) -> tuple[str, str]:
    """What a dotted key sets, and its unit if it has one."""
    name, known = key.rpartition(".")[2], find_key(key)
    stem, _, suffix = name.rpartition("_")
    name, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (name, "")
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    if known and known.declared.label:
        words, _, unit = known.declared.label.removesuffix(")").partition(" (")
    if table := table_of(key):
        owner = "event" if table.startswith("events.") else f"trunk {table.rpartition('.')[2]}"
        words = f"{owner}'s {words}"
    return words, unit


def key_label(key: str) -> str:
    words, unit = key_words(key)
    label = words[:1].upper() + words[1:]
    return f"{label} ({unit})" if unit else label


def showing(
    rows: list[SweepRow], figure: str, factor: float = 1, bound: str = ""
) -> list[SweepRow]:
    """The rows that have the metric `figure`, copied to "rate" and "rate_ci95" for drawing.

    The column that `bound` names is copied to "bound". All three are multiplied by `factor`.
    """
    names = {"rate": figure, "rate_ci95": f"{figure}_ci95", "bound": bound}
    return [
        replace(row, figures=row.figures | {new: factor * row[old] for new, old in names.items()})
        for row in rows
        if math.isfinite(row[figure])
    ]


def sweep_pictures(
    rows: list[SweepRow], rate_name: str, unit: str = "bits/symbol", name: str = "sum-gmi"
) -> Iterator[Picture]:
    """rows: from `showing`."""
    caption = "Error bars are 95% intervals over placements of the users. Points share their "
    caption += "drops, so differences between them are surer than those suggest."
    yield main_picture(rows, rate_name, unit, name, caption)
    axis, label = axis_key(rows), f"{rate_name} ({unit})"
    every = lines_of(rows, axis)
    lines = every[:_MOST_LINES]
    wire = np.concatenate([line.column(WIRE) for line in lines])
    if np.ptp(wire) > 0.01 * wire.max():
        title = f"{rate_name} against the bits on the wire"
        caption = "The same points by all that they sent: payload, headers and channel reports."
        caption += _note_of_left_out(len(lines), len(every))
        yield Picture(f"{name}-wire", title, caption, *_line_plot(lines, axis, WIRE, label))


def _note_of_left_out(drawn: int, every: int) -> str:
    return f" Only the first {drawn} of {every} combinations are drawn." if drawn < every else ""


def main_picture(rows: list[SweepRow], title: str, unit: str, name: str, caption: str) -> Picture:
    axis, label = axis_key(rows), f"{title} ({unit})"
    every = lines_of(rows, axis)
    lines = every[: _MOST_LINES if axis else _MOST_BARS]
    caption += _note_of_left_out(len(lines), len(every))
    if axis:
        title = f"{title} against {key_words(axis)[0]}"
        return Picture(name, title, caption, *_line_plot(lines, axis, axis, label))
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
    draw_with_intervals(axes, [one.curve(across) for one in lines])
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
    axes.hlines(places, gmi - spread, gmi + spread, color=INK, linewidth=0.9, label="_95% interval")
    edges = np.append(places, len(lines)) - 0.5
    if np.isfinite(bound).any():
        axes.plot(np.repeat(bound, 2), np.repeat(edges, 2)[1:-1], **BOUND.line)
        figure.legend(loc="outside upper right")
    axes.set_yticks(places, [line.look.label for line in lines])
    axes.set(xlabel=label, ylim=(edges[-1], edges[0]))
    axes.grid(False, axis="y")
