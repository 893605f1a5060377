"""Accounts for every frame of every link as exactly one of on time, late, lost or corrupt."""

from collections.abc import Callable

from zlib_ng.zlib_ng import crc32

from common.errors import PeerError
from common.link.schedule import GRACE_S, Schedule
from common.protocol.frame_description import array_bytes
from common.protocol.messages import Frame, Missed, Report, ReportWithFactor, Skipped, Sounding
from common.protocol.wire import Envelope
from cu_node.causes import Causes
from cu_node.link_view import LinkView
from cu_node.records import FrameOfLink, LinkRecord


class Ledger:
    """Closes frames in order, once complete or due. A missing frame may still arrive late.

    A link's record of a frame is in one of three states, each with a collection of that name:

        open    -> settled   the frame is closed, and this link's part has arrived
        open    -> missing   the frame is closed without this link's part
        missing -> settled   the part arrives late, or GRACE_S passes

    `take_settled` then hands the record over, and the ledger forgets it.
    """

    def __init__(
        self, schedule: Schedule, links: list[LinkView], frames: int, *, realtime: bool
    ) -> None:
        self.causes = Causes(schedule, len(links), realtime=realtime)
        self._schedule, self._links, self._frames = schedule, links, frames
        self.oldest_open = 0
        self._open: dict[FrameOfLink, LinkRecord] = {}
        self._messages: dict[FrameOfLink, Frame] = {}  # of the open records that are on time
        self._missing: dict[FrameOfLink, LinkRecord] = {}
        self._settled: list[LinkRecord] = []
        self._newest = [-1] * len(links)  # the highest frame that has arrived on each link
        self._unbooked = [LinkRecord(0, link.ru) for link in links]
        """Each link's bytes for records that were handed over. Its next record gets them."""

    @property
    def finished(self) -> bool:
        return self.oldest_open == self._frames and not self._missing and not self._settled

    @property
    def allocations_named(self) -> set[int]:
        """The numbers of the allocations used by the frames that wait to be detected."""
        return {message.allocation for message in self._messages.values()}

    def book_frame(self, ru: int, frame: Frame, envelope: Envelope, now_s: float) -> LinkRecord:
        record = self._find(frame.number, ru)
        if record is None or record.arrival_s is not None:
            raise PeerError("frame that is already accounted for")
        if frame.number < self._newest[ru]:
            self._links[ru].reordered += 1
        self._newest[ru] = max(self._newest[ru], frame.number)
        record.allocation = frame.allocation
        record.payload_bytes = len(frame.payload)
        record.uplane_bytes = frame.uplane_bytes
        record.wire_bytes += envelope.size
        record.description_bytes = len(frame.scales)
        if frame.description is not None:
            record.description_bytes += array_bytes(frame.description)
        record.arrival_s, record.held_s = now_s, frame.held_us / 1e6
        record.latency_s = now_s - self._schedule.end_s(frame.number)
        due_s = self._schedule.due_s(frame.number)
        was_missing = self._missing.pop((frame.number, ru), None) is not None
        if crc32(frame.payload) != frame.checksum:
            record.fate, record.cause = "corrupt", "checksum"
        elif was_missing or now_s > due_s:
            # The stamp says when the link alone would have delivered it.
            record.fate = "late"
            record.cause = "link" if envelope.stamp_s > due_s else "host"
        else:
            record.fate, record.cause = "on_time", ""
            self._messages[frame.number, ru] = frame
        if was_missing:
            self._settled.append(record)
        return record

    def book_bytes(self, ru: int, frame: int, *, arrived: int = 0, sent: int = 0) -> None:
        record = self._record_for_bytes(ru, frame)
        record.wire_bytes += arrived
        record.sent_bytes += sent

    def book_report(self, ru: int, message: Report | Sounding, size: int) -> None:
        record = self._record_for_bytes(ru, message.frame)
        record.wire_bytes += size
        if isinstance(message, Sounding):
            record.sounding_bytes += size
            record.report_array_bytes += len(message.levels) + len(message.rows)
        else:
            factor = message.factor if isinstance(message, ReportWithFactor) else b""
            arrays = message.powers, message.uncertainty, message.rows, message.reported, factor
            record.report_array_bytes += sum(map(len, arrays))

    def book_skip(self, ru: int, skipped: Skipped, now_s: float) -> None:
        self.causes.note_disturbance(ru, now_s)
        oldest = self.oldest_open
        if self._missing:
            oldest, _ = next(iter(self._missing))
        for frame in range(max(skipped.first, oldest), min(skipped.end, self._frames)):
            record = self._find(frame, ru)
            if record is not None and record.arrival_s is None:
                record.cause = "host"

    def book_misses(self, ru: int, missed: Missed, overloads: Callable[[int], bool]) -> None:
        """`overloads` tells whether a frame was more than the link could have carried in time."""
        for frames, erased in ((missed.erased, True), (missed.delayed, False)):
            for frame in frames:
                if self._find(frame, ru) is not None:
                    self.causes.note_miss(ru, frame, erased=erased, overloaded=overloads(frame))

    def book_fresh_start(self, ru: int, tick: int) -> None:
        end = min(self._schedule.first_unobserved(tick), self._frames)
        self.causes.note_fresh_start(ru, range(self.oldest_open, end))
        self.causes.note_disturbance(ru, self._schedule.tick_s(tick))

    def close_next(self, now_s: float) -> list[tuple[LinkRecord, Frame | None]] | None:
        """Each link's part of the oldest open frame, if there is no more to wait for.

        The caller may still change a record's fate, up to its next call of `take_settled`.
        """
        frame = self.oldest_open
        if frame == self._frames:
            return None
        complete = all(self._has_all(frame, link) for link in self._links)
        if not complete and now_s < self._schedule.due_s(frame):
            return None
        parts = []
        for link in self._links:
            key = frame, link.ru
            record = self._open.pop(key, None) or LinkRecord(*key)
            if record.arrival_s is None:
                self._missing[key] = record
            else:
                self._settled.append(record)
            parts.append((record, self._messages.pop(key, None)))
        self.oldest_open += 1
        return parts

    def take_settled(self, now_s: float) -> list[LinkRecord]:
        """The records whose fate has become final."""
        while self._missing:
            frame, ru = next(iter(self._missing))
            if now_s < self._schedule.due_s(frame) + GRACE_S:
                break
            self._settled.append(self._missing.pop((frame, ru)))
        # Hold each link's last record until the run ends, so that it collects any later bytes.
        last = self._frames - 1 if self._missing else None
        settled = [record for record in self._settled if record.frame != last]
        self._settled = [record for record in self._settled if record.frame == last]
        for record in settled:
            self.causes.settle(record)
            extra = self._unbooked[record.ru]
            record.wire_bytes += extra.wire_bytes
            record.sent_bytes += extra.sent_bytes
            record.report_array_bytes += extra.report_array_bytes
            record.sounding_bytes += extra.sounding_bytes
            extra.wire_bytes = extra.sent_bytes = 0
            extra.report_array_bytes = extra.sounding_bytes = 0
        return settled

    def _record_for_bytes(self, ru: int, frame: int) -> LinkRecord:
        """The frame's own, or if that is final, one that is added to the link's next record."""
        return self._find(min(frame, self._frames - 1), ru) or self._unbooked[ru]

    def _find(self, frame: int, ru: int) -> LinkRecord | None:
        """The record if it is open or missing. An open one is made when first asked for."""
        if frame < self.oldest_open:
            return self._missing.get((frame, ru))
        if (frame, ru) not in self._open:
            self._open[frame, ru] = LinkRecord(frame, ru)
        return self._open[frame, ru]

    def _has_all(self, frame: int, link: LinkView) -> bool:
        """Whether nothing more is expected from a link for an open frame."""
        message = self._messages.get((frame, link.ru))
        if message is not None:
            return link.can_read(message)
        record = self._open.get((frame, link.ru))
        return record is not None and (record.arrival_s is not None or record.cause == "host")
