"""What the CU has told an RU, and from when each order holds."""

from dataclasses import dataclass

from common.errors import PeerError
from common.grid import Grid
from common.link.schedule import Schedule
from common.protocol.framing import Quantizers
from common.protocol.messages import Allocation, Grant, Message
from common.scenario.model import Scenario


@dataclass(frozen=True)
class Order:
    number: int
    quantizers: Quantizers
    arrival_tick: int
    first_frame: int


class ControlInbox:
    """Allocations and grants, some of them still on their way down the link."""

    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._grid, self._schedule = Grid.of(scenario), Schedule.of(scenario)
        self._antennas = scenario.antennas[ru]
        self._allocations: list[Order] = []
        self._grants: list[tuple[int, Grant]] = []  # each with its arrival tick
        self._confirmed_report = -1

    def add(self, message: Message, arrival_s: float, *, delayed: bool) -> None:
        arrival_tick = self._schedule.ticks_in(arrival_s) if delayed else 0
        if isinstance(message, Grant):
            self._grants.append((arrival_tick, message))
        elif isinstance(message, Allocation):
            quantizers = Quantizers.read(message, self._grid, self._antennas)
            first_frame = max(message.first_frame, arrival_tick)
            self._allocations.append(Order(message.number, quantizers, arrival_tick, first_frame))
        else:
            raise PeerError(f"unexpected {type(message).__name__}")

    def governing(self, frame: int) -> Order | None:
        """The allocation for a frame. Older ones are forgotten, so ask in order."""
        begun = [order for order in self._allocations if order.first_frame <= frame]
        newest = max(begun, key=lambda order: order.number, default=None)
        if newest is not None:
            later = [order for order in self._allocations if order.number > newest.number]
            self._allocations = [newest, *later]
        return newest

    def newest_allocation(self, tick: int) -> int:
        held = (order.number for order in self._allocations if order.arrival_tick <= tick)
        return max(held, default=0)

    def share(self, tick: int) -> float | None:
        """The share of the rate granted for a tick, if a grant came in time. Ask in order."""
        share, kept = None, []
        for arrival_tick, grant in self._grants:
            place = tick - grant.first_tick
            if arrival_tick <= tick:
                if grant.report is not None:
                    self._confirmed_report = max(self._confirmed_report, grant.report)
                if place >= len(grant.shares):
                    continue
                if place >= 0:
                    share = grant.shares[place]
            kept.append((arrival_tick, grant))
        self._grants = kept
        return share

    def granted_until(self) -> int:
        """The first tick that the CU has said nothing of, counting grants on their way."""
        return max((grant.first_tick + len(grant.shares) for _, grant in self._grants), default=0)

    def confirms(self, report: int) -> bool:
        return self._confirmed_report >= report
