"""The rules about ticks, waits, changeovers and deadlines. `AheadSchedule` replaces some.

A frame is on the air from one tick to the next. Frame k begins at tick k, unless a TDD pattern
leaves ticks without a frame. Then:

1. An RU reports on a frame no earlier than the last moment that the report describes. That is the
   frame's start for a static, known channel, and its end for any other.
2. The CU answers the frames in order, each when all live links have been heard on it. It waits for
   a missing report only as long as its answer would still be of use.
3. An RU holds a finished frame until it has the answer, for as long as the frame can still meet its
   deadline and `control.hold_ms` allows. It then sends the frame with the newest allocation that it
   has. Frames leave in order, at any moment between ticks.
4. RUs that share a budget change over at the same frame: the first that none can have sent.
5. The shares of the pipe and of the trunks are granted tick by tick, each late enough to know what
   the RUs will send.
6. A frame is on time if it arrives within the deadline of its end, its wait included.
7. Under link adaptation the CU grants a frame's MCSs before the frame starts. The modulations may
   change, so every frame waits for its answer, as if it had been reported on.
8. The CU sets a link aside if its frames would be late, or if waiting for it would make too many of
   the others' frames stale. It also does so if the link's delay would force a far lower automatic
   budget on a link that it shares. It does not wait for such a link, and gives it no bits.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from common.link.conditions import INSTANT_S, Conditions
from common.link.deadline import SIZE_MARGIN, DeadlineWindow
from common.link.demand import Headers, needed_bps
from common.link.framing import framing_of
from common.resources.method_cache import cached_method
from common.scenario.model import Scenario
from common.scenario.topology import RuSet

GRACE_S = 1.0
"""A frame that has not come this long after its deadline is lost, not late."""
SENDING_FRAMES = 1.25
"""Frame periods that a fully loaded link needs to send a frame and a report that overtakes it."""
_SENDING_FRAMES_IN_A_PIPE = 1.5
"""The same where the frame may first have to wait for the next tick's shares."""
_LEAST_USABLE_SHARE = 0.5
"""An RU may shorten the time for which a shared link sends each frame to this share of it."""


class KnownLink(Protocol):
    ru: int
    conditions: Conditions


@dataclass
class _InitialLink:
    ru: int
    conditions: Conditions


class Schedule:
    first_tick = 0
    """At which the nodes start."""

    def __init__(self, scenario: Scenario) -> None:
        self.topology = scenario.topology
        self.times = scenario.times
        self.frame_s = scenario.grid.frame_s
        self.slack_s = scenario.slack_s
        self.deadline_s = scenario.deadline_s
        self.queue_frames = scenario.queue_frames
        self.report_lag = scenario.report_lag
        self.needed_bps = needed_bps(scenario)
        self.framing, self.headers = framing_of(scenario), Headers.of(scenario)
        self.host_margin_s = 0.0
        """In real time, the part of the deadline that is reserved for the hosts' processing."""
        if scenario.run.clock == "realtime":
            self.host_margin_s = min(self.slack_s, self.deadline_s) / 2
        self.window = DeadlineWindow(scenario, self.topology, self.host_margin_s)

        self._scenario = scenario
        self._report_spacing = scenario.report_spacing
        self._frames_per_report = scenario.frames_per_report
        self._frames_per_drop = scenario.run.frames_per_drop
        self._adaptive = scenario.adaptive
        self._needs_answer = scenario.transform.needs_answer
        hold_ms = scenario.control.hold_ms if self._needs_answer else 0
        self._hold_s = math.inf if hold_ms is None else hold_ms / 1e3
        # Both are asked for many times in each tick, and change only with a link's conditions.
        conditions_kept = 2 * scenario.deployment.rus
        self._delivery_chance = cached_method(self._find_delivery_chance, conditions_kept)
        self._longest_hold_s = cached_method(self._find_longest_hold_s, conditions_kept)
        self._most_sending_s = cached_method(self._find_most_sending_s, conditions_kept)

    @cached_property
    def initial_links(self) -> Sequence[KnownLink]:
        """Each RU's link before any event."""
        return [
            _InitialLink(ru, Conditions.initial(self._scenario, self.topology, ru))
            for ru in range(self._scenario.deployment.rus)
        ]

    def guaranteed_share(self, link: RuSet) -> float:
        """Each RU's share of a link without a grant, so that it can always send its status."""
        if not link.is_shared:
            return 1.0
        link_bps = link.rate_bps or self.needed_bps.get(link) or self.topology.most_bps(link)
        if link_bps == math.inf:
            return 1 / len(link.rus)
        status_bits = 8 * (self.headers.frame_bytes / 2)
        return min(1 / len(link.rus), status_bits / (link_bps * self.frame_s))

    def tick_s(self, tick: int) -> float:
        return tick * self.frame_s

    def ticks_in(self, seconds: float) -> int:
        """The fewest ticks that span this long, which is also the first tick from this time on."""
        return math.ceil((seconds - INSTANT_S) / self.frame_s)

    def last_tick_s(self, now_s: float) -> float:
        return (now_s + INSTANT_S) // self.frame_s * self.frame_s

    def end_s(self, frame: int) -> float:
        return self.times.end_s(frame)

    def report_tick(self, frame: int) -> int:
        """When an RU observes a frame, and sends any report on it."""
        return self.times.start_tick(frame) + self.report_lag

    def observed_by(self, tick: int) -> int:
        """The newest frame that an RU has observed once it has run a tick. It may be negative."""
        return self.times.newest_frame(tick - self.report_lag)

    def first_unobserved(self, tick: int) -> int:
        """The first frame that an RU observes at this tick or later."""
        return max(self.observed_by(tick - 1) + 1, 0)

    def due_s(self, frame: int) -> float:
        """The last moment at which a frame is on time."""
        return self.end_s(frame) + self.deadline_s + INSTANT_S

    def report_frame(self, frame: int) -> int:
        """The last frame up to `frame` on which an RU may have reported.

        Under link adaptation every frame counts as reported on, by rule 7.
        """
        return frame if self._adaptive else frame - self._since_report(frame)

    def mcs_grant_s(self, frame: int) -> float:
        """When a frame's MCSs are granted. In real time the hosts need a while to pass them on."""
        return self.times.start_s(frame) - self.host_margin_s

    def blind_frames(self, links: Iterable[Conditions]) -> int:
        """The fewest frames at a drop's start whose MCSs are granted before its reports come."""
        heard_s = self.tick_s(self.report_tick(0)) + max(link.delay_s for link in links)
        last_tick = math.floor((heard_s + self.host_margin_s + INSTANT_S) / self.frame_s)
        return self.times.newest_frame(last_tick) + 1

    def release_by_s(self, frame: int, ru: int, link: Conditions) -> float:
        """When an RU stops waiting for a frame's allocation."""
        return self.end_s(frame) + self._longest_hold_s(ru, link)

    def answer_by_s(self, frame: int, links: Iterable[KnownLink]) -> float:
        """When the CU stops waiting to hear from these links on a frame."""
        sent_s = self.tick_s(self.report_tick(frame))
        earliest_s = sent_s  # when all the reports can have come
        latest_s = math.inf  # when the answer must leave, to reach all the RUs in time
        for link in links:
            earliest_s = max(earliest_s, sent_s + link.conditions.longest_delay_s)
            latest_s = min(latest_s, self._last_answer_s(frame, frame, link))
        latest_s -= self.host_margin_s / 2
        if self._adaptive and self._since_report(frame):
            # No report is due, so a silent link is not worth holding up the others' frames.
            latest_s = min(latest_s, earliest_s + self.frame_s / 2 + self.host_margin_s / 2)
        if earliest_s + self.frame_s / 2 <= latest_s < math.inf:
            return latest_s
        # No answer can be in time, so wait longer, and let the late answer use all the reports.
        return earliest_s + self.frame_s + self.host_margin_s / 2

    def changeover(self, frame: int, now_s: float, links: Iterable[KnownLink]) -> int:
        """The first frame that may use an allocation sent now in answer to reports on `frame`."""
        sharing = (link for link in links if self.topology.needs_grants(link.ru))
        return max(
            (self._first_frame_reached(frame, now_s, link) for link in sharing), default=frame
        )

    def grant_by_s(self, tick: int, delay_s: float, *, awaiting: bool) -> float:
        """The latest time to send a tick's shares. It is later while `awaiting` an allocation."""
        if awaiting:
            lead_s = min(self.host_margin_s, self.frame_s) / 2
        else:
            lead_s = max(self.frame_s / 2, self.host_margin_s)
        return self.tick_s(tick) - delay_s - lead_s

    def repeat_report_after(self, link: Conditions) -> int:
        """The ticks after which a report that the CU has not confirmed is taken as lost."""
        return 1 + self.ticks_in(2 * link.longest_delay_s + 2 * self.host_margin_s)

    def silence_limit_ticks(self, link: Conditions) -> int:
        """The ticks without a message after which the CU allocates without a link."""
        longest_gap = self.times.pattern_ticks - 1
        return self.ticks_in(self.slack_s + link.longest_delay_s) + longest_gap

    def harmless_backlog_s(self, ru: int, held_s: float, sending_s: float) -> float:
        """The backlog that is normal on a fully loaded link after a frame was held `held_s`.

        sending_s: how long each frame takes on the link.
        """
        frames = 0.5
        if held_s > 0 and self.topology.needs_grants(ru):
            frames += 1  # The held frame also had to wait for the next tick's share.
        # Under TDD, a run of uplink slots queues.
        queueing_s = self.times.longest_sending_s(sending_s) - self.frame_s
        return self.frame_s * frames + held_s + max(queueing_s, 0)

    def usable_s(self, ru: int, link: Conditions) -> float:
        """For how long a link may send each frame under an automatic budget.

        That is as much of the mean time between frames as the deadline allows.
        """
        return min(self.most_sending_s(ru, link), self.times.period_s)

    def most_sending_s(self, ru: int, link: Conditions) -> float:
        """The same as far as the deadline alone goes, which may be for ever."""
        return self._most_sending_s(ru, link)

    def delivery_chance(self, link: KnownLink) -> float:
        """The chance that a frame is sent with the right allocation, and arrives on time."""
        return self._delivery_chance(link.ru, link.conditions)

    def too_slow(self, links: Sequence[KnownLink]) -> set[int]:
        """The RUs to set aside, by rule 8. If no link can deliver in time, there are none."""
        timely = [link for link in links if self._on_time_chance(link.ru, link.conditions) > 0]
        timely = [link for link in timely if not self._shortens_a_shared_link(link, timely)]
        if not timely:
            return set()
        fastest = min(timely, key=lambda link: link.conditions.longest_delay_s)
        # One link of n adds about 1/n of the rate, so it may spoil that share of the frames.
        most_stale = self._stale_share(fastest, fastest) + 1 / len(timely)
        awaited = {link.ru for link in timely if self._stale_share(link, fastest) < most_stale}
        return {link.ru for link in links} - awaited

    def stale_frames(self) -> int:
        """How many of a drop's first frames are stale if the CU waits for the farthest RU."""
        farthest = max(self.initial_links, key=lambda link: link.conditions.longest_delay_s)
        return round(self._stale_share(farthest, farthest) * self._frames_per_drop)

    def _shortens_a_shared_link(self, link: KnownLink, others: Sequence[KnownLink]) -> bool:
        """An automatic budget lets a shared link send only for as long as its farthest RU may."""
        if not self.window.limits_frames:
            return False
        for shared in self.topology.route(link.ru):
            if shared.follows_rate and link.conditions.rate_of(shared) is not None:
                behind = (other for other in others if other.ru in shared.rus)
                longest_s = max(self.usable_s(other.ru, other.conditions) for other in behind)
                if self.usable_s(link.ru, link.conditions) < _LEAST_USABLE_SHARE * longest_s:
                    return True
        return False

    def _find_most_sending_s(self, ru: int, link: Conditions) -> float:
        return self.window.most_sending_s(ru, link)

    def _find_delivery_chance(self, ru: int, now: Conditions) -> float:
        chance = self._on_time_chance(ru, now) * (1 - now.loss)
        if not self._needs_answer:
            return chance
        # A lost allocation is sent again after about two frames.
        frames_exposed = min(2 / self._frames_per_report, 1.0)
        return chance * (1 - frames_exposed * now.loss)

    def _on_time_chance(self, ru: int, now: Conditions) -> float:
        """The chance that the jitter fits in what the deadline leaves after sending and delay."""
        room_s = self.deadline_s + INSTANT_S - now.delay_s - self._least_sending_s(ru, now)
        if room_s <= 0:
            return 0.0
        return 1.0 if room_s >= now.jitter_s else room_s / now.jitter_s

    def _stale_share(self, awaited: KnownLink, other: KnownLink) -> float:
        """The share of the `other` link's frames that are stale if the CU waits for `awaited`."""
        if not self._needs_answer:
            return 0.0
        answer_s = self.tick_s(self.report_tick(0)) + awaited.conditions.longest_delay_s
        # RUs that share a budget change over together, by rule 4.
        receivers = [awaited, other] if self.topology.needs_grants(other.ru) else [other]
        first = max(self._first_frame_reached(0, answer_s, link) for link in receivers)
        return min(first / self._frames_per_drop, 1.0)

    def _first_frame_reached(self, answered: int, now_s: float, link: KnownLink) -> int:
        """The first frame for which an answer to frame `answered`, sent now, is in time."""
        first = answered
        while self._last_answer_s(first, answered, link) < now_s - INSTANT_S:
            first += 1
        return first

    def _since_report(self, frame: int) -> int:
        return frame % self._frames_per_drop % self._report_spacing

    def _last_answer_s(self, frame: int, answered: int, link: KnownLink) -> float:
        """The latest time to answer the reports on frame `answered`, in time for `frame`."""
        waits_for_it = self.report_frame(frame) >= answered
        if waits_for_it:
            leaves_s = self.release_by_s(frame, link.ru, link.conditions)
        else:
            leaves_s = self.end_s(frame)
        return leaves_s - link.conditions.longest_delay_s

    def _find_longest_hold_s(self, ru: int, link: Conditions) -> float:
        return max(min(self._hold_s, self.window.room_s(link) - self.sending_s(ru, link)), 0)

    def sending_s(self, ru: int, link: Conditions) -> float:
        """How long to allow for a frame to leave its RU, once it has waited for its allocation."""
        if link.top_bps is None:
            return self.frame_s
        utilizations = self.utilizations(ru, link)
        fills_window = self.window.is_tight and any(one.follows_rate for one in utilizations)
        if fills_window or self.times.has_gaps:
            # An automatic budget has already left room for a report that overtakes the frame.
            busiest = max(
                (SIZE_MARGIN if one.follows_rate else SENDING_FRAMES) * utilization
                for one, utilization in utilizations.items()
            )
            leaving_s = self.times.longest_sending_s(busiest * self.times.period_s)
            return leaving_s + self.window.wait_for_shares_s(ru, link)
        utilization, outermost = max(utilizations.values()), self.topology.outermost_of(ru)
        if outermost.is_shared:
            frames = min(_SENDING_FRAMES_IN_A_PIPE, 2 * len(outermost.rus) * utilization)
            return self.frame_s * frames
        return self.frame_s * SENDING_FRAMES * utilization

    def _least_sending_s(self, ru: int, link: Conditions) -> float:
        """The same with no margin, for a frame that waits for nothing but earlier frames."""
        if link.top_bps is None:
            return self.frame_s
        utilization = max(self.utilizations(ru, link).values())
        return self.times.longest_sending_s(self.times.period_s * utilization)

    def utilizations(self, ru: int, link: Conditions) -> dict[RuSet, float]:
        """The share of the time for which each link on an RU's route sends, if it has a rate."""
        found, need_bps = {}, 0.0
        for one, rate_bps in zip(self.topology.route(ru), link.rates_bps, strict=True):
            # A link without a budget of its own may get all the bits of the link above it.
            need_bps = self.needed_bps.get(one, need_bps)
            if rate_bps is not None and one.follows_rate:
                found[one] = self.usable_s(ru, link) / self.times.period_s
            elif rate_bps is not None:
                found[one] = min(need_bps / rate_bps, 1.0)
        return found
