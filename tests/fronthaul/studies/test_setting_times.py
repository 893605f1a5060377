from types import SimpleNamespace

import pytest

from cu_node.records import LinkRecord
from fronthaul.studies import setting_times
from fronthaul.studies.setting_times import TimingJob
from fronthaul.studies.tasks import Setup
from tests.fronthaul.metrics.hand_records import frame
from tests.in_memory import small

LINKS = [
    [LinkRecord(0, 0, latency_s=0.005, held_s=0.004), LinkRecord(0, 1, latency_s=0.002)],
    [LinkRecord(1, 0), LinkRecord(1, 1, latency_s=0.004, held_s=0.001), frame(1)],
]


@pytest.fixture
def timed_runs(monkeypatch):
    """A frame takes 36 ms of the RUs' CPU and 20 ms of the CU's, and then gives its LINKS."""
    runs, clock = [], SimpleNamespace(now_s=7.0, process_time=lambda: clock.now_s)

    class Cu:
        def __init__(self, scenario, *_):
            runs.append(scenario.run)
            self.frames, self.done, self.finished = scenario.frames, 0, False

    class Network:
        def __init__(self, cu, airs):
            self.cu, self.lockstep = cu, self

        def tick_rus(self):
            clock.now_s += 0.036

        def step_cu(self):
            clock.now_s += 0.020
            self.cu.done += 1
            self.cu.finished = self.cu.done == self.cu.frames

        def collect(self):
            return LINKS[self.cu.done - 1 : self.cu.done]

    def air(*_, **__):
        return SimpleNamespace(all_samples=lambda frame: None)

    for name, stand_in in {"time": clock, "CentralUnit": Cu, "LocalNetwork": Network}.items():
        monkeypatch.setattr(setting_times, name, stand_in)
    monkeypatch.setattr(setting_times, "Air", air)
    return runs


@pytest.mark.parametrize(("counts_waiting", "latency_ms"), [(True, 4.5), (False, 2.5)])
def test_times_are_for_one_slot_and_the_latency_is_that_of_each_frames_last_part(
    timed_runs, counts_waiting, latency_ms
):
    scenario = small(run={"first_drop": 5, "drops": 9, "frames_per_drop": 6, "slots_per_frame": 4})
    job = TimingJob(Setup(scenario, {}, None), 2, counts_waiting)
    assert job() == pytest.approx([latency_ms, 36 / 3 / 4, 20 / 4])
    timed = timed_runs[-1]
    assert (timed.first_drop, timed.drops, timed.frames_per_drop) == (7, 1, 4)
