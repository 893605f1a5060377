"""The numbers in a figure, read back from what was drawn, so that its CSV cannot differ from it."""

import re
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.ticker import FixedLocator

from fronthaul.results.folders import csv_text, text_cell

COLUMNS = (
    "panel",
    "x_axis",
    "y_axis",
    "series",
    "label",
    "shape",
    "x",
    "y",
    "x_end",
    "y_end",
    "value",
    "tick",
)
Mark: TypeAlias = tuple[str, float | None, float | None, float | None, float | None, float | None]
"""Its shape, x and y, the far end of a segment or a box, and the value that its colour shows."""
_DECIMALS = 9
_UNNAMED = re.compile(r"^_(child\d+|nolegend_|container\d+)?")


def values_csv(figure: Figure) -> str:
    """A row for each point, segment, box or cell. A line across a whole panel has only x or y."""
    rows: list[list[object]] = [list(COLUMNS)]
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for number, axes in enumerate(panels):
        title = axes.get_title() or axes.get_title("left") or str(number)
        head = [text_cell(text) for text in (title, axes.get_xlabel(), axes.get_ylabel())]
        bars = {bar: group.get_label() for group in axes.containers for bar in group}
        across, up = _tick_names(axes.xaxis), _tick_names(axes.yaxis)
        for series, artist in enumerate(
            [*axes.lines, *axes.collections, *axes.patches, *axes.images]
        ):
            label = text_cell(_UNNAMED.sub("", str(bars.get(artist) or artist.get_label())))
            for mark in _marks(axes, artist):
                tick = across.get(_middle(mark[1], mark[3])) or up.get(
                    _middle(mark[2], mark[4]), ""
                )
                rows.append([*head, series, label, *mark, text_cell(tick)])
    return csv_text(rows, _DECIMALS)


def _marks(axes: Axes, artist: Artist) -> Iterator[Mark]:
    if isinstance(artist, Line2D):
        if artist.get_transform() == axes.get_yaxis_transform("grid"):
            yield "line", None, float(np.ravel(artist.get_ydata())[0]), None, None, None
        elif artist.get_transform() == axes.get_xaxis_transform("grid"):
            yield "line", float(np.ravel(artist.get_xdata())[0]), None, None, None, None
        else:
            points = np.asarray(artist.get_xydata(), float).tolist()
            yield from (("point", x, y, None, None, None) for x, y in points)
    elif isinstance(artist, LineCollection):
        for segment in filter(len, artist.get_segments()):
            (x, y), (x_end, y_end) = np.asarray(segment)[[0, -1]].tolist()
            yield "segment", x, y, x_end, y_end, None
    elif isinstance(artist, PathCollection):
        places, colours = np.asarray(artist.get_offsets()).tolist(), artist.get_array()
        values = [None] * len(places) if colours is None else colours.tolist()
        yield from (
            ("point", x, y, None, None, one) for (x, y), one in zip(places, values, strict=True)
        )
    elif isinstance(artist, Rectangle):
        (x, y), (x_end, y_end) = artist.get_bbox().get_points().tolist()
        yield "box", x, y, x_end, y_end, None
    elif isinstance(artist, StepPatch):
        heights, edges, baseline = artist.get_data()
        bottoms = np.broadcast_to(np.nan if baseline is None else baseline, len(heights))
        for x, y, x_end, y_end in np.stack([edges[:-1], bottoms, edges[1:], heights], 1).tolist():
            if not np.isnan(y_end):
                yield "step", x, y, x_end, y_end, None
    elif isinstance(artist, AxesImage):
        cells: np.ndarray = np.ma.asarray(artist.get_array(), float).filled(np.nan)
        left, right, bottom, top = artist.get_extent()
        first, last = (top, bottom) if artist.origin == "upper" else (bottom, top)
        across = np.linspace(left, right, cells.shape[1] + 1).tolist()
        up = np.linspace(first, last, len(cells) + 1).tolist()
        for (row, column), value in np.ndenumerate(cells):
            yield "cell", across[column], up[row], across[column + 1], up[row + 1], float(value)


def _tick_names(axis: Axis) -> dict[float | None, str]:
    """The words at an axis's ticks, such as the names of bars, by their places."""
    if not isinstance(axis.get_major_locator(), FixedLocator) and not axis.have_units():
        return {}
    places = axis.get_majorticklocs().tolist()
    return dict(zip(places, axis.get_major_formatter().format_ticks(places), strict=True))


def _middle(start: float | None, end: float | None) -> float | None:
    return start if start is None or end is None else round((start + end) / 2, _DECIMALS)
