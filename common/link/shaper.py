"""A link's bounded queue, served at its rate in emulated time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from common.link.conditions import INSTANT_S, Conditions
from common.link.framing import Framing
from common.protocol.messages import Frame, Message, Sounding, Status
from common.protocol.wire import Packet

_ROUNDING_BYTES = 1e-3
"""A packet that exceeds a stretch's room by less than this still fits."""


@dataclass
class Stretch:
    """A stretch of time with one rate. What is served uses it up from its start."""

    start_s: float
    end_s: float
    rate_bps: float
    conditions: Conditions
    longest_wait_s: float = math.inf  # on a link that carries whatever is needed


@dataclass(eq=False)
class Queued:
    packet: Packet
    frame: int  # that it is charged to
    ready_s: float
    sent_bytes: float = 0.0

    @property
    def left_bytes(self) -> float:
        return self.packet.size - self.sent_bytes


class Shaper:
    """Control messages preempt frames, even a partly sent frame, as they would between packets.

    So offer a tick's control messages before its stretches are served. Frames may be offered later.
    Frames preempt soundings in the same way, so where there are any, offer the frames first too.
    """

    def __init__(self, queue_frames: int, framing: Framing | None = None) -> None:
        self._framing = framing or Framing()
        self.queue_frames = queue_frames
        self.served_bytes = 0.0
        self._control: list[Queued] = []
        self._frames: list[Queued] = []
        self._soundings: list[Queued] = []
        self._stretches: deque[Stretch] = deque()

    @property
    def queued_bytes(self) -> float:
        """All that a new frame would have to wait for."""
        return sum(queued.left_bytes for queued in self._control + self._frames)

    @property
    def frames_waiting(self) -> int:
        return sum(not queued.sent_bytes for queued in self._frames)

    def holds(self, kind: type[Message]) -> bool:
        everything = self._control + self._frames + self._soundings
        return any(issubclass(queued.packet.kind, kind) for queued in everything)

    def holds_frame(self, number: int) -> bool:
        return any(queued.frame == number for queued in self._frames)

    def offer(self, packet: Packet, frame: int, ready_s: float) -> None:
        """Queue a packet. If the queue is full, drop the oldest unstarted packet of its kind."""
        packet = self._framing.charged(packet)
        if packet.kind is Sounding:
            self._soundings.append(Queued(packet, frame, ready_s))
            return
        is_frame = packet.kind is Frame
        queue = self._frames if is_frame else self._control
        queue.append(Queued(packet, frame, ready_s))
        unsent = [old for old in queue if old.packet.kind is packet.kind and not old.sent_bytes]
        if len(unsent) > (self.queue_frames if is_frame else 1):
            queue.remove(unsent[0])
            if packet.kind is Status:
                # The dropped status waited a whole tick behind a report, so move the new one ahead.
                # Until a status arrives, the CU treats the link as dead, and grants it too little
                # of the pipe to finish that report.
                status_has_begun = queue[0].sent_bytes > 0 and queue[0].packet.kind is Status
                queue.insert(1 if status_has_begun else 0, queue.pop())

    def drop_soundings_before(self, frame: int) -> None:
        """Give up the soundings for earlier frames, unless they have begun to leave."""
        self._soundings = [one for one in self._soundings if one.frame >= frame or one.sent_bytes]

    def open(self, stretches: Iterable[Stretch]) -> None:
        self._stretches = deque(stretches)

    def serve(self) -> Iterator[tuple[float, Conditions, Queued]]:
        """Send what the open stretches carry: each packet whose last byte leaves, with the time."""
        while self._stretches and (queue := self._control or self._frames or self._soundings):
            stretch, head = self._stretches[0], queue[0]
            start_s = max(stretch.start_s, head.ready_s)
            room_bytes = (stretch.end_s - start_s) * stretch.rate_bps / 8
            done_s = max(head.ready_s + stretch.longest_wait_s, start_s)
            if head.left_bytes <= room_bytes + _ROUNDING_BYTES:
                done_s = min(done_s, start_s + 8 * head.left_bytes / max(stretch.rate_bps, 1e-9))
                done_s = min(done_s, stretch.end_s)
            if head.ready_s >= stretch.end_s:
                self._stretches.popleft()
            elif stretch.conditions.down:
                queue.pop(0)
            elif done_s > stretch.end_s + INSTANT_S:
                head.sent_bytes += room_bytes
                self.served_bytes += room_bytes
                self._stretches.popleft()
            else:
                stretch.start_s = min(done_s, stretch.end_s)
                self.served_bytes += head.left_bytes
                yield stretch.start_s, stretch.conditions, queue.pop(0)
