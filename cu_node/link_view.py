"""All that the CU knows of one RU and its link: what their messages have said."""

from collections import Counter

from common.errors import PeerError
from common.link.conditions import Conditions
from common.link.demand import (
    DESCRIPTION_HEADER_BYTES,
    description_share,
    mean_frames_per_report,
    report_bytes,
)
from common.link.schedule import Schedule
from common.protocol.channel_report import read_report
from common.protocol.frame_description import array_bytes
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import Frame, Report, Sent, Sounding, Status
from common.protocol.sounding import read_sounding
from common.resources.shared_work import SharedWork
from common.scenario.model import Scenario
from common.scenario.topology import RuSet

REPORT_MARGIN = 0.25
"""The fraction by which a compact report may be larger than the previous report."""
_DESCRIPTION_MEMORY = 0.9
"""The weight that the sums behind a description's share keep from one frame to the next."""


class LinkView:
    def __init__(
        self, scenario: Scenario, ru: int, schedule: Schedule, shared: SharedWork | None = None
    ) -> None:
        self._shared = shared or SharedWork()
        self._scenario, self._schedule = scenario, schedule
        self.ru = ru
        self.conditions = Conditions.initial(scenario, schedule.topology, ru)
        self._most_silent_rounds = schedule.silence_limit_ticks(self.conditions)
        self.status: Status | None = None
        self.reports: dict[int, KnownChannel] = {}
        """By frame. They are the soundings where the CU allocates ahead."""
        self.report_arrivals_s: dict[int, float] = {}
        self.report_bytes = int(schedule.framing.expansion * report_bytes(scenario)[ru])
        self._largest_report_bytes = 0
        self.reports_vary = False  # in size, as compact ones do
        self._report_gap = scenario.frames_per_report
        self.recent_payload_bytes = 1.0
        self.recent_description_bytes = description_share(scenario)
        """Both are sums over the last few frames. They start as a guess of almost no weight."""
        self.silent_rounds = 0
        """If this or `conditions` changes the link's state, call `Controller.note_link_change`."""
        self.reordered = self.downlink_bytes = 0
        self.own_busy_s = 0.0
        self.upstream_busy_s = [0.0] * schedule.topology.own_links[ru].depth
        """The time that its messages have taken of each link above its own."""
        self.carried_bytes = self.carried_until_s = 0.0
        self.rejoins = self.fresh_starts = 0
        self.too_slow = self.too_lossy = False
        """Why the link has no bits. The CU still waits for the reports of one that is too lossy."""
        self.frames_set_aside = 0
        self.rejected: Counter[str] = Counter()

    @property
    def alive(self) -> bool:
        # Count the CU's grant rounds and not seconds, so that a paused host marks no link as dead.
        return self.silent_rounds <= self._most_silent_rounds

    @property
    def down(self) -> bool:
        """Whether the link is silent although the run has more frames for its RU to report on."""
        return not self.alive and self.observed < self._scenario.frames - 1

    @property
    def awaited(self) -> bool:
        return self.alive and not self.too_slow

    @property
    def set_aside(self) -> bool:
        return self.alive and (self.too_slow or self.too_lossy)

    @property
    def rate_bps(self) -> float | None:
        """Of the link that takes the RU's bytes into the CU, which may be shared."""
        return self.conditions.rate_of(self._schedule.topology.outermost_of(self.ru))

    @property
    def queued_bytes(self) -> int:
        return self.status.queued_bytes if self.status else 0

    @property
    def observed(self) -> int:
        """The newest frame that the RU had observed at its last status, or -1 without a status."""
        return self._schedule.observed_by(self.status.tick) if self.status else -1

    @property
    def newest_report(self) -> int | None:
        return max(self.reports, default=None)

    @property
    def frames_per_report(self) -> int:
        """The last gap between reports, or the present one if that is longer."""
        since = self.observed - (self.newest_report or 0)
        return min(max(self._report_gap, since), self._scenario.frames_per_report)

    @property
    def report_bytes_per_frame(self) -> float:
        if self._scenario.ahead:
            return self.report_bytes / mean_frames_per_report(self._scenario)
        return self.report_bytes / self.frames_per_report

    def bytes_ahead_of_a_frame(self, link: RuSet) -> float:
        """What a channel report or a sounding may take of a link before a frame is due."""
        if self._scenario.ahead:
            # A sounding waits for the frame, but needs a share of a link that no tick leaves idle.
            needs_share = link.is_shared and not self._schedule.times.has_gaps
            return self.report_bytes_per_frame if needs_share else 0.0
        if not self._schedule.window.is_tight:
            return self.report_bytes_per_frame
        if not self._largest_report_bytes:
            return self.report_bytes
        return self._largest_report_bytes * (1 + REPORT_MARGIN if self.reports_vary else 1)

    @property
    def description_share(self) -> float:
        return description_share_of([self])

    @property
    def allocations_maybe_held(self) -> range:
        """The allocation that the RU last confirmed, and any that were in flight to it then."""
        confirmed = self.status.allocation if self.status else 0
        round_trip_s = 2 * self.conditions.longest_delay_s + self._schedule.slack_s
        return range(confirmed, confirmed + 1 + self._schedule.ticks_in(round_trip_s))

    @property
    def report_missing(self) -> bool:
        return self.alive and (self.status is None or self.status.report not in self.reports)

    def take_status(self, status: Status) -> None:
        unlimited_links = len(self.conditions.rates_bps) - len(status.rates_bps)
        if unlimited_links < 0 or 0 in status.rates_bps:
            raise PeerError("status of other links")
        if self.status is not None and status.tick == self.status.tick:
            raise PeerError("status that is already accounted for")
        if self.status is not None and status.tick < self.status.tick:
            self.reordered += 1
            return
        self.status = status
        rates_bps = status.rates_bps + (None,) * unlimited_links
        now = Conditions(rates_bps, status.delay_s, status.jitter_s, status.loss)
        if now != self.conditions:
            self.conditions, self._most_silent_rounds = now, self._schedule.silence_limit_ticks(now)

    def take_sent(self, sent: Sent, stamp_s: float) -> None:
        self.own_busy_s += sent.own_s
        for depth, busy_s in enumerate(sent.upstream_s[: len(self.upstream_busy_s)]):
            self.upstream_busy_s[depth] += busy_s
        self.carried_bytes += sent.carried_bytes
        self.carried_until_s = self._schedule.last_tick_s(stamp_s)

    def take_report(self, message: Report, size: int, now_s: float) -> None:
        scenario, newest, frame = self._scenario, self.newest_report, message.frame
        shape = scenario.antennas[self.ru], scenario.deployment.users
        report = self._shared.while_in_use(read_report, message, scenario.grid, *shape)
        if not report.in_range:
            raise PeerError("report with a power out of range")
        self.reports[frame] = report
        self.report_arrivals_s.setdefault(frame, now_s)
        self.report_bytes = size
        self._largest_report_bytes = max(self._largest_report_bytes, size)
        self.reports_vary = message.spacing > 0 or scenario.has_traffic
        if newest is not None and frame > newest:
            self._report_gap = frame - newest

    def take_sounding(self, message: Sounding, size: int, now_s: float) -> None:
        scenario = self._scenario
        sizes = scenario.allocation_grid, scenario.antennas[self.ru], scenario.deployment.users
        self.reports[message.frame] = self._shared.while_in_use(read_sounding, message, *sizes)
        self.report_arrivals_s.setdefault(message.frame, now_s)
        self.report_bytes = size

    def note_description(self, frame: Frame) -> None:
        if frame.description is not None and frame.payload:
            size = DESCRIPTION_HEADER_BYTES + array_bytes(frame.description) + len(frame.scales)
            self.recent_description_bytes *= _DESCRIPTION_MEMORY
            self.recent_description_bytes += size
            self.recent_payload_bytes *= _DESCRIPTION_MEMORY
            self.recent_payload_bytes += len(frame.payload)

    def can_read(self, frame: Frame) -> bool:
        """Whether the CU has what it needs to know the channel of a frame's rows."""
        return self._scenario.describes_frames or frame.report in self.reports

    def report_for(self, frame: int) -> KnownChannel | None:
        """The newest report up to a frame, if it is of that frame's drop."""
        newest = max((number for number in self.reports if number <= frame), default=None)
        drop_of = self._scenario.drop_of
        return None if newest is None or drop_of(newest) != drop_of(frame) else self.reports[newest]

    def heard_on(self, frame: int) -> bool:
        """Whether the RU's status has come for a frame, and any report that it may have made."""
        if self.status is None or self.observed < frame:
            return False
        if self.status.report <= frame:
            return self.status.report in self.reports
        return self.report_for(frame) is not None

    def forget_before(self, frame: int) -> None:
        """Drop the reports that no frame from this one on can name."""
        if len(self.reports) < 2:
            return
        for old in sorted(number for number in self.reports if number <= frame)[:-1]:
            del self.reports[old], self.report_arrivals_s[old]


def description_share_of(links: list[LinkView]) -> float:
    """What the links' recent frames spent on their descriptions, over their payload."""
    descriptions = sum(link.recent_description_bytes for link in links)
    return descriptions / sum(link.recent_payload_bytes for link in links)
