"""Cuts what is left of a sweep into tasks."""

from collections.abc import Callable, Iterator

from common.scenario.model import Scenario
from common.scenario.sections import each
from fronthaul.studies.sweep.shared_channels import channel_key
from fronthaul.studies.sweep.sweep_result import Collector

TASK_FRAMES = 64
"""About two seconds of work. Under 128, frame numbers take one byte on the wire in any chunk."""
FEWEST_DROPS = 4
"""Starting a run costs part of a frame, which a chunk should spread over a few."""


def drops_are_independent(scenario: Scenario) -> bool:
    """Whether nothing on the links can carry over from one drop to the next."""
    links = scenario.fronthaul
    impairments = (*each(links.delay_ms, 1), *each(links.jitter_ms, 1), *each(links.loss, 1))
    limits = (links.rate_mbps, links.deadline_ms, links.queue_frames)
    may_be_stale = scenario.control.hold_ms is not None
    return not (scenario.events or any(impairments) or any(limits) or may_be_stale)


def chunks(collector: Collector, workers: Callable[[], int]) -> Iterator[tuple[list[int], range]]:
    """Points that have the same channel, each time with some drops that all of them lack."""
    scenarios = collector.result.scenarios
    frames_left = collector.frames_left()
    groups: dict[str, list[int]] = {}
    for point in frames_left.nonzero()[0].tolist():
        if drops_are_independent(scenarios[point]):
            groups.setdefault(channel_key(scenarios[point]), []).append(point)
        else:
            yield [point], range(scenarios[point].run.drops)

    unassigned = sum(int(frames_left[group].sum()) for group in groups.values())
    for group in groups.values():
        run, start = scenarios[group[0]].run, 0
        while start < run.drops:
            points = collector.lacking(group, start)
            frames_per_drop = max(len(points), 1) * run.frames_per_drop
            size = max(TASK_FRAMES // frames_per_drop, FEWEST_DROPS // run.frames_per_drop)
            # Chunks shrink towards the end, so that the workers finish together.
            size = max(min(size, unassigned // (2 * workers() * frames_per_drop)), 1)
            drops = range(start, min(start + size, run.drops))
            # A resumed sweep's points may lack different drops.
            others = (drop for drop in drops if collector.lacking(group, drop) != points)
            drops = range(start, next(others, drops.stop))
            start = drops.stop
            if points:
                unassigned -= len(drops) * frames_per_drop
                yield points, drops
