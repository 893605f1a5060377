"""Accounts for every frame of every link as exactly one of on time, late, lost or corrupt."""

import math
from collections.abc import Callable

from zlib_ng.zlib_ng import crc32

from common.errors import PeerError
from common.link.schedule import GRACE_S, Schedule
from common.protocol.messages import Frame, Missed, Skipped
from common.protocol.wire import Envelope
from cu_node.link_view import LinkView
from cu_node.records import LinkRecord


class Ledger:
    """Closes frames in order, once complete or due. A missing frame may still arrive late."""

    def __init__(
        self, schedule: Schedule, links: list[LinkView], frames: int, *, realtime: bool
    ) -> None:
        self.causes = Causes(schedule, len(links), realtime=realtime)
        self._schedule, self._links, self._frames = schedule, links, frames
        self.oldest_open = 0
        self._open: dict[tuple[int, int], LinkRecord] = {}
        self._messages: dict[tuple[int, int], Frame] = {}
        self._missing: dict[tuple[int, int], LinkRecord] = {}
        self._settled: list[LinkRecord] = []
        self._newest = [-1] * len(links)
        self._unbooked = [LinkRecord(0, link.ru) for link in links]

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
        self._links[ru].reordered += frame.number < self._newest[ru]
        self._newest[ru] = max(self._newest[ru], frame.number)
        record.allocation = frame.allocation
        record.payload_bytes = len(frame.payload)
        record.wire_bytes += envelope.size
        record.array_bytes += len(frame.scales)
        record.arrival_s, record.held_s = now_s, frame.held_us / 1e6
        record.latency_s = now_s - self._schedule.end_s(frame.number)
        due_s = self._schedule.due_s(frame.number)
        was_missing = self._missing.pop((frame.number, ru), None) is not None
        if crc32(frame.payload) != frame.checksum:
            record.fate, record.cause = "corrupt", "checksum"
        elif was_missing or now_s > due_s:
            # The stamp says when the link alone would have delivered it.
            record.fate, record.cause = "late", "link" if envelope.stamp_s > due_s else "host"
        else:
            record.fate, record.cause = "on_time", ""
            self._messages[frame.number, ru] = frame
        if was_missing:
            self._settled.append(record)
        return record

    def book_bytes(
        self, ru: int, frame: int, *, arrived: int = 0, sent: int = 0, arrays: int = 0
    ) -> None:
        """Add bytes to their frame's record, or to the link's next record if that one is final."""
        record = self._find(min(frame, self._frames - 1), ru) or self._unbooked[ru]
        record.wire_bytes += arrived
        record.sent_bytes += sent
        record.array_bytes += arrays

    def book_skip(self, ru: int, skipped: Skipped, now_s: float) -> None:
        self.causes.note_disturbance(ru, now_s)
        oldest = next(iter(self._missing), (self.oldest_open, ru))[0]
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
        end = min(tick - self._schedule.report_lag, self._frames)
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
            oldest = next(iter(self._missing))
            if now_s < self._schedule.due_s(oldest[0]) + GRACE_S:
                break
            self._settled.append(self._missing.pop(oldest))
        # Hold each link's last record until the run ends, so that it collects any later bytes.
        last = self._frames - 1 if self._missing else None
        settled = [record for record in self._settled if record.frame != last]
        self._settled = [record for record in self._settled if record.frame == last]
        for record in settled:
            self.causes.settle(record)
            extra = self._unbooked[record.ru]
            record.wire_bytes += extra.wire_bytes
            record.sent_bytes += extra.sent_bytes
            record.array_bytes += extra.array_bytes
            extra.wire_bytes = extra.sent_bytes = extra.array_bytes = 0
        return settled

    def _find(self, frame: int, ru: int) -> LinkRecord | None:
        if frame < self.oldest_open:
            return self._missing.get((frame, ru))
        if (frame, ru) not in self._open:
            self._open[frame, ru] = LinkRecord(frame, ru)
        return self._open[frame, ru]

    def _has_all(self, frame: int, link: LinkView) -> bool:
        message = self._messages.get((frame, link.ru))
        if message is not None:
            return message.report in link.reports
        record = self._open.get((frame, link.ru))
        return record is not None and (record.arrival_s is not None or record.cause == "host")


class Causes:
    """Decides whether a late or lost frame was caused by the emulated link or by a host.

    In real time the link is the cause only if its RU reports the miss. On the virtual clock a host
    is the cause only if an RU restarts without its state.
    """

    def __init__(self, schedule: Schedule, rus: int, *, realtime: bool) -> None:
        self._schedule, self._realtime = schedule, realtime
        self._by_link: set[tuple[int, int]] = set()
        self._lost_in_restart: set[tuple[int, int]] = set()
        self._disturbed_s, self._congested_s = [-math.inf] * rus, [-math.inf] * rus

    def note_disturbance(self, ru: int, now_s: float) -> None:
        """A host or the real network has held up an RU, which upsets all shares of a pipe."""
        for neighbour in self._schedule.topology.outermost_of(ru).rus:
            self._disturbed_s[neighbour] = now_s

    def note_fresh_start(self, ru: int, frames: range) -> None:
        """Note that an RU has restarted, and has lost any of these frames that it still held."""
        self._lost_in_restart.update((frame, ru) for frame in frames)

    def note_miss(self, ru: int, frame: int, *, erased: bool, overloaded: bool) -> None:
        """Attribute a missed frame to the link, unless a host caused the queue that delayed it.

        A host is the cause if the queue began just after a disturbance, and the link is not
        `overloaded`, which means too slow for the frame whatever the hosts do.
        """
        end_s = self._schedule.end_s(frame)
        disturbed = end_s < self._disturbed_s[ru] + GRACE_S
        if not (erased or overloaded) and disturbed and end_s > self._congested_s[ru] + GRACE_S:
            return
        if not erased:
            self._congested_s[ru] = end_s
        self._by_link.add((frame, ru))

    def settle(self, record: LinkRecord) -> None:
        """Correct a record's cause, once its fate is final."""
        key = record.frame, record.ru
        if self._realtime:
            by_link = key in self._by_link
        else:
            by_link = record.fate == "late" or key not in self._lost_in_restart
        if record.cause == "link" and not by_link:
            record.cause = "host"
        self._by_link.discard(key)
        self._lost_in_restart.discard(key)
