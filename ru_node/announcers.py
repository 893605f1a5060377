"""How an RU tells the CU of its channel: by channel reports, or ahead of time by soundings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from common.air.ru_air import Air
from common.link.ahead_schedule import AheadSchedule
from common.link.conditions import Conditions
from common.link.link import Link
from common.link.schedule import Schedule
from common.protocol.wire import Packet
from ru_node.control_inbox import ControlInbox
from ru_node.reporting import Basis, Reporter
from ru_node.sensing import Observation
from ru_node.sounder import Sounder


@dataclass
class HeldFrame:
    """A frame that has been observed, and is not yet in the link's queue."""

    number: int
    seen: Observation
    basis: Basis | None  # as reported, unless the frame describes its own rows
    announced: int  # the frame of the report or the sounding that its allocation rests on
    reported: int  # it waits for the CU's answer to the channel reports on this frame
    wait_ends_s: float | None = None  # as last worked out. A message or a link's change resets it


@dataclass
class Announcement:
    """A channel report or a sounding, which the RU repeats until it is confirmed."""

    frame: int
    packet: Packet
    tick: int  # at which it was last in the link's queue


class Announcer(ABC):
    goes_before_frames: bool
    """Whether its messages may take the link before a frame that is released at the same tick."""

    def __init__(self, schedule: Schedule, link: Link, inbox: ControlInbox) -> None:
        self._schedule, self._link, self._inbox = schedule, link, inbox
        self.newest: Announcement | None = None

    @abstractmethod
    def begin_tick(self, tick: int) -> None:
        """Queue what is due at a tick, whether or not a frame is observed at it."""

    @abstractmethod
    def hold(self, frame: int, seen: Observation, tick: int, *, is_alike: bool) -> HeldFrame:
        """Take in a frame. is_alike: whether it has the drop and the senders of the last one."""

    def repeat_if_lost(self, newest: Announcement, tick: int) -> None:
        if self._inbox.confirms(newest.frame, self._schedule.tick_s(tick)):
            return
        patience_ticks = self._schedule.repeat_report_after(self._conditions(tick))
        if self._link.queue.holds(newest.packet.kind):
            newest.tick = tick
        elif tick - newest.tick > patience_ticks:
            self._announce(newest.frame, newest.packet, tick)

    def _announce(self, frame: int, packet: Packet, tick: int) -> None:
        self._link.queue.offer(packet, frame, self._schedule.tick_s(tick))
        self.newest = Announcement(frame, packet, tick)

    def _conditions(self, tick: int) -> Conditions:
        return self._link.timeline.at(self._schedule.tick_s(tick))


class ReportAnnouncer(Announcer):
    """Under the waiting loop, the RU reports whenever a frame needs a new basis."""

    goes_before_frames = True

    def __init__(self, air: Air, schedule: Schedule, link: Link, inbox: ControlInbox) -> None:
        super().__init__(schedule, link, inbox)
        self._reporter = Reporter(air.scenario, air.ru, air.shared)
        self._describes_frames = air.scenario.describes_frames
        self._basis: Basis | None = None

    def begin_tick(self, tick: int) -> None:
        """A report is only ever made for a frame."""

    def hold(self, frame: int, seen: Observation, tick: int, *, is_alike: bool) -> HeldFrame:
        previous = self._basis if is_alike else None
        self._basis = basis = self._reporter.basis_for(frame, seen, previous)
        announced, awaited = basis.report.frame, self._schedule.report_frame(frame)
        if basis is not previous:
            self._announce(announced, basis.packet, tick)
        sent_in = None if self._describes_frames else basis
        return HeldFrame(frame, seen, sent_in, announced, max(announced, awaited))


class SoundingAnnouncer(Announcer):
    """Where the CU allocates ahead, the RU sounds by the clock and every frame describes itself."""

    goes_before_frames = False

    def __init__(self, air: Air, schedule: AheadSchedule, link: Link, inbox: ControlInbox) -> None:
        super().__init__(schedule, link, inbox)
        self._ru, self._frames = air.ru, air.scenario.frames
        self._ahead_schedule, self._sounder = schedule, Sounder(air)
        self._next_sounded_frame = 0

    def begin_tick(self, tick: int) -> None:
        """Queue the soundings that are due, and give up any whose frames have all begun."""
        schedule, queue = self._ahead_schedule, self._link.queue
        conditions, lead_s = self._conditions(tick), self._inbox.lead_s(schedule.tick_s(tick))
        oldest_of_use = schedule.report_frame(schedule.times.frames_before(tick))
        queue.drop_soundings_before(oldest_of_use)
        frame = max(self._next_sounded_frame, oldest_of_use)
        while (
            frame < self._frames
            and schedule.sounding_tick(frame, self._ru, conditions, lead_s) <= tick
        ):
            self._announce(frame, self._sounder.sound(frame, tick), tick)
            frame = schedule.next_sounded_frame(frame)
        self._next_sounded_frame = frame
        if self.newest is not None and queue.holds(self.newest.packet.kind):
            self.newest.tick = tick  # It may leave in a tick that has no status.

    def hold(self, frame: int, seen: Observation, tick: int, *, is_alike: bool) -> HeldFrame:
        sounded = self._schedule.report_frame(frame)
        return HeldFrame(frame, seen, None, sounded, sounded)


def announcer_for(air: Air, schedule: Schedule, link: Link, inbox: ControlInbox) -> Announcer:
    if isinstance(schedule, AheadSchedule):
        return SoundingAnnouncer(air, schedule, link, inbox)
    return ReportAnnouncer(air, schedule, link, inbox)
