"""How a frame's deadline is divided between the delay, any wait, and the frame's time on a link."""

import math

from common.link.conditions import INSTANT_S, Conditions
from common.link.demand import Demand, Headers, needed_bps
from common.scenario.model import Scenario
from common.scenario.topology import Topology

SIZE_MARGIN = 1.1
"""A frame meets its deadline even if it is this many times as long as the CU has expected."""
_UNUSED_SHARES_MARGIN = 1.08
"""A share lasts a whole tick, so an RU that finishes one frame and has no bits in the next leaves
some of its share unused. For two frames in a row, that costs a shared link at most this factor."""
MOST_WAITING = 0.5
"""An automatic budget gives up at most this share of a frame's time, so that the frame can wait for
its allocation. A longer wait is given up instead."""


class DeadlineWindow:
    """The time from a frame's end until its last byte must have left the RU."""

    def __init__(self, scenario: Scenario, topology: Topology, host_margin_s: float) -> None:
        self._topology, self._times = topology, scenario.times
        self._deadline_s = scenario.deadline_s - host_margin_s / 2
        self._report_lag, self._needed_bps = scenario.report_lag, needed_bps(scenario)
        self.is_tight = scenario.has_tight_deadline
        self.limits_frames = self.is_tight or self._times.has_gaps
        """If not, a frame may fill its link until the next frame. Under TDD, frames queue."""
        self._frames_wait = not scenario.ahead and scenario.transform.needs_answer
        hold_ms = scenario.control.hold_ms
        self._hold_s = math.inf if hold_ms is None else hold_ms / 1e3
        # The CU answers once it also has the status that follows each report.
        sizes = Demand(scenario).report_bytes + Headers.of(scenario).status_bytes
        self._report_bytes = {link: sizes[list(link.rus)].sum() for link in topology.links}
        self._all_reports_heard_s = 0.0
        """After they are sent, as the links are at the run's start."""
        if self.is_tight and self._frames_wait:
            for ru in range(scenario.deployment.rus):
                link = Conditions.initial(scenario, topology, ru)
                if self.room_s(link) > 0:
                    heard_s = self._report_heard_s(ru, link)
                    self._all_reports_heard_s = max(self._all_reports_heard_s, heard_s)

    def room_s(self, link: Conditions) -> float:
        """All that the delay leaves of the deadline."""
        return self._deadline_s - link.longest_delay_s

    def round_trip_s(self, ru: int, link: Conditions) -> float:
        """How long after its end a frame can leave with the answer to its own channel report.

        It is 0 where frames do not wait, or `control.hold_ms` ends the wait sooner anyway.
        """
        if not self._frames_wait:
            return 0.0
        heard_s = max(self._all_reports_heard_s, self._report_heard_s(ru, link))
        answered_s = heard_s + link.longest_delay_s
        if not self._report_lag:
            answered_s -= self._times.frame_s  # The report was sent at the frame's start.
        if answered_s <= 0 or answered_s > self._hold_s + INSTANT_S:
            return 0.0
        return answered_s + self.wait_for_shares_s(ru, link)

    def reserved_wait_s(self, ru: int, link: Conditions) -> float:
        """What an automatic budget leaves free for the round trip."""
        if not self.is_tight:
            return 0.0
        wait_s = self.round_trip_s(ru, link)
        return wait_s if wait_s <= MOST_WAITING * self.room_s(link) else 0.0

    def most_sending_s(self, ru: int, link: Conditions) -> float:
        """The longest that each frame may take on a link, as far as its deadline goes."""
        if not self.limits_frames:
            return math.inf
        within_s = self.room_s(link) - self.reserved_wait_s(ru, link)
        most_s = self._times.most_sending_s(within_s) / SIZE_MARGIN
        frames_overlap = self._times.has_gaps and within_s > self._times.frame_s
        if frames_overlap and self.wait_for_shares_s(ru, link):
            return most_s / _UNUSED_SHARES_MARGIN
        return most_s

    def wait_for_shares_s(self, ru: int, link: Conditions) -> float:
        """A message that the CU has not foreseen may have to wait for the next tick's shares.

        On a link that is nearly idle, an equal share of the spare capacity carries it sooner.
        """
        wait_s = 0.0
        for one, rate_bps in zip(self._topology.route(ru), link.rates_bps, strict=True):
            if len(one.rus) > 1 and rate_bps is not None:
                utilization = self._needed_bps.get(one, math.inf) / rate_bps
                wait_s = max(wait_s, 2 * len(one.rus) * utilization * self._times.period_s)
        return min(wait_s, self._times.frame_s)

    def report_sending_s(self, ru: int, link: Conditions) -> float:
        """How long the channel reports take on the route's busiest link, at a generous guess."""
        rates_bps = zip(self._topology.route(ru), link.rates_bps, strict=True)
        times_s = (8 * self._report_bytes[one] / rate for one, rate in rates_bps if rate)
        return float(max(times_s, default=0.0))

    def _report_heard_s(self, ru: int, link: Conditions) -> float:
        sending_s = max(self.report_sending_s(ru, link), self.wait_for_shares_s(ru, link))
        return sending_s + link.longest_delay_s
