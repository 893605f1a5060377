"""What a link is like at each moment of a run."""

import math
from bisect import bisect_right
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from common.keys import each
from common.scenario.model import Scenario
from common.scenario.sections import Event
from common.scenario.topology import RuSet, Topology

INSTANT_S = 1e-9
"""Two times this close are the same time."""


class Conditions(Struct, frozen=True, cache_hash=True):
    """Of one RU's way to the CU. A rate of None is unlimited."""

    pipe_bps: float | None  # of any pipe that the RU shares
    own_bps: float | None  # of the RU's own link
    delay_s: float
    jitter_s: float
    loss: float
    down: bool = False

    @classmethod
    def initial(cls, scenario: Scenario, topology: Topology, ru: int) -> "Conditions":
        links, rus = scenario.fronthaul, scenario.deployment.rus
        pipe = topology.pipe_of(ru)
        return cls(
            pipe_bps=pipe.rate_bps if pipe else None,
            own_bps=topology.own_links[ru].rate_bps,
            delay_s=each(links.delay_ms, rus)[ru] / 1e3,
            jitter_s=each(links.jitter_ms, rus)[ru] / 1e3,
            loss=each(links.loss, rus)[ru],
        )

    @property
    def longest_delay_s(self) -> float:
        return self.delay_s + self.jitter_s

    @property
    def capacity_bps(self) -> float:
        """The most that the RU can send: 0 while the link is down, and infinite without a rate."""
        if self.down:
            return 0
        return self.offered_bps(1) or math.inf

    def rate_of(self, link: RuSet) -> float | None:
        """The rate of one of the links that this RU is behind."""
        return self.pipe_bps if link.is_pipe else self.own_bps

    def offered_bps(self, share: float) -> float | None:
        """What the RU may send with this share of its pipe, or None for whatever it needs."""
        if self.pipe_bps is None:
            return self.own_bps
        return min(share * self.pipe_bps, self.own_bps or math.inf)

    def after(self, event: Event, outermost: RuSet) -> "Conditions":
        """An event that names no RU sets the rate of the RU's `outermost` link."""
        changed = self
        if event.rate_mbps is not None and event.ru is None and outermost.is_pipe:
            changed = replace(changed, pipe_bps=event.rate_mbps * 1e6)
        elif event.rate_mbps is not None:
            changed = replace(changed, own_bps=event.rate_mbps * 1e6)
        return replace(
            changed,
            delay_s=self.delay_s if event.delay_ms is None else event.delay_ms / 1e3,
            jitter_s=self.jitter_s if event.jitter_ms is None else event.jitter_ms / 1e3,
            loss=self.loss if event.loss is None else event.loss,
            down=self.down if event.down is None else event.down,
        )


class Timeline:
    """One link's conditions under the scenario's events. The CU's decisions never consult it."""

    def __init__(self, scenario: Scenario, topology: Topology, ru: int | None) -> None:
        """Without an RU it follows only the events for all, and so gives a shared pipe's rate."""
        self._ru = ru
        self._listed = scenario.events
        self._initial = Conditions.initial(scenario, topology, ru or 0)
        self._outermost = topology.outermost_of(ru or 0)
        self._added: dict[int, Event] = {}
        self._follow(self._listed)

    def add(self, number: int, event: Event) -> None:
        """Add an event during a run, as if listed after the scenario's own, in `number` order."""
        if number not in self._added:
            self._added[number] = event
            self._follow([*self._listed, *(self._added[one] for one in sorted(self._added))])

    def _follow(self, events: list[Event]) -> None:
        events = [event for event in events if event.ru in (None, self._ru)]
        events.sort(key=lambda event: event.at_s)
        self._changes_s = [event.at_s for event in events]
        self._conditions = [self._initial]
        for event in events:
            self._conditions.append(self._conditions[-1].after(event, self._outermost))

    def at(self, time_s: float) -> Conditions:
        return self._conditions[bisect_right(self._changes_s, time_s + INSTANT_S)]

    def spans(self, start_s: float, end_s: float) -> list[tuple[float, float, Conditions]]:
        """An interval, cut wherever the conditions change."""
        first = bisect_right(self._changes_s, start_s + INSTANT_S)
        inside = self._changes_s[first : bisect_right(self._changes_s, end_s - INSTANT_S)]
        if not inside:
            return [(start_s, end_s, self._conditions[first])]
        cuts = pairwise([start_s, *inside, end_s])
        return [(first_s, last_s, self.at(first_s)) for first_s, last_s in cuts]

    def mean_capacity_bps(self, start_s: float, end_s: float) -> float:
        """0 while the link is down, and infinite if it has no rate for any of the time."""
        return sum(
            (last_s - first_s) / (end_s - start_s) * now.capacity_bps
            for first_s, last_s, now in self.spans(start_s, end_s)
            if last_s > first_s
        )


def all_timelines(scenario: Scenario) -> list[Timeline]:
    """Each RU's, and last the one that follows only the events for all."""
    topology = scenario.topology
    return [Timeline(scenario, topology, ru) for ru in (*range(scenario.deployment.rus), None)]
