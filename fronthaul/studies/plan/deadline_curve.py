"""The capacity that other deadlines would need.

Each is found on a few of the hardest drops, as the capacity at which they keep the same mean share
as under the scenario's own deadline.
"""

import math
from functools import partial

import numpy as np

from common.arrays import FloatArray
from common.link.conditions import Conditions
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import SMALLEST_GAP
from fronthaul.results.link_sizes import DeadlineNeed, finite
from fronthaul.studies.plan.frame_trials import BusyFrames, FrameTrials
from fronthaul.studies.plan.network import PlannedNetwork
from fronthaul.studies.plan.size_search import SizeSearch, run_searches, sizes_around
from fronthaul.studies.plan.target import ShareTarget

SHORTEST_FRAMES = 0.5
"""The least time that a tried deadline leaves after the delay, in frames."""
LONGEST_PATTERNS = 2
"""The most, in TDD patterns. A link is then busy all the time, and a longer one gains nothing."""
MOST_DEADLINES = 5
SAME_TIME = 1.3
"""A deadline is left out if its time is within this factor of that of the scenario's own."""
CHECKED_FRAMES = 32
FEWEST_DROPS = 4
MOST_DROPS = 8


def other_deadlines_ms(scenario: Scenario) -> list[float]:
    topology, times = scenario.topology, scenario.times
    rus = range(scenario.deployment.rus)
    delay_s = max(Conditions.initial(scenario, topology, ru).longest_delay_s for ru in rus)
    longest = LONGEST_PATTERNS * times.pattern_ticks
    number = min(round(math.log2(longest / SHORTEST_FRAMES)) + 1, MOST_DEADLINES)
    own_s = scenario.deadline_s - delay_s
    return [
        round(1e3 * (delay_s + room_s), 3)
        for room_s in (times.frame_s * np.geomspace(SHORTEST_FRAMES, longest, number)).tolist()
        if not 1 / SAME_TIME < room_s / own_s < SAME_TIME
    ]


def hardest_drops(frames: BusyFrames, drops: range, frames_per_drop: int) -> range:
    """The few consecutive drops that lose the most rate."""
    number = min(max(CHECKED_FRAMES // frames_per_drop, FEWEST_DROPS), MOST_DROPS, len(drops))
    places = frames.drops - drops.start
    # The small term prefers drops in which somebody sends, even if they lose nothing.
    losses = np.bincount(places, np.maximum(frames.references - frames.rates, 1e-9), len(drops))
    first = int(np.convolve(losses, np.ones(number), "valid").argmax())
    return drops[first : first + number]


def deadline_needs(
    trials: FrameTrials,
    network: PlannedNetwork,
    bits: FloatArray,
    drops: range,
    resolution: float,
    title: str,
) -> list[DeadlineNeed]:
    """With the scenario's own, in order. bits: what each link needs per RE under that one."""

    def scenario_at(other: PlannedNetwork, size: float) -> Scenario:
        return other.simulated_with(other.capacities(size * bits))

    [own] = trials.run([scenario_at(network, 1)], drops, title)
    target = ShareTarget(min(own.mean_share, 1 - SMALLEST_GAP))
    most_size = max(float((network.most_useful_bits() / bits)[network.sized].max()), 1)
    others = {ms: network.with_deadline(ms) for ms in other_deadlines_ms(network.carrier)}
    searches = [
        SizeSearch(target, partial(scenario_at, other), sizes_around(1, 2), most_size, resolution)
        for other in others.values()
    ]
    run_searches(trials, searches, drops, title)
    own_ms = 1e3 * network.carrier.deadline_s
    needs = [DeadlineNeed(own_ms, network.total(network.capacities(bits)))]
    for (deadline_ms, other), search in zip(others.items(), searches, strict=True):
        total = other.total(other.capacities(search.need().value * bits))
        needs.append(DeadlineNeed(deadline_ms, finite(total)))
    return sorted(needs, key=lambda need: need.deadline_ms)
