"""How many bits per RE the allocator may spend, and where."""

import math
from collections.abc import Set

from common.grids.grid import Grid
from common.link.schedule import Schedule
from common.scenario.topology import RuSet
from cu_node.control.nested_budgets import Budget, Budgets
from cu_node.link_view import LinkView, description_share_of

HEADROOM = 0.99
"""The share of a link that an automatic budget fills, which leaves room to clear a small queue."""


def budgets_for(schedule: Schedule, grid: Grid, links: list[LinkView], usable: Set[int]) -> Budgets:
    """The budgets for the `usable` RUs. Each of the others has a budget of 0."""
    budgets = []
    for link in schedule.topology.links:
        served = [links[ru] for ru in link.rus if ru in usable]
        if not served:
            continue
        rus = frozenset(view.ru for view in served)
        if link.budget is not None:
            budgets.append(Budget(rus, float(link.budget)))
        if link.follows_rate:
            bits = _budget_for_rate(schedule, grid, link, [links[ru] for ru in link.rus], served)
            if bits is not None:
                budgets.append(Budget(rus, float(bits), covers_headers=True))
    budgets += [Budget(frozenset([view.ru]), 0.0) for view in links if view.ru not in usable]
    return tuple(budgets)


def newest_rate_bps(link: RuSet, views: list[LinkView]) -> float | None:
    """A link's rate, according to the newest status from any of the RUs behind it."""
    freshest = max(views, key=lambda view: view.status.tick if view.status else -1)
    return freshest.conditions.rate_of(link)


def _budget_for_rate(
    schedule: Schedule, grid: Grid, link: RuSet, views: list[LinkView], served: list[LinkView]
) -> float | None:
    """The whole bits per RE that a link delivers in time, beside overhead. None if it is unlimited.

    views: of all the RUs behind it. served: those whose queues it must also clear.
    """
    rate_bps = newest_rate_bps(link, views)
    if rate_bps is None:
        return None
    usable_s = min(schedule.usable_s(view.ru, view.conditions) for view in served)
    if not usable_s:
        return 0
    headers = schedule.headers.over(usable_s / grid.frame_s)
    period_s = schedule.times.period_s
    room = HEADROOM * rate_bps * period_s / 8
    room -= sum(headers + view.report_bytes_per_frame for view in views)
    if schedule.window.limits_frames:
        sending_s = min(schedule.most_sending_s(view.ru, view.conditions) for view in served)
        ahead_of_frame = sum(headers + view.bytes_ahead_of_a_frame(link) for view in views)
        room = min(room, rate_bps * sending_s / 8 - ahead_of_frame)
    room -= _clearing_bytes(schedule, link, views, served, rate_bps, usable_s)
    framing = schedule.framing
    payload = room / (framing.payload_expansion + framing.expansion * description_share_of(served))
    return max(math.floor(8 * payload / grid.frame_res), 0)


def _clearing_bytes(
    schedule: Schedule,
    link: RuSet,
    views: list[LinkView],
    served: list[LinkView],
    rate_bps: float,
    usable_s: float,
) -> float:
    """A long queue makes every frame late, so a few frames give up this much to drain it."""
    capacity = rate_bps * usable_s / 8
    backlog = sum(view.queued_bytes for view in served)
    held_s = max(view.status.held_us / 1e6 if view.status else 0 for view in views)
    harmless_s = schedule.harmless_backlog_s(link.rus[0], held_s, usable_s)
    excess = backlog - capacity * harmless_s / usable_s
    return min(capacity / 8 + excess / 4, capacity / 2) if excess > 0 else 0
