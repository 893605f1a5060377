"""Holds each packet until its link would deliver it, in real time."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from itertools import count

from common.link.link import Arrivals
from common.link.schedule import GRACE_S
from common.protocol.messages import Sent
from common.protocol.wire import Packet

WINDOW_S = 1.0
"""The time over which the bytes on the socket are limited."""
TOLERANCE = 1.015
"""No window on the socket holds more than this times what the link offered in it."""


class Pacer:
    """A host that runs late would send in bursts, so the last second's bytes are policed too."""

    def __init__(self, frame_s: float) -> None:
        self._frame_s = frame_s
        self._waiting: list[tuple[float, int, Packet]] = []  # a heap, by arrival and then order
        self._order = count()
        self._offered: deque[tuple[float, float]] = deque()  # each tick's end and its bytes
        self._sent: deque[tuple[float, int]] = deque()  # each packet's time and its bytes

    @property
    def next_s(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    def add_tick(self, capacity_bytes: float, end_s: float) -> None:
        """Record the link's capacity in a tick. That tick's last byte reaches the CU at `end_s`."""
        self._offered.append((end_s, capacity_bytes))

    def add(self, arrivals: Arrivals) -> None:
        for arrival_s, packet in arrivals:
            heapq.heappush(self._waiting, (arrival_s, next(self._order), packet))

    def release(self, now_s: float) -> Iterator[bytes]:
        """The packets that are due and fit the window. Those that are long overdue are dropped."""
        for history in (self._offered, self._sent):
            while history and history[0][0] <= now_s - WINDOW_S:
                history.popleft()
        while self.next_s <= now_s:
            arrival_s, _, packet = self._waiting[0]
            if now_s - arrival_s > GRACE_S:
                heapq.heappop(self._waiting)
                continue
            charged_bytes = 0 if packet.kind is Sent else packet.size
            if not self._fits(charged_bytes, now_s):
                return
            heapq.heappop(self._waiting)
            self._sent.append((now_s, charged_bytes))
            yield packet.stamped(arrival_s)

    def _fits(self, size: int, now_s: float) -> bool:
        if self._offered and self._offered[-1][1] == math.inf:
            return True
        offered = sum(capacity for _, capacity in self._offered)
        if self._offered and offered < math.inf:
            # The ticks at the window's two edges count by the part of them that is inside.
            edges = [self._offered[0]]
            if len(self._offered) > 1:
                edges.append(self._offered[-1])
            offered -= sum(capacity * self._outside(end_s, now_s) for end_s, capacity in edges)
        allowed = TOLERANCE * offered
        # A packet larger than a whole window could never fit. The link has already delayed it.
        return size > allowed or size + sum(sent for _, sent in self._sent) <= allowed

    def _outside(self, end_s: float, now_s: float) -> float:
        """The fraction of the tick that ends at `end_s` which lies outside the window."""
        inside_s = min(end_s, now_s) - max(end_s - self._frame_s, now_s - WINDOW_S)
        return 1 - max(inside_s, 0) / self._frame_s
