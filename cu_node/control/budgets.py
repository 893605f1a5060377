"""How many bits per RE the allocator may spend, and where."""

import math
from dataclasses import dataclass

from common.grid import Grid
from common.link.demand import HEADER_BYTES
from common.link.schedule import Schedule
from common.scenario.model import Scenario
from cu_node.link_view import LinkView

HEADROOM = 0.99
"""The share of a link that an automatic budget fills, which leaves room to clear a small queue."""


@dataclass(frozen=True)
class Budgets:
    """Bits per RE. An RU that is in neither `pooled` nor `own` sends nothing."""

    pool: float
    pooled: frozenset[int]
    own: dict[int, float]  # for a pooled RU, the most that its branch of the pipe carries


def budgets_for(
    scenario: Scenario, schedule: Schedule, links: list[LinkView], usable: list[LinkView]
) -> Budgets:
    """The budgets of the `usable` links, from the scenario or from what the links last said."""
    grid, fixed = scenario.grid, scenario.fixed_budgets
    if scenario.fronthaul.constraint == "per-ru":
        own = {
            link.ru: _budget(grid, schedule, link.conditions.rate_bps, [link], [link])
            if fixed is None
            else float(fixed[link.ru])
            for link in usable
        }
        return Budgets(0.0, frozenset(), own)
    pooled = frozenset(link.ru for link in usable)
    if fixed is not None:
        return Budgets(float(fixed[0]), pooled, {})
    branches = {
        link.ru: _budget(grid, schedule, link.conditions.branch_bps, [link], [link])
        for link in usable
        if link.conditions.branch_bps is not None
    }
    return Budgets(_budget(grid, schedule, pipe_bps(links), links, usable), pooled, branches)


def pipe_bps(links: list[LinkView]) -> float | None:
    """The pipe's rate, according to the newest status from any RU."""
    freshest = max(links, key=lambda link: link.status.tick if link.status else -1)
    return freshest.conditions.rate_bps


def _budget(
    grid: Grid,
    schedule: Schedule,
    rate_bps: float | None,
    links: list[LinkView],
    served: list[LinkView],
) -> float:
    """The whole bits per RE that a rate carries beside the `links`' overhead.

    served: the links whose queues the rate must also clear.
    """
    capacity = (rate_bps or 0) * grid.frame_s / 8
    overhead = sum(HEADER_BYTES + link.report_bytes / link.frames_per_report for link in links)
    backlog = sum(link.queued_bytes for link in served)
    held_s = max(link.status.held_us / 1e6 if link.status else 0 for link in links)
    excess = backlog - capacity * schedule.harmless_backlog_s(held_s) / grid.frame_s
    # A long queue makes every frame late, so lower the budget for a few frames to drain it.
    clearing = min(capacity / 8 + excess / 4, capacity / 2) if excess > 0 else 0
    return float(
        max(math.floor(8 * (HEADROOM * capacity - overhead - clearing) / grid.frame_res), 0)
    )
