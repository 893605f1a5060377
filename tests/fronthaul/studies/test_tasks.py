from types import SimpleNamespace

import numpy as np
import pytest

from common.estimation.estimator import BlockEstimator
from cu_node.records import AllocationRecord, LinkRecord
from fronthaul.metrics.totals import FIGURES
from fronthaul.results.journal import Failure
from fronthaul.studies import tasks
from fronthaul.studies.design import list_design
from fronthaul.studies.tasks import Setup, Task, chunks
from tests.fronthaul.metrics.hand_records import BIT, blocks, frame, scenario_of_records
from tests.fronthaul.studies.stand_ins import design_of, made_up_drops
from tests.in_memory import small

BUDGETS = [{"fronthaul.budget": budget} for budget in range(10, 80, 10)]


def test_the_points_of_a_task_estimate_each_channel_once(monkeypatch):
    calls, estimate = [], BlockEstimator.estimate
    monkeypatch.setattr(BlockEstimator, "estimate", lambda *all: calls.append(1) or estimate(*all))
    design = list_design(small(channel__csi="pilots", run__frames_per_drop=2), BUDGETS)
    setups = {at: Setup(one, {}, None) for at, one in enumerate(design.scenarios)}
    assert len(Task(setups, range(1))()) == 7
    # Each of the three RUs estimates both frames, and the uncompressed rate measures one of them.
    assert len(calls) == 3 * (2 + 1)


@pytest.mark.parametrize(
    ("delay_ms", "most", "parts"),
    [
        (0, 32, [[0, 1, 2, 3, 4, 5, 6]]),
        (0, 3, [[0, 3, 6], [1, 4], [2, 5]]),
        (1, 32, [[0, 2, 4, 6], [1, 3, 5]]),
        (1, 3, [[0, 4], [1, 5], [2, 6], [3]]),
    ],
)
def test_points_are_dealt_out_to_fit_the_memory_and_to_keep_both_workers_busy(
    delay_ms, most, parts, monkeypatch
):
    scenario = small(run__drops=4, fronthaul__delay_ms=delay_ms)
    monkeypatch.setattr(tasks, "MOST_SAMPLES", most * 12 * 3360)
    found = list(chunks(list_design(scenario, BUDGETS).collector(), lambda: 2))
    for part in parts:
        own = [drops for points, drops in found if points == part]
        assert [drop for drops in own for drop in drops] == [0, 1, 2, 3]
        assert (len(own) == 1) == bool(delay_ms)


def chunks_of(collector, workers):
    return [(points, len(drops)) for points, drops in chunks(collector, lambda: workers)]


def alike(points, drops, frames_per_drop, **keys):
    scenario = small(run={"drops": drops, "frames_per_drop": frames_per_drop}, **keys)
    return design_of(*[scenario] * points).collector()


def test_chunks_have_64_frames_until_each_of_two_workers_has_only_two_more_to_do():
    sizes = [size for _, size in chunks_of(alike(3, 60, 2), 2)]
    assert sizes == [10, 10, 10, 7, 5, 4, 3, 2, 2, *[1] * 7]


def test_a_chunk_of_many_points_still_has_four_frames_of_each():
    assert chunks_of(alike(17, 12, 2), 1)[0] == (list(range(17)), 2)


def test_points_of_other_channels_keep_the_workers_busy_without_parting_those_that_share_one():
    first, second = (small(seed=seed, fronthaul__delay_ms=1) for seed in (1, 2))
    collector = design_of(first, second, first, second).collector()
    assert chunks_of(collector, 2) == [([0, 2], 1), ([1, 3], 1)]
    assert chunks_of(collector, 3) == [([0], 1), ([2], 1), ([1], 1), ([3], 1)]


def test_a_resumed_sweeps_chunks_hold_only_the_drops_that_each_point_lacks():
    collector = alike(2, 12, 1)
    for point, drops in ((0, range(4)), (1, range(2))):
        collector.add(made_up_drops(collector.result.base, point, drops))
    first, second, *_ = chunks(collector, lambda: 1)
    assert (first, second) == (([1], range(2, 4)), ([0, 1], range(4, 8)))


@pytest.mark.parametrize(
    ("keys", "are_independent"),
    [
        ({}, True),
        ({"fronthaul__delay_ms": [0, 0, 0]}, True),
        ({"fronthaul__delay_ms": [0, 1, 0]}, False),
        ({"fronthaul__delay_ms": [0, 0, 0], "control__hold_ms": 0}, False),
        ({"events": [{"at_s": 0.01, "loss": 0.5}]}, False),
    ],
)
def test_drops_are_independent_only_on_ideal_links(keys, are_independent):
    assert tasks.drops_are_independent(small(**keys)) == are_independent


def task_that_sees(monkeypatch, scenario, records, errors=None):
    """Of points 3 and 8, and of the two drops that follow the scenario's first."""

    def run_together(runs, drops):
        for _, observe in runs:
            observe(records)
        return errors or {}

    monkeypatch.setattr(tasks, "run_together", run_together)
    return Task(dict.fromkeys((3, 8), Setup(scenario, {}, None)), range(1, 3))


def test_each_record_counts_for_its_own_drop(monkeypatch):
    scenario = scenario_of_records(run__first_drop=5, coding={"code": "ldpc", "mcs": 5})
    unsent = SimpleNamespace(transform_sent=None)
    records = [
        AllocationRecord(0, 0, None, 0.0, None, unsent, size_bytes=50 * BIT),
        frame(0, (4, 0.4), decoded=blocks()),
        frame(1, (2, 4), decoded=blocks((1000, 3000, 0))),
        AllocationRecord(1, 2, 7, 0.0, None, unsent, size_bytes=6 * BIT),
        frame(2, (1, 8), decoded=blocks((4000, 500, 0))),
        LinkRecord(3, 0, wire_bytes=10 * BIT),
        frame(3, None, decoded=blocks((0, 0, 0))),
    ]
    failed, drops = task_that_sees(monkeypatch, scenario, records, {0: KeyError("x")})()
    assert failed == Failure(3, 1, "KeyError: 'x'")
    figures = dict(zip(FIGURES, drops.figures.tolist(), strict=True))
    assert (drops.point, drops.start, figures["sum_gmi"]) == (8, 1, pytest.approx([4.65, 3.5]))
    assert figures["wire_bits_per_re"] == [0, 5]
    assert figures["allocation_downlink_bits_per_re"] == [0, 3]
    np.testing.assert_equal(drops.gmi[:, 0], [4, 2, 1, np.nan])
    np.testing.assert_allclose(drops.user_mbps, [[3, 2, np.nan], [6, 0.5, np.nan]])


def test_one_rate_that_is_not_finite_fails_its_point(monkeypatch):
    task = task_that_sees(monkeypatch, scenario_of_records(), [frame(0), frame(2, (np.nan, 1))])
    assert task()[0] == Failure(3, 1, "FloatingPointError: a rate is not finite")


def test_the_first_allocations_are_each_of_their_own_drop_counted_from_the_scenarios_first():
    run = {"first_drop": 5, "drops": 4, "frames_per_drop": 1, "slots_per_frame": 1}
    found = Setup(small(run=run), {}, None).first_allocations(range(1, 3))
    assert [(record.drop, record.first_frame) for record in found] == [(6, 0), (7, 1)]
