"""All that the CU knows of one RU and its link: what their messages have said."""

from collections import Counter

from common.errors import PeerError
from common.grid import Grid
from common.link.conditions import Conditions
from common.link.demand import frames_per_report, report_bytes
from common.link.schedule import INSTANT_S, Schedule
from common.protocol.channel_report import ChannelReport, read_report
from common.protocol.messages import Report, Status
from common.scenario.model import Scenario


class LinkView:
    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._scenario, self._schedule = scenario, Schedule.of(scenario)
        self.ru = ru
        self.antennas = scenario.antennas[ru]
        self.conditions = Conditions.initial(scenario, ru)
        self.status: Status | None = None
        self.reports: dict[int, ChannelReport] = {}
        self.report_bytes = report_bytes(scenario, ru)
        self.frames_per_report = frames_per_report(scenario)
        self.silent_rounds = 0
        self.rejoins = 0
        self.reordered = 0
        self.rejected: Counter[str] = Counter()

    @property
    def alive(self) -> bool:
        # Counted in the CU's own rounds, so that a pause of the whole host condemns no link.
        silence_s = self._schedule.slack_s + self.conditions.longest_delay_s
        return self.silent_rounds <= self._schedule.ticks_in(silence_s)

    @property
    def queued_bytes(self) -> int:
        return self.status.queued_bytes if self.status else 0

    @property
    def newest_report(self) -> int | None:
        return max(self.reports, default=None)

    @property
    def allocations_maybe_held(self) -> range:
        """The one that the RU last confirmed, and those that were on their way to it then."""
        confirmed = self.status.allocation if self.status else 0
        round_trip_s = 2 * self.conditions.longest_delay_s + self._schedule.slack_s
        return range(confirmed, confirmed + 1 + self._schedule.ticks_in(round_trip_s))

    @property
    def report_missing(self) -> bool:
        return self.alive and (self.status is None or self.status.report not in self.reports)

    def take_status(self, status: Status) -> None:
        if self.status is not None and status.tick == self.status.tick:
            raise PeerError("status that is already accounted for")
        if self.status is not None and status.tick < self.status.tick:
            self.reordered += 1
            return
        self.status = status
        self.conditions = Conditions(
            status.rate_bps, status.delay_s, status.jitter_s, status.loss, status.branch_bps
        )

    def take_report(self, message: Report, size: int) -> ChannelReport:
        scenario, newest = self._scenario, self.newest_report
        report = read_report(message, Grid.of(scenario), self.antennas, scenario.deployment.users)
        self.reports[report.frame] = report
        self.report_bytes = size
        if newest is not None and report.frame > newest:
            self.frames_per_report = min(report.frame - newest, scenario.run.frames_per_drop)
        return report

    def report_of(self, drop: int) -> ChannelReport | None:
        """The newest report of a drop."""
        frames = [frame for frame in self.reports if self._scenario.drop_of(frame) == drop]
        return self.reports[max(frames)] if frames else None

    def up_to_date(self, tick: int) -> bool:
        """Whether all has come that the link's delay lets come during a tick."""
        expected = tick - int((self.conditions.delay_s + INSTANT_S) / self._schedule.frame_s)
        if self.status is None:
            return expected < 0
        return self.status.tick >= expected and not self.report_missing

    def forget_before(self, frame: int) -> None:
        """Drop the reports that no frame from this one on can name."""
        for old in sorted(number for number in self.reports if number <= frame)[:-1]:
            del self.reports[old]
