"""The frames that an RU's emulated link kept from their deadlines."""

from common.link.link import Arrivals
from common.protocol.messages import Frame, Missed
from common.protocol.wire import unpack
from ru_node.radio_unit import RadioUnit


class LinkMisses:
    """Follows an RU's frames from its next tick on, for as long as it skips none."""

    def __init__(self, core: RadioUnit, frames: int) -> None:
        self._link, self._schedule, self._frames = core.link, core.schedule, frames
        self._oldest = max(core.next_tick - core.schedule.report_lag, 0)
        self._delivered: set[int] = set()

    def after(self, arrivals: Arrivals, now_s: float) -> Missed | None:
        """The new misses, once the link has run until `now_s` and has given these."""
        erased: list[int] = []
        delayed: list[int] = []
        for arrival_s, packet in arrivals:
            frame = unpack(packet) if packet.kind is Frame else None
            if isinstance(frame, Frame) and frame.number >= self._oldest:
                self._delivered.add(frame.number)
                if arrival_s > self._schedule.due_s(frame.number):
                    delayed.append(frame.number)
        while self._oldest < self._frames and self._schedule.due_s(self._oldest) <= now_s:
            if self._oldest not in self._delivered:
                (erased if self._erased(self._oldest) else delayed).append(self._oldest)
            self._delivered.discard(self._oldest)
            self._oldest += 1
        return Missed(erased=erased, delayed=delayed) if erased or delayed else None

    def _erased(self, frame: int) -> bool:
        link, schedule = self._link, self._schedule
        spans = link.timeline.spans(schedule.end_s(frame), schedule.due_s(frame))
        return not link.queue.holds_frame(frame) and any(now.down or now.loss for *_, now in spans)
