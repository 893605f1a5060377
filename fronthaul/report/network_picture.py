"""The network as a tree of links, each with its use."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.scenario.topology import RuSet
from fronthaul.report.link_pictures import Links
from fronthaul.report.page import Picture
from fronthaul.report.style import INK, PAGE_IN, PALETTE
from fronthaul.results.run_result import SavedRun
from fronthaul.wording import link_label, rate_unit, shortened

_MOST_RUS_WITH_ROWS = 24
"""In a larger network, the RUs that hang from one link share a row."""
_ROW_IN = 0.33
_TWO_LINE_ROW_IN = 0.42
_TALLEST_IN = 9.0
_MOST_COLUMNS_IN_ONE_LINE = 3
"""With more, the links are so short that their labels need two lines."""
_BAR: dict[str, Any] = {"lw": 4, "solid_capstyle": "butt"}
_UNUSED_COLOUR = "#dddddd"


def network_picture(run: SavedRun, links: Links) -> Picture:
    caption = (
        "Each link is filled by its mean traffic, as a share of its mean capacity. A link without "
        "a capacity is dotted."
    )
    if run.scenario.has_tight_deadline:
        caption += (
            " A frame must leave within its deadline, so a link can be the bottleneck and still be "
            "idle for most of the time."
        )
    tree = _Tree(run, links)
    row_in = _ROW_IN if tree.columns <= _MOST_COLUMNS_IN_ONE_LINE else _TWO_LINE_ROW_IN
    size_in = PAGE_IN, min(0.3 + row_in * tree.rows, _TALLEST_IN)
    return Picture("network", "The network and its use", caption, size_in, partial(_draw, tree))


class _Tree:
    def __init__(self, run: SavedRun, links: Links) -> None:
        self.topology = topology = run.scenario.topology
        self._links = links
        self._wire_mbps = [link["wire_mbps"] for link in run.summary["links"]]
        self.groups_rus = len(topology.own_links) > _MOST_RUS_WITH_ROWS
        self.columns = 1 + max(link.depth for link in topology.own_links)
        self.rows = len(topology.own_links)
        if self.groups_rus:
            self.rows = len({topology.route(ru)[:-1] for ru in range(self.rows)})

    def branches(self, meeting: list[RuSet]) -> list[list[RuSet]]:
        """The links that meet at a node, with those that are drawn as one together."""
        own = [link for link in meeting if link in self.topology.own_links and self.groups_rus]
        branches = [[link] for link in meeting if link not in own] + ([own] if own else [])
        return sorted(branches, key=lambda branch: branch[0].rus[0])

    def traffic_mbps(self, branch: list[RuSet]) -> float:
        return float(sum(self._wire_mbps[ru] for link in branch for ru in link.rus))

    def capacity_mbps(self, branch: list[RuSet]) -> float:
        """The mean over the run. It is infinite if a link had no rate for any of the time."""
        capacities = sum(self._links.own_capacities_mbps[link] for link in branch)
        return float(np.average(capacities, weights=np.diff(self._links.edges_s)))


def _draw(tree: _Tree, figure: Figure) -> None:
    axes = figure.subplots()
    middle, rows = _draw_node(tree, axes, list(tree.topology.outermost), first_row=0)
    _name_end(axes, "CU", 0, middle, side=-1)
    axes.set(xlim=(-0.05 * tree.columns, 1.09 * tree.columns), ylim=(rows - 0.6, -0.8))
    axes.set_axis_off()


def _draw_node(tree: _Tree, axes: Axes, meeting: list[RuSet], first_row: int) -> tuple[float, int]:
    """Draw the links that meet at a node. Returns the node's height, and the next free row."""
    depth, heights, row = meeting[0].depth, [], first_row
    for branch in tree.branches(meeting):
        if feeding := tree.topology.next_behind(branch[0]):
            height, row = _draw_node(tree, axes, feeding, row)
            name = link_label(branch[0])
            _draw_link(tree, axes, branch, height, name, title=shortened(name))
        else:
            height, row = row, row + 1
            name = link_label(branch[0]) if len(branch) == 1 else f"{len(branch)} RUs"
            _draw_link(tree, axes, branch, height, name, title="")
            _name_end(axes, name, depth + 1, height, side=1)
        heights.append(height)
    axes.plot([depth] * 2, [heights[0] - 0.15, heights[-1] + 0.15], c=INK, zorder=4, label="_Node")
    return (heights[0] + heights[-1]) / 2, row


def _draw_link(
    tree: _Tree, axes: Axes, branch: list[RuSet], height: float, name: str, title: str
) -> None:
    mbps, capacity_mbps = tree.traffic_mbps(branch), tree.capacity_mbps(branch)
    left, heights = branch[0].depth, [height] * 2
    size, unit = rate_unit(1e6 * mbps)
    heading, rates = [title], _rounded(1e6 * mbps / size)
    if math.isfinite(capacity_mbps):
        use = mbps / capacity_mbps if capacity_mbps else 0.0
        heading.append(f"{use:.0%}")
        rates += f" of {_rounded(1e6 * capacity_mbps / size)}"
        axes.plot([left, left + 1], heights, c=_UNUSED_COLOUR, label=f"_{name}: capacity", **_BAR)
        axes.plot([left, left + min(use, 1)], heights, c=PALETTE[0], label=f"_{name}: use", **_BAR)
    else:
        axes.plot([left, left + 1], heights, ":", c=PALETTE[0], label=f"_{name}: no capacity")
    parts = ", ".join(filter(None, heading)), f"{rates} {unit}"
    is_roomy = tree.columns <= _MOST_COLUMNS_IN_ONE_LINE
    text = (": " if is_roomy else "\n").join(filter(None, parts))
    font_size = min(8, 45 / tree.columns)
    axes.annotate(text, (left, height), (4, 4), textcoords="offset points", size=font_size)


def _rounded(rate: float) -> str:
    return f"{float(f'{rate:.3g}'):,g}"


def _name_end(axes: Axes, name: str, x: float, y: float, side: int) -> None:
    """side: -1 for the left of the place, and 1 for its right."""
    text = axes.annotate(name, (x, y), (4 * side, 0), textcoords="offset points", va="center")
    text.set(ha="left" if side > 0 else "right", weight="bold")
