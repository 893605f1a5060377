"""A run's pictures of its users and of its allocations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from common.arrays import FloatArray, IntArray
from common.qam import GAUSSIAN, constellation, modulation_name
from common.scenario.topology import RuSet
from cu_node.information import TABLE_ORDERS, table_rows
from fronthaul.report.page import Picture
from fronthaul.report.style import (
    COLUMN_IN,
    GREY,
    INK,
    PAGE_IN,
    PALETTE,
    QAM_MARKERS,
    USER_GMI,
    draw_vessels,
    method_look,
)
from fronthaul.results.run_result import SavedRun
from fronthaul.results.run_tables import Table
from fronthaul.wording import link_label, shortened

GMI_EDGES = np.linspace(0, 32, 3201)
_MOST_CONSTELLATIONS = 5
_MOST_LABELS = 20
"""A map with more sites than this does not label them."""
_MOST_LARGE_USERS = 60
"""A map with many sites and more users than this draws the users small."""
_MOST_KEYS_IN_A_ROW = 5
_LEVELS = ("vessel", "mercury", "water")
_MOST_VESSELS = 128
_TRUNK_COLOURS = (*PALETTE[:4], *PALETTE[5:], PALETTE[4])
_DEPTH_BITS = 4
"""How far below the lowest water level the vessels are drawn."""


@dataclass(frozen=True)
class Users:
    counts: IntArray  # [QAM order, bin of GMI_EDGES], over users and frames
    shown: Table  # the rows of the shown frame


def read_users(run: SavedRun) -> Users:
    counts = np.zeros((len(TABLE_ORDERS), len(GMI_EDGES) - 1), np.int64)
    shown: Table = {}
    for piece in run.pieces("users", "frame", "modulation", "gmi"):
        whole, chosen = piece["frame"] < run.count, piece["frame"] == run.shown_frame
        whole &= np.isfinite(piece["gmi"])
        bins = np.searchsorted(GMI_EDGES[1:-1], piece["gmi"][whole])
        np.add.at(counts, (table_rows(piece["modulation"][whole]), bins), 1)
        shown = {
            name: np.concatenate([shown.get(name, column[:0]), column[chosen]])
            for name, column in piece.items()
        }
    return Users(counts, shown)


def user_pictures(run: SavedRun) -> Iterator[Picture]:
    users, frame = read_users(run), run.shown_frame
    if "sites" in run.snapshot:
        caption = (
            f"Drop {run.scenario.drop_of(frame)}. A user's shape is its modulation, and its shade "
            f"its GMI in frame {frame}."
        )
        if run.snapshot["indoor"].any():
            caption += " Indoor users stand in a box."
        yield Picture(
            "map",
            "RUs and users",
            caption,
            (COLUMN_IN, 3.0),
            partial(_draw_map, run, users.shown),
        )
    if not users.counts.any():
        return
    yield Picture(
        "user-cdf",
        "Per-user GMI",
        "Over the users who send in each frame. A user of QAM cannot exceed its 2, 4, 6 or 8 bits.",
        (COLUMN_IN, 3.0),
        partial(_draw_cdf, run, users.counts),
    )
    if run.snapshot and run.snapshot["symbols"].any():
        yield Picture(
            "constellations",
            "Constellations after detection",
            f"Unbiased LMMSE estimates in frame {frame}, with the sent points in black. Users are "
            "spread from the worst to the best share of their modulation's bits.",
            (PAGE_IN, 2.15),
            partial(_draw_constellations, run, users.shown),
        )


def _draw_map(run: SavedRun, shown: Table, figure: Figure) -> None:
    axes = figure.subplots()
    sites, places, indoor = (run.snapshot[name] for name in ("sites", "users", "indoor"))
    shades = ScalarMappable(Normalize(0, np.fmax.reduce(shown["gmi"], initial=8)), "viridis")
    sectors = run.scenario.deployment.sectors
    few = len(sites) // sectors <= _MOST_LABELS
    size = 6 if few or len(places) <= _MOST_LARGE_USERS else 3.5
    shade, site_size = (INK, size + 1) if few else (GREY, 2.5)
    keys = axes.plot(*sites.T, "^", color=shade, markersize=site_size, label="RU")
    halo = [withStroke(linewidth=1.5, foreground="white")]
    for ru in range(0, len(sites), sectors) if few else ():
        label = f"{ru}-{ru + sectors - 1}" if sectors > 1 else str(ru)
        name = axes.annotate(label, sites[ru], (0, -11), textcoords="offset points")
        name.set(ha="center", size=8, path_effects=halo)
    boxes = axes.plot(*places[indoor].T, "s", color=GREY, mfc="none", ms=size + 4, label="Indoors")
    dots: dict[str, Any] = {"cmap": shades.cmap, "norm": shades.norm, "ec": INK, "lw": 0.4}
    idle = np.isnan(shown["gmi"])
    if idle.any():
        keys += axes.plot(*places[idle].T, ".", color=GREY, markersize=size / 2, label="Idle")
    for order in np.unique(shown["modulation"][~idle]):
        chosen = (shown["modulation"] == order) & ~idle
        kind: dict[str, Any] = {"marker": QAM_MARKERS[order], "label": modulation_name(order)}
        x, y = places[chosen].T
        axes.scatter(x, y, s=0.8 * size**2, c=shown["gmi"][chosen], **kind, **dots)
        keys.append(Line2D([], [], ls="", color=GREY, **kind))
    if indoor.any():
        keys += boxes
    points = np.concatenate([sites, places])
    reach = max(0.56 * np.ptp(points, axis=0).max(), 10)
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach))
    figure.colorbar(shades, ax=axes, label=USER_GMI, shrink=0.8, aspect=25)
    spacing = {"handlelength": 1, "handletextpad": 0.3, "columnspacing": 0.8}
    rows = math.ceil(len(keys) / _MOST_KEYS_IN_A_ROW)
    columns = math.ceil(len(keys) / rows)
    figure.legend(handles=keys, loc="outside upper center", ncols=columns, **spacing)


def _draw_cdf(run: SavedRun, counts: IntArray, figure: Figure) -> None:
    axes = figure.subplots()
    highest = np.flatnonzero(counts[-1]).max(initial=0)
    top = max(8, math.ceil(GMI_EDGES[highest + 1]))

    def plot(bins: IntArray, **style: object) -> None:
        shares = np.append(0, bins.cumsum()) / bins.sum()
        axes.plot(GMI_EDGES, shares)[0].set(markevery=(50, 100), **style)

    look = method_look(run.scenario.compression)
    plot(counts.sum(axis=0), **look.line | {"label": "All users"}, linewidth=1.8, zorder=3)
    colours = (colour for colour in PALETTE if colour != look.colour)
    for order, bins, colour in zip(TABLE_ORDERS, counts, colours, strict=False):
        if 0 < bins.sum() < counts.sum():
            marker, name = QAM_MARKERS[order], modulation_name(order)
            plot(bins, color=colour, lw=0.7, marker=marker, mfc="white", label=name)
    axes.set(xlabel=USER_GMI, ylabel="CDF", xlim=(-0.1, top + 0.1), ylim=(-0.02, 1.02))
    figure.legend(loc="outside upper center", ncols=3)


def _draw_constellations(run: SavedRun, shown: Table, figure: Figure) -> None:
    orders = shown["modulation"]
    ranking = np.argsort(shown["gmi"] / np.log2(np.where(orders, orders, 256)), kind="stable")
    ranking = ranking[np.isfinite(shown["gmi"][ranking])]
    count = min(len(ranking), _MOST_CONSTELLATIONS)
    chosen = ranking[np.linspace(0, len(ranking) - 1, count).round().astype(int)]
    panels = figure.subplots(1, count, squeeze=False)[0]
    faint: dict[str, Any] = {"color": method_look(run.scenario.compression).colour, "alpha": 0.6}
    for axes, user in zip(panels, chosen, strict=True):
        order, symbols = int(shown["modulation"][user]), run.snapshot["symbols"][user]
        points = np.unique(constellation(order)) if order != GAUSSIAN else np.zeros(0)
        axes.plot(symbols.real, symbols.imag, ".", ms=2, mew=0, label="Detected", **faint)
        size = 12 / max(order, 1) ** 0.35
        axes.plot(points.real, points.imag, ".", c=INK, ms=size, mew=0, label="Sent")
        title = f"User {user}, {modulation_name(order)}\n{shown['gmi'][user]:.2f} bits/symbol"
        axes.set_title(title, size=8)
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[-1, 0, 1], yticks=[], aspect="equal")
        axes.grid(False)
    panels[0].set(yticks=[-1, 0, 1], ylabel="Quadrature")
    figure.supxlabel("In-phase (symbols have unit power)", size=9)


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
    caption = "As allocated, for I and Q together."
    if min(run.scenario.antennas) < widest:
        caption += " Grey cells lie beyond an RU's antennas."
    if subbands > 1:
        caption += f" The first two panels average the {subbands} subbands."
    yield Picture(
        "bits",
        f"The bits of each RU and {run.scenario.transform.row_name}",
        caption,
        (PAGE_IN, min(1.2 + 0.15 * rus, 4.0)),
        partial(_draw_bits, run, found),
    )
    drawn = min(rus, max(_MOST_VESSELS // widest, 1))
    if np.isfinite(found.levels[:, :drawn]).all(axis=0).any():
        shown = f"Frame {frame}"
        if subbands > 1:
            shown += ", subband 0"
        if drawn < rus:
            shown += f", the first {drawn} of {rus} RUs"
        caption = (
            f"{shown}. Before rounding, a coefficient's bits are what the water and the mercury "
            "leave of its vessel. The budget sets the water. Mercury rises as users near their "
            "modulation's limit, and RWF has none."
        )
        if run.scenario.compression.allocator == "rmwf":
            caption += " RMWF then moves bits while that helps, so the bits above may differ."
        trunks = [one for one in run.scenario.topology.trunks if one.rus[-1] < drawn]
        trunks = trunks[: len(_TRUNK_COLOURS)]
        if trunks:
            caption += (
                " A coloured line is a trunk's water. An RU stands in the highest water among the "
                "links that it is behind."
            )
        if len(trunks) < len(run.scenario.topology.trunks):
            caption += " Some of the trunks are not shown."
        yield Picture(
            "levels",
            "Water and mercury",
            caption,
            (PAGE_IN, 2.6),
            partial(_draw_levels, found.levels[:, :drawn], trunks),
        )


def _draw_bits(run: SavedRun, found: Allocations, figure: Figure) -> None:
    row_name = run.scenario.transform.row_name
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


def _draw_levels(levels: FloatArray, trunks: list[RuSet], figure: Figure) -> None:
    axes = figure.subplots()
    known = np.isfinite(levels).all(axis=0)
    rus = np.nonzero(known)[0]
    places = np.arange(len(rus)) + 1.5 * rus
    water = levels[_LEVELS.index("water"), known]
    draw_vessels(axes, places, levels[:, known], water.min() - _DEPTH_BITS)
    for trunk, colour in zip(trunks, _TRUNK_COLOURS, strict=False):
        behind = np.isin(rus, trunk.rus)
        if behind.any():
            # Only a tighter link behind the trunk raises an RU's water above the trunk's.
            heights = np.repeat(np.where(behind, water[behind].min(), np.nan), 2)
            reach = np.stack([places - 0.5, places + 0.5], axis=1).ravel()
            label = f"Water of {shortened(link_label(trunk))}"
            width = max(2.4 - 0.4 * trunk.depth, 1.0)
            look: dict[str, Any] = {"color": colour, "lw": width, "zorder": 3 + trunk.depth}
            axes.plot(reach, heights, label=label, **look)
    named = np.unique(rus)[:: -(-len(levels[0]) // 16)]
    axes.set_xticks([places[rus == ru].mean() for ru in named], [str(ru) for ru in named])
    axes.set(xlabel="RU, with its coefficients from the strongest", xlim=(-1, places[-1] + 1))
    figure.legend(loc="outside upper center", ncols=5, handlelength=2)
