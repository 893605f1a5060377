"""The rules of the loop in which no frame waits. They replace rules 1, 2, 3 and 7 of `Schedule`.

1. Soundings are for each drop's first frame, and for one frame in every sounding period after it.
   An RU sounds so early that the CU has the sounding, and has had the time for any design, when it
   must allocate for that frame. So a run's first ticks are negative.
2. The CU allocates for a frame at the last moment from which the allocation reaches every awaited
   RU before the frame begins. It waits for nothing, and uses the newest soundings of the drop.
3. An RU sends a frame as soon as it has ended, with the newest allocation that it has for it.
4. A link carries a sounding only while it has nothing else to send.
5. Under link adaptation, the CU grants a frame's MCSs when it allocates for that frame.
"""

import math
from collections.abc import Iterable

from common.link.conditions import INSTANT_S, Conditions
from common.link.demand import Demand, mean_frames_per_report
from common.link.schedule import KnownLink, Schedule
from common.scenario.model import Scenario

_TICKS_UNTIL_A_GRANT = 2
"""The CU confirms a sounding only with its next grant, which an RU may read a tick later."""


class AheadSchedule(Schedule):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.design_s = scenario.design_s
        self._hold_s = 0.0
        self._sounding_bytes = Demand(scenario).report_bytes
        self._sounding_interval_s = mean_frames_per_report(scenario) * self.times.period_s
        links = self.initial_links
        slow = self.too_slow(links)
        awaited = [link for link in links if link.ru not in slow]
        lead_s = self.allocation_lead_s(awaited)
        self.first_tick = min(
            0, *(self.sounding_tick(0, link.ru, link.conditions, lead_s) for link in awaited)
        )

    def report_frame(self, frame: int) -> int:
        """The last frame up to `frame` that has a sounding of its own."""
        return frame - self._since_report(frame)

    def next_sounded_frame(self, frame: int) -> int:
        """The first frame after this one that has a sounding of its own."""
        next_drop = frame - frame % self._frames_per_drop + self._frames_per_drop
        return min(self.report_frame(frame) + self._report_spacing, next_drop)

    def allocation_lead_s(self, links: Iterable[KnownLink]) -> float:
        """How long before a frame begins its allocation must leave the CU."""
        delay_s = max((link.conditions.longest_delay_s for link in links), default=0.0)
        return delay_s + self.host_margin_s

    def sounding_tick(self, frame: int, ru: int, link: Conditions, lead_s: float) -> int:
        """When an RU sounds for a frame. lead_s: the CU's `allocation_lead_s`."""
        needed_s = self.times.start_s(frame) - lead_s - self.design_s
        on_the_way_s = self._sounding_sending_s(ru, link) + link.longest_delay_s
        return math.floor((needed_s - on_the_way_s - self.host_margin_s + INSTANT_S) / self.frame_s)

    def answer_by_s(self, frame: int, links: Iterable[KnownLink]) -> float:
        return self.times.start_s(frame) - self.allocation_lead_s(links)

    def blind_frames(self, links: Iterable[Conditions]) -> int:
        """The first frame's MCSs are granted just before the drop's first allocation."""
        return 1

    def repeat_report_after(self, link: Conditions) -> int:
        return super().repeat_report_after(link) + _TICKS_UNTIL_A_GRANT

    def _stale_share(self, awaited: KnownLink, other: KnownLink) -> float:
        """A slow link makes the CU allocate sooner, which leaves no other link's frame stale."""
        return 0.0

    def _sounding_sending_s(self, ru: int, link: Conditions) -> float:
        """How long to allow for a sounding to leave its RU, in what the frames leave of a link."""
        if link.top_bps is None:
            return self.frame_s
        longest_s = 0.0
        for one, utilization in self.utilizations(ru, link).items():
            bits = 8 * self._sounding_bytes[list(one.rus)].sum()
            # A link's needs include its soundings, and so does an automatic budget.
            unused_bps = (1 - utilization) * (link.rate_of(one) or 0)
            longest_s = max(longest_s, bits / (unused_bps + bits / self._sounding_interval_s))
        if self._report_spacing == 1:
            # Under TDD, the soundings of a run of uplink slots queue behind each other.
            longest_s = self.times.longest_sending_s(longest_s)
        return float(longest_s + self.sending_s(ru, link))


def schedule_of(scenario: Scenario) -> Schedule:
    return AheadSchedule(scenario) if scenario.ahead else Schedule(scenario)
