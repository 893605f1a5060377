"""What the CU has told an RU, and when each message reaches it."""

import heapq
import math
from typing import NamedTuple, TypeVar

from common.compression.quantizers import Quantizers
from common.errors import PeerError
from common.link.conditions import INSTANT_S
from common.protocol.messages import Allocation, Grant, Message
from common.scenario.model import Scenario
from common.scenario.topology import Topology

Name = TypeVar("Name")
Entry = TypeVar("Entry")


class GrantedShare(NamedTuple):
    """An RU's share of each link above its own, in one tick."""

    arrival_s: float
    shares: tuple[float, ...]


class _ReceivedAllocation(NamedTuple):
    arrival_s: float
    quantizers: Quantizers

    def may_govern(self, frame: int) -> bool:
        return self.quantizers.allocation.first_frame <= frame


class _Lead(NamedTuple):
    arrival_s: float
    lead_s: float


_NEVER_GRANTED = GrantedShare(math.inf, ())


class ControlInbox:
    """Allocations and grants, including those still in flight. Query them in order of time."""

    def __init__(self, scenario: Scenario, ru: int, topology: Topology) -> None:
        self._users = scenario.deployment.users
        self._antennas = scenario.antennas[ru]
        self._transform = scenario.transform
        self._upstream_links = topology.own_links[ru].depth
        self._allocations: dict[int, _ReceivedAllocation] = {}  # by number
        self._oldest = 0  # of the allocations that can still govern a frame
        self._shares: dict[int, GrantedShare] = {}  # by tick
        self._confirmations: dict[int, float] = {}
        """When the CU's confirmation of a channel report arrives, by the report's frame."""
        self._answers: dict[tuple[int, int], float] = {}
        """When an answer arrives, by the frame that it answers and the CU's newest allocation."""
        self._leads: list[_Lead] = []  # a heap of those that `lead_s` has not yet taken up
        self._lead = _Lead(-math.inf, 0.0)

    def add(self, message: Message, arrival_s: float) -> None:
        """Store a message with its arrival time. Of duplicates, the earliest arrival counts."""
        if isinstance(message, Grant):
            self._add_grant(message, arrival_s)
        elif isinstance(message, Allocation):
            self._add_allocation(message, arrival_s)
        else:
            raise PeerError(f"unexpected {type(message).__name__}")

    def share(self, tick: int) -> GrantedShare:
        """The grant for a tick. One that the CU has not sent arrives at infinity."""
        return self._shares.get(tick, _NEVER_GRANTED)

    def lead_s(self, now_s: float) -> float:
        """How long before a frame the CU allocates for it, as the CU has last said."""
        while self._leads and self._leads[0].arrival_s <= now_s + INSTANT_S:
            self._lead = heapq.heappop(self._leads)
        return self._lead.lead_s

    def confirms(self, report: int, now_s: float) -> bool:
        """Whether the RU knows by now that the CU has the report on this frame, or a later one."""
        return any(
            confirmed >= report and arrival_s <= now_s + INSTANT_S
            for confirmed, arrival_s in self._confirmations.items()
        )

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
            for number, received in self._allocations.items()
            if received.arrival_s <= now_s + INSTANT_S and received.may_govern(frame)
        ]
        return self._allocations[max(arrived, default=min(self._allocations))].quantizers

    def acknowledged(self, frame: int, now_s: float) -> int:
        """The newest allocation received, with no gap back to the allocation governing `frame`."""
        number = self.governing(frame, now_s).allocation.number
        while self._arrival_s(number + 1) <= now_s + INSTANT_S:
            number += 1
        return number

    def forget_before(self, tick: int, reported: int, allocation: int) -> None:
        """Drop what concerns only earlier ticks, channel reports and allocations than these."""
        self._oldest = allocation
        self._allocations = _from_key(allocation, self._allocations)
        self._shares = _from_key(tick, self._shares)
        self._confirmations = _from_key(reported, self._confirmations)
        answers, self._answers = self._answers, {}
        for (answered, newest), at_s in answers.items():
            if answered >= reported:
                _keep_earliest(self._answers, (answered, max(newest, allocation)), at_s)

    def _add_grant(self, grant: Grant, arrival_s: float) -> None:
        if any(len(shares) != self._upstream_links for shares in grant.shares):
            raise PeerError("grant for other links")
        for tick, shares in enumerate(grant.shares, grant.first_tick):
            self._shares[tick] = min(self.share(tick), GrantedShare(arrival_s, shares))
        if self._leads or grant.lead_s != self._lead.lead_s:
            heapq.heappush(self._leads, _Lead(arrival_s, grant.lead_s))
        if grant.report is not None:
            _keep_earliest(self._confirmations, grant.report, arrival_s)
        if grant.answered is not None:
            _keep_earliest(self._answers, (grant.answered, grant.allocation), arrival_s)

    def _add_allocation(self, allocation: Allocation, arrival_s: float) -> None:
        if allocation.number < self._oldest or arrival_s >= self._arrival_s(allocation.number):
            return
        users = 0 if allocation.drop is None else self._users
        if len(allocation.modulations) != users:
            raise PeerError("allocation for other users")
        quantizers = Quantizers(allocation, self._transform, self._antennas)
        self._allocations[allocation.number] = _ReceivedAllocation(arrival_s, quantizers)

    def _arrival_s(self, number: int) -> float:
        return self._allocations[number].arrival_s if number in self._allocations else math.inf

    def _complete_s(self, newest: int, frame: int) -> float:
        """When the allocations have come from `newest` back to the one that governs a frame."""
        complete_s = 0.0
        for number in range(newest, self._oldest, -1):
            complete_s = max(complete_s, self._arrival_s(number))
            if complete_s == math.inf or self._allocations[number].may_govern(frame):
                break
        return complete_s


def _from_key(first: int, entries: dict[int, Entry]) -> dict[int, Entry]:
    return {key: entry for key, entry in entries.items() if key >= first}


def _keep_earliest(arrivals: dict[Name, float], key: Name, arrival_s: float) -> None:
    arrivals[key] = min(arrivals.get(key, math.inf), arrival_s)
