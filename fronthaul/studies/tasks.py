"""How a study's drops are cut into tasks, and how a worker runs one through the real chain."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from common.air.channels.channel import CachedChannel, Channel, open_channel
from common.air.channels.ensemble import ensemble_covariance
from common.air.grant_log import GrantLog
from common.air.ru_air import Air
from common.arrays import ComplexArray
from common.errors import FronthaulError
from common.resources.shared_work import SharedWork
from common.resources.threads import node_threads, usable_cores
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from cu_node.allocation.problem import Allocator
from cu_node.central_unit import CentralUnit
from cu_node.records import AllocationRecord, FrameRecord, LinkRecord, Record
from cu_node.scoring.user_metric import mean_or_nan
from fronthaul.advice import state_warnings
from fronthaul.metrics.bound import UnquantizedBound
from fronthaul.metrics.totals import FIGURES, OPTIONAL_FIGURES, Totals
from fronthaul.own_stages import PackedCode, changed_attributes, open_stages, unpacked
from fronthaul.results.journal import Failure, FinishedDrops
from fronthaul.results.sweep_result import Collector
from fronthaul.runtime.inproc import LocalNetwork
from fronthaul.runtime.run_loop import Observer
from fronthaul.runtime.workers.pool import Fault, reason_of

TASK_FRAMES = 64
"""About two seconds of work. Under 128, frame numbers take one byte on the wire in any chunk."""
FEWEST_FRAMES = 4
"""Starting a run costs part of a frame's time, so a chunk should have this many frames."""
SHARED_TICKS = 2
"""A frame is observed at one tick and, unless its allocation is delayed, compressed at the next."""
MOST_POINTS = 32
"""The most that run together, since each holds a CU's state."""
MOST_SAMPLES = 2**28
"""The same limit for a wide carrier, as a frame's samples on all antennas times the points."""


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to run one point."""

    scenario: Scenario
    own_code: dict[str, PackedCode]
    ensembles: list[ComplexArray] | Fault | None
    grants: GrantLog | None = None
    measures_uncompressed: bool = True

    def open_stages(self) -> Allocator:
        """Load the user's code in this process, and return the allocator."""
        return open_stages(self.scenario, unpacked(self.own_code))

    def ticks(
        self, drops: range, channel: Channel, shared: SharedWork, observe: Observer
    ) -> Iterator[bool]:
        """Runs `drops`, which count from the scenario's first, and yields True after each tick."""
        if isinstance(self.ensembles, Fault):
            raise FronthaulError(self.ensembles.reason)
        part = {"first_drop": self.scenario.run.first_drop + drops.start, "drops": len(drops)}
        # Not loaded again, so that all that a channel file implied stays as for the whole run.
        scenario = self.scenario.changed(run=part)
        cu = CentralUnit(scenario, self.open_stages(), channel, shared)
        airs = [
            Air(scenario, ru, channel, self.ensembles[ru] if self.ensembles else None, shared)
            for ru in range(scenario.deployment.rus)
        ]
        network = LocalNetwork(cu, airs)
        bound = UnquantizedBound(
            scenario, channel, shared, measures_uncompressed=self.measures_uncompressed
        )
        while not cu.finished:
            network.tick()
            for records in network.lockstep.collect():
                observe([bound.added_to(record) for record in records])
            yield True

    def first_allocations(self, drops: range) -> list[AllocationRecord]:
        """The first allocation that the CU makes for each of `drops`."""
        firsts: dict[int, AllocationRecord] = {}

        def keep(records: list[Record]) -> None:
            for record in records:
                if isinstance(record, AllocationRecord) and record.drop is not None:
                    firsts.setdefault(record.drop, record)

        for error in run_together([(self, keep)], drops).values():
            raise error
        return list(firsts.values())


def run_together(runs: Sequence[tuple[Setup, Observer]], drops: range) -> dict[int, Exception]:
    """Run points that have the same channel a tick at a time, so that they can share their work.

    Returns the errors that ended some of them, by their place in `runs`.
    """
    first, errors = runs[0][0].scenario, {}
    channel, shared = (
        CachedChannel(first, runs[0][0].grants),
        SharedWork(SHARED_TICKS if runs[1:] else 0),
    )
    running = dict(enumerate(setup.ticks(drops, channel, shared, each) for setup, each in runs))
    # A study has a worker for each core.
    with threadpool_limits(1), node_threads(first.run.threads, usable_cores()):
        while running:
            shared.begin_tick()
            for place, ticks in list(running.items()):
                try:
                    if not next(ticks, False):
                        del running[place]
                except Exception as error:
                    errors[place] = error
                    del running[place]
    return errors


@dataclass(frozen=True)
class Task:
    """The same drops of points that have the same channel."""

    setups: dict[int, Setup]  # by point
    drops: range

    def __call__(self) -> list[FinishedDrops | Failure | str]:
        """Each point's outcome, and then any warnings about a user's stages."""
        setups, start = list(self.setups.values()), self.drops.start
        meters = [_DropTotals(setup.scenario, self.drops) for setup in setups]
        errors = run_together(list(zip(setups, meters, strict=True)), self.drops)
        outcomes = [
            Failure(point, start, reason_of(errors[place]))
            if place in errors
            else meters[place].outcome(point, start)
            for place, point in enumerate(self.setups)
        ]
        finished = (setup for place, setup in enumerate(setups) if place not in errors)
        changes = (changed_attributes(setup.scenario) for setup in finished)
        return [*outcomes, *(warning for one in changes for warning in state_warnings(one))]


class _DropTotals:
    def __init__(self, scenario: Scenario, drops: range) -> None:
        self._frames_per_drop = scenario.run.frames_per_drop
        self._first_drop = scenario.run.first_drop + drops.start
        self.gmi = np.zeros(
            (len(drops) * self._frames_per_drop, scenario.deployment.users), np.float32
        )
        self.user_mbps = (
            np.zeros((len(drops), scenario.deployment.users)) if scenario.coded else None
        )
        self._drops = [Totals(scenario.grid) for _ in drops]

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, FrameRecord):
                self.gmi[record.frame] = record.detection.gmi
                if self.user_mbps is not None and (blocks := record.detection.blocks):
                    self.user_mbps[record.frame // self._frames_per_drop] += blocks.throughput_mbps
            if isinstance(record, FrameRecord | LinkRecord):
                self._drops[record.frame // self._frames_per_drop].add(record)
            elif record.drop is not None:
                self._drops[record.drop - self._first_drop].add(record)

    def outcome(self, point: int, start: int) -> FinishedDrops | Failure:
        drops = [totals.figures() for totals in self._drops]
        figures = np.array([[drop[name] for drop in drops] for name in FIGURES])
        if not np.isfinite(figures[~np.isin(FIGURES, OPTIONAL_FIGURES)]).all():
            return Failure(point, start, "FloatingPointError: a rate is not finite")
        busy_mbps = None
        if self.user_mbps is not None:
            busy_frames = (
                np.isfinite(self.gmi).reshape(len(drops), self._frames_per_drop, -1).sum(axis=1)
            )
            busy_mbps = mean_or_nan(self.user_mbps, busy_frames)
        return FinishedDrops(point, start, figures, self.gmi, busy_mbps)


def channel_key(scenario: Scenario) -> str:
    """The same text for scenarios that have the same drops, with the same gains and QAM."""
    return repr([key.value_in(scenario) for key in plain_keys() if key.role in ("air", "coding")])


@dataclass(frozen=True)
class EnsembleJob:
    scenario: Scenario
    ru: int

    def __call__(self) -> ComplexArray:
        return ensemble_covariance(self.scenario, open_channel(self.scenario), self.ru)


def drops_are_independent(scenario: Scenario) -> bool:
    """Whether nothing on the links can carry over from one drop to the next."""
    stated = (key for key in plain_keys() if key.role == "links" and key.is_set_in(scenario))
    # A list of zeros impairs nothing, but a limit of zero is a limit.
    values = [key.value_in(scenario) for key in stated]
    return not scenario.events and all(isinstance(one, list) and not any(one) for one in values)


def chunks(collector: Collector, workers: Callable[[], int]) -> Iterator[tuple[list[int], range]]:
    """Points that have the same channel, each time with some drops that all of them lack."""
    scenarios = collector.result.scenarios
    frames_left = collector.frames_left()
    alike: dict[tuple[str, bool], list[int]] = {}
    for point in frames_left.nonzero()[0].tolist():
        key = channel_key(scenarios[point]), drops_are_independent(scenarios[point])
        alike.setdefault(key, []).append(point)

    groups = []
    for (_, independent), group in alike.items():
        scenario = scenarios[group[0]]
        # If the drops cannot keep all workers busy, the points must.
        busy = len(alike) * (scenario.run.drops if independent else 1)
        parts = _parts_of(group, scenario, math.ceil(workers() / busy))
        if independent:
            groups += parts
        else:
            yield from ((part, range(scenario.run.drops)) for part in parts)

    unassigned = sum(int(frames_left[group].sum()) for group in groups)
    for group in groups:
        run, start = scenarios[group[0]].run, 0
        while start < run.drops:
            points = collector.lacking(group, start)
            frames_per_drop = max(len(points), 1) * run.frames_per_drop
            size = max(TASK_FRAMES // frames_per_drop, FEWEST_FRAMES // run.frames_per_drop)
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


def most_together(scenario: Scenario) -> int:
    """How many points like this one may run together."""
    samples = scenario.grid.frame_res * sum(scenario.antennas)
    return min(max(MOST_SAMPLES // samples, 1), MOST_POINTS)


def _parts_of(points: list[int], scenario: Scenario, fewest: int) -> list[list[int]]:
    """Deal the points out to a multiple of `fewest` parts, each small enough to run together."""
    count = min(fewest * math.ceil(len(points) / (most_together(scenario) * fewest)), len(points))
    return [points[first::count] for first in range(count)]
