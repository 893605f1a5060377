"""One emulated link in both directions. It lives at its RU, so that it shapes before sending."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from common.link.conditions import Conditions, Timeline, offered_bps
from common.link.demand import total_bps
from common.link.schedule import Schedule
from common.link.shaper import Shaper, Stretch
from common.protocol.messages import Sent
from common.protocol.wire import Packet, pack
from common.randomness import Purpose, stream
from common.scenario.model import Scenario

Arrivals: TypeAlias = list[tuple[float, Packet]]
"""Packets, each with the time at which it reaches the CU."""
_MOST_COUNTED_AT_ONCE = 256
"""The most packets that one `Sent` message counts."""


class _Departure(NamedTuple):
    """A packet that has left the RU, whether or not it will arrive."""

    frame: int  # that it is charged to
    size: int
    own_s: float  # the time that it takes at the RU's top rate
    upstream_s: list[float]  # the same at the rate of each link above the RU's own


class Link:
    def __init__(self, scenario: Scenario, ru: int, schedule: Schedule) -> None:
        self._scenario = scenario
        self._ru = ru
        self._schedule = schedule
        self.timeline = Timeline(scenario, schedule.topology, ru)
        self.queue = Shaper(schedule.queue_frames, schedule.framing)
        self.capacity_bytes = 0.0
        """What the open tick can carry; infinite if no rate is set."""
        self._tick = 0  # the open one
        self._carried_bytes = 0.0  # in closed ticks, and not yet counted in a `Sent`
        self._departures: list[_Departure] = []  # not yet counted in a `Sent`
        self._generators: dict[Purpose, tuple[int, np.random.Generator]] = {}  # each with its tick
        self._usual_bps = total_bps(schedule.needed_bps) / scenario.deployment.rus
        upstream = schedule.topology.route(ru)[:-1]
        self._guaranteed_shares = [schedule.guaranteed_share(link) for link in upstream]

    def open(self, tick: int, shares: Sequence[float], granted_s: float) -> None:
        """Make the link's capacity from `tick` to the next tick available to the queue.

        The RU has only its guaranteed shares of the links above its own until `granted_s`, and
        then `shares`. It needs no grant for a link that it has to itself.
        """
        start_s, end_s = self._schedule.tick_s(tick), self._schedule.tick_s(tick + 1)
        granted_s = min(max(granted_s, start_s), end_s)
        self._tick = tick
        self.capacity_bytes = 0.0
        self._carried_bytes += self.queue.served_bytes
        self.queue.served_bytes = 0.0
        before_grant = self._stretches(start_s, granted_s, self._guaranteed_shares)
        after_grant = self._stretches(granted_s, end_s, shares)
        self.queue.open(before_grant + after_grant)

    def transmit(self) -> Arrivals:
        """Send what is queued, as far as the open tick carries it."""
        arrivals = []
        for departure_s, conditions, queued in self.queue.serve():
            size = queued.packet.size
            own_s = 8 * size / (conditions.top_bps or math.inf)
            upstream_s = [8 * size / (rate or math.inf) for rate in conditions.rates_bps[:-1]]
            self._departures.append(_Departure(queued.frame, size, own_s, upstream_s))
            delay_s = self._draw_delay_s(conditions, Purpose.UPLINK, self._tick)
            if delay_s is not None:
                arrivals.append((departure_s + delay_s, queued.packet))
        return arrivals

    def count_sent(self, now_s: float) -> Arrivals:
        """`Sent` messages that count the packets sent since the last call. They have no delay."""
        departures, self._departures = self._departures, []
        counts = []
        for start in range(0, len(departures), _MOST_COUNTED_AT_ONCE):
            some = departures[start : start + _MOST_COUNTED_AT_ONCE]
            frames, sizes, own_s, upstream_s = map(list, zip(*some, strict=True))
            by_link_s = [sum(times_s) for times_s in zip(*upstream_s, strict=True)]
            sent = Sent(frames, sizes, sum(own_s), by_link_s, max(self._carried_bytes, 0.0))
            self._carried_bytes = 0.0
            counts.append((now_s, pack(sent)))
        return counts

    def _stretches(self, start_s: float, end_s: float, shares: Sequence[float]) -> list[Stretch]:
        if end_s <= start_s:
            return []
        return [
            self._stretch(first_s, last_s, conditions, shares)
            for first_s, last_s, conditions in self.timeline.stretches(start_s, end_s)
            if last_s > first_s
        ]

    def _stretch(
        self, start_s: float, end_s: float, now: Conditions, shares: Sequence[float]
    ) -> Stretch:
        """A stretch with these conditions. What it can carry is added to `capacity_bytes`."""
        rate_bps = 0.0 if now.down else offered_bps(now.rates_bps, shares)
        if rate_bps is None:
            # With no rate set, a packet goes at the mean rate that a link needs, and takes at most
            # one frame.
            self.capacity_bytes = math.inf
            return Stretch(start_s, end_s, self._usual_bps, now, self._schedule.frame_s)
        self.capacity_bytes += rate_bps * (end_s - start_s) / 8
        return Stretch(start_s, end_s, rate_bps, now)

    def downlink_delay_s(self, sent_s: float, tick: int) -> float | None:
        """How long a message from the CU takes, or None if it is lost."""
        return self._draw_delay_s(self.timeline.at(sent_s), Purpose.DOWNLINK, tick)

    def _draw_delay_s(self, now: Conditions, direction: Purpose, tick: int) -> float | None:
        """How long one message takes, or None if it is lost."""
        if now.down:
            return None
        if not now.loss and not now.jitter_s:
            return now.delay_s
        loss_draw, jitter_draw = self._generator(direction, tick).random(2)
        if loss_draw < now.loss:
            return None
        return float(now.delay_s + jitter_draw * now.jitter_s)

    def _generator(self, direction: Purpose, tick: int) -> np.random.Generator:
        """Each tick and direction has a generator, so no draw depends on an earlier tick."""
        known_tick, generator = self._generators.get(direction, (None, None))
        if generator is None or known_tick != tick:
            scenario = self._scenario
            address = scenario.address_of(tick) % 2**64  # A tick may be negative.
            generator = stream(scenario.seed, direction, self._ru, address)
            self._generators[direction] = tick, generator
        return generator
