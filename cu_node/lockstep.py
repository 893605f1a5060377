"""The virtual clock: puts the RUs' messages in order of emulated arrival, a tick at a time."""

import heapq
from collections.abc import Iterator
from itertools import count

from common.link.schedule import INSTANT_S
from common.protocol.wire import Envelope
from cu_node.central_unit import CentralUnit
from cu_node.records import Record


class Lockstep:
    """Post all that the RUs send in a tick, then `step`. The order of posting never matters."""

    def __init__(self, core: CentralUnit) -> None:
        self._core = core
        self.tick = 0
        self._in_flight: list[tuple[float, int, int, Envelope]] = []
        self._order = count()

    def post(self, ru: int, envelope: Envelope) -> None:
        heapq.heappush(self._in_flight, (envelope.stamp_s, ru, next(self._order), envelope))

    def step(self) -> list[tuple[int, bytes]]:
        """Let the time run to the next tick. Returns the control messages sent meanwhile."""
        self.tick += 1
        end_s = self._core.schedule.tick_s(self.tick)
        answers = []
        while self._in_flight and self._in_flight[0][0] <= end_s + INSTANT_S:
            arrival_s, ru, _, envelope = heapq.heappop(self._in_flight)
            self._core.receive(ru, envelope, arrival_s)
            # A round that falls on the tick itself waits for all that arrives with it.
            if arrival_s < end_s - INSTANT_S:
                answers += self._core.advance(arrival_s)
        return answers + self._core.advance(end_s)

    def collect(self) -> Iterator[list[Record]]:
        """Detect every frame that is ready. RUs can work on the next tick meanwhile."""
        while records := self._core.collect(self._core.schedule.tick_s(self.tick)):
            yield records
