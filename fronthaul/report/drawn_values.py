"""The numbers in a figure, read back from what was drawn, so that its CSV cannot differ from it."""

import re
from collections.abc import Iterator
from itertools import pairwise
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, StepPatch
from matplotlib.ticker import FixedLocator

from fronthaul.results.folders import csv_text, text_cell

_DECIMALS = 9
_UNNAMED = re.compile(r"^_(child\d+|nolegend_|container\d+)?")


class Mark(NamedTuple):
    """In the units of its panel's axes. NaN stands for a number that it does not have."""

    shape: str
    x: float = nan
    y: float = nan
    x_end: float = nan
    y_end: float = nan
    value: float = nan  # that its colour shows


def values_csv(figure: Figure) -> str:
    """A row for each point, segment, box or cell. A line across a whole panel has only x or y."""
    header = ["panel", "x_axis", "y_axis", "series", "label", *Mark._fields, "tick"]
    rows: list[list[object]] = []
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for number, axes in enumerate(panels):
        head = [text_cell(text) for text in _panel_names(axes, number)]
        bars = {bar: group.get_label() for group in axes.containers for bar in group}
        across, up = _tick_names(axes.xaxis), _tick_names(axes.yaxis)
        artists = [*axes.lines, *axes.collections, *axes.patches, *axes.images]
        for series, artist in enumerate(artists):
            label = text_cell(_UNNAMED.sub("", str(bars.get(artist) or artist.get_label())))
            for mark in _marks_in_data_units(axes, artist):
                x, y = _middle(mark.x, mark.x_end), _middle(mark.y, mark.y_end)
                rows.append(
                    [*head, series, label, *mark, text_cell(across.get(x) or up.get(y, ""))]
                )
    return csv_text([header, *rows], _DECIMALS)


def _panel_names(axes: Axes, number: int) -> tuple[str, str, str]:
    """Its own name and those of its axes. Of panels that share an axis, only one labels it."""
    across = (one.get_xlabel() for one in axes.get_shared_x_axes().get_siblings(axes))
    up = (one.get_ylabel() for one in axes.get_shared_y_axes().get_siblings(axes))
    name = str(axes.get_label() or axes.get_title() or number)
    return name, max(across, key=len), max(up, key=len)


def _marks_in_data_units(axes: Axes, artist: Artist) -> list[Mark]:
    """A mark that spans its panel runs from 0 to 1 that way, which is not a value of the axis."""
    transform = Artist.get_transform(artist)  # A patch's own method adds that of its shape.
    marks = list(_marks(artist))
    if transform is axes.get_yaxis_transform():
        return [Mark("line", y=y) for y in dict.fromkeys(mark.y for mark in marks)]
    if transform is not axes.get_xaxis_transform():
        return marks
    if isinstance(artist, StepPatch):
        return [Mark("step", mark.x, x_end=mark.x_end) for mark in marks]
    return [Mark("line", x) for x in dict.fromkeys(mark.x for mark in marks)]


def _marks(artist: Artist) -> Iterator[Mark]:
    if isinstance(artist, Line2D):
        points = np.asarray(artist.get_xydata(), float).tolist()
        if artist.get_drawstyle() == "steps-pre":
            for (x, _), (x_end, height) in pairwise(points):
                if not isnan(height):
                    yield Mark("step", x, nan, x_end, height)
        else:
            yield from (Mark("point", x, y) for x, y in points if not isnan(x))
    elif isinstance(artist, LineCollection):
        for segment in filter(len, artist.get_segments()):
            yield Mark("segment", *np.ravel(segment).tolist())
    elif isinstance(artist, PolyCollection):  # A band gives its extent at each x, as bars would.
        for path in artist.get_paths():
            across, up = np.asarray(path.vertices).T
            for x in np.unique(across).tolist():
                low, high = np.sort(up[across == x])[[0, -1]].tolist()
                yield Mark("segment", x, low, x, high)
    elif isinstance(artist, PathCollection):
        places, values = np.asarray(artist.get_offsets()), np.asarray(artist.get_array(), float)
        for (x, y), value in zip(places, np.broadcast_to(values, len(places)), strict=True):
            yield Mark("point", float(x), float(y), value=float(value))
    elif isinstance(artist, Rectangle):
        yield Mark("box", *map(float, artist.get_bbox().extents))
    elif isinstance(artist, StepPatch):
        heights, edges, baseline = artist.get_data()
        bottoms = np.broadcast_to(nan if baseline is None else baseline, len(heights))
        corners = np.stack([edges[:-1], bottoms, edges[1:], heights], axis=1)
        if vars(artist)["orientation"] == "horizontal":
            corners = corners[:, [1, 0, 3, 2]]
        yield from (Mark("step", *step) for step in corners[~np.isnan(heights)].tolist())
    elif isinstance(artist, AxesImage):
        cells: np.ndarray = np.ma.asarray(artist.get_array(), float).filled(nan)
        left, right, bottom, top = artist.get_extent()
        across = np.linspace(left, right, cells.shape[1] + 1).tolist()
        down = np.linspace(top, bottom, len(cells) + 1).tolist()
        for (row, column), value in np.ndenumerate(cells):
            ends = across[column + 1], down[row + 1]
            yield Mark("cell", across[column], down[row], *ends, float(value))


def _tick_names(axis: Axis) -> dict[float, str]:
    """The words at an axis's ticks, such as the names of bars, by their places."""
    if not isinstance(axis.get_major_locator(), FixedLocator):
        return {}
    places = axis.get_majorticklocs().tolist()
    return dict(zip(places, axis.get_major_formatter().format_ticks(places), strict=True))


def _middle(start: float, end: float) -> float:
    return start if isnan(end) else round((start + end) / 2, _DECIMALS)
