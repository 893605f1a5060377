"""The reverse mercury/waterfilling picture: bits are what water and mercury leave of a vessel."""

import numpy as np
from matplotlib.axes import Axes

from common.arrays import FloatArray
from fronthaul.results.report.style import INK

WATER, MERCURY, BITS = "#cfe6f5", "#5f6368", "#f0b23c"


def draw_vessels(
    axes: Axes,
    places: FloatArray,
    levels: tuple[FloatArray, FloatArray, FloatArray],
    floor: float,
    width: float = 0.8,
) -> None:
    """`levels` are the vessel heights, mercury and water in bits, each [vessel] as `places` is."""
    vessel, mercury, water = levels
    top = np.maximum(vessel, floor)
    water_top = np.clip(water, floor, top)
    mercury_top = np.clip(water + mercury, water_top, top)
    # One path for each layer, with gaps between the vessels, draws far faster than bars do.
    edges = np.stack([places - width / 2, places + width / 2], axis=1).ravel()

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
