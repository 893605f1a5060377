"""The CU without I/O: messages and the time go in, and messages and records come out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from common.air.grant_log import GrantLog
from common.air.scheduler import Scheduler
from common.air.traffic import Traffic
from common.air.transmission import Transmission
from common.arrays import IntArray
from common.context import Context
from common.errors import PeerError
from common.link.ahead_schedule import AheadSchedule, schedule_of
from common.link.conditions import INSTANT_S
from common.link.schedule import GRACE_S
from common.protocol.messages import (
    Frame,
    Grant,
    Missed,
    Report,
    Sent,
    Skipped,
    Sounding,
    Start,
    Status,
)
from common.protocol.wire import Envelope, encode, pack
from common.resources.shared_work import SharedWork
from common.scenario.model import Scenario
from common.scenario.sections import Event
from cu_node.allocation.problem import Allocator, OutOfTime
from cu_node.control.ahead_controller import AheadController
from cu_node.control.controller import Controller
from cu_node.control.issued_allocations import IssuedAllocation
from cu_node.control.link_adaptation import LinkAdaptation
from cu_node.control.solver import Solver
from cu_node.known_cells import KnownCells
from cu_node.ledger import Ledger
from cu_node.link_view import LinkView
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.detector import Detector
from cu_node.receivers.receiver_context import receiver_context
from cu_node.records import FrameRecord, LinkRecord, Payload, Record

MOST_SOUNDING_LEAD_S = 120.0
"""No valid scenario has a sounding this long before its frame."""


class KnownUsers(Protocol):
    """All that the CU is given of the air, by drop. It sees no gains."""

    def modulations(self, drop: int) -> IntArray:
        """The users' QAM orders, as a scheduler knows them."""

    def pilots(self, drop: int, count: int) -> IntArray:
        """Which of `count` shared pilots a scheduler gives each user."""

    @property
    def grants(self) -> GrantLog | None:
        """The scenario's own schedule, if it has one."""

    def cells(self, drop: int) -> IntArray:
        """For scoring alone. The CU's decisions use the cells that the RUs report."""


class CentralUnit:
    def __init__(
        self,
        scenario: Scenario,
        allocator: Allocator,
        users: KnownUsers,
        shared: SharedWork | None = None,
    ) -> None:
        self.shared = shared = shared or SharedWork()
        """For any RUs in this process, which draw the same symbols and read the same reports."""
        self._users = users
        self._cells = KnownCells(scenario, users.cells)
        traffic = Traffic(scenario, self._cells, users.grants)
        self.loads = traffic.loads
        # The CU learns of a link's changes only from its RU.
        load_changes = [
            Event(at_s=one.at_s, ru=one.ru, trunk=one.trunk, load=one.load)
            for one in scenario.events
            if one.load is not None
        ]
        self.scenario = scenario = scenario.model_copy(update={"events": load_changes})
        self.schedule = schedule = schedule_of(scenario)
        self.links = [
            LinkView(scenario, ru, schedule, shared) for ru in range(scenario.deployment.rus)
        ]
        realtime = scenario.run.clock == "realtime"
        self._ledger = Ledger(schedule, self.links, scenario.frames, realtime=realtime)
        scheduler = Scheduler(scenario, users.modulations, traffic.occupancy)
        self._granted = scheduler.granted
        self._adaptation: LinkAdaptation | None = None
        # This must not refer to the CU, or the cycle would keep a finished run in memory.
        self._transmission: Callable[[int], Transmission]
        if scenario.adaptive:
            self._adaptation = LinkAdaptation(scenario, schedule, scheduler, allocator)
            solver: Solver = self._adaptation.solver
            self._transmission = self._adaptation.transmission
        else:
            solver = Solver(scenario, allocator)
            self._transmission = scheduler.transmission
        parts = self.links, solver, self._transmission
        if isinstance(schedule, AheadSchedule):
            self._controller: Controller = AheadController(scenario, schedule, *parts)
        else:
            self._controller = Controller(scenario, schedule, *parts)
        self._last_tick = schedule.times.end_tick(scenario.frames - 1)
        self._detector = Detector(scenario, shared)
        self._needs_answer = scenario.transform.needs_answer
        self._most_lead_s = MOST_SOUNDING_LEAD_S if scenario.ahead else 0.0

    @property
    def wake_s(self) -> float:
        """When `advance` will next have work, if no message comes."""
        return self._controller.wake_s

    @property
    def finished(self) -> bool:
        return self._ledger.finished

    def start(self, ru: int, tick: int) -> Start:
        """The message that starts an RU, at the run's start or when the RU has lost its state."""
        link = self.links[ru]
        if tick > self.schedule.first_tick:
            link.fresh_starts += 1
            self._ledger.book_fresh_start(ru, tick)
        link.status = None
        messages = self._controller.start_messages(ru, tick, self.schedule.tick_s(tick))
        newest = self.schedule.times.newest_frame(tick - 1)
        messages += [grant for grant in self._granted.grants.values() if grant.frame >= newest]
        return Start(tick=tick, control=[encode(message) for message in messages])

    def grant_mcs(self, now_s: float) -> list[tuple[int, bytes]]:
        """The MCS grants that are due. They go to every RU, as the RUs emulate the users."""
        grants = self._adaptation.due_grants(now_s) if self._adaptation else []
        return [(link.ru, data) for data in map(encode, grants) for link in self.links]

    def receive(self, ru: int, envelope: Envelope, now_s: float) -> None:
        """Take a message as it arrives. One that is unusable is counted, and has no effect."""
        link = self.links[ru]
        was_alive, conditions = link.alive, link.conditions
        try:
            self._take(link, self.schedule.framing.charged_on_arrival(envelope), now_s)
        except PeerError as error:
            self.reject(ru, error)
        if link.alive != was_alive or link.conditions != conditions:
            self._controller.note_link_change()

    def reject(self, ru: int, error: PeerError) -> None:
        self.links[ru].rejected[str(error)] += 1

    def advance(
        self, now_s: float, out_of_time: OutOfTime | None = None
    ) -> list[tuple[int, bytes]]:
        """The control messages that are due, each with its RU."""
        answers, known = [], len(self._controller.records)
        for ru, message, stamp_s in self._controller.advance(now_s, out_of_time):
            packet = self.schedule.framing.charged(pack(message))
            # Grants continue after the last frame if lost frames are awaited. Do not count them.
            if not isinstance(message, Grant) or message.first_tick <= self._last_tick:
                self.links[ru].downlink_bytes += packet.size
            answers.append((ru, packet.stamped(stamp_s)))
        if self._adaptation:
            for record in self._controller.records[known:]:
                self._adaptation.expect(record)
        return answers

    def collect(self, now_s: float) -> list[Record]:
        """Detect the next frame if it is ready, and return the records that have become final."""
        records: list[Record] = [*self._controller.records]
        self._controller.records.clear()
        frame = self._ledger.oldest_open
        parts = self._ledger.close_next(now_s)
        if parts is not None:
            records.append(self._detect(frame, parts, now_s))
            self._controller.forget_before(frame + 1, self._ledger.allocations_named)
            self._granted.forget_before(min(frame, self._controller.next_frame))
        return [*records, *self._ledger.take_settled(now_s)]

    def abandon(self) -> list[Record]:
        """For a run that is cut short: the records of the frames still awaited, marked as lost."""
        return [*self._ledger.take_settled(math.inf)]

    def _take(self, link: LinkView, envelope: Envelope, now_s: float) -> None:
        message, ru, ledger = envelope.message, link.ru, self._ledger
        match message:
            case Frame():
                self._check_frame(message.number, now_s)
                record = ledger.book_frame(ru, message, envelope, now_s)
                issued = self._controller.issued.by_number.get(message.allocation)
                record.allocated_bytes = (
                    issued.frame_bytes.item(ru) if issued else record.payload_bytes
                )
                if issued is not None and self._needs_answer:
                    record.stale = self._is_stale(issued, ru, message.number)
                link.note_description(message)
            case Status():
                self._check_tick(message.tick, now_s)
                link.take_status(message)
                observed = self.schedule.observed_by(message.tick)
                ledger.book_bytes(ru, observed, arrived=envelope.size)
                # A status that is this late has missed the grant of the pipe's shares.
                if now_s - envelope.stamp_s > self.schedule.host_margin_s / 2 + INSTANT_S:
                    ledger.causes.note_disturbance(ru, now_s)
            case Report() if not self.scenario.ahead:
                self._check_frame(message.frame, now_s)
                self._cells.learn(message)
                link.take_report(message, envelope.size, now_s)
                ledger.book_report(ru, message, envelope.size)
            case Sounding() if self.scenario.ahead:
                self._check_frame(message.frame, now_s + self._most_lead_s)
                self._cells.learn(message)
                link.take_sounding(message, envelope.size, now_s)
                ledger.book_report(ru, message, envelope.size)
            case Sent():
                self._check_tick(max(message.frames, default=0), now_s + self._most_lead_s)
                for frame, size in zip(message.frames, message.sizes, strict=False):
                    ledger.book_bytes(ru, frame, sent=size)
                link.take_sent(message, envelope.stamp_s)
                return  # This message bypasses the link, so it does not show that it is up.
            case Missed():
                self._check_frame(max(message.erased + message.delayed, default=0), now_s)
                ledger.book_misses(ru, message, partial(self._overloads, link))
                return
            case Skipped():
                self._check_tick(message.end, now_s)
                ledger.book_skip(ru, message, now_s)
                return
            case _:
                raise PeerError(f"unexpected {type(message).__name__}")
        link.silent_rounds = 0

    def _is_stale(self, issued: IssuedAllocation, ru: int, frame: int) -> bool:
        if issued.drop != self.scenario.drop_of(frame) or ru in issued.unanswered:
            return True
        return self.scenario.ahead and issued is not self._controller.issued.in_force(frame)

    def _overloads(self, link: LinkView, frame: int) -> bool:
        schedule, now = self.schedule, link.conditions
        needs_bps = 8 * self._controller.issued.in_force(frame).wire_bytes / schedule.times.period_s
        return now.delay_s >= schedule.deadline_s or any(
            needs_bps[list(one.rus)].sum() > (now.rate_of(one) or math.inf)
            for one in schedule.topology.route(link.ru)
        )

    def _check_frame(self, frame: int, now_s: float) -> None:
        if frame >= self.scenario.frames:
            raise PeerError("frame beyond the run")
        self._check_tick(self.schedule.times.start_tick(frame), now_s)

    def _check_tick(self, tick: int, now_s: float) -> None:
        if self.schedule.tick_s(tick) > now_s + GRACE_S:
            raise PeerError("message from the future")

    def _detect(
        self, frame: int, parts: list[tuple[LinkRecord, Frame | None]], now_s: float
    ) -> FrameRecord:
        realtime = self.scenario.run.clock == "realtime"
        behind = realtime and now_s > self.schedule.due_s(frame) + self.schedule.slack_s
        transmission, used = self._transmission(frame), []
        loads = transmission.occupancy.cell_loads(len(self.links))
        end_tick = self.schedule.times.end_tick(frame)
        for record, message in parts:
            record.load = loads.item(record.ru)
            link = self.links[record.ru]
            record.rate_bps, record.queued_bytes = link.rate_bps, link.queued_bytes
            record.share = self._controller.grants.outermost_share(end_tick, link.ru)
            if message is not None and behind:
                record.fate, record.cause = "late", "host"
            elif not transmission.occupancy.scheduled.any():
                continue
            elif message is not None and (
                contribution := self._open(link, message, record, transmission)
            ):
                used.append(contribution)
        context = partial(self._receiver_context, frame, used, transmission)
        detection = self._detector.detect(frame, used, transmission, context)
        if self._adaptation and detection.blocks:
            self._adaptation.learn(frame, detection.blocks, all_arrived=len(used) == len(parts))
        return FrameRecord(
            frame=frame,
            drop=self.scenario.drop_of(frame),
            time_s=self.schedule.times.start_s(frame),
            allocation=max((part.frame.allocation for part in used), default=0),
            transmission=transmission,
            detection=detection,
            payloads=[
                Payload(part.ru, part.frame.payload, part.frame.checksum, part.bands)
                for part in used
            ],
        )

    def _receiver_context(
        self, frame: int, parts: list[Contribution], transmission: Transmission
    ) -> Context:
        """A report or a sounding tells of more rows than a frame's description does."""
        channels = {part.ru: part.report for part in parts}
        channels |= {link.ru: report for link in self.links if (report := link.report_for(frame))}
        return receiver_context(self.scenario, frame, transmission, channels, self._users.pilots)

    def _open(
        self, link: LinkView, frame: Frame, record: LinkRecord, transmission: Transmission
    ) -> Contribution | None:
        """Decode a frame with the allocation and the basis that it names, or not at all."""
        issued = self._controller.issued.by_number.get(frame.allocation)
        report = link.reports.get(frame.report)
        # When the frame arrived, the CU may not yet have known who sent in it.
        if issued is not None and self._needs_answer:
            record.stale |= issued.is_for_others(transmission.occupancy)
        if issued is None:
            record.fate, record.cause = "corrupt", "allocation"
        elif not (self.scenario.describes_frames or self._has_report_in_time(link, frame)):
            record.fate, record.cause = "lost", "report"
        else:
            try:
                return Contribution(
                    self.scenario,
                    link.ru,
                    frame,
                    issued.quantizers[link.ru],
                    report,
                    transmission.modulations,
                    self.shared,
                )
            except PeerError:
                record.fate, record.cause = "corrupt", "payload"
        return None

    def _has_report_in_time(self, link: LinkView, frame: Frame) -> bool:
        arrival_s = link.report_arrivals_s.get(frame.report, math.inf)
        same_drop = self.scenario.drop_of(frame.report) == self.scenario.drop_of(frame.number)
        return same_drop and arrival_s <= self.schedule.due_s(frame.number)
