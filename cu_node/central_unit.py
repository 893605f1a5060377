"""The CU without I/O: messages and the time go in, and messages and records come out."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from common.arrays import IntArray
from common.errors import PeerError
from common.grid import Grid
from common.link.schedule import GRACE_S, Schedule
from common.protocol.channel_report import exact_reports
from common.protocol.messages import Frame, Report, Start, Status, Truth
from common.protocol.wire import Envelope, encode, read_array
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator, OutOfTime
from cu_node.control.controller import Controller
from cu_node.ledger import Ledger
from cu_node.link_view import LinkView
from cu_node.receivers.bound import UnquantizedBound
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.detector import Detector
from cu_node.records import FrameRecord, LinkRecord, Payload, Record


class CentralUnit:
    def __init__(
        self, scenario: Scenario, allocator: Allocator, modulations: Callable[[int], IntArray]
    ) -> None:
        """`modulations` gives the users' QAM orders in a drop, as a scheduler knows them."""
        # The CU learns of a link's changes only from its RU.
        self.scenario = scenario = scenario.model_copy(update={"events": []})
        self._grid, self.schedule = Grid.of(scenario), Schedule.of(scenario)
        self._modulations = lru_cache(maxsize=16)(modulations)
        self._exact_reports = exact_reports(scenario)
        self.links = [LinkView(scenario, ru) for ru in range(scenario.deployment.rus)]
        self._ledger = Ledger(self.schedule, self.links, scenario.frames)
        self._controller = Controller(scenario, self.links, allocator, self._modulations)
        self._detector = Detector(scenario)
        self._bound = UnquantizedBound(scenario)

    @property
    def finished(self) -> bool:
        return self._ledger.finished

    def start(self, ru: int, tick: int) -> Start:
        """What sets an RU going, at the run's start or when it comes back."""
        link = self.links[ru]
        link.rejoins += tick > 0
        link.status = None
        orders = self._controller.orders_for(ru, tick)
        return Start(tick=tick, control=[encode(message) for message in orders])

    def receive(self, ru: int, envelope: Envelope, now_s: float) -> None:
        """Take a message as it arrives. One that is unusable is counted, and has no effect."""
        try:
            self._take(self.links[ru], envelope, now_s)
        except PeerError as error:
            self.reject(ru, error)

    def reject(self, ru: int, error: PeerError) -> None:
        self.links[ru].rejected[str(error)] += 1

    def advance(
        self, now_s: float, out_of_time: OutOfTime | None = None
    ) -> list[tuple[int, bytes]]:
        """The control messages that are due, each with its RU."""
        answers = self._controller.advance(now_s, out_of_time)
        return [(ru, encode(message, now_s)) for ru, message in answers]

    def collect(self, now_s: float) -> list[Record]:
        """Detect the next frame if it is ready, and hand over all that has become final."""
        records: list[Record] = [*self._controller.records]
        self._controller.records.clear()
        frame = self._ledger.oldest_open
        parts = self._ledger.close_next(now_s)
        if parts is not None:
            records.append(self._detect(frame, parts, now_s))
            self._controller.forget_before(frame + 1, self._ledger.allocations_named)
            for link in self.links:
                link.forget_before(frame + 1)
        return [*records, *self._ledger.take_settled(now_s)]

    def abandon(self) -> list[Record]:
        """When a run is cut short: the frames that were still awaited, as lost."""
        return [*self._ledger.take_settled(math.inf)]

    def _take(self, link: LinkView, envelope: Envelope, now_s: float) -> None:
        message, ru, grid = envelope.message, link.ru, self._grid
        match message:
            case Frame():
                self._check_frame(message.number, now_s)
                self._ledger.book_frame(ru, message, envelope, now_s)
            case Status():
                self._check_tick(message.tick, now_s)
                link.take_status(message)
                self._ledger.book_control(ru, message.tick, envelope.size)
                self._ledger.blame_host(ru, message.tick - message.skipped, message.tick)
            case Report():
                self._check_frame(message.frame, now_s)
                report = link.take_report(message, envelope.size)
                self._ledger.book_control(ru, message.frame, envelope.size)
                if self._exact_reports:
                    self._bound.add(ru, report.frame, report.rows(grid.steps))
            case Truth():
                self._check_frame(message.frame, now_s)
                shape = (grid.steps, grid.subbands, link.antennas, self.scenario.deployment.users)
                channel = read_array(message.channel, "<c8", shape).astype(np.complex128)
                self._bound.add(ru, message.frame, channel)
                return  # No link carried it, so it is no sign of life.
            case _:
                raise PeerError(f"unexpected {type(message).__name__}")
        link.silent_rounds = 0

    def _check_frame(self, frame: int, now_s: float) -> None:
        if frame >= self.scenario.frames:
            raise PeerError("frame beyond the run")
        self._check_tick(frame, now_s)

    def _check_tick(self, tick: int, now_s: float) -> None:
        if self.schedule.tick_s(tick) > now_s + GRACE_S:
            raise PeerError("message from the future")

    def _detect(
        self, frame: int, parts: list[tuple[LinkRecord, Frame | None]], now_s: float
    ) -> FrameRecord:
        realtime = self.scenario.run.clock == "realtime"
        behind = realtime and now_s > self.schedule.due_s(frame) + self.schedule.slack_s
        used = []
        for record, message in parts:
            link = self.links[record.ru]
            record.rate_bps, record.queued_bytes = link.conditions.rate_bps, link.queued_bytes
            record.share = self._controller.grants.share(frame + 1, link.ru)
            if message is not None and behind:
                record.fate, record.cause = "late", "host"
            elif message is not None and (contribution := self._open(link, message, record)):
                used.append(contribution)
        drop = self.scenario.drop_of(frame)
        orders = self._modulations(drop)
        bound, rus_in_bound = self._bound.measure(frame, orders)
        return FrameRecord(
            frame=frame,
            drop=drop,
            time_s=self.schedule.tick_s(frame),
            allocation=max((part.frame.allocation for part in used), default=0),
            modulations=orders,
            detection=self._detector.detect(frame, used, orders),
            upper_bound=bound,
            rus_in_bound=rus_in_bound,
            payloads=[Payload(part.ru, part.frame.payload, part.bands) for part in used],
        )

    def _open(self, link: LinkView, frame: Frame, record: LinkRecord) -> Contribution | None:
        """Decode a frame with the allocation and the basis that it names, or not at all."""
        quantizers = self._controller.issued.find(frame.allocation, link.ru)
        report = link.reports.get(frame.report)
        drop_of = self.scenario.drop_of
        if quantizers is None:
            record.fate, record.cause = "corrupt", "allocation"
        elif report is None or drop_of(frame.report) != drop_of(frame.number):
            record.fate, record.cause = "lost", "report"
        else:
            try:
                return Contribution(self.scenario, self._grid, link.ru, frame, quantizers, report)
            except PeerError:
                record.fate, record.cause = "corrupt", "payload"
        return None
