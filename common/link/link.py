"""One emulated link in both directions. It lives at its RU, so that it shapes before sending."""

from dataclasses import dataclass

import numpy as np

from common.link.conditions import Conditions, Timeline
from common.link.demand import needed_bps
from common.link.schedule import Schedule
from common.link.shaper import Shaper
from common.protocol.wire import Packet
from common.randomness import Purpose, stream
from common.scenario.model import Scenario


@dataclass(frozen=True)
class Burst:
    """What one tick puts on a link."""

    arrivals: list[tuple[float, Packet]]  # with the time at which each reaches the CU
    capacity_bytes: float  # what the tick could have carried; infinite if no rate was set
    end_s: float  # when the last of that capacity reaches the CU


class Link:
    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._scenario, self._ru = scenario, ru
        self._schedule = Schedule.of(scenario)
        self.timeline = Timeline(scenario, ru)
        self.queue = Shaper(self._schedule.queue_frames)
        self._draws: dict[Purpose, tuple[int, np.random.Generator]] = {}
        needed = needed_bps(scenario)
        self._usual_bps = 0.0 if needed is None else needed.sum() / scenario.deployment.rus

    def transmit(self, tick: int, share: float) -> Burst:
        """Serve the queue from one tick to the next, with a share of the rate."""
        schedule = self._schedule
        # With no rate set, a tick carries all that is queued, and no slower than the mean link.
        enough_bps = max(8 * self.queue.queued_bytes / schedule.frame_s, self._usual_bps)
        arrivals, capacity_bytes = [], 0.0
        for start_s, end_s, now in self.timeline.spans(
            schedule.tick_s(tick), schedule.tick_s(tick + 1)
        ):
            if now.down:
                self.queue.clear()
                continue
            offered_bps = now.offered_bps(share)
            rate_bps = enough_bps if offered_bps is None else offered_bps
            capacity_bytes += np.inf if offered_bps is None else rate_bps * (end_s - start_s) / 8
            for departure_s, packet in self.queue.serve(start_s, end_s, rate_bps):
                delay_s = self._cross(now, Purpose.UPLINK, tick)
                if delay_s is not None:
                    arrivals.append((departure_s + delay_s, packet))
        return Burst(arrivals, capacity_bytes, end_s + now.delay_s)

    def downlink_delay_s(self, sent_s: float, tick: int) -> float | None:
        """How long a message from the CU takes, or None if it is lost."""
        return self._cross(self.timeline.at(sent_s), Purpose.DOWNLINK, tick)

    def _cross(self, now: Conditions, direction: Purpose, tick: int) -> float | None:
        """How long one message takes, or None if it is lost."""
        if now.down:
            return None
        if not now.loss and not now.jitter_s:
            return now.delay_s
        if direction not in self._draws or self._draws[direction][0] != tick:
            scenario = self._scenario
            generator = stream(scenario.seed, direction, self._ru, scenario.address_of(tick))
            self._draws[direction] = tick, generator
        luck, jitter = self._draws[direction][1].random(2)
        return None if luck < now.loss else float(now.delay_s + jitter * now.jitter_s)
