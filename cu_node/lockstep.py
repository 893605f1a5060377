"""The virtual clock: puts the RUs' messages and the CU's timers in order, a tick at a time."""

import heapq
import math
from collections.abc import Iterator
from itertools import count

from common.link.conditions import INSTANT_S
from common.protocol.messages import Report, Status
from common.protocol.wire import Envelope
from cu_node.central_unit import CentralUnit
from cu_node.records import Record


class Lockstep:
    """Post all that the RUs send in a tick, then `step`. The order of posting never matters.

    Control messages are sent ahead of frames, so at a tick an RU knows all that it will send of
    them until the next tick. A frame that waits for its allocation leaves at a time that depends on
    the CU's step, so it is posted one step later. Within a step, only the MCS grant at the start
    depends on frames, and it uses those already collected. So only the frames' deadlines have to
    lag by one step.
    """

    def __init__(self, core: CentralUnit) -> None:
        self._core = core
        self.tick = core.schedule.first_tick
        self._in_flight: list[tuple[float, int, int, Envelope]] = []
        self._order = count()

    def post(self, ru: int, envelope: Envelope) -> None:
        heapq.heappush(self._in_flight, (envelope.stamp_s, ru, next(self._order), envelope))

    def step(self) -> list[tuple[int, bytes]]:
        """Let the time run to the next tick. Returns the control messages sent meanwhile."""
        core, in_flight = self._core, self._in_flight
        now_s, end_s = core.schedule.tick_s(self.tick), core.schedule.tick_s(self.tick + 1)
        self.tick += 1
        answers, wake_s = core.grant_mcs(now_s), core.wake_s
        while (
            next_s := min(wake_s, in_flight[0][0] if in_flight else math.inf)
        ) <= end_s + INSTANT_S:
            now_s, news = max(now_s, next_s), wake_s <= next_s + INSTANT_S
            while in_flight and in_flight[0][0] <= next_s + INSTANT_S:
                arrival_s, ru, _, envelope = heapq.heappop(in_flight)
                core.receive(ru, envelope, arrival_s)
                news |= isinstance(envelope.message, Status | Report)
            if news:
                answers += core.advance(now_s)
                wake_s = core.wake_s
        return answers

    def collect(self) -> Iterator[list[Record]]:
        """Detect every frame that is ready. RUs can work on the next tick meanwhile."""
        while records := self._core.collect(self._core.schedule.tick_s(self.tick - 1)):
            yield records
