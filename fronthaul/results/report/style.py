"""How every figure looks. Methods differ in marker and dashes too, so that grey print is enough."""

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib.style

from common.stages import CODECS, load_stage

COLUMN_IN = 3.5
PAGE_IN = 7.16
"""The widths of a two-column paper's column and page."""

SUM_GMI = "Sum GMI (bits/symbol)"
BUDGET = "Total budget (bits/RE)"
USER_GMI = "GMI of a user (bits/symbol)"
INK, GREY = "#1a1a1a", "#777777"
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", INK)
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
QAM_MARKERS = {4: "o", 16: "s", 64: "D", 256: "p"}
_VARIANT_DASHES = ((1, 2.5), (2.5, 1.2), (5, 1.5, 1, 1.5), (8, 1.5))
_FILLS = ("full", "none", "left", "bottom", "right")


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: str
    dashes: tuple[float, ...]
    fill: str = "full"

    @property
    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot` and `Axes.errorbar`."""
        return {
            "label": self.label,
            "color": self.colour,
            "marker": self.marker,
            "linestyle": (0, self.dashes) if self.dashes else "-",
            "fillstyle": self.fill,
        }

    def variant(self, number: int, label: str) -> "Look":
        """One of several lines of a method: its colour and marker, with other dashes and fill."""
        order = [self.dashes, *(dashes for dashes in _VARIANT_DASHES if dashes != self.dashes)]
        dashes = order[number % len(order)]
        return replace(self, label=label, dashes=dashes, fill=_FILLS[number % len(_FILLS)])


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


def method_look(allocator: str, codec: str = "dithered") -> Look:
    """The look of a scenario's `compression.allocator` and `compression.codec`."""
    kind = load_stage(CODECS, codec)
    own = replace(METHODS["own"], label=allocator if kind.allocated else kind.label)
    if not kind.allocated:
        return METHODS.get(codec, own)
    look, coded = METHODS.get(allocator, own), METHODS.get(codec, own)
    label = f"{look.label}, {kind.label}"
    if not kind.label or label == coded.label:
        return coded if kind.label else look
    return replace(look, label=label, marker=coded.marker)


def time_label(clock: str) -> str:
    return f"Time (s, {clock} clock)"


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
        "text.parse_math": False,  # labels hold users' text
    }
    return matplotlib.style.context(["default", settings])
