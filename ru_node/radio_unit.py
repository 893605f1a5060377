"""One RU without I/O: messages and the time go in, and timed packets come out."""

import math
from collections import deque

from pydantic import ValidationError

from common.air.ru_air import Air
from common.errors import PeerError
from common.link.ahead_schedule import schedule_of
from common.link.conditions import INSTANT_S, Conditions
from common.link.link import Arrivals, Link
from common.link.schedule import Schedule
from common.protocol.messages import LinkChange, McsGrant, Skipped, Start, Status
from common.protocol.wire import Envelope, decode, pack
from common.scenario.sections import Event
from ru_node.announcers import HeldFrame, announcer_for
from ru_node.compressor import Compressor
from ru_node.control_inbox import ControlInbox
from ru_node.sensing import Observation, Sensor


class RadioUnit:
    def __init__(self, air: Air, start: Start, schedule: Schedule | None = None) -> None:
        """schedule: the scenario's, if this process has one already. It grows with the RUs."""
        self._ru, self._scenario = air.ru, air.scenario
        self.schedule = schedule or schedule_of(air.scenario)
        self.link = Link(air.scenario, air.ru, self.schedule)
        self.next_tick = start.tick
        self._sensor = Sensor(air)
        self._compressor = Compressor(air)
        self._inbox = ControlInbox(air.scenario, air.ru, self.schedule.topology)
        self._announcer = announcer_for(air, self.schedule, self.link, self._inbox)
        air.reset()  # It is reused between runs.
        self._scheduler, self._granted = air.scheduler, air.scheduler.granted
        self._loads = air.traffic.loads
        self._times = self.schedule.times

        self._seen: Observation | None = None
        self._held: deque[HeldFrame] = deque()
        self._next_frame = self.schedule.first_unobserved(start.tick)  # the next to be queued
        self._last_release_s = 0.0
        self._last_hold_s = 0.0  # of the newest frame that waited for the answer to its own report
        self._last_observed = -1
        for message in (decode(data).message for data in start.control):
            if isinstance(message, McsGrant):
                self._granted.add(message)
            elif isinstance(message, LinkChange):
                self._change_link(message)
            else:
                self._inbox.add(message, self.schedule.tick_s(self.schedule.first_tick))

    @property
    def awaits_mcs(self) -> bool:
        """Whether the next tick ends a frame whose MCS grant has not arrived yet."""
        return self._granted.lacks(self._times.newest_frame(self.next_tick - 1))

    @property
    def awaits_grant(self) -> bool:
        """Whether the next tick needs a share of a link, of which the CU has said nothing."""
        now, route = self._conditions(self.next_tick), self.schedule.topology.route(self._ru)
        limited = any(link.is_shared and now.rate_of(link) is not None for link in route)
        return limited and self._inbox.share(self.next_tick).arrival_s == math.inf

    @property
    def release_s(self) -> float:
        """When the oldest frame at hand will be sent, unless its answer comes sooner."""
        if not self._held:
            return math.inf
        frame = self._held[0]
        if frame.wait_ends_s is None:
            frame.wait_ends_s = self._end_of_wait_s(frame)
        return max(frame.wait_ends_s, self._last_release_s)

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
                self._held[0].wait_ends_s = None

    def skip_to(self, tick: int) -> Skipped:
        """Give up the frames that the host has fallen too far behind to send."""
        first = self._next_frame
        self._next_frame = max(self.schedule.first_unobserved(tick), first)
        self.next_tick = tick
        self._held.clear()
        return Skipped(first=first, end=self._next_frame)

    def advance(self, now_s: float) -> Arrivals:
        """Between ticks: send the frames whose wait has ended by now."""
        arrivals = self._release(now_s)
        return self.link.count_sent(now_s) + arrivals

    def tick(self) -> Arrivals:
        """Observe a frame, report, and send what can be sent until the next tick.

        All that the CU has sent up to this tick must have been received.
        """
        tick = self.next_tick
        now_s = self.schedule.tick_s(tick)
        arrivals = self._release(now_s - INSTANT_S)
        self.next_tick += 1
        self._announcer.begin_tick(tick)
        self._observe_and_report(tick)
        granted_s, shares = self._inbox.share(tick)
        self.link.open(tick, shares, granted_s)
        if self._announcer.goes_before_frames:
            arrivals += self.link.transmit()
        arrivals += self._release(now_s + INSTANT_S)
        arrivals += self.link.transmit()
        return self.link.count_sent(now_s) + arrivals

    def _observe_and_report(self, tick: int) -> None:
        """Queue a tick's control messages. A status is due for as long as anything is unsent."""
        now_s, frame = self.schedule.tick_s(tick), self.schedule.observed_by(tick)
        # Without a rate nothing queues for long, and the CU has no budget to fit.
        has_rate = self._conditions(tick).top_bps is not None
        backlog_bytes = round(self.link.queue.queued_bytes) if has_rate else 0
        observes = self.schedule.report_tick(frame) == tick and frame < self._scenario.frames
        if observes and frame >= 0:
            self._observe(frame, tick)
        if (announced := self._announcer.newest) is None:
            return
        still_holding = bool(self._held) and self.release_s > now_s + INSTANT_S
        if (observes and frame >= 0) or backlog_bytes or still_holding:
            self._announcer.repeat_if_lost(announced, tick)
            held_s = self._last_hold_s if has_rate else 0.0
            status = self._status(announced.frame, tick, backlog_bytes, held_s)
            self.link.queue.offer(pack(status), max(frame, 0), now_s)

    def _end_of_wait_s(self, frame: HeldFrame) -> float:
        link = self._conditions(self._times.end_tick(frame.number))
        gives_up_s = self.schedule.release_by_s(frame.number, self._ru, link)
        answered_s = self._inbox.answered_s(frame.reported, frame.number)
        return max(self.schedule.end_s(frame.number), min(answered_s, gives_up_s))

    def _change_link(self, change: LinkChange) -> None:
        try:
            event = Event.model_validate_json(change.event)
        except ValidationError as error:
            raise PeerError("link change that is no event") from error
        if event.trunk not in (None, *self._scenario.fronthaul.trunk_names):
            raise PeerError("link change for an unknown trunk")
        self.link.timeline.add(change.number, event)
        self._loads.add(change.number, event)
        for frame in self._held:
            frame.wait_ends_s = None

    def _release(self, until_s: float) -> Arrivals:
        """Send the held frames whose waits end by then."""
        arrivals = []
        while (release_s := self.release_s) <= until_s:
            self._queue_frame(self._held.popleft(), release_s)
            arrivals += self.link.transmit()
        return arrivals

    def _queue_frame(self, frame: HeldFrame, now_s: float) -> None:
        quantizers = self._inbox.governing(frame.number, now_s)
        held_s = now_s - self.schedule.end_s(frame.number)
        message = self._compressor.compress(
            frame.number, frame.seen, frame.basis, quantizers, held_s
        )
        self._make_room(held_s)
        self.link.queue.offer(pack(message), frame.number, now_s)
        if frame.reported == frame.number:
            self._last_hold_s = held_s
        self._last_release_s = now_s
        self._next_frame = frame.number + 1
        self._granted.forget_before(frame.number)
        self._inbox.forget_before(self.next_tick - 1, frame.announced, quantizers.allocation.number)

    def _make_room(self, held_s: float) -> None:
        """Enlarge the queue for the frames that built up during a hold, until they have drained."""
        queue, usual_frames = self.link.queue, self.schedule.queue_frames
        needed_frames = usual_frames + int(held_s / self.schedule.frame_s)
        if queue.frames_waiting >= usual_frames:
            queue.queue_frames = max(queue.queue_frames, needed_frames)
        else:
            queue.queue_frames = needed_frames

    def _observe(self, frame: int, tick: int) -> None:
        is_alike = self._seen is not None and self._scheduler.has_same_senders(
            self._last_observed, frame
        )
        self._seen = self._sensor.observe(frame, self._seen if is_alike else None)
        self._last_observed = frame
        self._held.append(self._announcer.hold(frame, self._seen, tick, is_alike=is_alike))

    def _status(self, report: int, tick: int, backlog_bytes: int, held_s: float) -> Status:
        now = self._conditions(tick)
        return Status(
            tick=tick,
            report=report,
            allocation=self._inbox.acknowledged(self._next_frame, self.schedule.tick_s(tick)),
            next_frame=self._next_frame,
            rates_bps=now.stated_rates_bps,
            delay_s=now.delay_s,
            jitter_s=now.jitter_s,
            loss=now.loss,
            queued_bytes=backlog_bytes,
            held_us=round(1e6 * held_s),
        )

    def _conditions(self, tick: int) -> Conditions:
        return self.link.timeline.at(tick * self.schedule.frame_s)
