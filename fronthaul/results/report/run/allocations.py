"""Pictures of the allocations: each coefficient's bits, and the levels that explain them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from common.arrays import FloatArray
from common.compression.transforms.transform import open_transform
from fronthaul.results.report.picture import Picture
from fronthaul.results.report.run.frames import SavedRun
from fronthaul.results.report.style import INK, PAGE_IN
from fronthaul.results.report.vessels import draw_vessels

_LEVELS = ("vessel", "mercury", "water")
_MOST_VESSELS = 128
_DEPTH_BITS = 4
"""How far below the lowest water level the vessels are drawn."""


@dataclass(frozen=True)
class Allocations:
    """Arrays are NaN beyond an RU's antennas."""

    mean_bits: FloatArray  # over frames and subbands, [ru, coefficient]
    bits: FloatArray  # in the shown frame, [subband, ru, coefficient]
    levels: FloatArray  # in its first subband, [vessel | mercury | water, ru, coefficient]


def read_allocations(run: SavedRun) -> Allocations:
    antennas, shares = np.array(run.scenario.antennas), run.scenario.grid.subband_shares
    mean = np.where(np.arange(antennas.max()) < antennas[:, None], 0, np.nan)
    bits, levels = (np.full((count, *mean.shape), np.nan) for count in (len(shares), len(_LEVELS)))
    use = np.append(np.bincount(run.frames["allocation"]) / run.count, 0)
    columns = ("allocation", "subband", "ru", "coefficient", "bits", *_LEVELS)
    for piece in run.pieces("allocations", *columns):
        number, subband, ru, coefficient = (piece[name] for name in columns[:4])
        weights = use[np.minimum(number, len(use) - 1)] * shares[subband]
        np.add.at(mean, (ru, coefficient), weights * piece["bits"])
        shown = number == run.frames["allocation"][run.shown_frame]
        bits[subband[shown], ru[shown], coefficient[shown]] = piece["bits"][shown]
        first = shown & (subband == 0)
        levels[:, ru[first], coefficient[first]] = [piece[name][first] for name in _LEVELS]
    return Allocations(mean, bits, levels)


def allocation_pictures(run: SavedRun) -> Iterator[Picture]:
    found, frame = read_allocations(run), run.shown_frame
    subbands, rus, widest = found.bits.shape
    yield Picture(
        "bits",
        f"The bits of each RU and {open_transform(run.scenario).row_name}",
        "As allocated, for I and Q together."
        + " Grey cells lie beyond an RU's antennas." * (min(run.scenario.antennas) < widest)
        + f" The first two panels average the {subbands} subbands." * (subbands > 1),
        (PAGE_IN, min(1.2 + 0.15 * rus, 4.0)),
        partial(_draw_bits, run, found),
    )
    drawn = min(rus, max(_MOST_VESSELS // widest, 1))
    if np.isfinite(found.levels[:, :drawn]).all(axis=0).any():
        yield Picture(
            "levels",
            "Water and mercury",
            f"Frame {frame}{', subband 0' * (subbands > 1)}"
            + f", the first {drawn} of {rus} RUs" * (drawn < rus)
            + ". Before rounding, a coefficient's bits are what the water and the mercury leave "
            "of its vessel. The budget sets the water. Mercury rises as users near their "
            "modulation's limit, and RWF has none."
            + " RMWF then moves bits while that helps, so the bits above may differ."
            * (run.scenario.compression.allocator == "rmwf"),
            (PAGE_IN, 2.6),
            partial(_draw_levels, found.levels[:, :drawn]),
        )


def _draw_bits(run: SavedRun, found: Allocations, figure: Figure) -> None:
    row_name = open_transform(run.scenario).row_name
    across = row_name[0].upper() + row_name[1:]
    frame = f"Frame {run.shown_frame}"
    shown = np.tensordot(run.scenario.grid.subband_shares, found.bits, 1)
    maps = [(frame, across, shown), ("Mean over the run", across, found.mean_bits)]
    if len(found.bits) > 1:
        means = np.nansum(found.bits, axis=2).T / np.array(run.scenario.antennas)[:, None]
        maps.append((f"{frame}, mean of each RU", "Subband", means))
    top = max(2, *(np.nan_to_num(values).max() for _, _, values in maps))
    panels = figure.subplots(1, len(maps), sharey=True)
    for axes, (title, label, values) in zip(panels, maps, strict=True):
        axes.set(title=title, xlabel=label, facecolor="#dddddd")
        image = axes.imshow(values, "Blues", aspect="auto", vmin=0, vmax=top)
        axes.grid(False)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    if len(maps) == 2 and max(shown.shape) <= 16:
        for ru, coefficient in np.argwhere(shown >= 0.5):
            bits = shown[ru, coefficient]
            colour = "white" if bits > 0.55 * top else INK
            text = panels[0].text(coefficient, ru, f"{round(bits, 1):g}", color=colour, size=6.5)
            text.set(ha="center", va="center", in_layout=False)
    panels[0].set_ylabel("RU")
    figure.colorbar(image, ax=panels, label="Bits per RE", pad=0.01)


def _draw_levels(levels: FloatArray, figure: Figure) -> None:
    axes = figure.subplots()
    known = np.isfinite(levels).all(axis=0)
    rus = np.nonzero(known)[0]
    places = np.arange(len(rus)) + 1.5 * rus
    vessel, mercury, water = levels[:, known]
    draw_vessels(axes, places, (vessel, mercury, water), water.min() - _DEPTH_BITS)
    named = np.unique(rus)[:: -(-len(levels[0]) // 16)]
    axes.set_xticks([places[rus == ru].mean() for ru in named], [str(ru) for ru in named])
    axes.set(xlabel="RU, with its coefficients from the strongest", xlim=(-1, places[-1] + 1))
    figure.legend(loc="outside upper center", ncols=5, handlelength=2)
