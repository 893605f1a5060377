"""Divides the shared pipe among the RUs, tick by tick, as a passive optical network does."""

import numpy as np

from common.arrays import FloatArray
from common.grid import Grid
from common.link.demand import HEADER_BYTES, frames_per_report
from common.link.schedule import Schedule
from common.protocol.messages import Grant
from common.scenario.model import Scenario
from cu_node.control.budgets import pipe_bps
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.link_view import LinkView

REPORT_MARGIN = 0.25
"""By how much the next compact report may outgrow the last."""


class Grants:
    """A tick's shares are fixed once and never revoked, so no loss can make them exceed the pipe.

    An RU with a link of its own is granted all of it.
    """

    def __init__(
        self, scenario: Scenario, links: list[LinkView], issued: IssuedAllocations
    ) -> None:
        self._links, self._issued = links, issued
        self._grid, self._schedule = Grid.of(scenario), Schedule.of(scenario)
        self._pooled = scenario.fronthaul.constraint == "sum"
        self._frames_per_drop = scenario.run.frames_per_drop
        self._frames_per_report = frames_per_report(scenario)
        self._shares: dict[int, FloatArray] = {}  # by tick: [ru]
        self._until = 0

    def share(self, tick: int, ru: int) -> float:
        return min(float(self._shares[tick][ru]), 1.0) if tick in self._shares else 0.0

    def message(self, link: LinkView, first_tick: int) -> Grant:
        first_tick = min(max(first_tick, next(iter(self._shares), self._until)), self._until)
        shares = [self.share(tick, link.ru) for tick in range(first_tick, self._until)]
        return Grant(first_tick=first_tick, shares=shares, report=link.newest_report)

    def changeover(self, tick: int, now_s: float) -> int:
        """The first frame for a new allocation.

        RUs that share a pipe change together, once all can have heard and the old shares end.
        """
        if not self._pooled:
            return tick
        delay_s = self._longest_delay_s()
        reached = self._schedule.ticks_in(now_s + delay_s) if delay_s else tick
        return max(reached, self._until - 1)

    def extend(self, tick: int) -> int:
        """After the round of a tick, fix the shares that the next round could not send in time.

        Returns the first tick whose shares are news.
        """
        schedule, first_new = self._schedule, self._until
        until = tick + 2 + schedule.ticks_in(self._longest_delay_s())
        # While no report is due, grant further ahead, so that real-time RUs wait on no round.
        for ahead in range(tick + 1, tick + 1 + schedule.ticks_in(schedule.patience_s)):
            if self._report_due(ahead):
                break
            until = max(until, ahead + 2)
        for future in range(self._until, until):
            self._shares[future] = (
                self._divide(future) if self._pooled else np.ones(len(self._links))
            )
        self._until = max(self._until, until)
        return first_new

    def forget_before(self, tick: int) -> None:
        while self._shares and (oldest := next(iter(self._shares))) < tick:
            del self._shares[oldest]

    def _divide(self, tick: int) -> FloatArray:
        """Shares that sum to 1: for control first, then for frames, and any rest alike."""
        links, rate_bps = self._links, pipe_bps(self._links)
        reports = np.array([link.report_bytes for link in links], dtype=float)
        awaited = np.array([self._report_due(tick) or link.report_missing for link in links])
        payload = self._issued.in_force(tick - 1).bits_per_re * self._grid.frame_res / 8
        frames = payload * (tick > 0) + [_backlog_claim(link, tick) for link in links]
        claims = [HEADER_BYTES + reports * awaited, frames, REPORT_MARGIN * reports]
        left = float(np.sum(claims)) if rate_bps is None else rate_bps * self._grid.frame_s / 8
        granted = np.zeros(len(links))
        for claim in claims:
            part = claim * min(1, left / max(claim.sum(), 1))
            granted += part
            left = max(left - part.sum(), 0)
        granted += left / len(links)
        return np.asarray(granted / max(granted.sum(), 1e-300))

    def _report_due(self, tick: int) -> bool:
        return tick % self._frames_per_drop % self._frames_per_report == 0

    def _longest_delay_s(self) -> float:
        delays_s = (link.conditions.longest_delay_s for link in self._links if link.alive)
        return max(delays_s, default=0)


def _backlog_claim(link: LinkView, tick: int) -> float:
    """A part of the link's queue, smaller the older the news of it, or the shares would swing."""
    if link.status is None or not link.alive:
        return 0.0
    return link.queued_bytes / (2 * max(tick - link.status.tick, 1))
