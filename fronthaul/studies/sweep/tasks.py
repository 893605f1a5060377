"""What a worker does: run some drops of some points through the real chain."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from common.air.channels.cached import RECENT_FRAMES, CachedChannel
from common.air.channels.channel import Channel
from common.arrays import ComplexArray, FloatArray
from common.errors import FronthaulError
from common.scenario.model import Scenario
from common.threads import usable_cores
from cu_node.allocation.problem import Allocator
from cu_node.records import AllocationRecord, FrameRecord, LinkRecord, Record
from fronthaul.metrics.totals import CODED_FIGURES, FIGURES, Totals
from fronthaul.runtime.engine import Observer
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import run_frames
from fronthaul.runtime.workers.pool import Fault, reason_of
from fronthaul.studies.sweep.own_allocators import OwnAllocator, unpack


@dataclass(frozen=True)
class Piece:
    """Some drops of one point. `start` counts from the point's first drop."""

    point: int
    start: int
    figures: FloatArray  # [figure, drop], in the order of FIGURES
    gmi: FloatArray  # float32 [frame, user]
    user_mbps: FloatArray | None = None  # under a code: [drop, user]


@dataclass(frozen=True)
class Failure:
    point: int
    start: int
    reason: str


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to run one point."""

    scenario: Scenario
    allocator: OwnAllocator | None
    ensembles: list[ComplexArray] | Fault | None

    def open_allocator(self) -> Allocator:
        return unpack(self.scenario.compression.allocator, self.allocator)

    def run(self, drops: range, channel: Channel, observe: Observer) -> None:
        """`drops` count from the scenario's first."""
        if isinstance(self.ensembles, Fault):
            raise FronthaulError(self.ensembles.reason)
        whole = self.scenario
        part = {"first_drop": whole.run.first_drop + drops.start, "drops": len(drops)}
        # Not loaded again, so that all that a channel file implied stays as for the whole run.
        scenario = whole.model_copy(update={"run": whole.run.model_copy(update=part)})
        # A sweep has a worker for each core.
        engine = in_process(scenario, channel, self.ensembles, usable_cores())
        allocator = self.open_allocator()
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

    def __call__(self) -> list[Piece | Failure]:
        scenario = next(iter(self.setups.values())).scenario
        frames = len(self.drops) * scenario.run.frames_per_drop if len(self.setups) > 1 else 0
        channel = CachedChannel(scenario, max(frames, RECENT_FRAMES))
        return list(self._outcomes(channel))

    def _outcomes(self, channel: Channel) -> Iterator[Piece | Failure]:
        for point, setup in self.setups.items():
            try:
                meter = _DropTotals(setup.scenario, len(self.drops))
                setup.run(self.drops, channel, meter)
                yield Piece(point, self.drops.start, meter.figures(), meter.gmi, meter.user_mbps)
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
