"""How a study's drops are cut into tasks, and how a worker runs one through the real chain."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from common.air.channels.channel import RECENT_FRAMES, CachedChannel, Channel, open_channel
from common.air.channels.ensemble import ensemble_covariance
from common.arrays import ComplexArray, FloatArray
from common.errors import FronthaulError
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from common.threads import usable_cores
from cu_node.allocation.problem import Allocator
from cu_node.records import AllocationRecord, FrameRecord, LinkRecord, Record
from fronthaul.metrics.totals import CODED_FIGURES, FIGURES, Totals
from fronthaul.own_stages import PackedCode, open_stages, unpacked
from fronthaul.results.journal import Failure, FinishedDrops
from fronthaul.results.sweep_result import Collector
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import Observer, run_frames
from fronthaul.runtime.workers.pool import Fault, reason_of

TASK_FRAMES = 64
"""About two seconds of work. Under 128, frame numbers take one byte on the wire in any chunk."""
FEWEST_FRAMES = 4
"""Starting a run costs part of a frame's time, so a chunk should have this many frames."""


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to run one point."""

    scenario: Scenario
    own_code: dict[str, PackedCode]
    ensembles: list[ComplexArray] | Fault | None

    def open_stages(self) -> Allocator:
        """Load the user's code in this process, and return the allocator."""
        return open_stages(self.scenario, unpacked(self.own_code))

    def run(self, drops: range, channel: Channel, observe: Observer) -> None:
        """`drops` count from the scenario's first."""
        if isinstance(self.ensembles, Fault):
            raise FronthaulError(self.ensembles.reason)
        whole = self.scenario
        part = {"first_drop": whole.run.first_drop + drops.start, "drops": len(drops)}
        # Not loaded again, so that all that a channel file implied stays as for the whole run.
        scenario = whole.changed(run=part)
        # A sweep has a worker for each core.
        engine = in_process(scenario, channel, self.ensembles, usable_cores())
        allocator = self.open_stages()
        run_frames(scenario, channel, allocator, engine, None, [lambda _: nullcontext(observe)])

    def first_allocations(self, drops: range) -> list[AllocationRecord]:
        """The first allocation that the CU makes for each of `drops`."""
        firsts: dict[int, AllocationRecord] = {}

        def keep(records: list[Record]) -> None:
            for record in records:
                if isinstance(record, AllocationRecord) and record.drop is not None:
                    firsts.setdefault(record.drop, record)

        self.run(drops, CachedChannel(self.scenario), keep)
        return list(firsts.values())


@dataclass(frozen=True)
class Task:
    """The same drops of points that have the same channel."""

    setups: dict[int, Setup]  # by point
    drops: range

    def __call__(self) -> list[FinishedDrops | Failure]:
        scenario = next(iter(self.setups.values())).scenario
        frames = len(self.drops) * scenario.run.frames_per_drop if len(self.setups) > 1 else 0
        channel = CachedChannel(scenario, max(frames, RECENT_FRAMES))
        return list(self._outcomes(channel))

    def _outcomes(self, channel: Channel) -> Iterator[FinishedDrops | Failure]:
        for point, setup in self.setups.items():
            try:
                meter = _DropTotals(setup.scenario, len(self.drops))
                setup.run(self.drops, channel, meter)
                yield FinishedDrops(
                    point, self.drops.start, meter.figures(), meter.gmi, meter.user_mbps
                )
            except Exception as error:
                yield Failure(point, self.drops.start, reason_of(error))


class _DropTotals:
    def __init__(self, scenario: Scenario, drops: int) -> None:
        self._frames_per_drop = scenario.run.frames_per_drop
        self.gmi = np.zeros((drops * self._frames_per_drop, scenario.deployment.users), np.float32)
        self.user_mbps = np.zeros((drops, scenario.deployment.users)) if scenario.coded else None
        self._drops = [Totals(scenario.grid) for _ in range(drops)]

    def __call__(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, FrameRecord):
                self.gmi[record.frame] = record.detection.gmi
                if self.user_mbps is not None and (blocks := record.detection.blocks):
                    share = blocks.throughput_mbps / self._frames_per_drop
                    self.user_mbps[record.frame // self._frames_per_drop] += share
            if isinstance(record, FrameRecord | LinkRecord):
                self._drops[record.frame // self._frames_per_drop].add(record)

    def figures(self) -> FloatArray:
        """[figure, drop]."""
        drops = [totals.figures() for totals in self._drops]
        figures = np.array([[drop[name] for drop in drops] for name in FIGURES])
        if not np.isfinite(figures[~np.isin(FIGURES, CODED_FIGURES)]).all():
            raise FloatingPointError("a rate is not finite")
        return figures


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
