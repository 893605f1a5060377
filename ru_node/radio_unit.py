"""One RU without I/O: messages and the time go in, and timed packets come out."""

import math
from collections import deque
from dataclasses import dataclass

from pydantic import ValidationError

from common.air.granted_mcs import GrantedMcs
from common.air.ru_air import Air
from common.errors import PeerError
from common.link.conditions import INSTANT_S, Conditions
from common.link.link import Arrivals, Link
from common.link.schedule import Schedule
from common.protocol.messages import LinkChange, McsGrant, Report, Skipped, Start, Status
from common.protocol.wire import Envelope, decode, pack
from common.scenario.sections import Event
from ru_node.compressor import Compressor
from ru_node.control_inbox import ControlInbox
from ru_node.reporting import Basis, Reporter
from ru_node.sensing import Observation, Sensor


@dataclass
class _HeldFrame:
    number: int
    seen: Observation
    basis: Basis
    reported: int  # it waits for the CU's answer to the channel reports on this frame
    free_s: float | None = None  # when its wait ends, as last worked out


class RadioUnit:
    def __init__(self, air: Air, start: Start) -> None:
        self._ru, self._scenario = air.ru, air.scenario
        self.schedule = Schedule(air.scenario)
        self.link = Link(air.scenario, air.ru, self.schedule)
        self.next_tick = start.tick
        self._sensor, self._reporter = Sensor(air), Reporter(air.scenario, air.shared)
        self._compressor, self._inbox = Compressor(air), ControlInbox(air.scenario, air.ru)
        self._basis: Basis | None = None
        self._seen: Observation | None = None
        self._held: deque[_HeldFrame] = deque()
        self._next_frame = max(start.tick - self.schedule.report_lag, 0)
        self._released_s = self._held_s = 0.0
        self._reported_tick = 0
        # The `Air` is reused between runs, and the next CU may grant different MCSs.
        self._scheduler = air.scheduler
        self._granted = air.scheduler.granted = GrantedMcs(air.scenario)
        for message in (decode(data).message for data in start.control):
            if isinstance(message, McsGrant):
                self._granted.add(message)
            elif isinstance(message, LinkChange):
                self._change_link(message)
            else:
                self._inbox.add(message, 0.0)

    @property
    def awaits_mcs(self) -> bool:
        """Whether the next tick ends a frame whose MCS grant has not arrived yet."""
        return self._granted.lacks(self.next_tick - 1)

    @property
    def awaits_grant(self) -> bool:
        """Whether the next tick needs a share of the pipe, of which the CU has said nothing."""
        limited = self._conditions(self.next_tick).pipe_bps is not None
        return limited and self._inbox.share(self.next_tick)[0] == math.inf

    @property
    def release_s(self) -> float:
        """When the oldest frame at hand will be sent, unless its answer comes sooner."""
        if not self._held:
            return math.inf
        frame, schedule = self._held[0], self.schedule
        if frame.free_s is None:
            link = self._conditions(frame.number + 1)
            latest_s = schedule.release_by_s(frame.number, self._ru, link)
            answered_s = self._inbox.answered_s(frame.reported, frame.number)
            frame.free_s = max(schedule.end_s(frame.number), min(answered_s, latest_s))
        return max(frame.free_s, self._released_s)

    def receive(self, envelope: Envelope) -> None:
        """Take an allocation or a grant into the link, which may delay or lose it."""
        if isinstance(envelope.message, McsGrant):
            self._granted.add(envelope.message)  # It is for the users, so it passes no link.
            return
        if isinstance(envelope.message, LinkChange):
            self._change_link(envelope.message)
            return
        delay_s = self.link.downlink_delay_s(envelope.stamp_s, self.next_tick)
        if delay_s is not None:
            self._inbox.add(envelope.message, envelope.stamp_s + delay_s)
            if self._held:
                self._held[0].free_s = None

    def skip_to(self, tick: int) -> Skipped:
        """Give up the frames that the host has fallen too far behind to send."""
        first, end = self._next_frame, max(tick - self.schedule.report_lag, self._next_frame)
        self.next_tick, self._next_frame = tick, end
        self._held.clear()
        return Skipped(first=first, end=end)

    def advance(self, now_s: float) -> Arrivals:
        """Between ticks: send the frames whose wait has ended by now."""
        arrivals = self._release(now_s)
        return self.link.count_sent(now_s) + arrivals

    def tick(self) -> Arrivals:
        """Observe a frame, report, and send what can be sent until the next tick.

        All that the CU has sent up to this tick must have been received.
        """
        tick, schedule = self.next_tick, self.schedule
        now_s, observed = schedule.tick_s(tick), tick - schedule.report_lag
        arrivals = self._release(now_s - INSTANT_S)
        self.next_tick += 1
        # Without a rate nothing queues for long, and the CU has no budget to fit.
        limited = self._conditions(tick).offered_bps(1.0) is not None
        backlog_bytes = round(self.link.queue.queued_bytes) * limited
        if 0 <= observed < self._scenario.frames:
            self._observe(observed, tick)
        unsent = self._held and self.release_s > now_s + INSTANT_S
        if self._basis and (observed < self._scenario.frames or backlog_bytes or unsent):
            self._repeat_lost_report(self._basis, tick)
            status = self._status(self._basis, tick, backlog_bytes, self._held_s * limited)
            self.link.queue.offer(pack(status), observed, now_s)
        granted_s, share = (
            self._inbox.share(tick) if schedule.topology.pipe_of(self._ru) else (0.0, 1.0)
        )
        self.link.open(tick, share, granted_s)
        arrivals += self.link.transmit() + self._release(now_s + INSTANT_S)
        return self.link.count_sent(now_s) + arrivals

    def _change_link(self, change: LinkChange) -> None:
        try:
            self.link.timeline.add(change.number, Event.model_validate_json(change.event))
        except ValidationError as error:
            raise PeerError("link change that is no event") from error
        for frame in self._held:
            frame.free_s = None

    def _release(self, until_s: float) -> Arrivals:
        arrivals, schedule, queue = [], self.schedule, self.link.queue
        while (release_s := self.release_s) <= until_s:
            frame = self._held.popleft()
            quantizers = self._inbox.governing(frame.number, release_s)
            held_s = release_s - schedule.end_s(frame.number)
            message = self._compressor.compress(
                frame.number, frame.seen, frame.basis, quantizers, held_s
            )
            if frame.reported == frame.number:
                self._held_s = held_s
            # Enlarge the queue for the frames that built up during a hold, until they have drained.
            kept = queue.queue_frames * (queue.frames_waiting >= schedule.queue_frames)
            queue.queue_frames = max(kept, schedule.queue_frames + int(held_s / schedule.frame_s))
            queue.offer(pack(message), frame.number, release_s)
            arrivals += self.link.transmit()
            self._released_s, self._next_frame = release_s, frame.number + 1
            self._granted.forget_before(frame.number)
            self._inbox.forget_before(
                self.next_tick - 1, frame.basis.report.frame, quantizers.allocation.number
            )
        return arrivals

    def _observe(self, frame: int, tick: int) -> None:
        """Take in a frame, and report if it needs a new basis."""
        previous = self._basis
        if previous and not self._scheduler.has_same_senders(previous.report.frame, frame):
            previous = None
        self._seen = seen = self._sensor.observe(frame, self._seen if previous else None)
        self._basis = basis = self._reporter.basis_for(frame, seen, previous)
        if basis is not previous:
            self._send_report(basis, tick)
        reported = max(basis.report.frame, self.schedule.report_frame(frame))
        self._held.append(_HeldFrame(frame, seen, basis, reported))

    def _send_report(self, basis: Basis, tick: int) -> None:
        self.link.queue.offer(basis.packet, basis.report.frame, self.schedule.tick_s(tick))
        self._reported_tick = tick

    def _repeat_lost_report(self, basis: Basis, tick: int) -> None:
        if self._inbox.confirms(basis.report.frame, self.schedule.tick_s(tick)):
            return
        if self.link.queue.holds(Report):
            self._reported_tick = tick
        elif tick - self._reported_tick > self.schedule.repeat_report_after(self._conditions(tick)):
            self._send_report(basis, tick)

    def _status(self, basis: Basis, tick: int, backlog_bytes: int, held_s: float) -> Status:
        now = self._conditions(tick)
        return Status(
            tick=tick,
            report=basis.report.frame,
            allocation=self._inbox.acknowledged(self._next_frame, self.schedule.tick_s(tick)),
            next_frame=self._next_frame,
            pipe_bps=now.pipe_bps,
            own_bps=now.own_bps,
            delay_s=now.delay_s,
            jitter_s=now.jitter_s,
            loss=now.loss,
            queued_bytes=backlog_bytes,
            held_us=round(1e6 * held_s),
        )

    def _conditions(self, tick: int) -> Conditions:
        return self.link.timeline.at(tick * self.schedule.frame_s)
