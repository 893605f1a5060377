"""What a link is like at each moment of a run."""

import math
from bisect import bisect_right
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from common.keys import each
from common.scenario.model import Scenario
from common.scenario.sections import Event

INSTANT_S = 1e-9
"""Two times this close are the same time."""


class Conditions(Struct, frozen=True, cache_hash=True):
    rate_bps: float | None  # of the link, or of the pipe under the sum constraint; None: unlimited
    delay_s: float
    jitter_s: float
    loss: float
    branch_bps: float | None = None  # of this RU's own branch of the pipe
    down: bool = False

    @classmethod
    def initial(cls, scenario: Scenario, ru: int) -> "Conditions":
        links, rus = scenario.fronthaul, scenario.deployment.rus
        return cls(
            rate_bps=None if links.rate_mbps is None else each(links.rate_mbps, rus)[ru] * 1e6,
            delay_s=each(links.delay_ms, rus)[ru] / 1e3,
            jitter_s=each(links.jitter_ms, rus)[ru] / 1e3,
            loss=each(links.loss, rus)[ru],
        )

    @property
    def longest_delay_s(self) -> float:
        return self.delay_s + self.jitter_s

    def offered_bps(self, share: float) -> float | None:
        """What the RU may send with this share of the rate, or None for whatever it needs."""
        if self.rate_bps is None:
            return self.branch_bps
        return min(share * self.rate_bps, self.branch_bps or math.inf)

    def after(self, event: Event, *, pooled: bool) -> "Conditions":
        changed = self
        if event.rate_mbps is not None and pooled and event.ru is not None:
            changed = replace(changed, branch_bps=event.rate_mbps * 1e6)
        elif event.rate_mbps is not None:
            changed = replace(changed, rate_bps=event.rate_mbps * 1e6)
        return replace(
            changed,
            delay_s=self.delay_s if event.delay_ms is None else event.delay_ms / 1e3,
            jitter_s=self.jitter_s if event.jitter_ms is None else event.jitter_ms / 1e3,
            loss=self.loss if event.loss is None else event.loss,
            down=self.down if event.down is None else event.down,
        )


class Timeline:
    """One link's conditions under the scenario's events. The CU's decisions never consult it."""

    def __init__(self, scenario: Scenario, ru: int | None) -> None:
        """Without an RU it follows only the events for all, and so gives a shared pipe's rate."""
        self._scenario, self._ru = scenario, ru
        self._added: dict[int, Event] = {}
        self._follow(scenario.events)

    def add(self, number: int, event: Event) -> None:
        """Add an event during a run, as if listed after the scenario's own, in `number` order."""
        if number not in self._added:
            self._added[number] = event
            self._follow(
                [*self._scenario.events, *map(self._added.__getitem__, sorted(self._added))]
            )

    def _follow(self, events: list[Event]) -> None:
        events = [event for event in events if event.ru in (None, self._ru)]
        events.sort(key=lambda event: event.at_s)
        self._changes_s = [event.at_s for event in events]
        self._conditions = [Conditions.initial(self._scenario, self._ru or 0)]
        pooled = self._scenario.fronthaul.constraint == "sum"
        for event in events:
            self._conditions.append(self._conditions[-1].after(event, pooled=pooled))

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
            (last_s - first_s)
            / (end_s - start_s)
            * (0 if now.down else now.offered_bps(1) or math.inf)
            for first_s, last_s, now in self.spans(start_s, end_s)
            if last_s > first_s
        )
