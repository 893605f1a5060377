"""One RU without I/O: messages and ticks go in, and timed packets come out."""

from dataclasses import replace

from common.air.ru_air import Air
from common.link.link import Burst, Link
from common.link.schedule import Schedule
from common.protocol.channel_report import exact_reports
from common.protocol.messages import Report, Start, Status, Truth
from common.protocol.wire import Envelope, decode, pack
from ru_node.compressor import compress
from ru_node.control_inbox import ControlInbox
from ru_node.reporting import Basis, Reporter
from ru_node.sensing import Observation, Sensor


class RadioUnit:
    def __init__(self, air: Air, start: Start) -> None:
        self._air, self._scenario = air, air.scenario
        self.schedule = Schedule.of(air.scenario)
        self.next_tick = start.tick
        self._sensor = Sensor(air)
        self._reporter = Reporter(air.scenario)
        self._link = Link(air.scenario, air.ru)
        self._inbox = ControlInbox(air.scenario, air.ru)
        self._basis: Basis | None = None
        self._unsent: Observation | None = None  # of the frame before the next tick
        self._reported_tick = 0
        self._skipped = 0
        for data in start.control:
            self._inbox.add(decode(data).message, 0.0, delayed=False)

    @property
    def answered(self) -> bool:
        """Whether the CU has sent all that it will for the next tick."""
        return self._inbox.granted_until() > self.next_tick

    def receive(self, envelope: Envelope) -> None:
        """Take an allocation or a grant into the link, which may delay or lose it."""
        delay_s = self._link.downlink_delay_s(envelope.stamp_s, self.next_tick)
        if delay_s is not None:
            self._inbox.add(envelope.message, envelope.stamp_s + delay_s, delayed=delay_s > 0)

    def skip_to(self, tick: int) -> None:
        """Give up the frames that the host has fallen too far behind to send."""
        self._skipped += tick - self.next_tick + 1
        self.next_tick, self._unsent = tick, None

    def tick(self) -> Burst:
        """Send the last frame, look at the next, and serve the link until the tick after."""
        tick, queue = self.next_tick, self._link.queue
        self.next_tick += 1
        share = self._inbox.share(tick)
        backlog_bytes = round(queue.queued_bytes)
        self._send_frame(tick - 1)
        truth = self._observe(tick) if tick < self._scenario.frames else None
        if self._basis is not None and (tick < self._scenario.frames or backlog_bytes):
            self._repeat_lost_report(self._basis, tick)
            queue.offer(pack(self._status(self._basis, tick, backlog_bytes)))

        # An RU that holds no grant for a shared pipe stays off it.
        pooled = self._scenario.fronthaul.constraint == "sum"
        burst = self._link.transmit(tick, (share or 0.0) if pooled else 1.0)
        if truth is None:
            return burst
        return replace(burst, arrivals=[(self.schedule.tick_s(tick), pack(truth)), *burst.arrivals])

    def _send_frame(self, frame: int) -> None:
        seen, self._unsent = self._unsent, None
        order = self._inbox.governing(frame)
        if seen is not None and order is not None and self._basis is not None:
            message = compress(self._air, frame, seen, self._basis, order.number, order.quantizers)
            self._link.queue.offer(pack(message))

    def _observe(self, frame: int) -> Truth | None:
        """Take in a frame, and report if it needs a new basis. Returns any instrumentation."""
        scenario, previous = self._scenario, self._basis
        if previous and scenario.drop_of(previous.report.frame) != scenario.drop_of(frame):
            previous = None
        self._unsent = self._sensor.observe(frame, new_drop=previous is None)
        self._basis = self._reporter.basis_for(frame, self._unsent, previous)
        if self._basis is not previous:
            self._send_report(self._basis, frame)
        if (previous and not scenario.moving) or exact_reports(scenario):
            return None
        return Truth(frame=frame, channel=self._air.channel(frame).astype("<c8").tobytes())

    def _send_report(self, basis: Basis, tick: int) -> None:
        self._link.queue.offer(basis.packet)
        self._reported_tick = tick

    def _repeat_lost_report(self, basis: Basis, tick: int) -> None:
        if self._inbox.confirms(basis.report.frame):
            return
        if self._link.queue.holds(Report):
            self._reported_tick = tick
            return
        schedule = self.schedule
        round_trip_s = 2 * self._link.timeline.at(schedule.tick_s(tick)).longest_delay_s
        if tick - self._reported_tick > 1 + schedule.ticks_in(
            round_trip_s + 2 * schedule.patience_s
        ):
            self._send_report(basis, tick)

    def _status(self, basis: Basis, tick: int, backlog_bytes: int) -> Status:
        now = self._link.timeline.at(self.schedule.tick_s(tick))
        skipped, self._skipped = self._skipped, 0
        return Status(
            tick=tick,
            report=basis.report.frame,
            allocation=self._inbox.newest_allocation(tick),
            rate_bps=now.rate_bps,
            branch_bps=now.branch_bps,
            delay_s=now.delay_s,
            jitter_s=now.jitter_s,
            loss=now.loss,
            queued_bytes=backlog_bytes,
            skipped=skipped,
        )
