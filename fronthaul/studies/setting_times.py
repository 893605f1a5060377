"""A setting's latency, and the CPU time that it takes for one slot at an RU and at the CU."""

import time
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from common.air.channels.channel import CachedChannel
from common.air.ru_air import Air
from common.arrays import FloatArray
from common.resources.shared_work import SharedWork
from common.resources.threads import node_threads
from cu_node.central_unit import CentralUnit
from cu_node.records import LinkRecord, Record
from fronthaul.runtime.inproc import LocalNetwork
from fronthaul.studies.tasks import Setup

MOST_SLOTS = 16
"""So many slots of one drop are timed, or one frame if that is longer."""


@dataclass(frozen=True)
class TimingJob:
    """Runs a setting alone, so that it shares no work with another."""

    setup: Setup
    drop: int  # counted from the scenario's first
    counts_waiting: bool  # whether the latency includes a frame's wait for its allocation

    def __call__(self) -> FloatArray:
        """The fields of a `SettingTimes`."""
        run = self.setup.scenario.run
        frames = min(run.frames_per_drop, max(MOST_SLOTS // run.slots_per_frame, 1))
        with threadpool_limits(1), node_threads(1, 1):
            self._seconds(frames=1)  # The first frame of a process also loads kernels and tables.
            return 1e3 * self._seconds(frames)

    def _seconds(self, frames: int) -> FloatArray:
        whole = self.setup.scenario
        part = {"first_drop": whole.run.first_drop + self.drop, "drops": 1}
        setup = replace(self.setup, scenario=whole.changed(run=part | {"frames_per_drop": frames}))
        scenario, rus = setup.scenario, setup.scenario.deployment.rus
        # No tick is begun, so this keeps the samples that are made here before any clock starts.
        channel, shared = CachedChannel(scenario, setup.grants), SharedWork(ticks=1)
        airs = [Air(scenario, ru, channel, shared=shared) for ru in range(rus)]
        for frame in range(frames):
            for air in airs:
                air.all_samples(frame)
        cu = CentralUnit(scenario, setup.open_stages(), channel)  # It shares no work with the RUs.
        network, ru_s, start_s = LocalNetwork(cu, airs), 0.0, time.process_time()
        records: list[Record] = []
        while not cu.finished:
            before_s = time.process_time()
            network.tick_rus()
            ru_s += time.process_time() - before_s
            network.step_cu()
            records += chain.from_iterable(network.lockstep.collect())
        cu_s, slots = time.process_time() - start_s - ru_s, frames * scenario.grid.slots
        return np.array([self._latency_s(records), ru_s / rus / slots, cu_s / slots])

    def _latency_s(self, records: list[Record]) -> float:
        """The mean over the frames of the time until the last RU's part has arrived."""
        last_s: dict[int, float] = {}
        for record in records:
            if isinstance(record, LinkRecord) and record.latency_s is not None:
                uncounted_s = 0.0 if self.counts_waiting else record.held_s or 0.0
                last_s[record.frame] = max(
                    last_s.get(record.frame, 0), record.latency_s - uncounted_s
                )
        return sum(last_s.values()) / max(len(last_s), 1)
