"""What a link is like at each moment of a run."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from msgspec import Struct

from common.keys import each
from common.scenario.model import Scenario
from common.scenario.sections import Event
from common.scenario.topology import RuSet, Topology

INSTANT_S = 1e-9
"""Two times this close are the same time."""
RouteRates: TypeAlias = tuple[float | None, ...]
"""The bits per second of each link on an RU's route, with its own last. None is unlimited."""


def offered_bps(rates_bps: RouteRates, shares: Sequence[float]) -> float | None:
    """What an RU may send with these shares of the links above its own, or None for any rate."""
    pairs = zip((*shares, 1.0), rates_bps, strict=True)
    return min((share * rate for share, rate in pairs if rate is not None), default=None)


class Conditions(Struct, frozen=True, cache_hash=True):
    """Of one RU's route to the CU."""

    rates_bps: RouteRates
    delay_s: float
    jitter_s: float
    loss: float
    own_link_down: bool = False
    trunks_down: frozenset[str] = frozenset()

    @classmethod
    def initial(cls, scenario: Scenario, topology: Topology, ru: int) -> "Conditions":
        links, rus = scenario.fronthaul, scenario.deployment.rus
        return cls(
            rates_bps=tuple(link.rate_bps for link in topology.route(ru)),
            delay_s=each(links.delay_ms, rus)[ru] / 1e3,
            jitter_s=each(links.jitter_ms, rus)[ru] / 1e3,
            loss=each(links.loss, rus)[ru],
        )

    @property
    def down(self) -> bool:
        return self.own_link_down or bool(self.trunks_down)

    @property
    def own_bps(self) -> float | None:
        return self.rates_bps[-1]

    @property
    def stated_rates_bps(self) -> RouteRates:
        """As a status has them, without the unlimited links at the route's end."""
        rates_bps = self.rates_bps
        while rates_bps and rates_bps[-1] is None:
            rates_bps = rates_bps[:-1]
        return rates_bps

    @property
    def longest_delay_s(self) -> float:
        return self.delay_s + self.jitter_s

    @property
    def top_bps(self) -> float | None:
        """The rate of the slowest link, or None if no link has a rate."""
        return min((rate for rate in self.rates_bps if rate is not None), default=None)

    @property
    def capacity_bps(self) -> float:
        """The most that the RU can send: 0 while a link is down, and infinite without a rate."""
        if self.down:
            return 0
        return self.top_bps or math.inf

    def rate_of(self, link: RuSet) -> float | None:
        """The rate of one of the links on the route."""
        return self.rates_bps[link.depth]

    def is_guarded(self, link: RuSet, route: Sequence[RuSet]) -> bool:
        """Whether an automatic budget on a link that is no faster keeps this one from overload."""
        rate_bps = self.rate_of(link) or math.inf
        outer = (one for one in route[: link.depth] if one.follows_rate)
        return any((self.rate_of(one) or math.inf) <= rate_bps for one in outer)

    def capacity_of(self, link: RuSet) -> float:
        """As `capacity_bps`, for one of the links on the route alone."""
        is_own = link.depth == len(self.rates_bps) - 1
        if link.trunk in self.trunks_down or (is_own and self.own_link_down):
            return 0
        return self.rate_of(link) or math.inf

    def after(self, event: Event, link: RuSet) -> "Conditions":
        """link: the one on the route whose rate the event sets."""
        rates_bps, own_link_down = list(self.rates_bps), self.own_link_down
        trunks_down = self.trunks_down
        if event.rate_mbps is not None:
            rates_bps[link.depth] = event.rate_mbps * 1e6
        if event.down is not None:
            if event.trunk is None:
                own_link_down = event.down
            elif event.down:
                trunks_down |= {event.trunk}
            else:
                trunks_down -= {event.trunk}
        return Conditions(
            rates_bps=tuple(rates_bps),
            delay_s=self.delay_s if event.delay_ms is None else event.delay_ms / 1e3,
            jitter_s=self.jitter_s if event.jitter_ms is None else event.jitter_ms / 1e3,
            loss=self.loss if event.loss is None else event.loss,
            own_link_down=own_link_down,
            trunks_down=trunks_down,
        )


class Timeline:
    """One RU's conditions under the scenario's events. The CU's decisions never consult it."""

    def __init__(self, scenario: Scenario, topology: Topology, ru: int | None) -> None:
        """Without an RU it follows only the events for all, and so gives the pipe's rate."""
        self._ru, self._links, self._pipe = ru, scenario.fronthaul, topology.pipe
        if ru is None:
            topology = Topology.nested(topology.pipe, [], topology.own_links)
        self._listed = scenario.events
        self._initial = Conditions.initial(scenario, topology, ru or 0)
        self._route = topology.route(ru or 0)
        self._added: dict[int, Event] = {}
        self._follow(self._listed)

    def add(self, number: int, event: Event) -> None:
        """Add an event during a run, as if listed after the scenario's own, in `number` order."""
        if number not in self._added:
            self._added[number] = event
            self._follow([*self._listed, *(self._added[one] for one in sorted(self._added))])

    def _follow(self, events: list[Event]) -> None:
        events = [event for event in events if self._is_concerned(event)]
        events.sort(key=lambda event: event.at_s)
        self._changes_s = [event.at_s for event in events]
        self._conditions = [self._initial]
        for event in events:
            self._conditions.append(self._conditions[-1].after(event, self._link_named(event)))

    def _is_concerned(self, event: Event) -> bool:
        if self._ru is None:
            return event.ru is None and event.trunk is None
        return event.concerns(self._ru, self._links)

    def _link_named(self, event: Event) -> RuSet:
        """An event that names no link sets the pipe's rate, or without a pipe each RU's own."""
        if event.trunk is not None:
            return next(link for link in self._route if link.trunk == event.trunk)
        if event.ru is None and self._pipe is not None:
            return self._pipe
        return self._route[-1]

    def at(self, time_s: float) -> Conditions:
        return self._conditions[bisect_right(self._changes_s, time_s + INSTANT_S)]

    def stretches(self, start_s: float, end_s: float) -> list[tuple[float, float, Conditions]]:
        """An interval, cut wherever the conditions change."""
        first = bisect_right(self._changes_s, start_s + INSTANT_S)
        inside = self._changes_s[first : bisect_right(self._changes_s, end_s - INSTANT_S)]
        if not inside:
            return [(start_s, end_s, self._conditions[first])]
        cuts = pairwise([start_s, *inside, end_s])
        return [(first_s, last_s, self.at(first_s)) for first_s, last_s in cuts]

    def mean_capacity_bps(self, start_s: float, end_s: float, link: RuSet | None = None) -> float:
        """Of the whole route, or of one link on it.

        It is 0 while down, and infinite if there is no rate for any of the time.
        """
        mean_bps = 0.0
        for first_s, last_s, now in self.stretches(start_s, end_s):
            if last_s > first_s:
                capacity_bps = now.capacity_bps if link is None else now.capacity_of(link)
                mean_bps += (last_s - first_s) / (end_s - start_s) * capacity_bps
        return mean_bps


def all_timelines(scenario: Scenario) -> list[Timeline]:
    """Each RU's, and last the one that follows only the events for all."""
    topology = scenario.topology
    return [Timeline(scenario, topology, ru) for ru in (*range(scenario.deployment.rus), None)]
