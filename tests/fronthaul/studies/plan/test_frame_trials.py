from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import InputError
from cu_node.records import Bounds, Detection, FrameRecord, LinkRecord
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.plan import frame_trials
from fronthaul.studies.plan.frame_trials import FrameTrials
from tests.fronthaul.studies.plan.networks import busy_frames
from tests.in_memory import small

GMI = np.array([0.2, 3, 4, 0.4, 2.4, np.nan])
"""Of five users who send, two are starved."""


def records_of(frame, address, budget):
    """Nobody sends in every third frame. The others' rates tell their address and their budget."""
    scheduled = np.isfinite(GMI) & (address % 3 > 0)
    occupancy = SimpleNamespace(scheduled=scheduled, carrier_shares=budget * address)
    bounds = Bounds(upper_bound=900.0 + address, unquantized_starved_share=0.2)
    transmission, detection = SimpleNamespace(occupancy=occupancy), Detection({"gmi": GMI}, None)
    return [
        FrameRecord(frame, 0, 0.0, 0, transmission, detection, [], bounds),
        *(
            LinkRecord(frame, ru, fate, payload_bytes=address + 10 * ru)
            for ru, fate in enumerate(["late", "on_time", "lost"])
        ),
    ]


@pytest.fixture
def jobs(monkeypatch):
    """The number of scenarios and the drops of each job. Two scenarios may run together."""
    jobs = []

    def run_together(runs, drops):
        jobs.append((len(runs), drops))
        for setup, observe in runs:
            scenario = setup.scenario
            frames_per_drop = scenario.run.frames_per_drop
            first = scenario.address_of(drops.start * frames_per_drop)
            for frame in range(len(drops) * frames_per_drop):
                observe(records_of(frame, first + frame, scenario.fronthaul.budget))
        return {}

    monkeypatch.setattr(frame_trials, "run_together", run_together)
    monkeypatch.setattr(frame_trials, "most_together", lambda _: 2)
    return jobs


def tried(budgets, drops, counts=None, frames_per_drop=2):
    base = small(run__frames_per_drop=frames_per_drop)
    runner = SimpleNamespace(
        setups=lambda design, _: [SimpleNamespace(scenario=one) for one in design.scenarios],
        arrays=lambda jobs, *_: [job() for job in jobs],
    )
    scenarios = [base.changed(fronthaul={"budget": float(budget)}) for budget in budgets]
    return FrameTrials(runner, StudyDesign(base, [], [], {}, {})).run(scenarios, drops, "", counts)


def payload_bytes(record):
    return {record.ru: record.payload_bytes} if isinstance(record, LinkRecord) else {}


@pytest.mark.usefixtures("jobs")
def test_only_the_frames_in_which_somebody_sends_are_kept_each_with_its_own_figures():
    [frames] = tried([7], range(5, 8), [payload_bytes])
    addresses = np.array([10, 11, 13, 14])
    assert frames.drops.tolist() == [5, 5, 6, 7]
    assert frames.rates == pytest.approx(70 * addresses)
    assert frames.references == pytest.approx(900 + addresses)
    assert frames.ru_bytes == pytest.approx(addresses[:, None] + [0, 10, 20])
    assert frames.senders.tolist() == [5] * 4
    assert frames.starved == pytest.approx([2] * 4)
    assert frames.starved_by_air == pytest.approx([1] * 4)
    assert frames.undelivered == pytest.approx([2 / 3] * 4)


def test_scenarios_run_together_as_far_as_they_may_and_come_back_in_their_order(jobs):
    found = tried([3, 7, 5], range(5, 22))
    parts = [*(range(first, first + 2) for first in range(0, 16, 2)), range(16, 17)]
    assert jobs == [(together, part) for together in (2, 1) for part in parts]
    addresses = np.array([address for address in range(10, 44) if address % 3])
    for frames, budget in zip(found, [3, 7, 5], strict=True):
        assert frames.rates == pytest.approx(10 * budget * addresses)
        assert not frames.ru_bytes.any()


@pytest.mark.usefixtures("jobs")
def test_drops_in_which_nobody_sends_are_refused():
    with pytest.raises(InputError, match="Nobody sends in drops 6 to 6"):
        tried([7], range(6, 7), frames_per_drop=1)


def test_the_mean_share_weighs_each_frame_by_its_reference():
    frames = busy_frames([1, 1], rates=np.array([2.0, 9]), references=np.array([8.0, 12]))
    assert frames.mean_share == pytest.approx(0.55)
