"""How every figure looks. Curves differ in marker and dashes too, so that grey print is enough."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import ArrayLike

from common.arrays import FloatArray
from common.compression.codecs.codec import open_codec
from common.qam import GAUSSIAN
from common.scenario.sections import Compression

COLUMN_IN = 3.5
PAGE_IN = 7.16
"""The widths of a two-column paper's column and page."""

SUM_GMI = "Sum GMI (bits/symbol)"
BUDGET = "Total budget (bits/RE)"
USER_GMI = "GMI of a user (bits/symbol)"
INK = "#1a1a1a"
GREY = "#777777"
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", INK)
FURTHER_COLOURS = (
    "#7f0000",
    "#17becf",
    "#e7298a",
    "#556b2f",
    "#9e9ac8",
    "#a6761d",
    "#bcbd22",
    "#2f4f4f",
)
"""For a figure with more curves than PALETTE has colours."""
DASHES = (
    (),
    (5, 2),
    (1, 1.3),
    (5, 1.5, 1, 1.5),
    (2.5, 1.2),
    (8, 1.5),
    (4, 1.2, 1, 1.2, 1, 1.2),
    (1, 2.5),
)
QAM_MARKERS = {4: "o", 16: "s", 64: "D", 256: "p", GAUSSIAN: "X"}
_VARIANT_DASHES = ((1, 2.5), (2.5, 1.2), (5, 1.5, 1, 1.5), (8, 1.5))
_FILLS = ("full", "none", "left", "bottom", "right")
_PALEST = 0.8
"""The most white that is mixed into the colour of a variant."""
_ADDED_COLOURS = ("#d7191c", "#8c510a", "#7f9f00", "#d400d4", "#00807f", "#000080")
_ADDED_MARKERS = "d<Hx+1"
WATER = "#cfe6f5"
MERCURY = "#5f6368"
BITS = "#f0b23c"


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: str
    dashes: tuple[float, ...]
    fill: str = "full"

    @property
    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot`."""
        return {
            "label": self.label,
            "color": self.colour,
            "marker": self.marker,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "fillstyle": self.fill,
        }

    def variant(self, number: int, label: str) -> "Look":
        """One of several lines of a method: its marker, with other dashes, fill and shade."""
        order = [self.dashes, *(dashes for dashes in _VARIANT_DASHES if dashes != self.dashes)]
        dashes = order[number % len(order)]
        white = _PALEST * number / (number + 1)
        colour = to_hex(tuple((1 - white) * np.array(to_rgb(self.colour)) + white))
        return Look(label, colour, self.marker, dashes, _FILLS[number % len(_FILLS)])


Curve: TypeAlias = tuple[Look, ArrayLike, ArrayLike, ArrayLike]
"""Its look, x, y and the half-widths of its intervals."""
METHODS = {
    "rmwf": Look("RMWF", PALETTE[0], "o", DASHES[0]),
    "rmwf-paper": Look("The paper's RMWF", PALETTE[6], "D", DASHES[5]),
    "rwf": Look("RWF", PALETTE[1], "s", DASHES[4]),
    "equal-bit": Look("Equal-Bit", PALETTE[2], "^", DASHES[3]),
    "bfp": Look("BFP", PALETTE[4], "X", DASHES[6]),
    "entropy": Look("RMWF, entropy-coded", PALETTE[5], "v", DASHES[1]),
    "own": Look("Your own", PALETTE[3], "P", DASHES[7]),
}
BOUND = Look("Unquantized bound", INK, "", DASHES[2])


def method_look(compression: Compression) -> Look:
    """The look of a scenario's allocator and codec."""
    codec, allocator = open_codec(compression.codec, vars(compression)), compression.allocator
    own = replace(METHODS["own"], label=allocator if codec.row_bits.is_allocated else codec.label)
    look, coded = METHODS.get(allocator, own), METHODS.get(compression.codec, own)
    label = f"{look.label}, {codec.label}"
    if not codec.row_bits.is_allocated:
        return replace(coded, label=codec.label)
    if label == coded.label:
        return coded
    return replace(look, label=label, marker=coded.marker) if codec.label else look


def added_marks() -> Iterator[tuple[str, str]]:
    """A colour and a marker for each of a user's own methods. No built-in method has either."""
    return cycle(zip(_ADDED_COLOURS, _ADDED_MARKERS, strict=True))


def in_distinct_colours(looks: Sequence[Look]) -> list[Look]:
    """The first look of each colour keeps it, and the others take colours that no look has."""
    taken = {INK, *(look.colour for look in looks)}
    unused = (one for one in (*PALETTE, *FURTHER_COLOURS, *_ADDED_COLOURS) if one not in taken)
    distinct: list[Look] = []
    for look in looks:
        is_repeated = any(look.colour == earlier.colour for earlier in distinct)
        distinct.append(replace(look, colour=next(unused, GREY)) if is_repeated else look)
    return distinct


def house_style() -> AbstractContextManager[None]:
    """Make and save figures within this. It also sets aside the user's matplotlibrc."""
    settings = {
        # It comes with Matplotlib, matches Times, and embeds far faster than the default.
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "font.size": 9,
        "axes.titlesize": 9,
        "legend.fontsize": 8,
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.titley": 1.0,
        "grid.color": "#e8e8e8",
        "grid.linewidth": 0.5,
        "lines.linewidth": 1.2,
        "lines.markersize": 3.5,
        "lines.markeredgewidth": 0.7,
        "hatch.linewidth": 0.5,
        "legend.frameon": False,
        "legend.handlelength": 3,
        "image.interpolation": "none",
        "image.interpolation_stage": "data",
        "savefig.dpi": 200,
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
        "svg.hashsalt": "fronthaul",  # so that the same figure gives the same file
        "text.parse_math": False,  # labels hold users' text
    }
    return matplotlib.style.context(["default", settings])


def draw_with_intervals(axes: Axes, curves: Sequence[Curve]) -> None:
    """Each curve's bars are thinner than those before them, so that none is hidden."""
    widths = np.linspace(0.7, min(0.7 * len(curves), 2.5), len(curves))[::-1]
    for width, (look, x, y, spread) in zip(widths, curves, strict=True):
        axes.plot(x, y, **look.line)
        ends, label = (np.subtract(y, spread), np.add(y, spread)), f"_{look.label}: 95% interval"
        axes.vlines(x, *ends, color=look.colour, linewidth=width, label=label, zorder=1.9)


def draw_with_bands(axes: Axes, curves: Sequence[Curve]) -> None:
    """For curves of many points, whose bars would crowd each other."""
    for look, x, y, spread in curves:
        axes.plot(x, y, **look.line)
        ends, label = (np.subtract(y, spread), np.add(y, spread)), f"_{look.label}: 95% interval"
        axes.fill_between(x, *ends, color=look.colour, alpha=0.15, linewidth=0, label=label)


def draw_vessels(axes: Axes, places: FloatArray, levels: FloatArray, floor: float) -> None:
    """places: [vessel]. levels: in bits, [vessel's height | mercury | water, vessel]."""
    vessel, mercury, water = levels
    top = np.maximum(vessel, floor)
    water_top = np.clip(water, floor, top)
    mercury_top = np.clip(water + mercury, water_top, top)
    # One path for each layer, with gaps between the vessels, draws far faster than bars do.
    edges = np.stack([places - 0.4, places + 0.4], axis=1).ravel()

    def gapped(values: FloatArray) -> FloatArray:
        return np.stack([values, np.full(len(values), np.nan)], axis=1).ravel()[:-1]

    layers = (
        ("Bits", mercury_top, top, BITS),
        ("Mercury", water_top, mercury_top, MERCURY),
        ("Water", np.full(len(top), floor), water_top, WATER),
    )
    for label, low, high, colour in layers:
        axes.stairs(gapped(high), edges, baseline=gapped(low), fill=True, fc=colour, label=label)
    axes.stairs(gapped(top), edges, baseline=floor, color=INK, linewidth=0.4, label="Vessel")
    reach = np.stack([places - 0.5, places + 0.5], axis=1).ravel()
    axes.plot(reach, np.repeat(water, 2), color=INK, ls="--", linewidth=0.8, label="Water level")
    axes.set_ylim(bottom=floor)
    axes.set_ylabel("Level (bits)")
    axes.grid(False, axis="x")
