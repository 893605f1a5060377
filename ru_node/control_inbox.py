"""What the CU has told an RU, and when each message reaches it."""

import math
from typing import TypeVar

from common.compression.quantizers import Quantizers
from common.errors import PeerError
from common.link.conditions import INSTANT_S
from common.protocol.messages import Allocation, Grant, Message
from common.scenario.model import Scenario

Name = TypeVar("Name")


class ControlInbox:
    """Allocations and grants, including those still in flight. Query them in order of time."""

    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._scenario, self._antennas = scenario, scenario.antennas[ru]
        self._transform = scenario.transform
        self._allocations: dict[int, tuple[float, Quantizers]] = {}  # by number, with the arrival
        self._oldest = 0  # of the allocations that can still govern a frame
        self._shares: dict[int, tuple[float, float]] = {}  # by tick: the arrival and the share
        self._confirmations: dict[int, float] = {}  # by report: the arrival
        self._answers: dict[tuple[int, int], float] = {}  # by frame and allocation: the arrival

    def add(self, message: Message, arrival_s: float) -> None:
        """Store a message with its arrival time. Of duplicates, the earliest arrival counts."""
        if isinstance(message, Grant):
            for tick, share in enumerate(message.shares, message.first_tick):
                self._shares[tick] = min(self.share(tick), (arrival_s, share))
            if message.report is not None:
                _keep_earliest(self._confirmations, message.report, arrival_s)
            if message.answered is not None:
                _keep_earliest(self._answers, (message.answered, message.allocation), arrival_s)
        elif not isinstance(message, Allocation):
            raise PeerError(f"unexpected {type(message).__name__}")
        elif message.number >= self._oldest and arrival_s < self._arrival_s(message.number):
            users = 0 if message.drop is None else self._scenario.deployment.users
            if len(message.modulations) != users:
                raise PeerError("allocation for other users")
            quantizers = Quantizers(message, self._transform, self._antennas)
            self._allocations[message.number] = arrival_s, quantizers

    def share(self, tick: int) -> tuple[float, float]:
        """When the grant for a tick arrives, which may be never, and its share."""
        return self._shares.get(tick, (math.inf, 0.0))

    def confirms(self, report: int, now_s: float) -> bool:
        arrivals = (at_s for known, at_s in self._confirmations.items() if known >= report)
        return min(arrivals, default=math.inf) <= now_s + INSTANT_S

    def answered_s(self, reported: int, frame: int) -> float:
        """When the RU has the CU's answer to frame `reported` and the allocation for `frame`."""
        return min(
            (
                max(arrival_s, self._complete_s(newest, frame))
                for (answered, newest), arrival_s in self._answers.items()
                if answered >= reported
            ),
            default=math.inf,
        )

    def governing(self, frame: int, now_s: float) -> Quantizers:
        """The newest allocation at hand that may govern a frame, or else the oldest."""
        arrived = [
            number
            for number, (arrival_s, quantizers) in self._allocations.items()
            if arrival_s <= now_s + INSTANT_S and quantizers.allocation.first_frame <= frame
        ]
        return self._allocations[max(arrived, default=min(self._allocations))][1]

    def acknowledged(self, frame: int, now_s: float) -> int:
        """The newest allocation received, with no gap back to the allocation governing `frame`."""
        number = self.governing(frame, now_s).allocation.number
        while self._arrival_s(number + 1) <= now_s + INSTANT_S:
            number += 1
        return number

    def forget_before(self, tick: int, reported: int, allocation: int) -> None:
        self._oldest = allocation
        self._allocations = {n: kept for n, kept in self._allocations.items() if n >= allocation}
        self._shares = {when: kept for when, kept in self._shares.items() if when >= tick}
        self._confirmations = {n: at_s for n, at_s in self._confirmations.items() if n >= reported}
        answers, self._answers = self._answers, {}
        for (answered, newest), at_s in answers.items():
            if answered >= reported:
                _keep_earliest(self._answers, (answered, max(newest, allocation)), at_s)

    def _arrival_s(self, number: int) -> float:
        return self._allocations[number][0] if number in self._allocations else math.inf

    def _complete_s(self, newest: int, frame: int) -> float:
        """When the allocations have come from `newest` back to the one that governs a frame."""
        complete_s = 0.0
        for number in range(newest, self._oldest, -1):
            complete_s = max(complete_s, self._arrival_s(number))
            if (
                complete_s == math.inf
                or self._allocations[number][1].allocation.first_frame <= frame
            ):
                break
        return complete_s


def _keep_earliest(arrivals: dict[Name, float], key: Name, arrival_s: float) -> None:
    arrivals[key] = min(arrivals.get(key, math.inf), arrival_s)
